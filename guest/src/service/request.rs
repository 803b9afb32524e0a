//! One request of a service, on the core that the router has chosen.

use std::rc::Rc;

use futures_core::future::LocalBoxFuture;
use gutenberg_protocol::PAGE_BYTES;
use gutenberg_workloads::{KeyOperation, Outcome, Program, WorkloadError};

use super::duty::Duty;
use super::serving::Serving;
use crate::guest_core::GuestCore;
use crate::header_calls::Receiver;
use crate::process::frames::Frame;
use crate::process::threads::ThreadId;
use crate::thread::processor::Processor;
use crate::thread::transfer::Copier;
use crate::timed::touches::Touches;
use crate::timed::{Timed, Turn};

/// The size of `gutenberg_request`, which its operations follow.
const REQUEST_HEAD_BYTES: u64 = 32;

/// One request.
pub(super) struct ServedRequest {
    pub serving: Rc<Serving>,
    pub id: u64,
    pub seed: u64,
    pub operations: Vec<KeyOperation>,
    /// The whole request, if the program's own generator made it.
    pub own_bytes: Option<Vec<u8>>,
}

impl<M: GuestCore> Program<M> for ServedRequest {
    fn run<'a>(
        self: Box<Self>,
        memory: &'a mut M,
    ) -> LocalBoxFuture<'a, Result<Outcome, WorkloadError>> {
        Box::pin(async move {
            let Serving { shared, code, latest_ns, answered, .. } = &*self.serving;
            code.profiler.measured_requests.update(|count| count + u64::from(memory.is_measured()));
            let mut core = Timed::new(memory, shared, code);
            if self.serve(&mut core).await.is_none() {
                return Err(self.serving.failure(self.id));
            }
            core.end_invocation();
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

impl ServedRequest {
    /// `None` if the program has ended.
    async fn serve<M: GuestCore>(&self, core: &mut Timed<'_, M>) -> Option<()> {
        let shared = core.shared;
        let own = self.deliver(core).await?;
        let learnt_key = self.operations.first().map(|first| first.key).filter(|key| {
            !shared.host.borrow().anchors.contains_key(key)
                && self.serving.anchors.borrow().wants_lesson(*key)
        });
        core.touches = learnt_key.map(|_| Box::new(Touches::new()));
        Duty::of_request(&self.serving, self.id, own).run(core).await?;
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
