//! The calls that send, block, await and handle signals.

use syscalls::Errno;

use super::call::{Answer, Call, Interruption, Sequel, ensure, fail};
use crate::process::resources::RLIMIT_SIGPENDING;
use crate::process::signal_frame::{self, BASE_BYTES};
use crate::process::signals::{
    Action, AlternateStack, SI_TKILL, SI_USER, SIGNALS, SIGRTMIN, SIGSEGV, SS_AUTODISARM,
    SS_DISABLE, SS_ONSTACK, Signal, UNBLOCKABLE, bit_of,
};
use crate::process::threads::{Channel, PROCESS_ID, Restart, SP, ThreadId, USER_ID};

const SENDER: u64 = USER_ID << 32 | PROCESS_ID;
const SET_BYTES: u64 = 8;

impl Call<'_> {
    pub(super) fn read_set(&mut self, address: u64, bytes: u64) -> Answer {
        ensure(bytes == SET_BYTES, Errno::EINVAL)?;
        self.read_words(address).map(|[set]| set)
    }

    pub(super) fn sigaction(&mut self, signal: u32, new: u64, old: u64, set_bytes: u64) -> Answer {
        const KNOWN_FLAGS: u64 = 0xd800_0807;
        let signal = u64::from(signal);
        ensure(set_bytes == SET_BYTES && (1..=SIGNALS).contains(&signal), Errno::EINVAL)?;
        let before = self.process.actions[signal as usize];
        if new != 0 {
            let [handler, flags, mask] = self.read_words(new)?;
            ensure(bit_of(signal) & UNBLOCKABLE == 0, Errno::EINVAL)?;
            let action = Action { handler, flags: flags & KNOWN_FLAGS, mask: mask & !UNBLOCKABLE };
            self.process.set_action(signal, action, self.now_ns);
        }
        self.offer_words(old, &[before.handler, before.flags, before.mask])
    }

    pub(super) fn sigprocmask(&mut self, how: u32, new: u64, old: u64, set_bytes: u64) -> Answer {
        ensure(set_bytes == SET_BYTES, Errno::EINVAL)?;
        let before = self.thread().signals.blocked;
        if new != 0 {
            let set = self.read_set(new, set_bytes)?;
            let blocked =
                *[before | set, before & !set, set].get(how as usize).ok_or(Errno::EINVAL)?;
            self.process.set_blocked(self.id, blocked, self.now_ns);
        }
        self.offer_words(old, &[before])
    }

    /// Blocks the set at this address, if there is one, until the call is over.
    pub(super) fn block_meanwhile(&mut self, [address, bytes]: [u64; 2]) -> Answer<()> {
        if address != 0 {
            let set = self.read_set(address, bytes)?;
            let signals = &mut self.thread().signals;
            signals.usually_blocked.get_or_insert(signals.blocked);
            self.process.set_blocked(self.id, set, self.now_ns);
        }
        Ok(())
    }

    pub(super) fn sigsuspend(&mut self, set: u64, set_bytes: u64) -> Answer {
        ensure(set != 0, Errno::EFAULT)?;
        self.block_meanwhile([set, set_bytes])?;
        self.wait(&[Channel::Signals], Restart::Never).map(|()| 0)
    }

    pub(super) fn sigpending(&mut self, result: u64, bytes: u64) -> Answer {
        ensure(bytes <= SET_BYTES, Errno::EINVAL)?;
        let set = self.process.pending_for(self.id) & self.thread().signals.blocked;
        self.write(result, &set.to_le_bytes()[..bytes as usize])
    }

    pub(super) fn sigtimedwait(
        &mut self,
        set: u64,
        result: u64,
        timeout: u64,
        set_bytes: u64,
    ) -> Answer {
        self.set_deadline(|call| call.after_span_ns(timeout))?;
        let wanted = self.read_set(set, set_bytes)? & !UNBLOCKABLE;
        match self.process.take_signal(self.id, wanted, self.now_ns) {
            Some(signal) => self.offer_words(result, &signal.to_words()).map(|_| signal.number),
            None => self.wait(&[Channel::Signals], Restart::Never).and(fail(Errno::EAGAIN)),
        }
    }

    pub(super) fn sigaltstack(&mut self, new: u64, old: u64) -> Answer {
        let thread = self.thread();
        let before = thread.signals.stack.to_words(thread.hart.register(SP));
        if new != 0 {
            let words = self.read_words(new)?;
            self.set_alternate_stack(words)?;
        }
        self.offer_words(old, &before)
    }

    fn set_alternate_stack(&mut self, [start, flags, bytes]: [u64; 3]) -> Answer<()> {
        const MINSIGSTKSZ: u64 = 2048;
        let (thread, disarms) = (self.thread(), flags & SS_AUTODISARM != 0);
        ensure(!thread.signals.stack.holds(thread.hart.register(SP)), Errno::EPERM)?;
        thread.signals.stack = match flags as u32 as u64 & !SS_AUTODISARM {
            SS_DISABLE => AlternateStack { start: 0, bytes: 0, disarms },
            0 | SS_ONSTACK if bytes < MINSIGSTKSZ => return fail(Errno::ENOMEM),
            0 | SS_ONSTACK => AlternateStack { start, bytes, disarms },
            _ => return fail(Errno::EINVAL),
        };
        Ok(())
    }

    /// Returns from a handler. A frame that cannot be read is a fault.
    pub(super) fn sigreturn(&mut self) -> Answer {
        let start = self.thread().hart.register(SP);
        let mut read_frame = || {
            let base = self.read(start, BASE_BYTES)?;
            let vector_bytes = signal_frame::vector_bytes(base).ok_or(Errno::EFAULT)?;
            Ok((base, self.read(start.wrapping_add(BASE_BYTES), vector_bytes)?))
        };
        let (base, vectors) = match read_frame() {
            Err(Interruption::Error(errno)) => {
                self.signal_self(SIGSEGV);
                return fail(errno);
            }
            frame => frame?,
        };
        let (blocked, stack) = signal_frame::restore(&mut self.thread().hart, base, vectors);
        self.process.set_blocked(self.id, blocked, self.now_ns);
        // As on Linux, a stack that cannot be set is no error here.
        _ = self.set_alternate_stack(stack);
        self.sequel = Sequel::Resume;
        Ok(0)
    }

    pub(super) fn signal_self(&mut self, number: u64) {
        self.process.send_signal(Signal::new(number, SI_USER, SENDER), Some(self.id), self.now_ns);
    }

    /// Signal 0 only asks whether the receiver exists.
    fn send_to(&mut self, to: Option<ThreadId>, signal: Signal) -> Answer {
        ensure(signal.number <= SIGNALS, Errno::EINVAL)?;
        if signal.number >= SIGRTMIN {
            let for_threads: u64 =
                self.process.threads.iter().map(|(_, it)| it.signals.pending.count).sum();
            let count = for_threads + self.process.pending_signals.count;
            ensure(count < self.process.resources.limit(RLIMIT_SIGPENDING), Errno::EAGAIN)?;
        }
        if signal.number != 0 {
            self.process.send_signal(signal, to, self.now_ns);
        }
        Ok(0)
    }

    pub(super) fn kill(&mut self, process: i32, number: u32) -> Answer {
        // Its parent is root's.
        ensure(process != 1, Errno::EPERM)?;
        ensure(
            [0, -(PROCESS_ID as i32)].contains(&process) || self.is_own(process as u64),
            Errno::ESRCH,
        )?;
        self.send_to(None, Signal::new(number.into(), SI_USER, SENDER))
    }

    /// `tgkill`, or `rt_tgsigqueueinfo` and `rt_sigqueueinfo` with the address of a `siginfo_t`.
    pub(super) fn queue_signal(
        &mut self,
        process: u64,
        thread: Option<u64>,
        number: u32,
        details: Option<u64>,
    ) -> Answer {
        let mut signal = Signal::new(number.into(), SI_TKILL, SENDER);
        if let Some(address) = details {
            let [_, code, sender, value] = self.read_words(address)?;
            (signal.code, signal.details) = (code as i32, [sender, value]);
        }
        ensure(thread.is_none_or(|thread| thread as i32 > 0 && process as i32 > 0), Errno::EINVAL)?;
        ensure(process as u32 == PROCESS_ID as u32, Errno::ESRCH)?;
        let to = thread.map(|number| self.process.threads.numbered(number)).transpose()?;
        self.send_to(to, signal)
    }
}
