//! Runs a program as fast as the host can: one thread at a time, in plain memory.

mod first_stack;
pub(crate) mod launch;
pub(crate) mod plain;
mod written_files;

use std::cell::RefCell;
use std::pin::pin;
use std::task::{Context, Poll, Waker};

use gutenberg_protocol::PAGE_BYTES;
use gutenberg_workloads::{Address, Image, Protection, WorkloadError, reserve};

use self::plain::{Page, PlainMachine, WordAt};
use crate::header_calls::HeaderCall;
use crate::process::Process;
use crate::process::ending::Ending;
use crate::process::frames::frame_address;
use crate::process::mappings::{Area, READ, WRITE};
use crate::process::threads::ThreadId;
use crate::scheduler::{Next, Scheduler};
use crate::spec::ProgramSpec;
use crate::spec::limits::describe_excess;
use crate::thread::transfer::Copier;
use crate::thread::{Stop, crash, run_thread};

const ONLY_CORE: usize = 0;

/// Why an untimed run has stopped.
pub(crate) enum Event {
    Asked(ThreadId, HeaderCall),
    Exited(u8),
}

/// The result of work that never waits.
fn at_once<T>(work: impl Future<Output = T>) -> T {
    match pin!(work).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(result) => result,
        Poll::Pending => unreachable!("plain memory never waits"),
    }
}

pub(crate) fn write_page(image: &mut Image, address: Address, page: &Page) {
    image.write(
        address,
        &page.as_chunks().0.iter().copied().map(u64::from_le_bytes).collect::<Vec<_>>(),
    );
}

#[derive(Clone)]
pub(crate) struct Untimed {
    pub process: RefCell<Process>,
    pub machine: PlainMachine,
    scheduler: Scheduler,
}

impl Untimed {
    pub fn new((process, machine): (Process, PlainMachine)) -> Self {
        Self {
            process: RefCell::new(process),
            machine,
            scheduler: Scheduler::dealing_to(vec![ONLY_CORE]),
        }
    }

    /// Runs until a host call or the end. A program is stopped if it cannot go on, or once its
    /// machine has counted `limits.instructions`. `when` says in an error which phase this is.
    pub fn run(&mut self, word_at: WordAt, when: &str) -> Result<Event, WorkloadError> {
        loop {
            if let Some(event) = self.take_turn(word_at, when)? {
                return Ok(event);
            }
        }
    }

    /// The same, for one turn of one thread.
    pub fn take_turn(
        &mut self,
        word_at: WordAt,
        when: &str,
    ) -> Result<Option<Event>, WorkloadError> {
        let Self { process, machine, scheduler } = self;
        let (most, last) = (process.get_mut().limits.instructions.0, machine.last_thread);
        let (id, what) =
            match scheduler.next(process.get_mut(), (ONLY_CORE, None), last, machine.now_ns) {
                Next::Run { id, .. } if machine.instructions >= most => {
                    (id, describe_excess("instructions", "instructions", most))
                }
                Next::Run { id, at_ns } => {
                    (machine.last_thread, machine.now_ns) = (id, at_ns);
                    let (stop, done) = at_once(run_thread(process, id, &mut machine.over(word_at)));
                    machine.instructions += done;
                    let Stop::HeaderCall(call) = stop else { return Ok(None) };
                    return Ok(Some(Event::Asked(id, call)));
                }
                Next::Timer { at_ns } => {
                    machine.now_ns = at_ns;
                    return Ok(None);
                }
                Next::Rang => return Ok(None),
                Next::Nothing => unreachable!("there is no other core to wait for"),
                Next::Deadlock(id, what) => (id, what),
                Next::Ended => {
                    return process
                        .get_mut()
                        .exit_status(when)
                        .map(|status| Some(Event::Exited(status)));
                }
            };
        at_once(crash(process, id, &mut machine.over(word_at), what));
        Ok(None)
    }

    /// Runs the dynamic loader, if there is one, and the constructors of the libraries. It stops
    /// early if one of those makes a call of the header, and returns that.
    pub fn link(&mut self, spec: &ProgramSpec) -> Result<Option<Event>, WorkloadError> {
        while self.process.get_mut().loader_output.is_some() {
            let process = self.process.get_mut();
            // These are the statuses for a missing library, and for one that is too old.
            if let (Some(Ending::Exit(1 | 127)), Some(output @ [_, ..])) =
                (&process.ending, process.loader_output.as_deref())
            {
                let said =
                    String::from_utf8_lossy(output).lines().take(3).collect::<Vec<_>>().join("; ");
                return Err(WorkloadError::Input(
                    spec.describe_linking_failure(&format!("its loader says {said:?}")),
                ));
            } else if process.ending.is_some() {
                process.end_linking();
            } else if let Some(event) = self.take_turn(None, "")? {
                self.process.get_mut().end_linking();
                return Ok(Some(event));
            }
        }
        Ok(None)
    }

    /// So many bytes from one of the program's addresses on, unless it may not read them all.
    pub fn read(&mut self, address: u64, bytes: u64) -> Option<Vec<u8>> {
        at_once(
            Copier::new(&self.process, &mut self.machine.over(None)).read_program(address, bytes),
        )
    }

    fn write(&mut self, address: u64, bytes: &[u8]) -> bool {
        at_once(
            Copier::new(&self.process, &mut self.machine.over(None)).write_program(address, bytes),
        )
    }

    /// Gives each page of its executable and libraries its frame, so that no request pays for that.
    /// Code and constants come first. False if there is too little memory.
    pub fn fill_images(&mut self) -> bool {
        let regions =
            self.process.get_mut().space.regions().filter(|(_, region)| region.backing.is_some());
        let mut images: Vec<_> = regions
            .filter(|(_, it)| matches!(it.area, Area::Constants | Area::Variables))
            .collect();
        images.sort_by_key(|(_, region)| region.protection & WRITE);
        let mut plain = self.machine.over(None);
        let mut copier = Copier::new(&self.process, &mut plain);
        for (pages, region) in images {
            let access = if region.protection & WRITE == 0 { READ } else { WRITE };
            _ = pages.into_iter().try_for_each(|page| {
                at_once(copier.translate(page * PAGE_BYTES, access)).map(drop)
            });
        }
        !copier.is_out_of_memory
    }

    /// Moves its memory into an image, with room for as much as it may take. Returns the process,
    /// its clock, and where its memory starts.
    pub fn into_image(
        mut self,
        image: &mut Image,
    ) -> Result<(Process, u64, Address), WorkloadError> {
        // What finds no room now is filled at its first use, or stops the program then.
        self.fill_images();
        let (process, now_ns) = (self.process.into_inner(), self.machine.now_ns);
        let (base, mut end) = (image.reserved().end, 0);
        let mut reserve_up_to =
            |new_end: u64, protection| match new_end - std::mem::replace(&mut end, new_end) {
                0 => Ok(()),
                bytes => reserve(image, bytes, protection).map(drop),
            };
        for run in process.constant_frames().chunk_by(|earlier, later| earlier + 1 == *later) {
            reserve_up_to(frame_address(run[0]), Protection::Mutable)?;
            reserve_up_to(frame_address(run[run.len() - 1] + 1), Protection::ReadOnly)?;
        }
        reserve_up_to(process.limits.memory.bytes / PAGE_BYTES * PAGE_BYTES, Protection::Mutable)?;
        for (address, page) in self.machine.into_pages() {
            write_page(image, base + address, &page);
        }
        Ok((process, now_ns, base))
    }
}
