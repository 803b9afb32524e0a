//! Makes a system call, with the reads before it and the writes after it.

use syscalls::Errno;

use super::processor::Processor;
use super::transfer::{apply, read_pieces};
use super::{Running, Stop};
use crate::header_calls::HeaderCall;
use crate::process::ending::Ending;
use crate::process::threads::{A0, A7, Readiness, Thread, negated};
use crate::system_calls::{Call, Effect, Interruption, Sequel};

/// What the kernel's own code is taken to cost for any call. This is an assumption.
const CALL_INSTRUCTIONS: u64 = 200;
/// A loop that copies a word at a time, unrolled, takes about two instructions for each.
const COPIED_BYTES_PER_INSTRUCTION: u64 = 4;

impl<P: Processor> Running<'_, P> {
    pub(super) async fn system_call(&mut self, pc: u64) -> Option<Stop> {
        let (number, arguments) = {
            let mut process = self.process.borrow_mut();
            let Thread { hart, reservation, .. } = process.threads.get(self.id);
            *reservation = None;
            (hart.register(A7), std::array::from_fn(|position| hart.register(A0 + position)))
        };
        if let Some(call) = HeaderCall::of(number, arguments) {
            return self.host_call(call);
        }
        self.processor.release().await;
        self.charge(pc, CALL_INSTRUCTIONS);
        let mut fetched = Vec::new();
        let (result, effects, sequel) = loop {
            let (answer, effects, sequel) = self.attempt(number, arguments, &fetched);
            match answer {
                Ok(result) => break (result, effects, sequel),
                Err(Interruption::Error(errno)) => break (negated(errno), effects, sequel),
                Err(Interruption::Needs(pieces)) => {
                    fetched.push(read_pieces(self.processor, &pieces).await)
                }
                Err(Interruption::Fatal(what)) => {
                    self.crash(what).await;
                    return Some(Stop::Ended);
                }
            }
        };
        // The result is set before any wait, so that a thread which wakes this one can replace it.
        let is_waiting = {
            let mut process = self.process.borrow_mut();
            let thread = process.threads.get(self.id);
            thread.watched_futex = None;
            if sequel != Sequel::Repeat {
                thread.hart.complete(result);
            }
            thread.wait.is_some()
        };
        let moved_bytes =
            fetched.concat().len() as u64 + apply(self.process, self.processor, effects).await;
        self.charge(pc, moved_bytes / COPIED_BYTES_PER_INSTRUCTION);
        self.go_on(sequel).or(is_waiting.then_some(Stop::Waits))
    }

    fn host_call(&mut self, call: HeaderCall) -> Option<Stop> {
        if !self.process.borrow().takes_header_calls {
            self.complete(negated(Errno::ENOSYS));
            return None;
        }
        self.process.borrow_mut().threads.get(self.id).readiness = Readiness::Hosted;
        Some(Stop::HeaderCall(call))
    }

    fn attempt(
        &mut self,
        number: u64,
        arguments: [u64; 6],
        fetched: &[Vec<u8>],
    ) -> (Result<u64, Interruption>, Vec<Effect>, Sequel) {
        let (process, now_ns) = (&mut *self.process.borrow_mut(), self.processor.now_ns());
        let mut call = Call {
            process,
            id: self.id,
            number,
            now_ns,
            core: self.processor.core(),
            fetched,
            effects: Vec::new(),
            sequel: Sequel::GoOn,
        };
        (call.dispatch(arguments), call.effects, call.sequel)
    }

    fn charge(&mut self, pc: u64, instructions: u64) {
        self.instructions_left -= instructions as i64;
        self.processor.charge(pc, instructions);
    }

    fn go_on(&mut self, sequel: Sequel) -> Option<Stop> {
        let (process, now_ns) = (&mut *self.process.borrow_mut(), self.processor.now_ns());
        match sequel {
            Sequel::GoOn | Sequel::Repeat => None,
            Sequel::Yield => Some(Stop::Preempted),
            Sequel::Start(child) => {
                process.threads.get(child).readiness = Readiness::At(now_ns);
                None
            }
            Sequel::Exit(status) => {
                let exit_word = process.threads.get(self.id).exit_word;
                process.threads.remove(self.id);
                process.threads.wake_futex(exit_word, u32::MAX, 1, now_ns);
                if process.threads.iter().next().is_none() {
                    process.ending.get_or_insert(Ending::Exit(status));
                }
                Some(Stop::Exited)
            }
        }
    }
}
