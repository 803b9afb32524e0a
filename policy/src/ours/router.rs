//! Our router. A request goes where its wait and its running time add up to least.

use std::collections::VecDeque;

use gutenberg_protocol::{CoreId, PageState, ServiceId, Site};

use super::UsefulWorkers;
use super::tenant::Tenant;
use crate::api::{
    Completion, Copies, CoreKind, MachineModel, Part, PolicySettings, Router, Routing,
    SchedulerKind,
};

/// A wait counts for so much more than running time, because it also delays all who queue behind.
const WAIT_WEIGHT: f64 = 1.3;
/// No core idles while so many requests wait, unless it would miss their SLO or slow the others.
const QUEUED_MAX: usize = 16;
/// A request shorter than so many trips to the host is sent to a core that is still busy, which
/// would otherwise idle between two for a noticeable part of its time.
const SHORT_REQUEST_TRIPS: f64 = 100.0;
/// A queued request claims a core of its anchor's stack if it runs there in so much less time.
const CLAIM_SAVING: f64 = 0.05;

/// The cores at one site that a service may use.
#[derive(Clone, Copy, Default)]
struct Pool {
    cores: u32,
    idle: u32,
    /// How often one of the busy ones comes free, whosever requests they run.
    ends_per_ns: f64,
    /// The requests that wait for them: in their mailboxes, and kept queued in this search.
    in_mailboxes: u32,
    kept: u32,
    /// The requests further back in the queue that would run faster here than elsewhere.
    claims: u32,
    /// The first idle one, or else the one with room that has been busy longest.
    next: Option<CoreId>,
}

#[derive(Clone, Default)]
struct Core {
    started_ps: u64,
    running_ns: f64,
    /// For each of its requests: whether it is beside its anchor, and its service's requests on workers.
    requests: VecDeque<(bool, u32)>,
    /// How many of a server's threads have been sent there to stay.
    threads: u32,
}

#[derive(Clone)]
pub(super) struct Soonest {
    settings: PolicySettings,
    model: MachineModel,
    useful_workers: UsefulWorkers,
    tenants: Vec<Tenant>,
    cores: Vec<Core>,
    /// The search and the service that the next two are for.
    surveyed: (u64, ServiceId),
    pools: Vec<Pool>,
    is_outbid: bool,
    queue_aware_routes: u64,
}

impl Soonest {
    pub fn new(
        settings: &PolicySettings,
        model: &MachineModel,
        useful_workers: UsefulWorkers,
    ) -> Self {
        let (mut tenants, mut start) = (vec![Tenant::default(); model.services.len()], 0.0);
        for (tenant, terms) in tenants.iter_mut().zip(&model.services) {
            (tenant.own, tenant.slo_ns) =
                (start..start + terms.share, terms.slo_latency_ps as f64 / 1e3);
            (tenant.running_ns, start) = (tenant.speeds.running_ns(&model.costs), tenant.own.end);
            [_, tenant.allowed_workers] =
                tenant.limit.useful_and_allowed(model.topology.cores_by_kind(), tenant.running_ns);
        }
        let cores = vec![Core::default(); model.topology.core_count()];
        let (surveyed, pools, is_outbid, queue_aware_routes) = Default::default();
        let (settings, model) = (settings.clone(), model.clone());
        Self {
            settings,
            model,
            useful_workers,
            tenants,
            cores,
            surveyed,
            pools,
            is_outbid,
            queue_aware_routes,
        }
    }

    fn survey(&mut self, routing: &Routing) {
        let Self { settings, tenants, cores, .. } = self;
        let own = &mut tenants[usize::from(routing.service.0)];
        (own.held, own.floods) = (routing.held, own.floods || routing.is_rejecting);
        let (own, topology) = (&tenants[usize::from(routing.service.0)], routing.topology);
        let active = tenants.iter().filter(|it| routing.now_ps < it.last_ps + settings.window.ps);
        let is_barred = own.floods
            && settings.has(Part::Reserve)
            && settings.scheduler == SchedulerKind::Hierarchical;
        let may_add_worker =
            routing.held.workers < own.allowed_workers || !settings.has(Part::Conflicts);
        self.is_outbid = active.clone().any(|it| it.outbids(own, topology.helpers.into()));
        let pool_at = |site| {
            let (kind, all, mut pool) =
                (CoreKind::at(site), topology.cores_at(site), Pool::default());
            let (count, mut oldest) = (all.len(), (u32::MAX, 0));
            let site_share = count as f64 / f64::from(topology.cores_by_kind()[kind]);
            let is_reserved =
                |rank| active.clone().any(|it| it.reserve(kind, count, site_share).contains(&rank));
            // Its own cores come first, so that their caches stay warm for it.
            let from_own = all.enumerate().cycle().skip((own.own.start * count as f64) as usize);
            for (rank, core) in
                from_own.take(if site == Site::Cpu || may_add_worker { count } else { 0 })
            {
                let (assigned, accepts) = (routing.assigned(core), routing.accepts(core));
                if is_barred && is_reserved(rank) || assigned == 0 && !accepts {
                    continue;
                }
                (pool.cores, pool.idle) = (pool.cores + 1, pool.idle + u32::from(assigned == 0));
                pool.ends_per_ns += 1.0 / cores[usize::from(core.0)].running_ns.max(1.0);
                pool.in_mailboxes += assigned.saturating_sub(1);
                let age =
                    (assigned, u64::from(assigned > 0) * cores[usize::from(core.0)].started_ps);
                if accepts && age < oldest {
                    (pool.next, oldest) = (Some(core), age);
                }
            }
            pool
        };
        self.pools.splice(.., topology.sites().map(pool_at));
    }

    /// A server's thread stays beside its data. On a stack it also keeps its core, which alone may own its lines.
    fn route_thread(&mut self, routing: &Routing) -> Option<CoreId> {
        let near = routing.cores_near_anchor();
        if let Some(last) = routing.last_core.filter(|&last| near.clone().any(|it| it == last)) {
            let stays = routing.layout.state != PageState::Cpu && routing.accepts(last);
            return if stays { Some(last) } else { routing.least_loaded(near) };
        }
        let open = near.filter(|&core| routing.accepts(core));
        let core = open.min_by_key(|core| self.cores[usize::from(core.0)].threads)?;
        self.cores[usize::from(core.0)].threads += 1;
        Some(core)
    }

    /// A core that comes free should take a request that is near it, though others are older.
    fn count_claims(&mut self, routing: &Routing, is_worth_it: bool) {
        if routing.is_first {
            self.pools.iter_mut().for_each(|pool| pool.claims = 0);
            let homes =
                (is_worth_it && self.settings.has(Part::Affinity)).then(|| routing.homes_behind());
            homes.iter().flatten().for_each(|home| self.pools[usize::from(home.0)].claims += 1);
        } else if routing.layout.state == PageState::Home {
            let claims = &mut self.pools[usize::from(routing.layout.home.0)].claims;
            *claims = claims.saturating_sub(1);
        }
    }
}

impl Router for Soonest {
    fn route(&mut self, routing: &Routing) -> Option<CoreId> {
        if routing.is_turn {
            return self.route_thread(routing);
        } else if std::mem::replace(&mut self.surveyed, (routing.search, routing.service))
            != self.surveyed
        {
            self.survey(routing);
        }
        let tenant = &self.tenants[usize::from(routing.service.0)];
        let [near_ns, away_ns] = tenant.speeds.near_and_away_ns(tenant.running_ns.workers);
        self.count_claims(routing, near_ns < (1.0 - CLAIM_SAVING) * away_ns);
        let tenant = &mut self.tenants[usize::from(routing.service.0)];
        // Until a request has shown how long they take, none waits.
        let is_pressed = routing.passed_over >= QUEUED_MAX || tenant.last_ps == 0;
        let offer = |(site, pool): (Site, &Pool)| {
            let is_near =
                site == Site::Stack(routing.layout.home) || routing.layout.is_held_at(site);
            let running_ns = match site {
                Site::Cpu => tenant.running_ns.helpers,
                Site::Stack(_) => [away_ns, near_ns][usize::from(is_near)],
            };
            let turns = if pool.idle > 0 { 0 } else { pool.in_mailboxes + pool.kept + 1 };
            let wait_ns = WAIT_WEIGHT * f64::from(turns) / pool.ends_per_ns;
            let is_late =
                wait_ns + tenant.speeds.tail_ns(CoreKind::at(site), running_ns) > tenant.slo_ns;
            let is_needed = !is_late && pool.idle > 0 && is_pressed;
            let cost_ns = wait_ns
                + running_ns
                + tenant.speeds.contended_ns(CoreKind::at(site))
                + f64::from(is_late) * tenant.slo_ns;
            let order = (!is_needed, site == Site::Cpu && self.is_outbid && !is_late, cost_ns);
            let is_claimed = !is_near && pool.claims >= pool.idle.max(1);
            let ties = (!is_near, routing.detour_ns(site), !pool.idle);
            (pool.cores > 0 && !is_claimed).then_some(((order, ties), site, is_near, running_ns))
        };
        let offers = routing.topology.sites().zip(&self.pools).filter_map(offer);
        let Some((_, site, is_near, running_ns)) =
            offers.reduce(|a, b| if b.0 < a.0 { b } else { a })
        else {
            // No limit may leave a service without any core.
            return routing
                .least_loaded(routing.topology.cores())
                .filter(|_| routing.held.total() == 0);
        };

        let pool = &mut self.pools[routing.topology.row(site)];
        let is_short = running_ns < SHORT_REQUEST_TRIPS * routing.costs.host_trip_ns;
        let Some(chosen) = pool.next.filter(|_| pool.idle > 0 || is_short && pool.kept == 0) else {
            pool.kept += 1;
            return None;
        };
        let is_fastest = running_ns <= near_ns.min(tenant.running_ns.helpers);
        self.queue_aware_routes += u64::from(pool.idle < pool.cores || !is_fastest);
        let core = &mut self.cores[usize::from(chosen.0)];
        // A user's router may wrap this one and overrule it, so the scheduler's books come first.
        if routing.assigned(chosen) == 0 {
            core.started_ps = routing.now_ps;
            core.requests.clear();
        }
        core.running_ns = running_ns;
        tenant.held[CoreKind::at(site)] += 1;
        core.requests.push_back((is_near, tenant.held.workers));
        Some(chosen)
    }

    fn observe(&mut self, done: &Completion) {
        let (core, topology) = (&mut self.cores[usize::from(done.core.0)], self.model.topology);
        let Some((is_near, workers_before)) = core.requests.pop_front() else { return };
        core.started_ps = done.now_ps;
        let (tenant, kind) =
            (&mut self.tenants[usize::from(done.service.0)], topology.kind_of(done.core));
        tenant.observe(done, kind, is_near, &self.model.costs);

        let mut cores = topology.cores_by_kind();
        cores.helpers =
            topology.entitled_cores(self.settings.share_of(done.service, &self.model)).helpers;
        let workers = workers_before.max(tenant.held.workers);
        // Helpers that are not all busy say nothing of what they could serve alone.
        if workers > 0 || tenant.held.helpers >= cores.helpers {
            tenant.limit.observe(kind, workers, done.contended_ps as f64 / 1e3);
            let [useful, allowed] = tenant.limit.useful_and_allowed(cores, tenant.running_ns);
            (self.useful_workers.all()[usize::from(done.service.0)], tenant.allowed_workers) =
                (useful, allowed);
        }
        tenant.held[kind] = tenant.held[kind].saturating_sub(1);
    }

    fn queue_aware_routes(&self) -> u64 {
        self.queue_aware_routes
    }

    fn fork(&self, copies: &mut Copies) -> Option<Box<dyn Router + Send>> {
        Some(Box::new(Self { useful_workers: self.useful_workers.fork(copies), ..self.clone() }))
    }
}
