//! Runs one thread on one processor, and does for it all that its instructions cannot do at once.

mod access;
mod bus;
mod ecall;
mod faults;
mod handlers;
mod open_lines;
pub(crate) mod pipelined;
pub(crate) mod processor;
pub(crate) mod transfer;
mod traps;
mod wide;

use std::cell::RefCell;

use self::processor::Processor;
use crate::header_calls::HeaderCall;
use crate::process::Process;
use crate::process::threads::{Readiness, ThreadId};

/// The instructions that a thread runs before the next has its turn.
pub(crate) const SLICE_INSTRUCTIONS: i64 = 20_000;

/// Why a thread has stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    /// It has used its instructions, or offered its processor to others.
    Preempted,
    /// It waits, as its [`Readiness`] tells.
    Waits,
    /// It is a server's, and has made a system call.
    Called,
    /// It has made a host call.
    HeaderCall(HeaderCall),
    /// It has exited.
    Exited,
    /// The whole program has ended, as [`Process::ending`] tells.
    Ended,
}

/// One thread while it runs. No borrow of the process lasts across a wait, since other processors
/// run its other threads meanwhile.
struct Running<'a, P> {
    process: &'a RefCell<Process>,
    id: ThreadId,
    processor: &'a mut P,
    instructions_left: i64,
}

/// Runs a thread whose time has come, for one turn. Returns why it has stopped, and the
/// instructions that it ran, those that stand for the kernel's work included.
pub(crate) async fn run_thread(
    process: &RefCell<Process>,
    id: ThreadId,
    processor: &mut impl Processor,
) -> (Stop, u64) {
    let mut running = Running::start(process, id, processor);
    let stop = loop {
        if let Some(stop) = running.prepare().await {
            break stop;
        }
        let (trap, pc) = running.run_until_trap(bus::run_alone);
        if let Some(stop) = running.carry_out(trap, pc).await {
            break stop;
        }
    };
    (stop, running.finish())
}

/// Stops the program for a reason that lies with a thread, and says where that thread is.
pub(crate) async fn crash(
    process: &RefCell<Process>,
    id: ThreadId,
    processor: &mut impl Processor,
    what: String,
) {
    Running { process, id, processor, instructions_left: 0 }.crash(what).await;
}

impl<'a, P: Processor> Running<'a, P> {
    fn start(process: &'a RefCell<Process>, id: ThreadId, processor: &'a mut P) -> Self {
        let mut started = process.borrow_mut();
        started.threads.set_readiness(id, Readiness::At(0));
        let thread = started.threads.get(id);
        (thread.reservation, thread.counted_ns) = (None, processor.now_ns());
        Self { process, id, processor, instructions_left: SLICE_INSTRUCTIONS }
    }

    /// Ends the turn, and returns its instructions.
    fn finish(self) -> u64 {
        let mut process = self.process.borrow_mut();
        if process.threads.find(self.id).is_some() {
            process.count_time(self.id, self.processor.now_ns());
        }
        (SLICE_INSTRUCTIONS - self.instructions_left) as u64
    }

    /// Delivers its signals, and says why the thread cannot go on, if so.
    #[inline(always)]
    async fn prepare(&mut self) -> Option<Stop> {
        if self.must_take_signals() {
            Box::pin(self.take_signals()).await;
        }
        if self.process.borrow().ending.is_some() {
            return Some(Stop::Ended);
        }
        (self.instructions_left <= 0).then_some(Stop::Preempted)
    }

    #[inline]
    fn complete(&self, result: u64) {
        self.process.borrow_mut().threads.get(self.id).hart.complete(result);
    }
}
