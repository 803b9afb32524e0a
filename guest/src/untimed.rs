//! Runs a program as fast as the host can: one thread at a time, in plain memory.

mod launch;
pub(crate) mod plain;

use std::cell::RefCell;
use std::pin::pin;
use std::task::{Context, Poll, Waker};

use gutenberg_protocol::PAGE_BYTES;
use gutenberg_workloads::{Address, Image, Protection, WorkloadError, reserve};

use self::plain::{PlainMachine, WordAt};
use crate::header_calls::HeaderCall;
use crate::process::Process;
use crate::process::threads::ThreadId;
use crate::scheduler::{Next, Scheduler};
use crate::spec::limits::describe_excess;
use crate::thread::transfer::copy_from_guest;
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

pub(crate) struct Untimed {
    pub process: RefCell<Process>,
    pub machine: PlainMachine,
}

impl Untimed {
    pub fn new((process, machine): (Process, PlainMachine)) -> Self {
        Self { process: RefCell::new(process), machine }
    }

    /// Runs until a host call or the end. A program is stopped if it cannot go on, or once its
    /// machine has counted `limits.instructions`. `when` says in an error which phase this is.
    pub fn run(&mut self, word_at: WordAt, when: &str) -> Result<Event, WorkloadError> {
        let Self { process, machine } = self;
        let most = process.get_mut().limits.instructions.0;
        let scheduler = Scheduler::dealing_to(vec![ONLY_CORE]);
        loop {
            let (last, now_ns) = (machine.last_thread, machine.now_ns);
            let (id, what) = match scheduler.next(process.get_mut(), ONLY_CORE, last, now_ns) {
                Next::Run { id, .. } if machine.instructions >= most => {
                    (id, describe_excess("instructions", "instructions", most))
                }
                Next::Run { id, at_ns } => {
                    (machine.last_thread, machine.now_ns) = (id, at_ns);
                    let (stop, done) = at_once(run_thread(process, id, &mut machine.over(word_at)));
                    machine.instructions += done;
                    let Stop::HeaderCall(call) = stop else { continue };
                    return Ok(Event::Asked(id, call));
                }
                Next::Timer { at_ns } => {
                    machine.now_ns = at_ns;
                    continue;
                }
                Next::Rang => continue,
                Next::Nothing => unreachable!("there is no other core to wait for"),
                Next::Deadlock(id, what) => (id, what),
                Next::Ended => return process.get_mut().exit_status(when).map(Event::Exited),
            };
            at_once(crash(process, id, &mut machine.over(word_at), what));
        }
    }

    /// So many bytes from one of the program's addresses on, unless it may not read them all.
    pub fn read(&mut self, address: u64, bytes: u64) -> Option<Vec<u8>> {
        at_once(copy_from_guest(&self.process, &mut self.machine.over(None), address, bytes))
    }

    /// Moves its memory into an image, with room for as much as it may take. Returns the process,
    /// its clock, and where its memory starts.
    pub fn into_image(self, image: &mut Image) -> Result<(Process, u64, Address), WorkloadError> {
        let (process, now_ns) = (self.process.into_inner(), self.machine.now_ns);
        let read_only_bytes = process.data_addresses().start;
        let most_bytes = process.limits.memory.bytes / PAGE_BYTES * PAGE_BYTES;
        let base = reserve(image, read_only_bytes, Protection::ReadOnly)?;
        reserve(image, most_bytes - read_only_bytes, Protection::Mutable)?;
        for (address, page) in self.machine.into_pages() {
            let words = page.as_chunks().0.iter().copied().map(u64::from_le_bytes);
            image.write(base + address, &words.collect::<Vec<_>>());
        }
        Ok((process, now_ns, base))
    }
}
