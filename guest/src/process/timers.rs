//! The timers of `setitimer`, `timer_create` and `timerfd_create`.
//!
//! One that has gone off rests until its signal is taken or its descriptor is read. So a timer that
//! nobody hears costs nothing, and cannot keep a deadlocked program going.

use std::collections::{BTreeMap, BTreeSet};

use super::threads::{CENTURY_NS, ThreadId};

/// Every program starts at the first second of 2026.
pub(crate) const START_NS: u64 = 1_767_225_600 * SECOND_NS;
pub(crate) const SECOND_NS: u64 = 1_000_000_000;

/// Lower keys are the ids that `timer_create` gives.
const FIRST_HIDDEN_KEY: u64 = 1 << 32;
/// For the soft limit and the hard one.
pub(crate) const CPU_LIMIT_KEYS: [u64; 2] = [FIRST_HIDDEN_KEY, FIRST_HIDDEN_KEY + 1];
/// There are three of `setitimer`.
pub(crate) const FIRST_INTERVAL_KEY: u64 = FIRST_HIDDEN_KEY + 2;
pub(crate) const FIRST_DESCRIPTOR_KEY: u64 = FIRST_INTERVAL_KEY + 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Clock {
    Elapsed,
    /// The time for which threads have run.
    Process,
    Thread(ThreadId),
}

/// What a timer does when it goes off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Alarm {
    Silent,
    /// It sends this signal as the kernel's own.
    Interval(u64),
    Signal {
        number: u64,
        value: u64,
        /// The number of the thread that gets it.
        thread: Option<u64>,
    },
    /// It makes this open file readable.
    Descriptor(usize),
}

#[derive(Clone, Debug)]
pub(crate) struct Timer {
    pub clock: Clock,
    /// What the program adds to that clock, for the time of day.
    pub origin_ns: u64,
    /// How often it was due without a signal of its own, before the last one that was taken.
    pub overruns: u64,
    pub is_resting: bool,
    pub alarm: Alarm,
    due_ns: Option<u64>,
    interval_ns: u64,
}

impl Timer {
    /// How often it has been due up to this time, and when it is next.
    fn periods(&self, now_ns: u64) -> (u64, Option<u64>) {
        match self.due_ns {
            Some(due_ns) if due_ns <= now_ns => {
                match (now_ns - due_ns).checked_div(self.interval_ns) {
                    Some(missed) => (
                        missed + 1,
                        Some(due_ns.saturating_add((missed + 1).saturating_mul(self.interval_ns))),
                    ),
                    None => (1, None),
                }
            }
            due_ns => (0, due_ns),
        }
    }

    /// Its interval, and the time until it is next due, which is 0 if it is not.
    pub fn setting_ns(&self, now_ns: u64) -> [u64; 2] {
        [self.interval_ns, self.periods(now_ns).1.map_or(0, |due_ns| due_ns - now_ns)]
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Timers {
    by_key: BTreeMap<u64, Timer>,
    /// Those that are set and do not rest: the clock, the time and the key.
    running: BTreeSet<(Clock, u64, u64)>,
    /// How many `timer_create` has made.
    pub created: u64,
}

impl Timers {
    pub fn count(&self) -> u64 {
        self.by_key.len() as u64
    }

    /// Makes a timer that is not set, unless the key has one.
    pub fn add(&mut self, key: u64, (clock, origin_ns): (Clock, u64), alarm: Alarm) {
        let (overruns, is_resting, due_ns, interval_ns) = Default::default();
        let timer = Timer { clock, origin_ns, overruns, is_resting, alarm, due_ns, interval_ns };
        self.by_key.entry(key).or_insert(timer);
    }

    pub fn get(&self, key: u64) -> Option<&Timer> {
        self.by_key.get(&key)
    }

    pub fn get_mut(&mut self, key: u64) -> Option<&mut Timer> {
        self.by_key.get_mut(&key)
    }

    pub fn remove(&mut self, key: u64) {
        self.set(key, None, 0);
        self.by_key.remove(&key);
    }

    pub fn set(&mut self, key: u64, due_ns: Option<u64>, interval_ns: u64) {
        let Some(timer) = self.by_key.get_mut(&key) else { return };
        if let Some(old_ns) = timer.due_ns {
            self.running.remove(&(timer.clock, old_ns, key));
        }
        (timer.due_ns, timer.interval_ns, timer.is_resting) = (due_ns, interval_ns, false);
        let due_ns = due_ns.filter(|&due_ns| due_ns < CENTURY_NS);
        self.running.extend(due_ns.map(|due_ns| (timer.clock, due_ns, key)));
    }

    /// When the next is due that counts elapsed time.
    pub fn next_ns(&self) -> Option<u64> {
        self.running.first().filter(|it| it.0 == Clock::Elapsed).map(|&(_, due_ns, _)| due_ns)
    }

    /// The key of one that is due, given what each clock shows.
    pub fn first_due(&self, time_ns: impl Fn(Clock) -> u64) -> Option<u64> {
        let mut first = self.running.first();
        while let Some(&(clock, due_ns, key)) = first {
            if due_ns <= time_ns(clock) {
                return Some(key);
            }
            first = self.running.range((clock, u64::MAX, u64::MAX)..).next();
        }
        None
    }

    /// Lets a timer that is due rest, and returns what is to be done.
    pub fn ring(&mut self, key: u64) -> Option<Alarm> {
        let timer = self.by_key.get_mut(&key)?;
        self.running.remove(&(timer.clock, timer.due_ns?, key));
        timer.is_resting = true;
        Some(timer.alarm)
    }

    /// Ends a timer's rest at this time of its clock, and returns how often it has been due.
    pub fn collect(&mut self, key: u64, now_ns: u64) -> u64 {
        let Some(timer) = self.get(key).filter(|timer| timer.is_resting) else { return 0 };
        let (count, due_ns) = timer.periods(now_ns);
        self.set(key, due_ns, timer.interval_ns);
        count
    }

    /// The keys of those that have sent this signal, and rest.
    pub fn resting_on(&self, signal: u64) -> Vec<u64> {
        let has_sent = |timer: &Timer| matches!(timer.alarm, Alarm::Interval(number) | Alarm::Signal { number, .. } if number == signal);
        let resting = self.by_key.iter().filter(|(_, timer)| timer.is_resting && has_sent(timer));
        resting.map(|(&key, _)| key).collect()
    }
}
