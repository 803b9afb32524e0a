//! One channel of the fabric. It is passive: a first-come, first-served pipe needs no task, only the
//! times at which its parts come free.

use gutenberg_kernel::QueueUse;

use crate::report::reading::LinkUse;

#[derive(Clone, Debug)]
pub(super) struct Link {
    /// Picoseconds for each byte, with 16 bits behind the point.
    pace: u64,
    /// A packet's flight after it has been sent.
    latency_ps: u64,
    free_at_ps: u64,
    /// When each entry of the queue comes free. They are taken in turn.
    entries_free_at_ps: Vec<u64>,
    next_entry: usize,
    usage: LinkUse,
}

impl Link {
    /// `queue` packets may be waiting, being sent or in flight.
    pub fn new(bytes_per_second: u64, latency_ps: u64, queue: usize) -> Self {
        Self {
            pace: (1_000_000_000_000 << 16) / bytes_per_second,
            latency_ps,
            free_at_ps: 0,
            entries_free_at_ps: vec![0; queue],
            next_entry: 0,
            usage: LinkUse {
                queue: QueueUse { depth: queue as u64, ..QueueUse::default() },
                ..LinkUse::default()
            },
        }
    }

    /// Takes a packet that reaches the link now, and returns when it is across.
    #[inline]
    pub fn send(&mut self, now_ps: u64, bytes: u16) -> u64 {
        let entered_ps = now_ps.max(self.entries_free_at_ps[self.next_entry]);
        let across_ps = self.send_unqueued(entered_ps, bytes);
        self.entries_free_at_ps[self.next_entry] = across_ps;
        self.next_entry += 1;
        if self.next_entry == self.entries_free_at_ps.len() {
            self.next_entry = 0;
        }

        let usage = &mut self.usage;
        // Entries come free in order, so one look tells whether this packet sets a new peak.
        let (depth, peak) = (self.entries_free_at_ps.len(), usage.queue.peak as usize);
        if peak < depth {
            let older = self.next_entry + depth - 1 - peak;
            let older = if older >= depth { older - depth } else { older };
            usage.queue.peak += u64::from(self.entries_free_at_ps[older] > entered_ps);
        }
        usage.queue.held_ps = usage.queue.held_ps.wrapping_add(across_ps - entered_ps);
        usage.wait_ps += entered_ps - now_ps;
        usage.queue.full_waits += u64::from(entered_ps > now_ps);
        usage.queue.full_wait_ps += entered_ps - now_ps;
        across_ps
    }

    /// The same for a packet that needs no entry of the queue.
    #[inline(always)]
    pub fn send_unqueued(&mut self, now_ps: u64, bytes: u16) -> u64 {
        let started_ps = now_ps.max(self.free_at_ps);
        let sending_ps = (self.pace * u64::from(bytes) + 0xffff) >> 16;
        self.free_at_ps = started_ps + sending_ps;
        self.usage.queue.messages += 1;
        self.usage.bytes += u64::from(bytes);
        self.usage.busy_ps += sending_ps;
        self.usage.wait_ps += started_ps - now_ps;
        self.free_at_ps + self.latency_ps
    }

    pub fn usage(&self, now_ps: u64) -> LinkUse {
        let held = self.entries_free_at_ps.iter().filter(|&&free_at_ps| free_at_ps > now_ps).count()
            as u64;
        LinkUse { queue: QueueUse { held, ..self.usage.queue }, ..self.usage }
    }
}
