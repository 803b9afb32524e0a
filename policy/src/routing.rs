//! The interface of a router.

use gutenberg_protocol::{CoreId, Layout, PageId, ServiceId};

use crate::machine::Topology;
use crate::planning::SiteLoad;

/// Chooses the core for each request.
pub trait Router {
    /// A core that [`accepts`](Routing::accepts) the request, or `None` to keep it queued until
    /// the next arrival or completion. Any other core is refused and counted, and the request then
    /// goes to the least loaded core that does accept it.
    fn route(&mut self, routing: &Routing) -> Option<CoreId>;

    /// Learns from a finished request.
    fn observe(&mut self, _completion: &Completion) {}
}

/// One request, and a snapshot of the machine.
#[derive(Clone, Copy)]
pub struct Routing<'a> {
    /// The virtual time.
    pub now_ps: u64,
    /// Whose request it is.
    pub service: ServiceId,
    /// The page that it is routed by.
    pub anchor: PageId,
    /// Where that page is.
    pub layout: &'a Layout,
    /// The cores.
    pub topology: &'a Topology,
    /// Each site's load in the last window.
    pub sites: &'a [SiteLoad],
    /// Whether the service is within its share while another holds more than its own.
    pub is_reclaiming: bool,
    pub(crate) assigned: &'a [u32],
    /// A core accepts the request while it has fewer than this: helpers, then workers.
    pub(crate) assigned_limits: [u32; 2],
}

impl Routing<'_> {
    /// How many requests the core is running or has waiting.
    pub fn assigned(&self, core: CoreId) -> u32 {
        self.assigned[usize::from(core.0)]
    }

    /// Whether the core exists, has room in its mailbox, and is within the service's entitlement.
    pub fn accepts(&self, core: CoreId) -> bool {
        let limit = self.assigned_limits[usize::from(core.0 >= self.topology.helpers)];
        self.assigned.get(usize::from(core.0)).is_some_and(|&assigned| assigned < limit)
    }

    /// The cores beside a copy of the anchor page.
    pub fn cores_near_anchor(&self) -> impl Iterator<Item = CoreId> + Clone {
        self.layout.holders().flat_map(|site| self.topology.cores_at(site))
    }

    /// Of these cores, the first that accepts the request and has fewest others.
    pub fn least_loaded(&self, cores: impl Iterator<Item = CoreId>) -> Option<CoreId> {
        cores.filter(|&core| self.accepts(core)).min_by_key(|&core| self.assigned(core))
    }
}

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
    /// The instructions that it executed.
    pub instructions: u64,
}
