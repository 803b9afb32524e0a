//! Sends signals, finds each a thread, and sets off the timers that send some of them.

use super::Process;
use super::descriptors::POLLIN;
use super::signals::{Action, SI_KERNEL, SI_TIMER, Signal, UNBLOCKABLE, bit_of};
use super::threads::{Channel, Readiness, ThreadId};
use super::timers::{Alarm, Clock};

impl Process {
    /// Sends a signal to a thread, or to whichever will take it.
    pub fn send_signal(&mut self, signal: Signal, to: Option<ThreadId>, now_ns: u64) {
        let bit = bit_of(signal.number);
        let addressee = to.or_else(|| self.taker_of(bit));
        let thread = addressee.and_then(|id| self.threads.find(id));
        let is_blocked = thread.is_none_or(|thread| thread.signals.blocked & bit != 0);
        if !is_blocked && self.actions[signal.number as usize].ignores(signal.number) {
            return;
        }
        match to {
            Some(id) => self.threads.get(id).signals.pending.add(signal),
            None => self.pending_signals.add(signal),
        }
        if let Some(id) = addressee.filter(|_| !is_blocked) {
            self.alert(id, now_ns);
        }
        self.threads.wake_all(Channel::Signals, now_ns);
        self.steps += self.threads.count() + self.descriptors.signal_readers.len() as u64;
        for open in self.descriptors.signal_readers.clone() {
            self.notify(open, POLLIN, now_ns);
        }
    }

    /// The first thread that does not block all of these signals. One that waits for a request would
    /// take them late, so it comes last.
    fn taker_of(&self, set: u64) -> Option<ThreadId> {
        let willing = self.threads.iter().filter(|(_, it)| set & !it.signals.blocked != 0);
        willing.min_by_key(|(_, it)| it.readiness() == Readiness::Hosted).map(|(id, _)| id)
    }

    fn alert(&mut self, id: ThreadId, now_ns: u64) {
        self.threads.get(id).signals.is_signalled = true;
        self.threads.rouse(id, now_ns);
    }

    /// The signals that wait for this thread, or for any.
    pub fn pending_for(&self, id: ThreadId) -> u64 {
        self.pending_signals.set | self.threads.find(id).map_or(0, |it| it.signals.pending.set)
    }

    /// Whether a thread must take a signal before it goes on.
    pub fn has_signal(&mut self, id: ThreadId) -> bool {
        let (pending, signals) = (self.pending_for(id), &mut self.threads.get(id).signals);
        signals.is_signalled &= pending & !signals.blocked != 0;
        signals.is_signalled
    }

    pub fn set_blocked(&mut self, id: ThreadId, set: u64, now_ns: u64) {
        let signals = &mut self.threads.get(id).signals;
        (signals.blocked, signals.is_signalled) = (set & !UNBLOCKABLE, true);
        self.has_signal(id);
        self.pass_on_signals(set, now_ns);
    }

    /// Finds other threads for those of these signals that were sent to the process.
    pub fn pass_on_signals(&mut self, set: u64, now_ns: u64) {
        let mut left = set & self.pending_signals.set;
        self.steps += u64::from(left.count_ones()) * self.threads.count();
        while let Some(id) = (left != 0).then(|| self.taker_of(left)).flatten() {
            left &= self.threads.get(id).signals.blocked;
            self.alert(id, now_ns);
        }
    }

    /// Takes the next of the `wanted` signals that wait for a thread.
    pub fn take_signal(&mut self, id: ThreadId, wanted: u64, now_ns: u64) -> Option<Signal> {
        let own = self.threads.get(id).signals.pending.take(wanted);
        let mut signal = own.or_else(|| self.pending_signals.take(wanted))?;
        if let Some(key) = signal.timer {
            let overruns = self.collect_timer(key, now_ns).saturating_sub(1).min(i32::MAX as u64);
            if let Some(timer) = self.timers.get_mut(key).filter(|_| signal.code == SI_TIMER) {
                (timer.overruns, signal.details[0]) =
                    (overruns, signal.details[0] | overruns << 32);
            }
        }
        Some(signal)
    }

    pub fn set_action(&mut self, number: u64, action: Action, now_ns: u64) {
        self.actions[number as usize] = action;
        let ids: Vec<ThreadId> = self.threads.iter().map(|(id, _)| id).collect();
        self.steps += ids.len() as u64 + self.timers.count();
        if action.ignores(number) {
            for &id in &ids {
                while self.take_signal(id, bit_of(number), now_ns).is_some() {}
            }
        } else if ids.iter().all(|&id| self.pending_for(id) & bit_of(number) == 0) {
            // A timer whose signal was ignored has rested since.
            for key in self.timers.resting_on(number) {
                self.collect_timer(key, now_ns);
            }
        }
    }

    /// What a clock shows, counted from the program's start.
    pub fn time_ns(&self, clock: Clock, now_ns: u64) -> u64 {
        match clock {
            Clock::Elapsed => now_ns,
            Clock::Process => self.cpu_ns,
            Clock::Thread(id) => self.threads.find(id).map_or(0, |thread| thread.cpu_ns),
        }
    }

    /// A timer of `timer_create` has at most one signal waiting, which goes when it is set or deleted.
    pub fn withdraw_signal(&mut self, key: u64) {
        let alarm = self.timers.get(key).filter(|timer| timer.is_resting).map(|timer| timer.alarm);
        let Some(Alarm::Signal { number, thread, .. }) = alarm else { return };
        let pending = match thread {
            None => &mut self.pending_signals,
            Some(thread) if let Ok(id) = self.threads.numbered(thread) => {
                &mut self.threads.get(id).signals.pending
            }
            Some(_) => return,
        };
        self.steps += pending.count;
        pending.withdraw(number, key);
    }

    /// Lets a timer that has gone off run on, and returns how often it has been due since.
    pub fn collect_timer(&mut self, key: u64, now_ns: u64) -> u64 {
        let Some(clock) = self.timers.get_mut(key).map(|timer| timer.clock) else { return 0 };
        self.timers.collect(key, self.time_ns(clock, now_ns))
    }

    /// Sets off the timers that are due, and says whether there were any.
    pub fn ring_timers(&mut self, now_ns: u64) -> bool {
        let mut has_rung = false;
        while let Some(key) = self.timers.first_due(|clock| self.time_ns(clock, now_ns)) {
            has_rung = true;
            match self.timers.ring(key) {
                Some(Alarm::Interval(number)) => {
                    // It is one with a signal that already waits, which must then let it run on.
                    let earlier = self.pending_signals.take(bit_of(number));
                    let signal = earlier.unwrap_or(Signal::new(number, SI_KERNEL, 0));
                    self.send_signal(Signal { timer: Some(key), ..signal }, None, now_ns);
                }
                Some(Alarm::Signal { number, value, thread }) => {
                    let signal =
                        Signal { number, code: SI_TIMER, details: [key, value], timer: Some(key) };
                    if let Ok(to) = thread.map(|it| self.threads.numbered(it)).transpose() {
                        self.send_signal(signal, to, now_ns);
                    }
                }
                Some(Alarm::Descriptor(open)) => self.notify(open, POLLIN, now_ns),
                Some(Alarm::Silent) | None => {}
            }
        }
        has_rung
    }
}
