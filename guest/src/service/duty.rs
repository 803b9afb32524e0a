//! One thread's work on a request or on a near call, from its start until it asks for the next.

mod near;

use std::cell::Cell;
use std::rc::Rc;

use gutenberg_workloads::CallStack;

use self::near::Started;
use super::serving::Serving;
use crate::guest_core::GuestCore;
use crate::header_calls::HeaderCall;
use crate::process::ending::Ending;
use crate::process::threads::ThreadId;
use crate::spec::limits::describe_excess;
use crate::thread::processor::Processor;
use crate::thread::{SLICE_INSTRUCTIONS, Stop};
use crate::timed::{Timed, Turn};

pub(super) struct Duty {
    serving: Rc<Serving>,
    request: u64,
    /// Those of the request and of all its calls.
    instructions: Rc<Cell<u64>>,
    own: ThreadId,
    calls: CallStack<Started>,
}

impl Duty {
    pub fn of_request(serving: &Rc<Serving>, request: u64, own: ThreadId) -> Self {
        let (instructions, calls) = Default::default();
        Self { serving: Rc::clone(serving), request, instructions, own, calls }
    }

    /// `None` if the program has ended.
    pub async fn run<M: GuestCore>(&mut self, core: &mut Timed<'_, M>) -> Option<()> {
        let (shared, limits, own) = (core.shared, core.shared.process.borrow().limits, self.own);
        // After this one, its own thread has the next turn.
        let before_own = ThreadId(own.0.wrapping_sub(1));
        let (mut last, mut slice_instructions) = (before_own, 0);
        let (mut waiting_since_ns, mut idle_ns, mut is_answered) = (core.now_ns(), 0, false);
        loop {
            match core.take_turn(last, Some(own)).await {
                Turn::Ran(
                    id,
                    Stop::HeaderCall(HeaderCall::Receive { .. } | HeaderCall::ReceiveCall(_)),
                    done,
                ) if id == own => {
                    self.instructions.update(|sum| sum + done);
                    return self.leave(core);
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
                    return self.leave(core);
                }
                Turn::Ended
                    if is_answered && shared.process.borrow().ending == Some(Ending::Exit(0)) =>
                {
                    return Some(());
                }
                Turn::Ran(id, Stop::Exited, _) if id == own => {
                    core.crash(own, "the exit of a thread within a request".into()).await
                }
                Turn::Ran(id, stop, done) if id == own => {
                    self.instructions.update(|sum| sum + done);
                    (last, slice_instructions) = (id, slice_instructions + done);
                    if let Stop::HeaderCall(call) = stop
                        && call.is_about_calls()
                    {
                        Box::pin(self.answer(core, call)).await?;
                        last = before_own;
                    }
                    if stop == Stop::Preempted || slice_instructions >= SLICE_INSTRUCTIONS as u64 {
                        (last, slice_instructions, core.goes_straight_on) = (id, 0, false);
                        core.memory.give_way().await;
                    }
                    (waiting_since_ns, idle_ns) = (core.now_ns(), 0);
                }
                Turn::Ran(id, ..) => last = id,
                Turn::Idled { duration_ns } => idle_ns += duration_ns,
                Turn::Ended => return None,
            }
            let most = limits.request_instructions.0;
            if self.instructions.get() > most {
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
    }
}
