//! What the machine measures and shows to a policy.

use gutenberg_protocol::{CoreId, PageId, PageState, Placements, RegionMask, ServiceId, Site};

/// A finished request.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Completion {
    /// When it finished.
    pub now_ps: u64,
    /// Whose it was.
    pub service: ServiceId,
    /// Which of the service's users sent it.
    pub user: u32,
    /// Where it ran.
    pub core: CoreId,
    /// The page that it was routed by.
    pub anchor: PageId,
    /// From arrival to end.
    pub latency_ps: u64,
    /// The part of that in which it waited for a core.
    pub waited_ps: u64,
    /// The part in which it ran.
    pub service_ps: u64,
    /// The part of its run that went to accesses to the anchor page.
    pub anchor_ps: u64,
    /// Its reads of the anchor page that missed the private cache.
    pub anchor_reads: u64,
    /// Its writes and swaps of the anchor page.
    pub anchor_writes: u64,
    /// Its reads of other pages from its own stack's DRAM.
    pub local_reads: u64,
    /// The part of its run in which it computed or hit in its private cache, retries aside.
    pub compute_ps: u64,
    /// How often it waited for memory, retries aside. Accesses that overlap count once.
    pub memory_trips: u64,
    /// The near calls that it sent to other cores.
    pub sent_calls: u64,
    /// The instructions that it executed, those of its near calls included.
    pub instructions: u64,
    /// Its compare-and-swaps.
    pub swaps: u64,
    /// The part of its run that went to waits for locks, and to retries.
    pub contended_ps: u64,
    /// The instructions that it executed in that part.
    pub contended_instructions: u64,
}

impl Completion {
    /// What it would have run for, had no other request been in its way.
    pub fn attempt_ns(&self) -> f64 {
        self.service_ps.saturating_sub(self.contended_ps) as f64 / 1e3
    }

    /// The instructions that it would then have executed.
    pub fn attempt_instructions(&self) -> u64 {
        self.instructions.saturating_sub(self.contended_instructions)
    }
}

/// What a profiled access was.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SampleKind {
    /// A read that the core's private cache served.
    Hit,
    /// A read that went to a copy.
    Read,
    /// A read that first waited for a Pull.
    PulledRead,
    /// A publication.
    Write,
    /// A compare-and-swap.
    Swap,
}

/// One profiled access.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    /// The page.
    pub page: PageId,
    /// Its state at that moment.
    pub state: PageState,
    /// The core.
    pub core: CoreId,
    /// Where the core was.
    pub from: Site,
    /// What it did.
    pub kind: SampleKind,
    /// Whether the page was the anchor of the core's request.
    pub is_anchor: bool,
    /// The regions that it touched.
    pub regions: RegionMask,
    /// How many lines it touched.
    pub lines: u8,
    /// How many 8-byte slots it wrote.
    pub written_slots: u16,
    /// From when it left the core until its answer came. `None` if a transition held it up, or if it
    /// was a prefetch.
    pub latency_ns: Option<f32>,
}

impl Sample {
    /// Whether it wrote. A swap does.
    pub fn is_write(&self) -> bool {
        matches!(self.kind, SampleKind::Write | SampleKind::Swap)
    }

    /// Whether it wrote a line that its core owned, which takes no message.
    pub fn is_owned_write(&self) -> bool {
        self.is_write() && self.latency_ns == Some(0.0)
    }
}

/// How one site fared in a window.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SiteLoad {
    /// The mean number of its cores that were running a request.
    pub busy_cores: f64,
    /// The mean wait of a line in its DDR controllers.
    pub dram_wait_ns: f64,
    /// The part of its cores' reads of delta-replica pages that waited for a Pull.
    pub pull_share: f64,
}

/// What was observed since the planner last ran.
#[derive(Clone, Copy, Debug)]
pub struct Window<'a> {
    /// The virtual time.
    pub now_ps: u64,
    /// How long ago the planner last ran.
    pub elapsed_ps: u64,
    /// One access in `profile_sampling`, chosen at random.
    pub samples: &'a [Sample],
    /// Every request that finished.
    pub completions: &'a [Completion],
    /// How many requests each service offered.
    pub arrivals: &'a [u64],
    /// The anchor of each request that has no core yet.
    pub queued: &'a [PageId],
    /// Each site's load.
    pub sites: &'a [SiteLoad],
    /// The mean wait of a message for the fabric, over its whole way.
    pub link_wait_ns: f64,
    /// How many messages crossed it.
    pub link_packets: u64,
    /// The part of the busiest link's time, or of its queue, that was in use: whichever is more.
    pub link_load: f64,
    /// The mean wait of a message for the delta controller.
    pub delta_wait_ns: f64,
    /// The part of the delta buffer that is in use.
    pub delta_fill: f64,
    /// The full syncs that freed delta entries.
    pub full_syncs: u64,
    /// The time for which they held cores up, summed.
    pub full_sync_wait_ns: f64,
    /// Each service's SLO debt.
    pub debts: &'a [f64],
    /// Where the pages are.
    pub placements: &'a Placements,
}
