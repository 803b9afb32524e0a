//! The calls that make and set timers.

use syscalls::Errno;

use super::call::{Answer, Call, ensure, fail};
use super::time::{TIMER_ABSTIME, join, split};
use crate::process::resources::RLIMIT_SIGPENDING;
use crate::process::signals::{SIGALRM, SIGNALS, SIGPROF, SIGVTALRM};
use crate::process::timers::{Alarm, Clock, FIRST_INTERVAL_KEY};

impl Call<'_> {
    /// The key of a timer of `setitimer`.
    pub(super) fn interval_timer(&mut self, which: u32) -> Answer {
        let kinds =
            [(Clock::Elapsed, SIGALRM), (Clock::Process, SIGVTALRM), (Clock::Process, SIGPROF)];
        let (clock, signal) = *kinds.get(which as usize).ok_or(Errno::EINVAL)?;
        let key = FIRST_INTERVAL_KEY + u64::from(which);
        self.process.timers.add(key, (clock, 0), Alarm::Interval(signal));
        Ok(key)
    }

    /// The key of a timer of `timer_create`.
    pub(super) fn created_timer(&self, id: u32) -> Answer {
        self.process.timers.get(id.into()).map_or(fail(Errno::EINVAL), |_| Ok(id.into()))
    }

    pub(super) fn timer_create(&mut self, clock: u64, event: u64, result: u64) -> Answer {
        const SIGEV_SIGNAL: u64 = 0;
        const SIGEV_NONE: u64 = 1;
        const SIGEV_THREAD: u64 = 2;
        const SIGEV_THREAD_ID: u64 = 4;
        let key = self.process.timers.created;
        let [value, how, thread] =
            if event == 0 { [key, SIGALRM, 0] } else { self.read_words(event)? };
        let (clock, number) = (self.clock_for_timer(clock)?, how as u32 as u64);
        let alarm = match how >> 32 {
            SIGEV_NONE => Alarm::Silent,
            _ if !(1..=SIGNALS).contains(&number) => return fail(Errno::EINVAL),
            SIGEV_SIGNAL | SIGEV_THREAD => Alarm::Signal { number, value, thread: None },
            SIGEV_THREAD_ID => {
                self.process.threads.numbered(thread).map_err(|_| Errno::EINVAL)?;
                Alarm::Signal { number, value, thread: Some(thread) }
            }
            _ => return fail(Errno::EINVAL),
        };
        let has_room =
            self.process.timers.count() < self.process.resources.limit(RLIMIT_SIGPENDING);
        ensure(has_room && key < i32::MAX as u64, Errno::EAGAIN)?;
        self.write_int(result, key)?;
        self.process.timers.add(key, clock, alarm);
        self.process.timers.created += 1;
        Ok(0)
    }

    pub(super) fn timer_delete(&mut self, id: u32) -> Answer {
        let key = self.created_timer(id)?;
        self.process.withdraw_signal(key);
        self.process.timers.remove(key);
        Ok(0)
    }

    /// Writes a timer's interval and the time that it has left, in seconds and a smaller unit.
    pub(super) fn tell_timer(&mut self, key: u64, result: u64, unit_ns: u64) -> Answer {
        let timer = self.process.timers.get(key).ok_or(Errno::EINVAL)?;
        let setting_ns = timer.setting_ns(self.process.time_ns(timer.clock, self.now_ns));
        // One that is set never shows as having no time left.
        let setting =
            setting_ns.map(|ns| split(if ns == 0 { 0 } else { ns.max(unit_ns) }, unit_ns));
        self.write_words(result, setting.as_flattened())
    }

    pub(super) fn set_timer(
        &mut self,
        key: u64,
        flags: u64,
        [new, old]: [u64; 2],
        unit_ns: u64,
    ) -> Answer {
        let [a, b, c, d] = self.read_words(new)?;
        let (interval_ns, first_ns) = (join([a, b], unit_ns)?, join([c, d], unit_ns)?);
        if old != 0 {
            self.tell_timer(key, old, unit_ns)?;
        }
        let timer = self.process.timers.get(key).ok_or(Errno::EINVAL)?;
        let due_ns = match flags & TIMER_ABSTIME {
            0 => self.process.time_ns(timer.clock, self.now_ns).saturating_add(first_ns),
            _ => first_ns.saturating_sub(timer.origin_ns),
        };
        self.process.withdraw_signal(key);
        self.process.timers.set(
            key,
            (first_ns > 0).then_some(due_ns),
            if first_ns > 0 { interval_ns } else { 0 },
        );
        Ok(0)
    }
}
