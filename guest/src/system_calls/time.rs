//! The calls that tell the time, or wait for it. Every clock shows virtual time.

use syscalls::Errno;

use super::call::{Answer, Call};
use crate::process::threads::Wait;

pub(super) const CLOCK_REALTIME: u64 = 0;
pub(super) const CLOCK_MONOTONIC: u64 = 1;
const CLOCK_REALTIME_COARSE: u64 = 5;
const TIMER_ABSTIME: u64 = 1;

/// Every program starts at the first second of 2026.
pub(super) const START_SECONDS: u64 = 1_767_225_600;
const SECOND_NS: u64 = 1_000_000_000;

/// What a clock shows when the program starts.
fn start_ns(clock: u64) -> u64 {
    if [CLOCK_REALTIME, CLOCK_REALTIME_COARSE].contains(&clock) {
        START_SECONDS * SECOND_NS
    } else {
        0
    }
}

/// Seconds, and the rest in a smaller unit.
fn split(ns: u64, unit_ns: u64) -> [u64; 2] {
    [ns / SECOND_NS, ns % SECOND_NS / unit_ns]
}

fn join([seconds, rest]: [u64; 2], unit_ns: u64) -> Answer {
    if seconds > i64::MAX as u64 || rest >= SECOND_NS / unit_ns {
        return Err(Errno::EINVAL.into());
    }
    Ok(seconds.saturating_mul(SECOND_NS).saturating_add(rest * unit_ns))
}

impl Call<'_> {
    /// When the `timespec` at `address` will have passed.
    pub(super) fn after_span_ns(&mut self, address: u64) -> Answer {
        Ok(self.now_ns.saturating_add(join(self.read_words(address)?, 1)?))
    }

    /// When, since the program's start, the clock shows the `timespec` at `address`.
    pub(super) fn moment_ns(&mut self, clock: u64, address: u64) -> Answer {
        Ok(join(self.read_words(address)?, 1)?.saturating_sub(start_ns(clock)))
    }

    pub(super) fn clock_gettime(&mut self, clock: u64, result: u64) -> Answer {
        self.write_words(result, &split(self.now_ns.saturating_add(start_ns(clock)), 1))
    }

    pub(super) fn gettimeofday(&mut self, result: u64) -> Answer {
        self.offer_words(result, &split(self.now_ns.saturating_add(start_ns(CLOCK_REALTIME)), 1000))
    }

    pub(super) fn clock_getres(&mut self, result: u64) -> Answer {
        self.offer_words(result, &[0, 1])
    }

    pub(super) fn clock_nanosleep(&mut self, clock: u64, flags: u64, address: u64) -> Answer {
        let until_ns = match flags & TIMER_ABSTIME {
            0 => self.after_span_ns(address)?,
            _ => self.moment_ns(clock, address)?,
        };
        self.block(Wait::Sleep, Some(until_ns));
        Ok(0)
    }

    pub(super) fn setitimer(&mut self, new: u64, old: u64) -> Answer {
        let [a, b, c, d] = self.read_words(new)?;
        let (interval_ns, first_ns) = (join([a, b], 1000)?, join([c, d], 1000)?);
        let alarm_ns =
            (first_ns > 0).then_some((self.now_ns.saturating_add(first_ns), interval_ns));
        let (due_ns, interval_ns) =
            std::mem::replace(&mut self.process.alarm_ns, alarm_ns).unwrap_or_default();
        let before = [interval_ns, due_ns.saturating_sub(self.now_ns)].map(|ns| split(ns, 1000));
        self.offer_words(old, before.as_flattened())
    }

    pub(super) fn getrusage(&mut self, result: u64) -> Answer {
        let mut words = [0; 18];
        words[..2].copy_from_slice(&split(self.now_ns, 1000));
        words[4] = self.process.memory_bytes() / 1024;
        self.write_words(result, &words)
    }

    pub(super) fn times(&mut self, result: u64) -> Answer {
        let ticks = self.now_ns / (SECOND_NS / 100);
        self.offer_words(result, &[ticks, 0, 0, 0]).map(|_| ticks)
    }
}
