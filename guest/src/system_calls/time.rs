//! The calls that tell the time, or wait for it. Every clock shows virtual time.

use syscalls::Errno;

use super::call::{Answer, Call, Interruption, ensure, fail};
use crate::process::threads::{PROCESS_ID, Restart};
use crate::process::timers::{Clock, SECOND_NS, START_NS};

pub(super) const CLOCK_MONOTONIC: u64 = 1;
pub(super) const TIMER_ABSTIME: u64 = 1;

/// Seconds, and the rest in a smaller unit.
pub(super) fn split(ns: u64, unit_ns: u64) -> [u64; 2] {
    [ns / SECOND_NS, ns % SECOND_NS / unit_ns]
}

pub(super) fn join([seconds, rest]: [u64; 2], unit_ns: u64) -> Answer {
    ensure(seconds as i64 >= 0 && rest < SECOND_NS / unit_ns, Errno::EINVAL)?;
    Ok(seconds.saturating_mul(SECOND_NS).saturating_add(rest * unit_ns))
}

impl Call<'_> {
    /// A clock by its `clockid_t`, and what it shows when the program starts.
    fn clock(&self, id: u64) -> Answer<(Clock, u64)> {
        match id as i32 {
            // The time of day, also coarse, as an alarm, and atomic.
            0 | 5 | 8 | 11 => Ok((Clock::Elapsed, START_NS)),
            1 | 4 | 6 | 7 | 9 => Ok((Clock::Elapsed, 0)),
            2 => Ok((Clock::Process, 0)),
            3 => Ok((Clock::Thread(self.id), 0)),
            // The clock of a thread or a process is made from its id, or from 0 for the caller's.
            id @ ..0 if id & 3 != 3 => match (!(id >> 3) as u64, id & 4 != 0) {
                (0, true) => Some(Clock::Thread(self.id)),
                (number, true) => self.process.threads.numbered(number).ok().map(Clock::Thread),
                (number, false) => [0, PROCESS_ID].contains(&number).then_some(Clock::Process),
            }
            .map_or(fail(Errno::EINVAL), |clock| Ok((clock, 0))),
            _ => fail(Errno::EINVAL),
        }
    }

    pub(super) fn clock_for_timer(&self, id: u64) -> Answer<(Clock, u64)> {
        match id as i32 {
            4..=6 => fail(Errno::EOPNOTSUPP),
            8 | 9 => fail(Errno::EPERM),
            _ => self.clock(id),
        }
    }

    fn read_time_ns(&mut self, address: u64) -> Answer<Option<u64>> {
        (address != 0).then(|| join(self.read_words(address)?, 1)).transpose()
    }

    /// When the `timespec` at `address`, if there is one, will have passed.
    pub(super) fn after_span_ns(&mut self, address: u64) -> Answer<Option<u64>> {
        Ok(self.read_time_ns(address)?.map(|span_ns| self.now_ns.saturating_add(span_ns)))
    }

    /// When a clock that started at `origin_ns` shows the `timespec` at `address`, if there is one.
    pub(super) fn moment_ns(&mut self, origin_ns: u64, address: u64) -> Answer<Option<u64>> {
        Ok(self.read_time_ns(address)?.map(|time_ns| time_ns.saturating_sub(origin_ns)))
    }

    pub(super) fn offer_time_left(&mut self, result: u64) -> Answer {
        let left_ns = self.progress.deadline_ns.unwrap_or(0).saturating_sub(self.now_ns);
        self.offer_words(result, &split(left_ns, 1))
    }

    pub(super) fn clock_gettime(&mut self, id: u64, result: u64) -> Answer {
        let (clock, origin_ns) = self.clock(id)?;
        self.write_words(result, &split(origin_ns + self.process.time_ns(clock, self.now_ns), 1))
    }

    pub(super) fn gettimeofday(&mut self, result: u64, zone: u64) -> Answer {
        self.offer_words(result, &split(START_NS + self.now_ns, 1000))?;
        self.offer_words(zone, &[0])
    }

    pub(super) fn clock_getres(&mut self, id: u64, result: u64) -> Answer {
        self.clock(id)?;
        self.offer_words(result, &[0, 1])
    }

    pub(super) fn clock_nanosleep(&mut self, id: u64, flags: u64, time: u64, left: u64) -> Answer {
        let (is_absolute, (clock, origin_ns)) =
            (flags & TIMER_ABSTIME != 0, self.clock_for_timer(id)?);
        ensure(clock != Clock::Thread(self.id), Errno::EINVAL)?;
        ensure(time != 0, Errno::EFAULT)?;
        if clock != Clock::Elapsed {
            return self.refuse(" on a clock of CPU time", Errno::EOPNOTSUPP);
        }
        self.set_deadline(|call| {
            if is_absolute { call.moment_ns(origin_ns, time) } else { call.after_span_ns(time) }
        })?;
        let answer = self.wait(&[], Restart::Never);
        if matches!(answer, Err(Interruption::Signalled(_))) && !is_absolute {
            self.offer_time_left(left)?;
        }
        answer.map(|()| 0)
    }

    /// All time counts as the user's.
    pub(super) fn getrusage(&mut self, who: i32, result: u64) -> Answer {
        let (cpu_ns, waits) = match who {
            0 => (self.process.cpu_ns, self.process.threads.waits),
            1 => (self.thread().cpu_ns, self.thread().waits),
            // It has no children.
            -1 => return self.write_words(result, &[0; 18]),
            _ => return fail(Errno::EINVAL),
        };
        let mut words = [0; 18];
        words[..2].copy_from_slice(&split(cpu_ns, 1000));
        (words[4], words[8], words[16]) =
            (self.process.memory_bytes() / 1024, self.process.frames.allocations, waits);
        self.write_words(result, &words)
    }

    pub(super) fn times(&mut self, result: u64) -> Answer {
        let [cpu_ticks, ticks] =
            [self.process.cpu_ns, self.now_ns].map(|ns| ns / (SECOND_NS / 100));
        self.offer_words(result, &[cpu_ticks, 0, 0, 0]).map(|_| ticks)
    }
}
