//! One request of a service, on the core that the router has chosen.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use futures_core::future::LocalBoxFuture;
use gutenberg_protocol::PAGE_BYTES;
use gutenberg_workloads::{KeyOperation, Outcome, Program, WorkloadError};

use super::anchors::Anchors;
use crate::guest_core::GuestCore;
use crate::header_calls::{HeaderCall, Receiver};
use crate::process::ending::Ending;
use crate::process::frames::Frame;
use crate::process::threads::ThreadId;
use crate::spec::limits::describe_excess;
use crate::thread::processor::Processor;
use crate::thread::transfer::Copier;
use crate::thread::{SLICE_INSTRUCTIONS, Stop};
use crate::timed::touches::Touches;
use crate::timed::{CodeTiming, Shared, Timed, Turn};

/// The size of `gutenberg_request`, which its operations follow.
const REQUEST_HEAD_BYTES: u64 = 32;

/// What a service's requests share.
#[derive(Clone)]
pub(super) struct Serving {
    pub shared: Shared,
    pub code: CodeTiming,
    pub anchors: RefCell<Anchors>,
    /// The program's clock at the end of the latest request.
    pub latest_ns: Cell<u64>,
    answered: Cell<u64>,
    /// The thread that has last run after a request.
    last_in_background: Cell<ThreadId>,
    constant_frames: Vec<Frame>,
}

impl Serving {
    pub fn new(shared: Shared) -> Self {
        let (anchors, answered, last_in_background) = Default::default();
        let (latest_ns, constant_frames) =
            (shared.start_ns.into(), shared.process.borrow().constant_frames());
        Self {
            code: CodeTiming::new(&shared),
            shared,
            anchors,
            latest_ns,
            answered,
            last_in_background,
            constant_frames,
        }
    }

    fn is_constant(&self, frame: Frame) -> bool {
        self.constant_frames.binary_search(&frame).is_ok()
    }

    pub fn data_frames(&self) -> Vec<Frame> {
        (0..self.shared.process.borrow().frames.used)
            .filter(|&frame| !self.is_constant(frame))
            .collect()
    }

    /// Gives one slice to the threads that serve no request. They stand in for a core's idle time.
    async fn run_background<M: GuestCore>(&self, core: &mut Timed<'_, M>) {
        let mut instructions = 0;
        while instructions < SLICE_INSTRUCTIONS as u64 && core.finds_ready_thread() {
            core.respond().await;
            let Turn::Ran(id, _, done) = core.take_turn(self.last_in_background.get(), None).await
            else {
                break;
            };
            self.last_in_background.set(id);
            instructions += done;
        }
    }
}

/// One request.
pub(super) struct Call {
    pub serving: Rc<Serving>,
    pub id: u64,
    pub seed: u64,
    pub operations: Vec<KeyOperation>,
    /// The whole request, if the program's own generator made it.
    pub own_bytes: Option<Vec<u8>>,
}

impl<M: GuestCore> Program<M> for Call {
    fn run<'a>(
        self: Box<Self>,
        memory: &'a mut M,
    ) -> LocalBoxFuture<'a, Result<Outcome, WorkloadError>> {
        Box::pin(async move {
            let Serving { shared, code, latest_ns, answered, .. } = &*self.serving;
            code.profiler.measured_requests.update(|count| count + u64::from(memory.is_measured()));
            let mut core = Timed::new(memory, shared, code);
            if self.serve(&mut core).await.is_none() {
                let ending = shared.process.borrow().ending.clone();
                let ending = ending.expect("a request fails only when the program has ended");
                return Err(ending.failure(&match ending {
                    Ending::Exit(0) => {
                        format!(" after {} requests, and the run has more", answered.get())
                    }
                    _ => format!(" in request {}", self.id),
                }));
            }
            answered.update(|count| count + 1);
            if core.finds_ready_thread() {
                Box::pin(self.serving.run_background(&mut core)).await;
            }
            latest_ns.update(|latest| latest.max(core.now_ns()));
            let mut outcome = Outcome::default();
            self.operations.iter().for_each(|operation| operation.verb.count_in(&mut outcome));
            Ok(outcome)
        })
    }
}

impl Call {
    /// `None` if the program has ended.
    async fn serve<M: GuestCore>(&self, core: &mut Timed<'_, M>) -> Option<()> {
        let (shared, limits) = (core.shared, core.shared.process.borrow().limits);
        let own = self.deliver(core).await?;
        let learnt_key = self.operations.first().map(|first| first.key).filter(|key| {
            !shared.host.borrow().anchors.contains_key(key)
                && self.serving.anchors.borrow().wants_lesson(*key)
        });
        core.touches = learnt_key.map(|_| Box::new(Touches::new()));
        // Its own thread has the first turn.
        let mut last = ThreadId(own.0.wrapping_sub(1));
        let (mut instructions, mut waiting_since_ns, mut idle_ns, mut is_answered) =
            (0, core.now_ns(), 0, false);
        loop {
            match core.take_turn(last, Some(own)).await {
                Turn::Ran(id, Stop::HeaderCall(HeaderCall::Receive { .. }), _) if id == own => {
                    break;
                }
                Turn::Ran(id, Stop::HeaderCall(HeaderCall::Respond), _)
                    if id == own && !is_answered =>
                {
                    Box::pin(core.respond()).await;
                    is_answered = true;
                }
                // A thread that has left its loop goes on like any other.
                Turn::Ran(id, Stop::Exited | Stop::Waits, _) if id == own && is_answered => {
                    core.release().await;
                    shared.scheduler.borrow_mut().let_go(own);
                    break;
                }
                Turn::Ended
                    if is_answered && shared.process.borrow().ending == Some(Ending::Exit(0)) =>
                {
                    break;
                }
                Turn::Ran(id, Stop::Exited, _) if id == own => {
                    core.crash(own, "the exit of a thread within a request".into()).await
                }
                Turn::Ran(id, _, done) if id == own => {
                    (last, instructions, waiting_since_ns, idle_ns) =
                        (id, instructions + done, core.now_ns(), 0);
                }
                Turn::Ran(id, ..) => last = id,
                Turn::Idled { duration_ns } => idle_ns += duration_ns,
                Turn::Ended => return None,
            }
            let most = limits.request_instructions.0;
            if instructions > most {
                core.crash(own, describe_excess("instructions", "request_instructions", most))
                    .await;
            } else if idle_ns.max(core.now_ns() - waiting_since_ns) > limits.wait.ps / 1000 {
                let awaited = shared.process.borrow().describe_wait(own);
                let what = format!(
                    "a wait for {awaited} beyond limits.wait, which is {}: probably a deadlock",
                    limits.wait
                );
                core.crash(own, what).await;
            }
        }
        if let (Some(key), Some(touches)) = (learnt_key, core.touches.take()) {
            let (process, first_part) =
                (shared.process.borrow(), core.instructions / self.operations.len() as u64);
            let is_data = |address| {
                !self.serving.is_constant((address / PAGE_BYTES) as Frame)
                    && !process.holds_stack(address)
            };
            self.serving.anchors.borrow_mut().learn(key, touches.into_pages(first_part, is_data));
        }
        Some(())
    }

    /// Finds a thread, waiting for one if there are fewer than cores, and writes the request for it.
    async fn deliver<M: GuestCore>(&self, core: &mut Timed<'_, M>) -> Option<ThreadId> {
        let (shared, index, mut last) = (core.shared, core.memory.core_index(), ThreadId(0));
        let mut idle_ns = 0;
        let Receiver { id, buffer, capacity, .. } = loop {
            shared.process.borrow().ending.is_none().then_some(())?;
            if let Some(receiver) = shared.host.borrow_mut().take_receiver(index) {
                break receiver;
            }
            shared.scheduler.borrow_mut().lacking_threads.insert(index);
            let turn = core.take_turn(last, None).await;
            shared.scheduler.borrow_mut().lacking_threads.remove(&index);
            match turn {
                Turn::Ran(id, ..) => last = id,
                Turn::Idled { .. } if shared.scheduler.borrow().holds_any() => idle_ns = 0,
                Turn::Idled { duration_ns } => idle_ns += duration_ns,
                Turn::Ended => return None,
            }
            let most = shared.process.borrow().limits.wait;
            if idle_ns > most.ps / 1000 {
                core.crash(
                    last,
                    format!(
                        "having no thread that takes requests, beyond limits.wait, which is {most}"
                    ),
                )
                .await;
            }
        };
        shared.scheduler.borrow_mut().hold(id, index);
        let bytes =
            self.own_bytes.clone().unwrap_or_else(|| self.encode(buffer, core.memory.user()));
        if bytes.len() as u64 > capacity
            || !Copier::new(&shared.process, core).write_program(buffer, &bytes).await
        {
            core.crash(id, format!("a buffer at {buffer:#x} that cannot take the request")).await;
        }
        core.caller = core.functions.at(shared.process.borrow_mut().threads.get(id).hart.pc);
        core.book_to_caller(None);
        shared.process.borrow_mut().answer(id, bytes.len() as u64);
        Some(id)
    }

    /// A `gutenberg_request` at `buffer`, and its operations.
    fn encode(&self, buffer: u64, user: u32) -> Vec<u8> {
        let counts = (self.operations.len() as u64) << 32 | u64::from(user);
        let head = [self.id, self.seed, counts, buffer.wrapping_add(REQUEST_HEAD_BYTES)];
        let operations = self
            .operations
            .iter()
            .flat_map(|it| [it.key, u64::from(it.size) << 32 | it.verb as u64]);
        head.into_iter().chain(operations).flat_map(u64::to_le_bytes).collect()
    }
}
