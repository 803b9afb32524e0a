//! Takes a thread into a signal handler and back, or ends the program if there is none.

use gutenberg_riscv::CONTEXT_WORDS;

use super::Running;
use super::processor::Processor;
use super::transfer::{copy_from_guest, copy_to_guest};
use crate::process::signals::{self, Action, SA_NODEFER, SA_RESETHAND, SIGSEGV, bit_of};
use crate::process::threads::{A0, PROCESS_ID, RA, SP, USER_ID};

/// Where things lie in a handler's frame, in words. It holds a `siginfo_t`, a `ucontext_t`, and the two
/// instructions that the handler returns to, by which an unwinder knows the frame.
const CODE_WORD: usize = 1;
const DETAIL_WORD: usize = 2;
const CONTEXT_WORD: usize = 16;
const MASK_WORD: usize = CONTEXT_WORD + 5;
const REGISTERS_WORD: usize = CONTEXT_WORD + 22;
const RETURN_WORD: usize = CONTEXT_WORD + 120;
/// `li a7, 139` and `ecall`: the call `rt_sigreturn`.
const RETURN_INSTRUCTIONS: u64 = 0x0000_0073_08b0_0893;

/// The codes of a signal that a thread has sent, whose detail is the sender, and of the first kind
/// of each fault, whose detail is the address.
const SI_TKILL: i32 = -6;
const SI_FAULT: i32 = 1;
/// How much of a stack is searched for the caller of a function that has crashed.
const SEARCHED_STACK_BYTES: u64 = 2048;

impl<P: Processor> Running<'_, P> {
    #[inline]
    pub(super) fn take_signal(&self) -> Option<u64> {
        let mut process = self.process.borrow_mut();
        let thread = process.threads.get(self.id);
        let due = thread.pending_signals & !thread.blocked_signals;
        let signal = (due != 0).then(|| u64::from(due.trailing_zeros()) + 1)?;
        thread.pending_signals &= !bit_of(signal);
        Some(signal)
    }

    pub(super) async fn deliver(&mut self, signal: u64) {
        let is_ignored = self.process.borrow().actions[signal as usize].ignores(signal);
        if !is_ignored && !self.enter_handler(signal, SI_TKILL, USER_ID << 32 | PROCESS_ID).await {
            self.crash(signals::describe(signal)).await;
        }
    }

    /// An instruction cannot be carried out.
    pub(super) async fn fault(&mut self, signal: u64, address: u64, what: String) {
        let blocked = self.process.borrow_mut().threads.get(self.id).blocked_signals;
        if blocked & bit_of(signal) != 0
            || !Box::pin(self.enter_handler(signal, SI_FAULT, address)).await
        {
            Box::pin(self.crash(what)).await;
        }
    }

    /// Returns false if there is no handler, or no room for its frame.
    async fn enter_handler(&mut self, signal: u64, code: i32, detail: u64) -> bool {
        let action = self.process.borrow().actions[signal as usize];
        let mut frame = [0; RETURN_WORD + 1];
        let stack = {
            let mut process = self.process.borrow_mut();
            let thread = process.threads.get(self.id);
            (frame[0], frame[CODE_WORD], frame[DETAIL_WORD]) =
                (signal, (code as u32).into(), detail);
            (frame[MASK_WORD], frame[RETURN_WORD]) = (thread.blocked_signals, RETURN_INSTRUCTIONS);
            frame[REGISTERS_WORD..][..CONTEXT_WORDS].copy_from_slice(&thread.hart.save());
            thread.hart.register(SP).wrapping_sub(size_of_val(&frame) as u64) & !15
        };
        let bytes = frame.map(u64::to_le_bytes);
        if !action.has_handler()
            || !copy_to_guest(self.process, self.processor, stack, bytes.as_flattened()).await
        {
            return false;
        }
        let process = &mut *self.process.borrow_mut();
        if action.flags & SA_RESETHAND != 0 {
            process.actions[signal as usize] = Action::default();
        }
        let (thread, address_of) = (process.threads.get(self.id), |word| stack + 8 * word as u64);
        thread.blocked_signals |=
            action.mask | if action.flags & SA_NODEFER == 0 { bit_of(signal) } else { 0 };
        let registers = [
            (RA, address_of(RETURN_WORD)),
            (SP, stack),
            (A0, signal),
            (A0 + 1, stack),
            (A0 + 2, address_of(CONTEXT_WORD)),
        ];
        registers
            .into_iter()
            .for_each(|(register, value)| thread.hart.set_register(register, value));
        (thread.hart.pc, thread.reservation) = (action.handler & !1, None);
        self.instructions_left -= 1;
        true
    }

    /// The thread has left its code. That is how a handler returns, and otherwise a fault.
    pub(super) async fn leave_code(&mut self, pc: u64) {
        let stack = self.process.borrow_mut().threads.get(self.id).hart.register(SP);
        let frame_bytes = 8 * RETURN_WORD as u64;
        if pc == stack.wrapping_add(frame_bytes)
            && let Some(frame) =
                copy_from_guest(self.process, self.processor, stack, frame_bytes).await
        {
            let word = |word: usize| u64::from_le_bytes(frame.as_chunks().0[word]);
            let mut process = self.process.borrow_mut();
            let thread = process.threads.get(self.id);
            thread.hart.restore(std::array::from_fn(|register| word(REGISTERS_WORD + register)));
            (thread.blocked_signals, thread.reservation) = (word(MASK_WORD), None);
            self.instructions_left -= 1;
            return;
        }
        self.fault(SIGSEGV, pc, format!("a jump to {pc:#x}, where there is no code")).await;
    }

    /// Ends the program. If the thread is deep in the C library, its caller is named too.
    pub(super) async fn crash(&mut self, what: String) {
        let caller = self.find_caller().await;
        self.process.borrow_mut().crash(self.id, what, caller);
    }

    /// There is no table to unwind by, so the stack is searched for what looks like a return address.
    async fn find_caller(&mut self) -> Option<u64> {
        let executable = self.process.borrow().executable.clone();
        let hart = self.process.borrow().threads.find(self.id)?.hart.clone();
        executable.functions.at(hart.pc).filter(|function| function.is_plumbing())?;
        let mut words = vec![hart.register(RA)];
        for offset in (0..SEARCHED_STACK_BYTES).step_by(8) {
            let address = hart.register(SP).wrapping_add(offset);
            let Some(word) = copy_from_guest(self.process, self.processor, address, 8).await else {
                break;
            };
            words.push(u64::from_le_bytes(word.try_into().ok()?));
        }
        words
            .into_iter()
            .find(|&word| {
                executable.follows_call(word)
                    && executable.functions.at(word - 1).is_some_and(|it| !it.is_plumbing())
            })
            .map(|return_address| return_address - 2)
    }
}
