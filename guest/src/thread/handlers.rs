//! Takes a thread into a signal handler, or ends the program if there is none.

use syscalls::Errno;

use super::Running;
use super::processor::Processor;
use super::transfer::Copier;
use crate::process::signal_frame::{self, CONTEXT_OFFSET};
use crate::process::signals::{
    AlternateStack, SA_NODEFER, SA_ONSTACK, SA_RESETHAND, SA_RESTART, SI_KERNEL, SIGSEGV, Signal,
    bit_of,
};
use crate::process::threads::{A0, RA, Restart, SP, negated};

/// How much of a stack is searched for the caller of a function that has crashed.
const SEARCHED_STACK_BYTES: u64 = 2048;

impl<P: Processor> Running<'_, P> {
    /// A call that has waited is made again first, so that it can say how far it came.
    #[inline]
    pub(super) fn must_take_signals(&self) -> bool {
        let mut process = self.process.borrow_mut();
        let thread = process.threads.get(self.id);
        thread.signals.is_signalled && thread.call.is_none_or(|call| call.interruption.is_some())
    }

    /// As on Linux, the handler of each further signal interrupts that of the one before.
    pub(super) async fn take_signals(&mut self) {
        while let Some(signal) = self.next_signal() {
            let action = self.process.borrow().actions[signal.number as usize];
            if action.has_handler() && !self.enter_handler(signal).await {
                let what =
                    format!("a stack without room for the handler of signal {}", signal.number);
                return Box::pin(self.force(Signal::new(SIGSEGV, SI_KERNEL, 0), what)).await;
            } else if !action.has_handler() && !action.ignores(signal.number) {
                return self.crash(signal.describe()).await;
            }
        }
        let mut process = self.process.borrow_mut();
        let thread = process.threads.get(self.id);
        thread.signals.is_signalled = false;
        // No handler has run, so the call waits on.
        thread.call.iter_mut().for_each(|call| call.interruption = None);
    }

    fn next_signal(&self) -> Option<Signal> {
        let mut process = self.process.borrow_mut();
        let wanted = !process.threads.get(self.id).signals.blocked;
        process.take_signal(self.id, wanted, self.processor.now_ns())
    }

    /// An instruction cannot be carried out, for the first of the reasons that its signal has.
    pub(super) async fn fault(&mut self, number: u64, address: u64, what: String) {
        Box::pin(self.force(Signal::new(number, 1, address), what)).await;
    }

    /// Sends the signal of a fault, which cannot be blocked or ignored.
    pub(super) async fn force(&mut self, signal: Signal, what: String) {
        let blocked = self.process.borrow_mut().threads.get(self.id).signals.blocked;
        let has_handler = self.process.borrow().actions[signal.number as usize].has_handler();
        if !has_handler || blocked & bit_of(signal.number) != 0 || !self.enter_handler(signal).await
        {
            self.crash(what).await;
        }
    }

    /// Returns false if there is no room for its frame.
    async fn enter_handler(&mut self, signal: Signal) -> bool {
        let action = self.process.borrow().actions[signal.number as usize];
        let (frame, start, fits) = {
            let mut process = self.process.borrow_mut();
            let thread = process.threads.get(self.id);
            match thread.call.take().and_then(|call| call.interruption) {
                Some(Restart::IfAsked) if action.flags & SA_RESTART != 0 => {}
                Some(Restart::Never | Restart::IfAsked) => {
                    thread.hart.complete(negated(Errno::EINTR))
                }
                Some(Restart::Always) | None => {}
            }
            let (stack, stack_pointer) = (thread.signals.stack, thread.hart.register(SP));
            let moves =
                action.flags & SA_ONSTACK != 0 && stack.bytes > 0 && !stack.holds(stack_pointer);
            let top = if moves { stack.start.wrapping_add(stack.bytes) } else { stack_pointer };
            let blocked = thread.signals.usually_blocked.take().unwrap_or(thread.signals.blocked);
            let (frame, start) = signal_frame::build(
                &thread.hart,
                signal,
                blocked,
                stack.to_words(stack_pointer),
                top,
            );
            (frame, start, !stack.holds(stack_pointer) || stack.holds(start))
        };
        if !fits || !Copier::new(self.process, self.processor).write_program(start, &frame).await {
            return false;
        }
        self.charge_copy(action.handler, frame.len() as u64);
        let process = &mut *self.process.borrow_mut();
        if action.flags & SA_RESETHAND != 0 {
            process.actions[signal.number as usize].handler = 0;
        }
        let (signal_return, thread) = (process.signal_return, process.threads.get(self.id));
        let registers = [
            (RA, signal_return),
            (SP, start),
            (A0, signal.number),
            (A0 + 1, start),
            (A0 + 2, start + CONTEXT_OFFSET),
        ];
        registers
            .into_iter()
            .for_each(|(register, value)| thread.hart.set_register(register, value));
        (thread.hart.pc, thread.reservation) = (action.handler & !1, None);
        if thread.signals.stack.disarms {
            thread.signals.stack = AlternateStack::default();
        }
        let own = if action.flags & SA_NODEFER == 0 { bit_of(signal.number) } else { 0 };
        let blocked = thread.signals.blocked | action.mask | own;
        process.set_blocked(self.id, blocked, self.processor.now_ns());
        true
    }

    /// Ends the program. If the thread is deep in the C library, its caller is named too.
    pub(super) async fn crash(&mut self, what: String) {
        let caller = self.find_caller().await;
        self.process.borrow_mut().crash(self.id, what, caller);
    }

    /// There is no table to unwind by, so the stack is searched for what looks like a return address.
    async fn find_caller(&mut self) -> Option<u64> {
        let hart = self.process.borrow().threads.find(self.id)?.hart.clone();
        self.process.borrow().objects.is_plumbing(hart.pc).then_some(())?;
        let (mut words, mut copier) =
            (vec![hart.register(RA)], Copier::new(self.process, self.processor));
        for offset in (0..SEARCHED_STACK_BYTES).step_by(8) {
            let Some(word) = copier.read_program(hart.register(SP).wrapping_add(offset), 8).await
            else {
                break;
            };
            words.push(u64::from_le_bytes(word.try_into().ok()?));
        }
        let objects = &self.process.borrow().objects;
        let is_named = |pc: u64| objects.function_at(pc).is_some_and(|it| !it.is_plumbing());
        words
            .into_iter()
            .find(|&word| objects.follows_call(word) && is_named(word - 1))
            .map(|word| word - 2)
    }
}
