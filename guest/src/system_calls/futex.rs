//! The call by which threads wait for each other, and the mutexes whose owner the kernel knows.

use gutenberg_protocol::PAGE_BYTES;
use syscalls::Errno;

use super::call::{Answer, Call, Interruption, ensure, fail};
use crate::process::threads::{Channel, Restart};
use crate::process::timers::START_NS;

const FUTEX_WAIT: u32 = 0;
const FUTEX_WAKE: u32 = 1;
const FUTEX_REQUEUE: u32 = 3;
const FUTEX_CMP_REQUEUE: u32 = 4;
const FUTEX_WAKE_OP: u32 = 5;
const FUTEX_LOCK_PI: u32 = 6;
const FUTEX_UNLOCK_PI: u32 = 7;
const FUTEX_TRYLOCK_PI: u32 = 8;
const FUTEX_WAIT_BITSET: u32 = 9;
const FUTEX_WAKE_BITSET: u32 = 10;
const FUTEX_LOCK_PI2: u32 = 13;
const FUTEX_PRIVATE: u32 = 0x80;
const FUTEX_CLOCK_REALTIME: u32 = 0x100;

/// The word of a robust or priority-inheriting mutex has its owner's id, and these.
const FUTEX_WAITERS: u32 = 1 << 31;
const FUTEX_OWNER_DIED: u32 = 1 << 30;
const FUTEX_OWNER: u32 = FUTEX_OWNER_DIED - 1;
/// Linux's limit on the robust mutexes of one thread.
const ROBUST_LIST_MAX: usize = 2048;

/// How many a call wakes if it is given this `int`.
fn wake_count(count: u64) -> u64 {
    (count as i32).max(1) as u64
}

impl Call<'_> {
    /// Two mappings of one shared file have the same key for a word.
    pub(super) fn futex_key(&self, address: u64, is_private: bool) -> Answer {
        ensure(address.is_multiple_of(4), Errno::EINVAL)?;
        if is_private {
            return Ok(address);
        }
        let page = address / PAGE_BYTES;
        let backing = self.process.space.region(page).ok_or(Errno::EFAULT)?.backing;
        Ok(backing.filter(|it| it.is_shared).map_or(address, |it| {
            1 << 63
                | (it.node as u64) << 44
                | (it.file_page(page) * PAGE_BYTES + address % PAGE_BYTES)
        }))
    }

    fn wake(&mut self, key: u64, bits: u32, count: u64) -> u64 {
        self.process.threads.wake(Channel::Futex(key), bits, count, self.now_ns)
    }

    pub(super) fn futex(
        &mut self,
        [address, operation, value, timeout, other, last]: [u64; 6],
    ) -> Answer {
        let (operation, last) = (operation as u32, last as u32);
        let (command, is_private) =
            (operation & !(FUTEX_PRIVATE | FUTEX_CLOCK_REALTIME), operation & FUTEX_PRIVATE != 0);
        let is_realtime = operation & FUTEX_CLOCK_REALTIME != 0;
        ensure(
            !is_realtime || matches!(command, FUTEX_WAIT_BITSET | FUTEX_LOCK_PI2),
            Errno::ENOSYS,
        )?;
        let origin_ns = if is_realtime || command == FUTEX_LOCK_PI { START_NS } else { 0 };
        self.set_deadline(|call| match command {
            FUTEX_WAIT => call.after_span_ns(timeout),
            FUTEX_WAIT_BITSET | FUTEX_LOCK_PI | FUTEX_LOCK_PI2 => {
                call.moment_ns(origin_ns, timeout)
            }
            _ => Ok(None),
        })?;
        let key = self.futex_key(address, is_private)?;
        match command {
            FUTEX_WAIT_BITSET | FUTEX_WAKE_BITSET if last == 0 => fail(Errno::EINVAL),
            FUTEX_WAIT => self.futex_wait(address, key, value as u32, u32::MAX),
            FUTEX_WAIT_BITSET => self.futex_wait(address, key, value as u32, last),
            FUTEX_WAKE => Ok(self.wake(key, u32::MAX, wake_count(value))),
            FUTEX_WAKE_BITSET => {
                self.process.steps +=
                    4 * self.process.threads.waiters(Channel::Futex(key)).count() as u64;
                Ok(self.wake(key, last, wake_count(value)))
            }
            FUTEX_REQUEUE | FUTEX_CMP_REQUEUE => {
                ensure(value as i32 >= 0 && timeout as i32 >= 0, Errno::EINVAL)?;
                let to = Channel::Futex(self.futex_key(other, is_private)?);
                ensure(command == FUTEX_REQUEUE || self.read_int(address)? == last, Errno::EAGAIN)?;
                let woken = self.wake(key, u32::MAX, (value as u32).into());
                Ok(woken
                    + self.process.threads.requeue(
                        Channel::Futex(key),
                        to,
                        (timeout as u32).into(),
                    ))
            }
            FUTEX_WAKE_OP => {
                let other_key = self.futex_key(other, is_private)?;
                let wakes_other = self.operate(other, last)?;
                let woken = self.wake(key, u32::MAX, wake_count(value));
                Ok(woken
                    + if wakes_other {
                        self.wake(other_key, u32::MAX, wake_count(timeout))
                    } else {
                        0
                    })
            }
            FUTEX_LOCK_PI | FUTEX_LOCK_PI2 => self.lock_mutex(address, key, true),
            FUTEX_TRYLOCK_PI => self.lock_mutex(address, key, false),
            FUTEX_UNLOCK_PI => {
                let own = self.thread().number as u32;
                let old =
                    self.update_int(address, |word| (word & FUTEX_OWNER == own).then_some(0))?;
                ensure(old & FUTEX_OWNER == own, Errno::EPERM)?;
                // The waiters compete for it again, since no thread has a priority to inherit.
                self.wake(key, u32::MAX, u64::MAX);
                Ok(0)
            }
            _ => self.refuse(&format!(" with command {command}"), Errno::ENOSYS),
        }
    }

    fn futex_wait(&mut self, address: u64, key: u64, expected: u32, bits: u32) -> Answer {
        let is_over =
            self.progress.deadline_ns.is_some_and(|deadline_ns| deadline_ns <= self.now_ns);
        if self.progress.has_waited {
            // Another thread may have taken the signal that roused it. A waiter must expect such a wake.
            if self.progress.is_woken || !is_over && !self.process.has_signal(self.id) {
                return Ok(0);
            }
        } else {
            let is_woken = self.process.threads.watch_futex(self.id, key);
            ensure(self.read_int(address)? == expected, Errno::EAGAIN)?;
            if is_woken {
                return Ok(0);
            }
        }
        self.progress.deaf_bits = !bits;
        let has_deadline = self.progress.deadline_ns.is_some();
        self.wait(
            &[Channel::Futex(key)],
            if has_deadline { Restart::Never } else { Restart::IfAsked },
        )?;
        fail(Errno::ETIMEDOUT)
    }

    /// Changes an `int` atomically, unless `change` gives `None`. Returns the old one.
    fn update_int(&mut self, address: u64, change: impl Fn(u32) -> Option<u32>) -> Answer<u32> {
        let mut word = self.read_int(address)?;
        while let Some(new) = change(word) {
            let found = self.swap_int(address, word, new)?;
            if std::mem::replace(&mut word, found) == found {
                break;
            }
        }
        Ok(word)
    }

    /// Does the operation of `FUTEX_WAKE_OP`, and says whether its comparison holds.
    fn operate(&mut self, address: u64, encoded: u32) -> Answer<bool> {
        let (operation, comparison) = (encoded >> 28 & 7, encoded >> 24 & 15);
        let (argument, bound) = ((encoded << 8) as i32 >> 20, (encoded << 20) as i32 >> 20);
        let argument = if encoded >> 31 == 1 { 1 << (argument & 31) } else { argument as u32 };
        ensure(operation < 5 && comparison < 6, Errno::ENOSYS)?;
        let results = |old: u32| {
            [argument, old.wrapping_add(argument), old | argument, old & !argument, old ^ argument]
        };
        let old = self.update_int(address, |old| Some(results(old)[operation as usize]))? as i32;
        Ok([old == bound, old != bound, old < bound, old <= bound, old > bound, old >= bound]
            [comparison as usize])
    }

    fn lock_mutex(&mut self, address: u64, key: u64, may_wait: bool) -> Answer {
        let (own, is_woken) =
            (self.thread().number as u32, self.process.threads.watch_futex(self.id, key));
        // An unlock wakes all who wait, and each of them marks the word anew.
        let old = self.update_int(address, |word| match word & FUTEX_OWNER {
            0 => Some(own | word & FUTEX_OWNER_DIED),
            owner => (owner != own && may_wait).then_some(word | FUTEX_WAITERS),
        })?;
        match old & FUTEX_OWNER {
            0 => Ok(0),
            owner if owner == own => fail(Errno::EDEADLK),
            _ if is_woken && may_wait => Err(self.try_again()),
            owner if self.process.threads.numbered(owner.into()).is_err() => fail(Errno::ESRCH),
            _ if !may_wait => fail(Errno::EAGAIN),
            _ => self.wait(&[Channel::Futex(key)], Restart::Always).and(fail(Errno::ETIMEDOUT)),
        }
    }

    /// Marks the robust mutexes of a thread that exits as abandoned, and adds their keys.
    pub(super) fn abandon_mutexes(&mut self, keys: &mut Vec<u64>) -> Answer<()> {
        let (head, own) = (self.thread().robust_list, self.thread().number as u32);
        let mut abandon_all = || {
            let [mut next, offset, pending] = self.read_words(head)?;
            // The lowest bit of a link says that its mutex inherits priority.
            let mut entries = Vec::from_iter((pending != 0).then_some(pending & !1));
            while next & !1 != head && entries.len() < ROBUST_LIST_MAX {
                entries.push(next & !1);
                [next] = self.read_words(next & !1)?;
            }
            for address in entries.into_iter().map(|entry| entry.wrapping_add(offset)) {
                let key = self.futex_key(address, false)?;
                let abandoned = |word| {
                    (word & FUTEX_OWNER == own).then_some(word & FUTEX_WAITERS | FUTEX_OWNER_DIED)
                };
                self.update_int(address, abandoned)?;
                keys.push(key);
            }
            Ok(())
        };
        match if head == 0 { Ok(()) } else { abandon_all() } {
            Err(Interruption::Error(_)) => Ok(()),
            answer => answer,
        }
    }
}
