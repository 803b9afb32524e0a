//! Runs a program's threads on the machine's cores, each of which takes its own turns.

mod candidates;
mod processor;
pub(crate) mod profiler;
pub(crate) mod touches;

use std::cell::RefCell;
use std::collections::BTreeMap;

use gutenberg_riscv::Pipeline;
use gutenberg_workloads::{Address, ProgramProfile};

use self::candidates::{Candidates, Invocation};
use self::profiler::{FunctionCost, Functions, Picoseconds, Profiler};
use self::touches::Touches;
use crate::guest_core::GuestCore;
use crate::header_calls::{HeaderCall, Host};
use crate::process::Process;
use crate::process::threads::ThreadId;
use crate::scheduler::{Next, Scheduler};
use crate::thread::pipelined::run_thread_timed;
use crate::thread::processor::Processor;
use crate::thread::transfer::Copier;
use crate::thread::{Stop, crash};

/// An idle core looks around at least this often. A timer that was overtaken keeps a run going
/// until it is due, so none is long.
const PARK_NS_MAX: u64 = 200_000;

/// What a core has done with its turn.
pub(crate) enum Turn {
    /// It ran this thread for so many instructions.
    Ran(ThreadId, Stop, u64),
    /// It had nothing to run, and has idled for about so long.
    Idled { duration_ns: u64 },
    /// The program has ended.
    Ended,
}

/// All that the cores which run one process share.
#[derive(Clone)]
pub(crate) struct Shared {
    pub process: RefCell<Process>,
    pub host: RefCell<Host>,
    pub scheduler: RefCell<Scheduler>,
    /// Where the program's memory starts in the machine's.
    pub base: Address,
    /// What the program's clock showed when the machine's started.
    pub start_ns: u64,
}

impl Shared {
    pub fn new(
        (process, start_ns, base): (Process, u64, Address),
        host: Host,
        scheduler: Scheduler,
    ) -> Self {
        Self {
            process: process.into(),
            host: host.into(),
            scheduler: scheduler.into(),
            base,
            start_ns,
        }
    }
}

/// What the cores have learnt of a program's code. The instances of a server share it.
#[derive(Clone)]
pub(crate) struct CodeTiming {
    /// By core. One is taken out while it runs a thread.
    pipelines: RefCell<BTreeMap<usize, Box<Pipeline>>>,
    pub profiler: Profiler,
    candidates: RefCell<Candidates>,
}

impl CodeTiming {
    pub fn new(shared: &Shared) -> Self {
        let profiler = Profiler::new(&shared.process.borrow().objects);
        Self { pipelines: RefCell::default(), profiler, candidates: RefCell::default() }
    }

    /// Where one process's time went. `moves_of` takes an address of the machine.
    pub fn profile(&self, shared: &Shared, moves_of: &dyn Fn(Address) -> u64) -> ProgramProfile {
        let (process, host) = (shared.process.borrow(), shared.host.borrow());
        let moves_of = |address| moves_of(shared.base + address);
        let mut profile = self.profiler.report(&[&process], &host.names, &moves_of);
        if host.call_threads.is_empty() && process.takes_header_calls {
            profile.call_candidates = self.candidates.borrow().report(&self.profiler);
        }
        profile
    }

    /// What one process has on the page at this address of the machine.
    pub fn page_contents(&self, shared: &Shared, address: Address) -> Option<String> {
        let (process, host) = (shared.process.borrow(), shared.host.borrow());
        self.profiler.page_contents(&[&process], &host.names, address.checked_sub(shared.base)?)
    }
}

/// One core, while it runs one request.
pub(crate) struct Timed<'a, M> {
    pub memory: &'a mut M,
    pub shared: &'a Shared,
    code: &'a CodeTiming,
    base: Address,
    pub functions: Functions<'a>,
    /// The last function to run that is not the runtime's plumbing.
    pub caller: &'a FunctionCost,
    /// The core's time that has been booked to functions.
    booked_ps: Picoseconds,
    booked_sharing_ps: u64,
    /// The latest store's address in the processor's memory, until its function is known.
    unbooked_write: Option<u64>,
    pub instructions: u64,
    /// The position of the function that runs, and the instructions that were booked before it.
    running: (u32, u64),
    pub touches: Option<Box<Touches>>,
    /// That of the function which has last waited for a stack.
    invocation: Invocation,
    /// Set if the thread has only asked about a call, so that its earlier instructions are still in flight.
    pub goes_straight_on: bool,
}

impl<'a, M: GuestCore> Timed<'a, M> {
    pub fn new(memory: &'a mut M, shared: &'a Shared, code: &'a CodeTiming) -> Self {
        let functions = code.profiler.functions(memory.is_measured());
        let (booked_ps, booked_sharing_ps) =
            (memory.time_spent_ps().to_array(), memory.sharing_ps());
        Self {
            memory,
            shared,
            code,
            base: shared.base,
            functions,
            caller: functions.idle(),
            booked_ps,
            booked_sharing_ps,
            unbooked_write: None,
            instructions: 0,
            running: (0, 0),
            touches: None,
            invocation: Invocation::default(),
            goes_straight_on: false,
        }
    }

    /// Runs the thread that comes after `last`, or idles. `own` is the thread that the core holds.
    pub async fn take_turn(&mut self, last: ThreadId, own: Option<ThreadId>) -> Turn {
        let (shared, core, now_ns) = (self.shared, self.memory.core_index(), self.now_ns());
        let id = loop {
            let next = shared.scheduler.borrow().next(
                &mut shared.process.borrow_mut(),
                (core, own),
                last,
                now_ns,
            );
            match next {
                Next::Run { id, at_ns } if at_ns == now_ns => break id,
                Next::Run { at_ns, .. } | Next::Timer { at_ns } => {
                    return self.idle(at_ns, own).await;
                }
                Next::Nothing => return self.idle(u64::MAX, own).await,
                Next::Rang => self.wake_cores(&shared.process.borrow()),
                Next::Deadlock(id, what) => self.crash(id, what).await,
                Next::Ended => {
                    self.wake_cores(&shared.process.borrow());
                    return Turn::Ended;
                }
            }
        };
        shared.scheduler.borrow_mut().hold(id, core);
        let caller = self.caller;
        let (stop, instructions) = self.run(id).await;
        if own != Some(id) {
            // It may go on at another core, which must see its writes.
            self.release().await;
            shared.scheduler.borrow_mut().let_go(id);
            if shared.scheduler.borrow().has_moved(&shared.process.borrow(), id, core) {
                self.wake_cores(&shared.process.borrow());
            }
        }
        if let Stop::HeaderCall(call) = stop
            && !(call.is_about_calls() && own == Some(id))
        {
            self.take_host_call(id, call).await;
        }
        self.book_to_caller(None);
        if own.is_some_and(|own| own != id) {
            self.caller = caller;
        } else if stop == Stop::Exited {
            self.caller = self.functions.idle();
        }
        Turn::Ran(id, stop, instructions)
    }

    /// Runs a thread for one slice, or until it stops.
    pub async fn run(&mut self, id: ThreadId) -> (Stop, u64) {
        let (shared, core) = (self.shared, self.memory.core_index());
        self.memory.advise(&shared.process.borrow().frames.huge, self.base);
        let kept = self.code.pipelines.borrow_mut().remove(&core);
        let mut pipeline =
            kept.unwrap_or_else(|| Box::new(Pipeline::new(self.memory.core_model())));
        if !std::mem::take(&mut self.goes_straight_on) {
            self.memory.order_loads();
            pipeline.stall_until(self.memory.now_ps());
        }
        let stopped = run_thread_timed(&shared.process, id, self, &mut pipeline).await;
        self.code.pipelines.borrow_mut().insert(core, pipeline);
        stopped
    }

    /// Answers the request, once its writes can be seen. No later time is booked to it.
    pub async fn respond(&mut self) {
        self.release().await;
        self.book_to_caller(None);
        self.end_invocation();
        self.memory.respond();
        self.functions = self.code.profiler.functions(false);
        self.caller = self.functions.idle();
    }

    /// The core's time by cause now follows another core's, which has booked that itself.
    pub fn skip_booking(&mut self) {
        self.booked_ps = self.memory.time_spent_ps().to_array();
    }

    pub fn end_invocation(&mut self) {
        self.code.candidates.borrow_mut().add(&mut self.invocation, self.memory.call_costs());
    }

    /// Whether a thread can run now that no core holds.
    pub fn finds_ready_thread(&self) -> bool {
        self.shared.scheduler.borrow().has_unheld_work(&self.shared.process.borrow(), self.now_ns())
    }

    fn wake_cores(&mut self, process: &Process) {
        for core in self.shared.scheduler.borrow_mut().cores_to_wake(process) {
            self.memory.unpark(core);
        }
    }

    async fn idle(&mut self, until_ns: u64, own: Option<ThreadId>) -> Turn {
        let (shared, core, began_ns) = (self.shared, self.memory.core_index(), self.now_ns());
        let until_ns = until_ns.min(began_ns + PARK_NS_MAX);
        let futex = own.and_then(|own| shared.process.borrow().awaited_futex(own));
        shared.scheduler.borrow_mut().park((core, own), until_ns);
        self.memory.park(until_ns - began_ns).await;
        shared.scheduler.borrow_mut().unpark((core, own));
        self.book_to_caller(futex);
        // A memory without a clock must still reach the limit on waits.
        Turn::Idled { duration_ns: (self.now_ns() - began_ns).max(100) }
    }

    async fn take_host_call(&mut self, id: ThreadId, call: HeaderCall) {
        let (shared, (address, bytes)) = (self.shared, call.text());
        let text = Copier::new(&shared.process, self).read_program(address, bytes).await;
        let is_free = matches!(call, HeaderCall::Receive { .. });
        if is_free {
            self.release().await;
        }
        if is_free || matches!(call, HeaderCall::ReceiveCall(_)) {
            shared.scheduler.borrow_mut().let_go(id);
        }
        let core = Some(self.memory.core_index());
        shared.host.borrow_mut().take(&mut shared.process.borrow_mut(), id, call, text, core);
        if is_free && let Some(core) = shared.scheduler.borrow_mut().lacking_threads.pop_first() {
            self.memory.unpark(core);
        }
    }

    /// Stops the program. The next turn of every core finds that it has ended.
    pub async fn crash(&mut self, id: ThreadId, what: String) {
        Box::pin(crash(&self.shared.process, id, self, what)).await;
    }
}
