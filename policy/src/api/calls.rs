//! What a router sees of a near call, and the rule by which the built-in ones decide.

use gutenberg_protocol::{CoreId, Layout, PageId, ServiceId};

use super::core_kind::{ByCoreKind, CoreKind};
use super::machine::{Costs, Topology};

/// What a core spends to send a call, and again to begin it and to take its result. It is an
/// assumption: about as much as passing a message through a ring in memory takes.
pub const CALL_INSTRUCTIONS: u64 = 20;

/// The weight of the latest call in a mean, once there have been enough.
const SMOOTHING: f64 = 1.0 / 64.0;
/// One call in so many goes the other way, so that both means stay true.
const TRIAL_PERIOD: u64 = 127;
/// A core with twice the mean load and so many more calls is a hot spot.
const HOT_SPOT_CALLS: f64 = 3.0;

/// The recent calls of one function that ran in one way.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CallTime {
    /// How many there have been.
    pub calls: u64,
    /// Their mean time on their core.
    pub running_ns: f64,
    /// The part of that in which they waited for reads that missed the private cache.
    pub reading_ns: f64,
}

impl CallTime {
    pub(super) fn add(&mut self, running_ns: f64, reading_ns: f64) {
        self.calls += 1;
        let weight = SMOOTHING.max(1.0 / self.calls as f64);
        self.running_ns += weight * (running_ns - self.running_ns);
        self.reading_ns += weight * (reading_ns - self.reading_ns);
    }
}

/// What the machine has measured of one function's calls, by the kind of core that ran them.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct CallHistory {
    /// How many have been started.
    pub started: u64,
    /// How many calls their callers start before they join, on average.
    pub fan_out: f64,
    /// Those that ran in place, beside a copy of their address.
    pub beside: ByCoreKind<CallTime>,
    /// Those that ran in place, elsewhere.
    pub away: ByCoreKind<CallTime>,
    /// Those that were sent.
    pub sent: ByCoreKind<CallTime>,
}

impl CallHistory {
    /// So many calls have come before this one since the last join.
    pub(super) fn note_start(&mut self, position: u64) {
        self.started += 1;
        let weight = SMOOTHING.max(1.0 / self.started as f64);
        self.fan_out += weight * ((2 * position + 1) as f64 - self.fan_out);
    }
}

/// One near call, and a snapshot of the machine.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct CallRouting<'a> {
    /// The virtual time.
    pub now_ps: u64,
    /// Whose call it is.
    pub service: ServiceId,
    /// A number that is the same for every call of its function.
    pub function: u64,
    /// The core that starts it.
    pub caller: CoreId,
    /// The page of the address that it should run near.
    pub page: PageId,
    /// Where that page is.
    pub layout: &'a Layout,
    /// The function's calls so far.
    pub history: &'a CallHistory,
    /// The cores.
    pub topology: &'a Topology,
    /// The idle machine's times.
    pub costs: &'a Costs,
    /// The sum of the [loads](Self::load) of each kind of core.
    pub total_load: ByCoreKind<u32>,
    pub(super) load: &'a dyn Fn(CoreId) -> u32,
    pub(super) accepts: &'a dyn Fn(CoreId) -> bool,
}

impl CallRouting<'_> {
    /// How many calls and requests the core runs or has waiting. One that waits in a join is no load.
    pub fn load(&self, core: CoreId) -> u32 {
        (self.load)(core)
    }

    /// Whether the core exists, is not the caller, has room for a call, and is within the service's
    /// entitlement.
    pub fn accepts(&self, core: CoreId) -> bool {
        (self.accepts)(core)
    }

    /// The cores beside the copy of the page that the caller would read.
    pub fn cores_near_address(&self) -> impl Iterator<Item = CoreId> + Clone + use<> {
        self.topology.cores_at(self.layout.reads_from(self.topology.site_of(self.caller)))
    }

    /// Of these cores, the first that accepts the call and has least load.
    pub fn least_loaded(&self, cores: impl Iterator<Item = CoreId>) -> Option<CoreId> {
        cores.filter(|&core| self.accepts(core)).min_by_key(|&core| self.load(core))
    }

    /// What such calls take in place, for this caller.
    pub fn in_place(&self) -> CallTime {
        let site = self.topology.site_of(self.caller);
        let CallHistory { beside, away, .. } = self.history;
        (if self.layout.is_held_at(site) { beside } else { away })[CoreKind::at(site)]
    }

    /// Whether the call should be sent to this core, going by its function's earlier calls.
    ///
    /// It should if its reads in place take longer than the trip, and it either ends sooner there
    /// or can overlap with its siblings on a machine that has cores to spare.
    pub fn pays(&self, core: CoreId) -> bool {
        let [from, to] = [self.caller, core].map(|it| self.topology.site_of(it));
        let (kind, costs) = (CoreKind::at(to), self.costs);
        let (here, there) = (self.in_place(), self.history.sent[kind]);
        let own_ns = 2.0 * CALL_INSTRUCTIONS as f64 * costs.instruction_ns(CoreKind::at(from));
        let way_ns = own_ns + costs.trip_ns(from, to);
        let mean_load =
            f64::from(self.total_load[kind]) / f64::from(self.topology.cores_by_kind()[kind]);
        let load = f64::from(self.load(core));
        // Calls that left would keep replicated data out of their callers' caches.
        if self.layout.state.is_replicated()
            || here.reading_ns <= way_ns
            || load >= 2.0 * mean_load + HOT_SPOT_CALLS
        {
            return false;
        }
        // Data that stay in that core's cache would soon be in the caller's too.
        let misses = there.reading_ns >= costs.read_ns(to, to, 1.0);
        let is_faster = from != to && there.running_ns + way_ns < here.running_ns;
        let overlaps = mean_load < 0.5
            && (1.0 + load) * there.running_ns + way_ns
                < self.history.fan_out * (here.running_ns - own_ns);
        let is_trial = self.history.started.is_multiple_of(TRIAL_PERIOD);
        there.calls == 0 || (misses && (is_faster || overlaps)) != is_trial
    }

    /// The least loaded of these cores, if the call [pays](Self::pays) there.
    pub fn where_it_pays(&self, cores: impl Iterator<Item = CoreId>) -> Option<CoreId> {
        self.least_loaded(cores).filter(|&core| self.pays(core))
    }
}
