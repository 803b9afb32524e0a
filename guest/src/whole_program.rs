//! Runs a whole program, from its first instruction to its exit.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::{Arc, OnceLock};

use futures_core::future::LocalBoxFuture;
use gutenberg_workloads::{
    Address, Change, Image, Outcome, Program, ProgramProfile, Request, Workload, WorkloadError,
};

use crate::guest_core::GuestCore;
use crate::header_calls::Host;
use crate::process::console::Console;
use crate::process::threads::ThreadId;
use crate::scheduler::Scheduler;
use crate::spec::ProgramSpec;
use crate::spec::limits::describe_excess;
use crate::thread::Stop;
use crate::thread::processor::Processor;
use crate::timed::{CodeTiming, Shared, Timed, Turn};
use crate::untimed::launch::Platform;
use crate::untimed::plain::PlainMachine;
use crate::untimed::{Event, Untimed};

/// One run of a whole program. Clones share its result.
#[derive(Clone)]
pub struct Execution {
    spec: ProgramSpec,
    seed: u64,
    console: Arc<dyn Console>,
    finished: Arc<OnceLock<Finished>>,
}

/// A program that has exited.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finished {
    /// Its exit status.
    pub status: u8,
    /// Its instructions, and those that stand for the kernel's work.
    pub instructions: u64,
    /// How long it ran.
    pub time_ns: u64,
    /// The most memory that it used.
    pub memory_bytes: u64,
}

impl Execution {
    /// Of `spec`, only the file, the arguments, the environment, the files, the sysroot and the limits count.
    pub fn new(spec: ProgramSpec, seed: u64, console: Arc<dyn Console>) -> Self {
        Self { spec, seed, console, finished: Arc::default() }
    }

    /// What came of it, once it has exited.
    pub fn finished(&self) -> Option<Finished> {
        self.finished.get().copied()
    }

    /// It is linked untimed, so that a timed run of either kind of executable measures the same.
    fn start(&self, platform: Platform) -> Result<Untimed, WorkloadError> {
        let mut guest =
            Untimed::launch(&self.spec, Arc::clone(&self.console), self.seed, platform)?;
        guest.link(&self.spec)?;
        Ok(guest)
    }

    /// Runs it without a machine. Its clock counts a nanosecond for each instruction.
    pub fn run_untimed(&self) -> Result<Finished, WorkloadError> {
        let mut guest = self.start(Platform::UNTIMED)?;
        let Event::Exited(status) = guest.run(None, "")? else {
            unreachable!("a whole program takes no host calls");
        };
        guest.keep_files(self.spec.keep_files_in.as_deref(), None)?;
        let memory_bytes = guest.process.borrow().memory_bytes();
        let PlainMachine { instructions, now_ns: time_ns, .. } = guest.machine;
        Ok(Finished { status, instructions, time_ns, memory_bytes })
    }

    /// A workload of one request for each of the `cores`, which runs that core's threads until the
    /// program exits. The requests must arrive at once, and each must be routed to its own core.
    pub fn build<M: GuestCore + 'static>(
        &self,
        cores: Vec<usize>,
        image: &mut Image,
    ) -> Result<Box<dyn Workload<M>>, WorkloadError> {
        let platform = Platform { cores: cores.len() as u64, vector_bits: image.vector_bits() };
        let started = self.start(platform)?.into_image(image)?;
        let requests_left = cores.len();
        let shared = Shared::new(started, Host::default(), Scheduler::dealing_to(cores));
        let whole = Rc::new(Whole {
            code: CodeTiming::new(&shared),
            shared,
            instructions: Cell::new(0),
            execution: self.clone(),
        });
        Ok(Box::new(OnCores { whole, requests_left }))
    }
}

struct Whole {
    shared: Shared,
    code: CodeTiming,
    instructions: Cell<u64>,
    execution: Execution,
}

struct OnCores {
    whole: Rc<Whole>,
    requests_left: usize,
}

impl<M: GuestCore> Workload<M> for OnCores {
    fn next_request(&mut self) -> Result<Option<Request<M>>, WorkloadError> {
        let Some(left) = self.requests_left.checked_sub(1) else { return Ok(None) };
        self.requests_left = left;
        Ok(Some(Request {
            anchor: self.whole.shared.base,
            anchor_instructions: 0,
            recorded_arrival_ps: Some(0),
            recorded_user: None,
            program: Box::new(OnOneCore(Rc::clone(&self.whole))),
        }))
    }

    fn change(&mut self, _: &Change) -> Result<(), WorkloadError> {
        Err(WorkloadError::Input("a whole program has no requests to change".into()))
    }

    /// Its exit status is its own verdict.
    fn check(&self, word_at: &dyn Fn(Address) -> u64) -> Result<(), WorkloadError> {
        let Whole { shared, execution, .. } = &*self.whole;
        let mut guest = Untimed::new((shared.process.borrow().clone(), PlainMachine::default()));
        guest.keep_files(
            execution.spec.keep_files_in.as_deref(),
            Some(&|address| word_at(shared.base + address)),
        )
    }

    fn page_contents(&self, address: Address) -> Option<String> {
        self.whole.code.page_contents(&self.whole.shared, address)
    }

    fn program_profile(&self, moves_of: &dyn Fn(Address) -> u64) -> Option<ProgramProfile> {
        let profiler = &self.whole.code.profiler;
        // The figures are for the whole program, and not for each core. A core without a thread
        // costs it nothing.
        profiler.measured_requests.set(1);
        profiler.functions(true).idle().time_ps.iter().for_each(|time_ps| time_ps.set(0));
        Some(self.whole.code.profile(&self.whole.shared, moves_of))
    }
}

struct OnOneCore(Rc<Whole>);

impl<M: GuestCore> Program<M> for OnOneCore {
    fn run<'a>(
        self: Box<Self>,
        memory: &'a mut M,
    ) -> LocalBoxFuture<'a, Result<Outcome, WorkloadError>> {
        Box::pin(async move {
            let Whole { shared, code, instructions, execution } = &*self.0;
            let (mut core, mut last) = (Timed::new(memory, shared, code), ThreadId(0));
            let most = shared.process.borrow().limits.instructions.0;
            loop {
                match core.take_turn(last, None).await {
                    Turn::Ran(id, stop, done) => {
                        last = id;
                        instructions.update(|sum| sum + done);
                        if instructions.get() > most && stop != Stop::Exited {
                            core.crash(id, describe_excess("instructions", "instructions", most))
                                .await;
                        }
                    }
                    Turn::Idled { .. } => {}
                    Turn::Ended => break,
                }
            }
            let process = shared.process.borrow();
            let status = process.exit_status("")?;
            execution.finished.get_or_init(|| Finished {
                status,
                instructions: instructions.get(),
                time_ns: core.now_ns() - shared.start_ns,
                memory_bytes: process.memory_bytes(),
            });
            Ok(Outcome::default())
        })
    }
}
