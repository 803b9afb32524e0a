//! The interface of a router.

use gutenberg_protocol::{CoreId, Layout, PageId, ServiceId, Site, StackId};

use super::calls::CallRouting;
use super::copies::Copies;
use super::core_kind::{ByCoreKind, CoreKind};
use super::machine::{Costs, Topology};
use super::observations::{Completion, SiteLoad};

/// Chooses the core for each request, and for each near call.
pub trait Router {
    /// A core that [`accepts`](Routing::accepts) the request, or `None` to keep it queued until
    /// the next arrival or completion. Any other core is refused and counted, and the request then
    /// goes to the least loaded core that does accept it.
    fn route(&mut self, routing: &Routing) -> Option<CoreId>;

    /// A core that [`accepts`](CallRouting::accepts) a near call, or `None` to run it in place. Any
    /// other core is refused and counted, and the call then runs in place.
    fn route_call(&mut self, routing: &CallRouting) -> Option<CoreId> {
        routing.where_it_pays(routing.cores_near_address())
    }

    /// Runs one search of the scheduler's, which asks about many requests. A router that must take a
    /// lock to answer can take it here, once.
    fn during_search(&mut self, search: &mut dyn FnMut(&mut Chooser)) {
        search(&mut |routing| self.route(routing));
    }

    /// Learns from a finished request.
    fn observe(&mut self, _completion: &Completion) {}

    /// How many of its choices so far would have been different, had it not looked at any queue.
    fn queue_aware_routes(&self) -> u64 {
        0
    }

    /// Why it cannot go on, if it cannot. That ends the run.
    fn take_error(&mut self) -> Option<String> {
        None
    }

    /// A copy with all that it has learnt, for a fork of a warm machine. Without one, there are no forks.
    fn fork(&self, _copies: &mut Copies) -> Option<Box<dyn Router + Send>> {
        None
    }
}

/// [`Router::route`], as a value.
pub type Chooser<'a> = dyn FnMut(&Routing) -> Option<CoreId> + 'a;

/// One request, and a snapshot of the machine.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Routing<'a> {
    /// The virtual time.
    pub now_ps: u64,
    /// Whose request it is.
    pub service: ServiceId,
    /// The page that it is routed by.
    pub anchor: PageId,
    /// Whether the request is the turn of a server's thread.
    pub is_turn: bool,
    /// If the request is the turn of a server's thread, the core whose caches that has last used.
    pub last_core: Option<CoreId>,
    /// Where that page is.
    pub layout: &'a Layout,
    /// The cores.
    pub topology: &'a Topology,
    /// The idle machine's times, with the distance between any two sites.
    pub costs: &'a Costs,
    /// Each site's load in the last window.
    pub sites: &'a [SiteLoad],
    /// Counts the scheduler's searches for a request to place. A search ends when a router names a
    /// core, so what it has learnt of the cores holds for as long as this number does.
    pub search: u64,
    /// Whether the service has had a request rejected in this window or the last.
    pub is_rejecting: bool,
    /// How many of the service's requests have a core.
    pub held: ByCoreKind<u32>,
    /// How many requests the router has kept queued in this search. All deserve a core more than
    /// this one does.
    pub passed_over: usize,
    /// Whether it is the first of its user's queue.
    pub is_first: bool,
    pub(super) homes_behind: &'a dyn Fn() -> Vec<StackId>,
    pub(super) assigned: &'a [u32],
    /// A core accepts the request while it has fewer requests than this.
    pub(super) assigned_limits: ByCoreKind<u32>,
}

impl Routing<'_> {
    /// How many requests the core is running or has waiting.
    pub fn assigned(&self, core: CoreId) -> u32 {
        self.assigned[usize::from(core.0)]
    }

    /// Whether the core exists, has room in its mailbox, and is within the service's entitlement.
    pub fn accepts(&self, core: CoreId) -> bool {
        let limit = self.assigned_limits[self.topology.kind_of(core)];
        self.assigned.get(usize::from(core.0)).is_some_and(|&assigned| assigned < limit)
    }

    /// Whether the service's entitlement lets it have one more core of this kind, once one is idle.
    pub fn may_take(&self, kind: CoreKind) -> bool {
        self.assigned_limits[kind] > 0
    }

    /// The anchors' stacks, for the requests of this user that the search would offer next. An
    /// anchor that has replicas, or that the CPU owns, is left out.
    pub fn homes_behind(&self) -> Vec<StackId> {
        (self.homes_behind)()
    }

    /// The cores beside a copy of the anchor page.
    pub fn cores_near_anchor(&self) -> impl Iterator<Item = CoreId> + Clone {
        self.layout.holders().flat_map(|site| self.topology.cores_at(site))
    }

    /// How much longer a trip from this site to the anchor is than the mean trip between such sites.
    /// It is negative for a short one, and 0 on a shared link.
    pub fn detour_ns(&self, site: Site) -> f64 {
        let holder = self.layout.reads_from(site);
        self.costs.trip_ns(site, holder) - self.costs.averaged().trip_ns(site, holder)
    }

    /// Of these cores, one that accepts the request and has fewest others: its
    /// [last](Self::last_core), or else the first.
    pub fn least_loaded(&self, cores: impl Iterator<Item = CoreId>) -> Option<CoreId> {
        cores
            .filter(|&core| self.accepts(core))
            .min_by_key(|&core| (self.assigned(core), Some(core) != self.last_core))
    }
}
