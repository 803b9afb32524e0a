//! Runs one thread on one processor, and does for it all that its instructions cannot do at once.

mod access;
mod ecall;
mod handlers;
pub(crate) mod pipelined;
pub(crate) mod processor;
pub(crate) mod transfer;

use std::cell::RefCell;

use gutenberg_protocol::PAGE_BYTES;
use gutenberg_riscv::{Bus, Code, Counter, Hart, Issue, Trap};

use self::processor::Processor;
use crate::header_calls::HeaderCall;
use crate::process::Process;
use crate::process::mappings::{PageTable, READ, WRITE};
use crate::process::signals::{SIGILL, SIGTRAP};
use crate::process::threads::{Readiness, ThreadId};

/// The instructions that a thread runs before the next has its turn.
const SLICE_INSTRUCTIONS: i64 = 20_000;

/// Why a thread has stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    /// It has used its instructions, or offered its processor to others.
    Preempted,
    /// It waits, as its [`Readiness`] tells.
    Waits,
    /// It has made a host call.
    HeaderCall(HeaderCall),
    /// It has exited.
    Exited,
    /// The whole program has ended, as [`Process::ending`] tells.
    Ended,
}

/// A processor behind a page table.
struct Translated<'a, P> {
    table: &'a PageTable,
    processor: &'a mut P,
    instructions_left: i64,
}

impl<P: Processor> Bus for Translated<'_, P> {
    #[inline(always)]
    fn load<const BYTES: usize>(&mut self, address: u64, issue: Issue) -> Option<(u64, u64)> {
        if address % PAGE_BYTES > PAGE_BYTES - BYTES as u64 {
            return None;
        }
        self.processor.load_at_once::<BYTES>(self.table.translate(address, READ)?, issue)
    }

    #[inline(always)]
    fn store<const BYTES: usize>(&mut self, address: u64, value: u64) -> bool {
        address % PAGE_BYTES <= PAGE_BYTES - BYTES as u64
            && (self.table.translate(address, WRITE))
                .is_some_and(|physical| self.processor.store_at_once::<BYTES>(physical, value))
    }

    #[inline(always)]
    fn order_loads(&mut self) {
        self.processor.order_loads();
    }

    #[inline(always)]
    fn retire(&mut self, pc: u64, instructions: u64, committed_ps: u64) -> bool {
        self.instructions_left -= instructions as i64;
        self.processor.retire(pc, instructions, committed_ps) && self.instructions_left > 0
    }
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
        let (trap, pc) = running.run_until_trap(|hart, code, bus| hart.run(code, bus));
        if let Some(stop) = running.carry_out(trap, pc).await {
            break stop;
        }
    };
    (stop, running.instructions_done())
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
        let thread = started.threads.get(id);
        (thread.wait, thread.readiness, thread.reservation) = (None, Readiness::At(0), None);
        Self { process, id, processor, instructions_left: SLICE_INSTRUCTIONS }
    }

    fn instructions_done(&self) -> u64 {
        (SLICE_INSTRUCTIONS - self.instructions_left) as u64
    }

    /// Delivers a signal, and says why the thread cannot go on, if so.
    #[inline(always)]
    async fn prepare(&mut self) -> Option<Stop> {
        if let Some(signal) = self.take_signal() {
            Box::pin(self.deliver(signal)).await;
        }
        if self.process.borrow().ending.is_some() {
            return Some(Stop::Ended);
        }
        (self.instructions_left <= 0).then_some(Stop::Preempted)
    }

    /// Does what the instruction at `pc` has trapped for.
    async fn carry_out(&mut self, trap: Trap, pc: u64) -> Option<Stop> {
        let (mut stop, mut accessed) = (None, None);
        match trap {
            Trap::Paused => self.processor.pause().await,
            Trap::Load { address, .. }
            | Trap::Store { address, .. }
            | Trap::Atomic { address, .. } => {
                self.access(trap).await;
                accessed = Some(address);
            }
            Trap::Fence => {
                self.processor.release().await;
                self.complete(0);
            }
            Trap::SystemCall => {
                stop = Box::pin(self.system_call(pc)).await;
                self.processor.called(&self.process.borrow());
            }
            Trap::Counter(Counter::Instret) => {
                let instructions = self.process.borrow_mut().threads.get(self.id).instructions;
                self.complete(instructions);
            }
            Trap::Counter(Counter::Cycle | Counter::Time) => self.complete(self.processor.now_ns()),
            Trap::NoCode => Box::pin(self.leave_code(pc)).await,
            Trap::Breakpoint => self.fault(SIGTRAP, pc, "a trap instruction (ebreak)".into()).await,
            Trap::Illegal(bits) => {
                self.fault(SIGILL, pc, format!("illegal instruction {bits:#010x}")).await
            }
        }
        let process = self.process.borrow();
        self.processor.waited(&process, pc, accessed);
        stop.map(|stop| if process.ending.is_some() { Stop::Ended } else { stop })
    }

    #[inline]
    fn run_until_trap(
        &mut self,
        run: impl FnOnce(&mut Hart, &mut Code, &mut Translated<P>) -> Trap,
    ) -> (Trap, u64) {
        let Process { threads, code, space, .. } = &mut *self.process.borrow_mut();
        let (thread, instructions_left) = (threads.get(self.id), self.instructions_left);
        let mut bus =
            Translated { table: &space.table, processor: self.processor, instructions_left };
        let trap = run(&mut thread.hart, code, &mut bus);
        thread.instructions += (instructions_left - bus.instructions_left) as u64;
        self.instructions_left = bus.instructions_left;
        (trap, thread.hart.pc)
    }

    #[inline]
    fn complete(&self, result: u64) {
        self.process.borrow_mut().threads.get(self.id).hart.complete(result);
    }
}
