//! The one link that joins all stacks and the host. It is passive: a first-come, first-served
//! pipe needs no task, only the times at which its parts come free.

use gutenberg_kernel::{Medium, QueueUse};

use crate::report::reading::LinkUse;

/// The link's size and speed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LinkConfig {
    /// Shared by all packets in all directions.
    pub bytes_per_second: u64,
    /// A packet's flight after it has been sent.
    pub latency_ps: u64,
    /// Packets that may be waiting, being sent or in flight. At least one.
    pub queue: usize,
    /// One-way channels between the link and the host.
    pub port_channels: usize,
    /// The speed of each.
    pub port_bytes_per_second: u64,
}

/// One packet's way over the link.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Hop {
    /// From the link to the receiver.
    pub onward_ps: u32,
    /// Its size, header included, which is more than 0.
    pub bytes: u16,
    /// The host channel that it also passes, or [`NO_CHANNEL`](Self::NO_CHANNEL).
    pub port_channel: u16,
}

impl Hop {
    /// The way of a message that stays off the link.
    pub const NONE: Self = Self { onward_ps: 0, bytes: 0, port_channel: 0 };
    /// The channel of a packet that neither starts nor ends at the host.
    pub const NO_CHANNEL: u16 = u16::MAX;
}

/// Picoseconds for each byte, with 16 bits behind the point.
#[derive(Clone, Copy, Debug)]
struct Pace(u64);

impl Pace {
    fn new(bytes_per_second: u64) -> Self {
        Self((1_000_000_000_000 << 16) / bytes_per_second)
    }

    #[inline]
    fn time_ps(self, bytes: u16) -> u64 {
        (self.0 * u64::from(bytes) + 0xffff) >> 16
    }
}

/// The link's state.
#[derive(Clone, Debug)]
pub(crate) struct Link {
    pace: Pace,
    port_pace: Pace,
    latency_ps: u64,
    free_at_ps: u64,
    ports_free_at_ps: Vec<u64>,
    /// When each entry of the queue comes free. They are taken in turn.
    entries_free_at_ps: Vec<u64>,
    next_entry: usize,
    usage: LinkUse,
}

impl Medium for Link {
    type Way = Hop;

    #[inline(always)]
    fn carry(&mut self, now_ps: u64, hop: &mut Hop) -> Option<u64> {
        (hop.bytes != 0).then(|| self.send(now_ps, std::mem::take(hop)))
    }
}

impl Link {
    /// An idle link.
    pub fn new(config: LinkConfig) -> Self {
        Self {
            pace: Pace::new(config.bytes_per_second),
            port_pace: Pace::new(config.port_bytes_per_second),
            latency_ps: config.latency_ps,
            free_at_ps: 0,
            ports_free_at_ps: vec![0; config.port_channels],
            entries_free_at_ps: vec![0; config.queue],
            next_entry: 0,
            usage: LinkUse {
                queue: QueueUse { depth: config.queue as u64, ..QueueUse::default() },
                port_channels: config.port_channels as u64,
                ..LinkUse::default()
            },
        }
    }

    /// Takes a packet that reaches the link now, and returns when it reaches its receiver.
    #[inline]
    fn send(&mut self, now_ps: u64, hop: Hop) -> u64 {
        let entered_ps = now_ps.max(self.entries_free_at_ps[self.next_entry]);
        let (started_ps, sending_ps) =
            (entered_ps.max(self.free_at_ps), self.pace.time_ps(hop.bytes));
        self.free_at_ps = started_ps + sending_ps;
        let mut across_ps = self.free_at_ps + self.latency_ps;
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
        usage.queue.messages += 1;
        usage.queue.held_ps = usage.queue.held_ps.wrapping_add(across_ps - entered_ps);
        usage.bytes += u64::from(hop.bytes);
        usage.busy_ps += sending_ps;
        usage.wait_ps += started_ps - now_ps;
        usage.queue.full_waits += u64::from(entered_ps > now_ps);
        usage.queue.full_wait_ps += entered_ps - now_ps;
        if let Some(free_at_ps) = self.ports_free_at_ps.get_mut(usize::from(hop.port_channel)) {
            let (started_ps, sending_ps) =
                (across_ps.max(*free_at_ps), self.port_pace.time_ps(hop.bytes));
            usage.wait_ps += started_ps - across_ps;
            usage.ports_busy_ps += sending_ps;
            across_ps = started_ps + sending_ps;
            *free_at_ps = across_ps;
        }
        across_ps + u64::from(hop.onward_ps)
    }

    pub(super) fn usage(&self, now_ps: u64) -> LinkUse {
        let held = self.entries_free_at_ps.iter().filter(|&&free_at_ps| free_at_ps > now_ps).count()
            as u64;
        LinkUse { queue: QueueUse { held, ..self.usage.queue }, ..self.usage }
    }
}
