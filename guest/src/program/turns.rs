//! One core's turns among the threads that it may run.

use crate::linux::{Pipeline, Processor, Stop, ThreadId, copy_from_guest, crash, run_thread_timed};

use super::host_calls::Question;
use super::timed::Timed;
use crate::guest_core::GuestCore;

/// The instructions of one turn.
const SLICE_INSTRUCTIONS: u32 = 20_000;
/// An idle core looks around at least this often. A timer that was overtaken keeps a run going
/// until it is due, so none is long.
const PARK_NS_MAX: u64 = 200_000;

/// What a core has done with its turn.
pub(super) enum Turn {
    /// It ran this thread for so many instructions.
    Ran(ThreadId, Stop, u64),
    /// It had nothing to run, and has idled for about so long.
    Idled { duration_ns: u64 },
    /// The program has ended.
    Ended,
}

impl<M: GuestCore> Timed<'_, M> {
    /// Runs the thread that comes after `last`, or idles. `own` is the thread that the core holds.
    pub async fn take_turn(&mut self, last: ThreadId, own: Option<ThreadId>) -> Turn {
        let (shared, core, now_ns) = (self.shared, self.memory.core_index(), self.now_ns());
        if shared.process.borrow_mut().ring_alarm(now_ns)
            || shared.process.borrow().ending().is_some()
        {
            self.called(&shared.process.borrow());
        }
        if shared.process.borrow().ending().is_some() {
            return Turn::Ended;
        }
        let next = shared.scheduler.borrow().next(&shared.process.borrow(), core, last, now_ns);
        let Some((id, _)) = next.filter(|&(_, ready_ns)| ready_ns <= now_ns) else {
            let wakes = next
                .map(|(_, ready_ns)| ready_ns)
                .into_iter()
                .chain(shared.process.borrow().alarm_ns());
            let until_ns = wakes.fold(now_ns + PARK_NS_MAX, u64::min);
            return self.idle(until_ns.max(now_ns + 1), own).await;
        };
        shared.scheduler.borrow_mut().hold(id, core);
        let caller = self.caller;
        let kept = shared.pipelines.borrow_mut().remove(&core);
        let mut pipeline =
            kept.unwrap_or_else(|| Box::new(Pipeline::new(self.memory.core_model())));
        let (stop, instructions) =
            run_thread_timed(&shared.process, id, (self, &mut pipeline), SLICE_INSTRUCTIONS).await;
        shared.pipelines.borrow_mut().insert(core, pipeline);
        if own != Some(id) {
            // It may go on at another core, which must see its writes.
            self.release().await;
            shared.scheduler.borrow_mut().let_go(id);
        }
        if let Stop::HostCall(call) = stop {
            self.take_question(id, Question::of(call)).await;
        }
        self.book_to_caller(None);
        if own.is_some_and(|own| own != id) {
            self.caller = caller;
        } else if stop == Stop::Exited {
            self.caller = self.functions.idle();
        }
        Turn::Ran(id, stop, instructions)
    }

    async fn idle(&mut self, until_ns: u64, own: Option<ThreadId>) -> Turn {
        let (shared, core, began_ns) = (self.shared, self.memory.core_index(), self.now_ns());
        let futex = own.and_then(|own| shared.process.borrow().awaited_futex(own));
        shared.scheduler.borrow_mut().park(core, until_ns);
        self.memory.park(until_ns - began_ns).await;
        shared.scheduler.borrow_mut().unpark(core);
        self.book_to_caller(futex);
        // A memory without a clock must still reach the limit on waits.
        Turn::Idled { duration_ns: (self.now_ns() - began_ns).max(100) }
    }

    async fn take_question(&mut self, id: ThreadId, question: Question) {
        let (shared, (address, bytes)) = (self.shared, question.text());
        let text = copy_from_guest(&shared.process, self, address, bytes).await;
        let is_free = matches!(question, Question::Receive { .. });
        if is_free {
            self.release().await;
            shared.scheduler.borrow_mut().let_go(id);
        }
        let core = Some(self.memory.core_index());
        shared.host.borrow_mut().take(&mut shared.process.borrow_mut(), id, question, text, core);
        if is_free && let Some(core) = shared.scheduler.borrow_mut().lacking_threads.pop_first() {
            self.memory.unpark(core);
        }
    }

    /// Stops the program. The next turn of every core finds that it has ended.
    pub async fn crash(&mut self, id: ThreadId, what: String) {
        Box::pin(crash(&self.shared.process, id, self, what)).await;
    }
}
