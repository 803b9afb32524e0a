//! The calls that send, block and handle signals.

use syscalls::Errno;

use super::call::{Answer, Call};
use crate::process::signals::{Action, SIGKILL, SIGNALS, bit_of};
use crate::process::threads::{PROCESS_ID, ThreadId};

impl Call<'_> {
    pub(super) fn sigaction(&mut self, signal: u64, new: u64, old: u64) -> Answer {
        if !(1..=SIGNALS).contains(&signal) || signal == SIGKILL && new != 0 {
            return Err(Errno::EINVAL.into());
        }
        let before = self.process.actions[signal as usize];
        if new != 0 {
            let [handler, flags, mask] = self.read_words(new)?;
            self.process.actions[signal as usize] = Action { handler, flags, mask };
        }
        self.offer_words(old, &[before.handler, before.flags, before.mask])
    }

    pub(super) fn sigprocmask(&mut self, how: u64, new: u64, old: u64) -> Answer {
        let before = self.thread().blocked_signals;
        if new != 0 {
            let [set] = self.read_words(new)?;
            let blocked =
                *[before | set, before & !set, set].get(how as usize).ok_or(Errno::EINVAL)?;
            self.thread().blocked_signals = blocked & !bit_of(SIGKILL);
        }
        self.offer_words(old, &[before])
    }

    /// Handlers always run on the thread's own stack.
    pub(super) fn sigaltstack(&mut self, old: u64) -> Answer {
        const SS_DISABLE: u64 = 2;
        self.offer_words(old, &[0, SS_DISABLE, 0])
    }

    /// Signal 0 only asks whether the receiver exists.
    fn send(&mut self, id: ThreadId, signal: u64) -> Answer {
        match signal {
            0 => {}
            1..=SIGNALS => self.process.signal_thread(id, signal, self.now_ns),
            _ => return Err(Errno::EINVAL.into()),
        }
        Ok(0)
    }

    pub(super) fn kill(&mut self, process: u64, signal: u64) -> Answer {
        if ![0, PROCESS_ID].contains(&process) {
            return Err(Errno::ESRCH.into());
        }
        if (1..=SIGNALS).contains(&signal) && self.thread().blocked_signals & bit_of(signal) != 0 {
            self.process.signal_any_thread(signal, self.now_ns);
            return Ok(0);
        }
        self.send(self.id, signal)
    }

    pub(super) fn tkill(&mut self, number: u64, signal: u64) -> Answer {
        let id = ThreadId(number.wrapping_sub(PROCESS_ID) as usize);
        self.process.threads.find(id).ok_or(Errno::ESRCH)?;
        self.send(id, signal)
    }
}
