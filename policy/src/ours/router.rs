//! Our router. Any core may run a request, and its anchor is only a preference.
//!
//! It learns how long whole requests take at each kind of site. A request stays queued for the
//! fastest site while that is worth the wait, and otherwise spills to an idle core elsewhere.

mod conflicts;
mod tenant;
mod times;

use gutenberg_protocol::{CoreId, PageId, PageState, ServiceId, Site};
use rustc_hash::FxHashMap;

use self::conflicts::Attempts;
use self::tenant::Tenant;
use crate::api::{
    ByCoreKind, Completion, Copies, CoreKind, Costs, MachineModel, Part, PolicySettings, Router,
    Routing, Topology,
};
use crate::ledger::Backlog;

/// A wait counts for so much more than running time, because it also delays all who queue behind.
const WAIT_WEIGHT: f64 = 2.0;

/// Requests shorter than this many trips to the host are sent to a core that is still busy, which
/// would otherwise idle between them for a noticeable part of its time.
const SHORT_REQUEST_TRIPS: f64 = 200.0;

/// No core idles while more requests wait than this, or than a third of the cores, unless it is
/// too slow for their SLO.
const QUEUED_MAX: usize = 48;

/// A request claims its anchor's stack if it runs there in so much less time.
const CLAIM_SAVING: f64 = 0.05;

/// A request keeps off the workers if it would need so many times the attempts there.
const RETRY_RATIO_MAX: f64 = 1.5;

/// One site, as it was when the scheduler began to look for a request to place.
#[derive(Clone, Copy, Default)]
struct SiteState {
    idle_cores: u32,
    /// The core that is free soonest, and when.
    next: CoreId,
    next_ns: f64,
    /// The running time of the requests that have since been kept queued for this site.
    awaiting_ns: f64,
    /// The requests further back in the queue that would run faster here than elsewhere.
    claims: u32,
}

/// What a request could expect of one site.
#[derive(Clone, Copy)]
struct Offer {
    site: Site,
    is_near: bool,
    running_ns: f64,
    /// Whether one of its cores is idle and may be taken.
    is_free: bool,
    is_within_slo: bool,
    cost_ns: f64,
    /// What the fabric's shape adds to its trips to the anchor.
    detour_ns: f64,
}

/// What one request could expect of each kind of core.
struct Prospects {
    /// Whether its service may have one more such core.
    is_open: ByCoreKind<bool>,
    attempts: ByCoreKind<Attempts>,
    /// Whether it must keep off the workers.
    would_starve: bool,
}

#[derive(Clone)]
pub(super) struct Spilling {
    topology: Topology,
    costs: Costs,
    has_affinity: bool,
    has_reserve: bool,
    tenants: Vec<Tenant>,
    /// By core, with whether each request is near its anchor.
    backlogs: Vec<Backlog<bool>>,
    /// By core, whose data its cache holds.
    last_services: Vec<ServiceId>,
    /// The helper that last ran a request with this anchor.
    last_helpers: FxHashMap<PageId, CoreId>,
    foresees_conflicts: bool,
    /// The scheduler's search that the next two are from.
    surveyed: u64,
    sites: Vec<SiteState>,
    idle_cores: ByCoreKind<u32>,
    queue_aware_routes: u64,
}

impl Spilling {
    pub fn new(settings: &PolicySettings, model: &MachineModel) -> Self {
        let tenant = |terms| Tenant::new(terms, model, settings.window.ps);
        Self {
            topology: model.topology,
            costs: model.costs.clone(),
            has_affinity: settings.has(Part::Affinity),
            has_reserve: super::keeps_reserves(settings, model),
            tenants: model.services.iter().map(tenant).collect(),
            backlogs: vec![Backlog::default(); model.topology.core_count()],
            last_services: vec![ServiceId(0); model.topology.core_count()],
            last_helpers: FxHashMap::default(),
            foresees_conflicts: settings.has(Part::Conflicts),
            surveyed: 0,
            sites: vec![SiteState::default(); model.topology.site_count()],
            idle_cores: ByCoreKind::default(),
            queue_aware_routes: 0,
        }
    }

    fn survey(&mut self, routing: &Routing) {
        self.idle_cores = ByCoreKind::default();
        for (site, state) in self.topology.sites().zip(&mut self.sites) {
            *state = SiteState { next_ns: f64::INFINITY, ..SiteState::default() };
            for core in self.topology.cores_at(site) {
                let backlog = &mut self.backlogs[usize::from(core.0)];
                if routing.assigned(core) == 0 {
                    state.idle_cores += 1;
                    backlog.clear();
                }
                let remaining_ns = backlog.remaining_ns(routing.now_ps);
                if remaining_ns < state.next_ns {
                    (state.next, state.next_ns) = (core, remaining_ns);
                }
            }
            self.idle_cores[CoreKind::at(site)] += state.idle_cores;
        }
    }

    /// A core that comes free should take a request that is near it, though others are older.
    fn count_claims(&mut self, routing: &Routing) {
        if routing.is_first {
            self.sites.iter_mut().for_each(|site| site.claims = 0);
            let forecast = self.tenants[usize::from(routing.service.0)].times.forecasts.workers;
            if self.has_affinity && forecast.near_ns < (1.0 - CLAIM_SAVING) * forecast.away_ns {
                for home in routing.homes_behind() {
                    self.sites[usize::from(home.0)].claims += 1;
                }
            }
        } else if routing.layout.state == PageState::Home {
            let claims = &mut self.sites[usize::from(routing.layout.home.0)].claims;
            *claims = claims.saturating_sub(1);
        }
    }

    /// Whether the service may have one more core of each kind.
    fn open_kinds(&self, routing: &Routing) -> ByCoreKind<bool> {
        let position = usize::from(routing.service.0);
        let own = &self.tenants[position];
        // An empty machine always lends, or a service with no share might never run.
        let may_be_reserved =
            self.has_reserve && self.idle_cores.total() as usize != self.topology.core_count();
        ByCoreKind::from_fn(|kind| {
            let others = self.tenants.iter().enumerate().filter(|&(other, _)| other != position);
            let returns_per_ns = || own.requests_per_ns(routing.now_ps)[kind];
            let reserves =
                others.map(|(_, other)| other.reserve(routing.now_ps, kind, returns_per_ns()));
            let is_untried = self.foresees_conflicts
                && kind == CoreKind::Worker
                && !own.trusts_workers(routing.now_ps);
            routing.may_take(kind)
                && !is_untried
                && (!may_be_reserved
                    || own.assigned[kind] < own.entitled[kind]
                    || self.idle_cores[kind] > reserves.sum())
        })
    }

    fn prospects(&self, routing: &Routing) -> Prospects {
        let tenant = &self.tenants[usize::from(routing.service.0)];
        let attempts = if self.foresees_conflicts {
            tenant.attempts(routing.now_ps, routing.anchor)
        } else {
            ByCoreKind::from_fn(|_| Attempts::ONE)
        };
        // A request that keeps failing holds locks and takes lines that the helpers' requests need.
        let would_starve = tenant.assigned.helpers > 0
            && attempts.workers.mean > RETRY_RATIO_MAX * attempts.helpers.mean;
        Prospects { is_open: self.open_kinds(routing), attempts, would_starve }
    }

    fn offer(&self, routing: &Routing, site: Site, prospects: &Prospects) -> Option<Offer> {
        let open = prospects.is_open;
        let (tenant, kind) = (&self.tenants[usize::from(routing.service.0)], CoreKind::at(site));
        let (state, forecast) =
            (&self.sites[self.topology.row(site)], tenant.times.forecasts[kind]);
        let is_near = kind == CoreKind::Worker && routing.layout.is_held_at(site);
        if !is_near && state.claims >= state.idle_cores.max(1)
            || kind == CoreKind::Worker && prospects.would_starve
        {
            return None;
        }
        let attempt_ns = if is_near { forecast.near_ns } else { forecast.away_ns };
        let attempts = prospects.attempts[kind];
        let running_ns = attempt_ns * attempts.mean;
        let (cores, is_free) =
            (self.topology.cores_at(site).len() as f64, open[kind] && state.idle_cores > 0);
        let wait_ns = match (is_free, open[kind]) {
            (true, _) => 0.0,
            (false, true) => state.next_ns + state.awaiting_ns / cores,
            // It must wait for one of its own requests to end.
            (false, false) => {
                let held = f64::from(tenant.assigned[kind]) * cores
                    / f64::from(self.topology.cores_by_kind()[kind]);
                (running_ns + state.awaiting_ns) / held
            }
        };
        let tail_ns = attempt_ns * attempts.tail + forecast.spread_ns;
        // A thread's turn grows with its backlog, so keeping it off a slow core would only make it longer.
        let is_within_slo = routing.last_core.is_some() || wait_ns + tail_ns <= tenant.slo_ns;
        let cost_ns =
            WAIT_WEIGHT * wait_ns + if is_within_slo { running_ns } else { WAIT_WEIGHT * tail_ns };
        let detour_ns = routing.detour_ns(site);
        let offer = Offer { site, is_near, running_ns, is_free, is_within_slo, cost_ns, detour_ns };
        cost_ns.is_finite().then_some(offer)
    }

    /// Of equal offers it takes the nearest to the anchor, then the one with most idle cores.
    fn best(&self, offers: impl Iterator<Item = Offer>) -> Option<Offer> {
        let idle_cores = |offer: &Offer| self.sites[self.topology.row(offer.site)].idle_cores;
        offers.min_by(|a, b| {
            let by_cost = a.cost_ns.total_cmp(&b.cost_ns);
            let by_distance = b.is_near.cmp(&a.is_near).then(a.detour_ns.total_cmp(&b.detour_ns));
            by_cost.then(by_distance).then_with(|| idle_cores(b).cmp(&idle_cores(a)))
        })
    }

    /// The open core at the site whose cache is warmest for the request.
    fn warmest(
        &self,
        routing: &Routing,
        site: Site,
        is_open: impl Fn(CoreId) -> bool,
    ) -> Option<CoreId> {
        let last = routing.last_core.as_ref().or_else(|| self.last_helpers.get(&routing.anchor));
        let open = self.topology.cores_at(site).filter(|&core| is_open(core));
        open.min_by_key(|core| {
            (Some(core) != last, self.last_services[usize::from(core.0)] != routing.service)
        })
    }

    fn assign(&mut self, routing: &Routing, offer: &Offer, core: CoreId) {
        let kind = CoreKind::at(offer.site);
        self.backlogs[usize::from(core.0)].assign(routing.now_ps, offer.running_ns, offer.is_near);
        self.tenants[usize::from(routing.service.0)].assign(routing.now_ps, kind, routing.anchor);
        if self.has_affinity {
            self.last_services[usize::from(core.0)] = routing.service;
            if kind == CoreKind::Helper {
                self.last_helpers.insert(routing.anchor, core);
            }
        }
    }
}

impl Router for Spilling {
    fn route(&mut self, routing: &Routing) -> Option<CoreId> {
        // A user's router may wrap this one and overrule it, so the scheduler's books come first.
        self.tenants[usize::from(routing.service.0)].assigned = routing.held;
        if std::mem::replace(&mut self.surveyed, routing.search) != routing.search {
            self.survey(routing);
        }
        self.count_claims(routing);
        let prospects = self.prospects(routing);
        let offers = self.topology.sites().filter_map(|site| self.offer(routing, site, &prospects));
        let is_backed_up =
            routing.passed_over >= QUEUED_MAX.min(self.topology.core_count() / 3).max(1);
        let at_once = offers.clone().filter(|offer| offer.is_free && offer.is_within_slo);
        let offer = is_backed_up
            .then(|| self.best(at_once))
            .flatten()
            .or_else(|| self.best(offers.clone()))?;

        let (row, kind) = (self.topology.row(offer.site), CoreKind::at(offer.site));
        let SiteState { next, awaiting_ns, .. } = self.sites[row];
        let is_short = offer.running_ns < SHORT_REQUEST_TRIPS * self.costs.host_trip_ns;
        let core = if offer.is_free {
            self.warmest(routing, offer.site, |core| routing.assigned(core) == 0)?
        } else if is_short && awaiting_ns == 0.0 && prospects.is_open[kind] && routing.accepts(next)
        {
            next
        } else {
            self.sites[row].awaiting_ns += offer.running_ns;
            return None;
        };
        let is_fastest = offers.clone().all(|other| other.running_ns >= offer.running_ns);
        self.queue_aware_routes +=
            u64::from(!is_fastest || core != self.warmest(routing, offer.site, |_| true)?);
        self.assign(routing, &offer, core);
        Some(core)
    }

    fn queue_aware_routes(&self) -> u64 {
        self.queue_aware_routes
    }

    fn observe(&mut self, completion: &Completion) {
        // Nothing is there if a wrapping router has overruled this one.
        let Some(is_near) = self.backlogs[usize::from(completion.core.0)].finish(completion.now_ps)
        else {
            return;
        };
        let tenant = &mut self.tenants[usize::from(completion.service.0)];
        let kind = self.topology.kind_of(completion.core);
        tenant.observe(completion, kind, is_near, &self.costs);
    }

    fn fork(&self, _: &mut Copies) -> Option<Box<dyn Router + Send>> {
        Some(Box::new(self.clone()))
    }
}
