//! A bounded queue of a mailbox, and the line of senders that found it full.

use std::collections::VecDeque;

use super::ActorId;
use super::wheel::Handle;

/// A count that changes over time, and its integral.
#[derive(Clone, Copy, Debug, Default)]
pub struct Occupancy {
    count: u64,
    /// The times of all departures less those of all arrivals. It may wrap; the integral does not.
    balance_ps: u64,
}

impl Occupancy {
    /// So many more from now on.
    #[inline]
    pub fn add(&mut self, now_ps: u64, count: u64) {
        self.count += count;
        self.balance_ps = self.balance_ps.wrapping_sub(now_ps.wrapping_mul(count));
    }

    /// So many fewer from now on.
    #[inline]
    pub fn remove(&mut self, now_ps: u64, count: u64) {
        self.count -= count;
        self.balance_ps = self.balance_ps.wrapping_add(now_ps.wrapping_mul(count));
    }

    /// The count, summed over every picosecond so far.
    pub fn integral_ps(&self, now_ps: u64) -> u64 {
        self.balance_ps.wrapping_add(now_ps.wrapping_mul(self.count))
    }
}

/// How a queue has been used since time 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct QueueUse {
    /// Its slots.
    pub depth: u64,
    /// The most that were ever held at once.
    pub peak: u64,
    /// The slots that are held now.
    pub held: u64,
    /// Held slots, summed over time.
    pub held_ps: u64,
    /// Messages that came to it.
    pub messages: u64,
    /// Those that found it full.
    pub full_waits: u64,
    /// How long they waited outside.
    pub full_wait_ps: u64,
}

impl QueueUse {
    /// The use since an earlier reading. The peak stays that of all time.
    pub fn since(&self, earlier: &Self) -> Self {
        Self {
            held_ps: self.held_ps.wrapping_sub(earlier.held_ps),
            messages: self.messages - earlier.messages,
            full_waits: self.full_waits - earlier.full_waits,
            full_wait_ps: self.full_wait_ps - earlier.full_wait_ps,
            ..*self
        }
    }
}

#[derive(Clone)]
struct Waiting {
    since_ps: u64,
    slots: u32,
    mail: Handle,
}

/// What only a full queue needs, kept apart so that the rest fits one line of the host's cache.
#[derive(Clone)]
struct Line {
    waiting: VecDeque<Waiting>,
    waits: u64,
    wait_ps: u64,
}

#[derive(Clone)]
#[repr(align(64))]
pub(super) struct Queue {
    owner: ActorId,
    depth: u64,
    peak: u64,
    held: Occupancy,
    messages: u64,
    has_waiting: bool,
    line: Box<Line>,
}

impl Queue {
    pub fn new(owner: ActorId, depth: u32) -> Self {
        let line = Box::new(Line { waiting: VecDeque::new(), waits: 0, wait_ps: 0 });
        Self {
            owner,
            depth: depth.into(),
            peak: 0,
            held: Occupancy::default(),
            messages: 0,
            has_waiting: false,
            line,
        }
    }

    /// Returns the owner if the message may enter now. If not, it waits in line.
    #[inline]
    pub fn offer(&mut self, now_ps: u64, slots: u32, mail: Handle) -> Option<ActorId> {
        self.messages += 1;
        let enters = !self.has_waiting && self.take(now_ps, slots);
        if !enters {
            self.hold(now_ps, slots, mail);
        }
        enters.then_some(self.owner)
    }

    #[cold]
    fn hold(&mut self, now_ps: u64, slots: u32, mail: Handle) {
        self.has_waiting = true;
        self.line.waits += 1;
        self.line.waiting.push_back(Waiting { since_ps: now_ps, slots, mail });
    }

    /// Frees slots, and tells whether a message waits for them.
    #[inline]
    pub fn release(&mut self, now_ps: u64, slots: u32) -> bool {
        self.held.remove(now_ps, slots.into());
        self.has_waiting
    }

    /// The first waiting message, if it fits now.
    pub fn admit_waiting(&mut self, now_ps: u64) -> Option<Handle> {
        if !self.take(now_ps, self.line.waiting.front()?.slots) {
            return None;
        }
        let admitted = self.line.waiting.pop_front()?;
        self.has_waiting = !self.line.waiting.is_empty();
        self.line.wait_ps += now_ps - admitted.since_ps;
        Some(admitted.mail)
    }

    #[inline]
    fn take(&mut self, now_ps: u64, slots: u32) -> bool {
        let fits = self.held.count + u64::from(slots) <= self.depth;
        if fits {
            self.held.add(now_ps, slots.into());
            self.peak = self.peak.max(self.held.count);
        }
        fits
    }

    pub fn usage(&self, now_ps: u64) -> QueueUse {
        QueueUse {
            depth: self.depth,
            peak: self.peak,
            held: self.held.count,
            held_ps: self.held.integral_ps(now_ps),
            messages: self.messages,
            full_waits: self.line.waits,
            full_wait_ps: self.line.wait_ps,
        }
    }
}
