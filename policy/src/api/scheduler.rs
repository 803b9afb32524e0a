//! Admission, and whose request goes next.
//!
//! The hierarchical scheduler counts only the cores that a service holds now, so what it borrowed
//! earlier never reduces a later share. A borrower gets idle cores alone, never a place in a core's
//! mailbox, so the lender waits at most for the end of one running request.
//!
//! The link and DRAM cannot be divided. So while another service is active, cores are lent only for
//! as long as the memory system stays short of saturation.

mod calls;
mod starvation;

use std::collections::VecDeque;

use gutenberg_protocol::{CoreId, Layout, PageId, Placements, ServiceId, Site};

use self::calls::Calls;
pub use self::calls::{AskedCall, RoutedCall};
pub use self::starvation::Starvation;
use self::starvation::StarvationWatch;
use super::core_kind::{ByCoreKind, CoreKind};
use super::machine::{Costs, MachineModel, ServiceTerms, Topology};
use super::observations::{Completion, SiteLoad};
use super::routing::{Chooser, Router, Routing};
use super::settings::{PolicySettings, SchedulerKind};

/// How many of a user's requests may be passed over because their cores are full.
const LOOKAHEAD: usize = 64;

/// The load of the link, its ports or DRAM at which their queues begin to be felt.
const MEMORY_LOAD_MAX: f64 = 0.7;

/// A request that waits for a core.
#[derive(Debug)]
pub struct Queued<T> {
    /// Whose it is.
    pub service: ServiceId,
    /// Which of the service's users sent it.
    pub user: u32,
    /// The page that it is routed by.
    pub anchor: PageId,
    /// Where it last ran, if it is a server's thread.
    pub last_core: Option<CoreId>,
    /// Whatever the machine needs to run it.
    pub request: T,
}

struct User<T> {
    /// Each request with its place in the order of admission.
    queue: VecDeque<(u64, Queued<T>)>,
    /// Requests that have a credit and are not queued yet.
    reserved: usize,
    assigned: u32,
    last_turn: u64,
    starvation: StarvationWatch,
}

impl<T> Default for User<T> {
    fn default() -> Self {
        let (queue, starvation) = Default::default();
        Self { queue, reserved: 0, assigned: 0, last_turn: 0, starvation }
    }
}

struct Service<T> {
    terms: ServiceTerms,
    users: Vec<User<T>>,
    queued: usize,
    reserved: usize,
    /// Its requests that have a core.
    assigned: ByCoreKind<u32>,
    /// Its near calls that have a core.
    calls: ByCoreKind<u32>,
    /// Its share of the cores.
    entitled: ByCoreKind<u32>,
    has_threads: bool,
    /// Whether it has had a request rejected in the last window, and in this one.
    rejects: [bool; 2],
    debt: f64,
    last_window_arrivals: u64,
    window_arrivals: u64,
    window_requests: u64,
    window_met: u64,
}

impl<T> Service<T> {
    fn holding(&self, kind: CoreKind) -> u32 {
        self.assigned[kind] + self.calls[kind]
    }

    fn usage(&self) -> f64 {
        f64::from(self.assigned.total() + self.calls.total())
            / f64::from(self.entitled.total()).max(f64::MIN_POSITIVE)
    }

    fn is_active(&self) -> bool {
        self.last_window_arrivals + self.window_arrivals > 0
    }
}

/// Bounded queues for each service and user, and the account of who holds which core.
pub struct Scheduler<T> {
    kind: SchedulerKind,
    lending: bool,
    queue_limit: usize,
    core_queue: u32,
    topology: Topology,
    costs: Costs,
    services: Vec<Service<T>>,
    assigned: Vec<u32>,
    calls: Calls,
    turns: u64,
    searches: u64,
    last_finished: (usize, usize),
    refused_routes: u64,
    /// How many cores the memory system can keep busy, going by the last window.
    busy_cores_max: f64,
}

impl<T> Scheduler<T> {
    /// A copy of its accounts, for requests of any type. No request may be waiting.
    pub fn copy_at_rest<U>(&self) -> Scheduler<U> {
        assert_eq!(self.waiting(), 0);
        let user = |user: &User<T>| User {
            queue: VecDeque::new(),
            reserved: user.reserved,
            assigned: user.assigned,
            last_turn: user.last_turn,
            starvation: user.starvation.clone(),
        };
        let service = |service: &Service<T>| Service {
            users: service.users.iter().map(user).collect(),
            terms: service.terms,
            queued: service.queued,
            reserved: service.reserved,
            assigned: service.assigned,
            calls: service.calls,
            entitled: service.entitled,
            has_threads: service.has_threads,
            rejects: service.rejects,
            debt: service.debt,
            last_window_arrivals: service.last_window_arrivals,
            window_arrivals: service.window_arrivals,
            window_requests: service.window_requests,
            window_met: service.window_met,
        };
        Scheduler {
            services: self.services.iter().map(service).collect(),
            costs: self.costs.clone(),
            assigned: self.assigned.clone(),
            calls: self.calls.clone(),
            kind: self.kind,
            lending: self.lending,
            queue_limit: self.queue_limit,
            core_queue: self.core_queue,
            topology: self.topology,
            turns: self.turns,
            searches: self.searches,
            last_finished: self.last_finished,
            refused_routes: self.refused_routes,
            busy_cores_max: self.busy_cores_max,
        }
    }

    /// `core_queue` is the depth of a core's mailbox, counting the request that runs, and
    /// `call_queue` is the same for near calls.
    pub fn new(
        settings: &PolicySettings,
        model: &MachineModel,
        core_queue: u32,
        call_queue: u32,
    ) -> Self {
        let topology = model.topology;
        let service = |&terms: &ServiceTerms| Service {
            terms,
            users: Vec::new(),
            queued: 0,
            reserved: 0,
            assigned: ByCoreKind::default(),
            calls: ByCoreKind::default(),
            entitled: topology.entitled_cores(terms.share),
            has_threads: false,
            rejects: [false; 2],
            debt: 0.0,
            last_window_arrivals: 0,
            window_arrivals: 0,
            window_requests: 0,
            window_met: 0,
        };
        Self {
            kind: settings.scheduler,
            lending: settings.lending,
            queue_limit: settings.admission_queue.0 as usize,
            core_queue,
            topology,
            costs: model.costs.clone(),
            services: model.services.iter().map(service).collect(),
            assigned: vec![0; topology.core_count()],
            calls: Calls::new(topology.core_count(), call_queue),
            turns: 0,
            searches: 0,
            last_finished: (0, 0),
            refused_routes: 0,
            busy_cores_max: 0.0,
        }
    }

    /// Gives an arriving request one of its service's admission credits, or rejects it.
    ///
    /// This happens at the door, so that a flood costs the orchestration cores nothing. When the
    /// credits are gone, a light user still gets in, at the cost of the user who has most queued.
    pub fn reserve(&mut self, service: ServiceId, user: u32) -> bool {
        let (service, user) = (&mut self.services[usize::from(service.0)], user as usize);
        service.users.resize_with(service.users.len().max(user + 1), User::default);
        service.window_arrivals += 1;
        let claims = service.users[user].queue.len() + service.users[user].reserved;
        let is_admitted = service.queued + service.reserved < self.queue_limit
            || self.kind == SchedulerKind::Hierarchical
                && service.users.iter().any(|other| other.queue.len() > claims + 1);
        service.reserved += usize::from(is_admitted);
        service.users[user].reserved += usize::from(is_admitted);
        is_admitted
    }

    /// Queues a request that has its credit. Returns the request that it displaces, if any.
    pub fn admit(&mut self, queued: Queued<T>) -> Option<Queued<T>> {
        let service = &mut self.services[usize::from(queued.service.0)];
        let user = &mut service.users[queued.user as usize];
        self.turns += 1;
        user.queue.push_back((self.turns, queued));
        user.reserved -= 1;
        service.reserved -= 1;
        if service.queued + service.reserved < self.queue_limit {
            service.queued += 1;
            return None;
        }
        let heaviest = service.users.iter_mut().max_by_key(|user| user.queue.len())?;
        heaviest.queue.pop_back().map(|(_, displaced)| displaced)
    }

    /// Queues a server's thread. It needs no credit, since there are only so many and none may be lost.
    pub fn admit_thread(&mut self, queued: Queued<T>) {
        let service = &mut self.services[usize::from(queued.service.0)];
        service.users.resize_with(service.users.len().max(1), User::default);
        (self.turns, service.queued) = (self.turns + 1, service.queued + 1);
        service.window_arrivals += 1;
        service.has_threads = true;
        service.users[0].queue.push_back((self.turns, queued));
    }

    /// Takes the next request that the router can place, and charges its core to its service.
    pub fn dispatch(
        &mut self,
        now_ps: u64,
        router: &mut dyn Router,
        placements: &Placements,
        sites: &[SiteLoad],
    ) -> Option<(Queued<T>, CoreId)> {
        let mut found = None;
        if self.services.iter().any(|service| service.queued > 0) {
            router
                .during_search(&mut |route| found = self.search(now_ps, route, placements, sites));
        }
        found
    }

    fn search(
        &mut self,
        now_ps: u64,
        route: &mut Chooser,
        placements: &Placements,
        sites: &[SiteLoad],
    ) -> Option<(Queued<T>, CoreId)> {
        let fewest_assigned = self.assigned.iter().copied().min()?;
        let mut passed_over = 0;
        self.searches += 1;
        for (service, user) in self.order() {
            let assigned_limits = self.assigned_limits(service, self.core_queue);
            if assigned_limits.workers.max(assigned_limits.helpers) <= fewest_assigned {
                continue;
            }
            let queue = &self.services[service].users[user].queue;
            let placed =
                queue.iter().take(LOOKAHEAD).enumerate().find_map(|(position, (_, queued))| {
                    let homes_behind = || {
                        let behind = queue.iter().take(LOOKAHEAD).skip(position + 1);
                        behind
                            .filter_map(|(_, other)| placements.only_stack(other.anchor))
                            .collect()
                    };
                    let mut layout = placements.get(queued.anchor).into_owned().layout;
                    // A page that has overflowed into the host's memory may have no core beside it.
                    if layout.primary() == Site::Cpu && self.topology.helpers == 0 {
                        layout = Layout::at_home(layout.home);
                    }
                    let routing = Routing {
                        now_ps,
                        service: queued.service,
                        anchor: queued.anchor,
                        is_rejecting: self.services[service].rejects != [false; 2],
                        is_turn: self.services[service].has_threads,
                        last_core: queued.last_core,
                        layout: &layout,
                        costs: &self.costs,
                        topology: &self.topology,
                        sites,
                        assigned: &self.assigned,
                        assigned_limits,
                        search: self.searches,
                        held: self.services[service].assigned,
                        passed_over,
                        homes_behind: &homes_behind,
                        is_first: position == 0,
                    };
                    passed_over += 1;
                    let chosen = route(&routing)?;
                    if routing.accepts(chosen) {
                        return Some((position, chosen));
                    }
                    self.refused_routes += 1;
                    Some((position, routing.least_loaded(self.topology.cores())?))
                });
            if let Some((position, core)) = placed {
                return self.assign(service, user, position, core);
            }
        }
        None
    }

    /// The users with requests queued, as positions of service and user, the most deserving first.
    fn order(&self) -> Vec<(usize, usize)> {
        let mut order = Vec::new();
        for (position, service) in self.services.iter().enumerate() {
            let waiting =
                service.users.iter().enumerate().filter(|(_, user)| !user.queue.is_empty());
            order.extend(waiting.map(|(user, _)| (position, user)));
        }
        let user = |(service, user): (usize, usize)| &self.services[service].users[user];
        match self.kind {
            SchedulerKind::Greedy => {
                order.sort_by_key(|&who| (who != self.last_finished, user(who).queue[0].0));
            }
            SchedulerKind::Hierarchical => order.sort_by(|&a, &b| {
                let (first, second) = (&self.services[a.0], &self.services[b.0]);
                let borrows = |service: &Service<T>| service.usage() >= 1.0;
                let claim = |who| (user(who).assigned, user(who).last_turn);
                (borrows(first).cmp(&borrows(second)))
                    .then(second.debt.total_cmp(&first.debt))
                    .then(first.usage().total_cmp(&second.usage()))
                    .then(claim(a).cmp(&claim(b)))
            }),
        }
        order
    }

    fn assigned_limits(&self, position: usize, depth: u32) -> ByCoreKind<u32> {
        let service = &self.services[position];
        let owns_all_cores = service.terms.share >= 1.0 || self.services.len() == 1 && self.lending;
        if owns_all_cores || self.kind == SchedulerKind::Greedy {
            return ByCoreKind::from_fn(|_| depth);
        }
        let has_active_neighbour =
            self.services.iter().enumerate().any(|(other, it)| other != position && it.is_active());
        let assigned: u32 =
            self.services.iter().map(|it| it.assigned.total() + it.calls.total()).sum();
        // An empty machine always lends, or a service with no share might never run.
        let has_spare_memory = f64::from(assigned) < self.busy_cores_max.max(1.0);
        let may_borrow = self.lending && (!has_active_neighbour || has_spare_memory);
        ByCoreKind::from_fn(|kind| {
            if service.holding(kind) < service.entitled[kind] { depth } else { may_borrow.into() }
        })
    }

    fn assign(
        &mut self,
        service: usize,
        user: usize,
        position: usize,
        core: CoreId,
    ) -> Option<(Queued<T>, CoreId)> {
        let kind = self.topology.kind_of(core);
        let service = &mut self.services[service];
        let user = &mut service.users[user];
        let (_, queued) = user.queue.remove(position)?;
        self.turns += 1;
        user.last_turn = self.turns;
        user.starvation.note_dispatch(user.queue.is_empty());
        user.assigned += 1;
        service.queued -= 1;
        service.assigned[kind] += 1;
        self.assigned[usize::from(core.0)] += 1;
        Some((queued, core))
    }

    /// Gives back a finished request's core.
    pub fn finish(&mut self, completion: &Completion) {
        let kind = self.topology.kind_of(completion.core);
        self.last_finished = (completion.service.0.into(), completion.user as usize);
        for (position, service) in self.services.iter_mut().enumerate() {
            for (number, user) in service.users.iter_mut().enumerate() {
                let is_backlogged = !user.queue.is_empty();
                user.starvation.note_completion(
                    is_backlogged && user.assigned == 0,
                    is_backlogged && (position, number) != self.last_finished,
                );
            }
        }
        self.assigned[usize::from(completion.core.0)] -= 1;
        let service = &mut self.services[self.last_finished.0];
        service.users[self.last_finished.1].assigned -= 1;
        service.assigned[kind] -= 1;
        service.window_requests += 1;
        service.window_met += u64::from(completion.latency_ps <= service.terms.slo_latency_ps);
    }

    /// Counts a rejected request as one that missed its SLO.
    pub fn count_rejected(&mut self, service: ServiceId) {
        let service = &mut self.services[usize::from(service.0)];
        (service.window_requests, service.rejects[1]) = (service.window_requests + 1, true);
    }

    /// Updates each service's SLO debt by the paper's formula. A window without requests leaves it.
    ///
    /// `memory_load` is that of the busiest part of the memory system, with so many cores busy.
    /// Unless the window `is_whole`, the debts wait for its end.
    pub fn close_window(&mut self, busy_cores: f64, memory_load: f64, is_whole: bool) {
        self.busy_cores_max =
            if memory_load > 0.0 { busy_cores * MEMORY_LOAD_MAX / memory_load } else { f64::MAX };
        for service in &mut self.services {
            service.last_window_arrivals = std::mem::take(&mut service.window_arrivals);
            service.rejects = [service.rejects[1], false];
            if !is_whole || service.window_requests == 0 {
                continue;
            }
            let met_share = service.window_met as f64 / service.window_requests as f64;
            let target = service.terms.slo_target;
            service.debt = (service.debt + (target - met_share) / target).max(0.0);
            (service.window_requests, service.window_met) = (0, 0);
        }
    }

    /// Each service's SLO debt.
    pub fn debts(&self) -> Vec<f64> {
        self.services.iter().map(|service| service.debt).collect()
    }

    /// How many requests each service offered in the last window.
    pub fn arrivals(&self) -> Vec<u64> {
        self.services.iter().map(|service| service.last_window_arrivals).collect()
    }

    /// How many requests a service has queued.
    pub fn queued(&self, service: ServiceId) -> usize {
        self.services[usize::from(service.0)].queued
    }

    /// The anchor of each request that is queued.
    pub fn queued_anchors(&self) -> Vec<PageId> {
        let users = self.services.iter().flat_map(|service| &service.users);
        users.flat_map(|user| &user.queue).map(|(_, queued)| queued.anchor).collect()
    }

    /// How many requests each core is running or has waiting.
    pub fn assigned(&self) -> &[u32] {
        &self.assigned
    }

    /// How many requests are not running: queued here, or in a core's mailbox.
    pub fn waiting(&self) -> usize {
        let in_mailboxes: u32 =
            self.assigned.iter().map(|assigned| assigned.saturating_sub(1)).sum();
        in_mailboxes as usize + self.services.iter().map(|service| service.queued).sum::<usize>()
    }

    /// For each service and user.
    pub fn starvation(&self) -> Vec<Vec<Starvation>> {
        let of_users = |service: &Service<T>| {
            service.users.iter().map(|user| user.starvation.windows).collect()
        };
        self.services.iter().map(of_users).collect()
    }

    /// How often the router chose a core that it may not.
    pub fn refused_routes(&self) -> u64 {
        self.refused_routes
    }
}
