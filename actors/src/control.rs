//! The control plane's tables, which the orchestration cores share as host cores share memory.
//!
//! There is one method for each event in the life of a request, and of a window.

mod at_rest;
mod call;
mod memories;
mod placements;
mod ticket;
mod traffic;

use std::ops::Range;

use gutenberg_policy::{
    AskedCall, Coefficient, Completion, Decision, PageChoice, Plan, Planner, Queued, RoutedCall,
    Router, Sample, Scheduler, SiteLoad, Window,
};
use gutenberg_protocol::{CoreId, ServiceId};

pub(crate) use self::at_rest::ControlAtRest;
pub(crate) use self::call::{Call, Joiner, Path};
pub(crate) use self::memories::{Memories, SharedMemories};
pub(crate) use self::placements::{PlacementTable, PlacementView};
pub(crate) use self::ticket::{SealedProgram, Ticket};
pub(crate) use self::traffic::{Lap, Traffic, Turn};
use crate::report::counters::{Counter, ratio};
use crate::report::reading::Reading;

pub(crate) struct ControlPlane {
    scheduler: Scheduler<Box<Ticket>>,
    router: Box<dyn Router>,
    planner: Option<Box<dyn Planner>>,
    placements: PlacementView,
    books: Books,
    /// The requests that wait behind another on a connection to a server.
    pub pipelined: usize,
}

#[derive(Clone)]
struct Books {
    /// For each orchestration core: the mail sent to it that it has not finished with.
    outstanding: Vec<u64>,
    outstanding_max: u64,
    /// Whether a window's planning is still under way. The next window then waits its turn.
    is_planning: bool,
    unreleased: Option<Unreleased>,
    /// Within the first window: how many requests must finish between the last plan and the next.
    early_plan_requests: Option<usize>,
    /// The counts when the planner last ran.
    last_reading: Option<Reading>,
    /// The requests that have finished since then.
    completions: Vec<Completion>,
    /// Each site's load in the last window.
    sites: Vec<SiteLoad>,
    delta_buffer_bytes: u64,
}

/// A plan whose time the orchestration cores have yet to spend.
#[derive(Clone)]
struct Unreleased {
    plan: Plan,
    began_ps: u64,
    left_ps: u64,
}

/// What a control plane is made from.
pub(crate) struct ControlConfig {
    pub scheduler: Scheduler<Box<Ticket>>,
    pub router: Box<dyn Router>,
    pub planner: Option<Box<dyn Planner>>,
    pub placements: PlacementView,
    pub orchestrators: usize,
    /// The depth of each one's mailbox.
    pub orchestration_queue: u64,
    pub sites: usize,
    pub delta_buffer_bytes: u64,
}

/// The life of a request.
impl ControlPlane {
    pub fn new(config: ControlConfig) -> Self {
        let plans_early = config.planner.as_ref().is_some_and(|planner| planner.plans_early());
        let books = Books {
            early_plan_requests: plans_early.then(|| config.scheduler.assigned().len()),
            outstanding: vec![0; config.orchestrators],
            outstanding_max: config.orchestration_queue,
            is_planning: false,
            unreleased: None,
            last_reading: None,
            completions: Vec::new(),
            sites: vec![SiteLoad::default(); config.sites],
            delta_buffer_bytes: config.delta_buffer_bytes,
        };
        let ControlConfig { scheduler, router, planner, placements, .. } = config;
        Self { scheduler, router, planner, placements, books, pipelined: 0 }
    }

    /// Returns the orchestration core that must admit it. Open-loop senders do not wait, so with
    /// `None` it is lost at the door.
    pub fn request_arrived(&mut self, service: ServiceId, user: u32) -> Option<usize> {
        let idlest = self.idlest();
        if self.books.outstanding[idlest] < self.books.outstanding_max
            && self.scheduler.reserve(service, user)
        {
            return Some(self.assign(idlest));
        }
        self.scheduler.count_rejected(service);
        None
    }

    /// Queues it for a core. Returns the request that is rejected to make way for it, if any.
    pub fn request_admitted(
        &mut self,
        now_ps: u64,
        mut ticket: Box<Ticket>,
    ) -> Option<Box<Ticket>> {
        ticket.queued_ps = now_ps;
        let Completion { service, user, anchor, .. } = ticket.completion;
        let last_core = ticket.thread.and_then(|(_, last_core)| last_core);
        let queued = Queued { service, user, anchor, last_core, request: ticket };
        if queued.request.thread.is_some() {
            self.scheduler.admit_thread(queued);
            return None;
        }
        let displaced = self.scheduler.admit(queued)?;
        self.scheduler.count_rejected(service);
        Some(displaced.request)
    }

    /// The next request for which the scheduler and the router find a core.
    pub fn route_request(&mut self, now_ps: u64) -> Option<(Box<Ticket>, CoreId)> {
        let (router, placements) = (self.router.as_mut(), self.placements.read());
        let (Queued { request: mut ticket, .. }, core) =
            self.scheduler.dispatch(now_ps, router, &placements, &self.books.sites)?;
        ticket.completion.waited_ps = now_ps - ticket.queued_ps;
        Some((ticket, core))
    }

    /// A core has run it, or a server's thread has woken. Returns the orchestration core that must be told.
    pub fn choose_orchestrator(&mut self) -> usize {
        self.assign(self.idlest())
    }

    /// The news of its end has reached the host.
    pub fn request_finished(&mut self, completion: &Completion) {
        self.scheduler.finish(completion);
        self.router.observe(completion);
        if self.planner.is_some() {
            self.books.completions.push(*completion);
        }
    }

    /// A server's client has given up on it, since too many wait.
    pub fn request_refused(&mut self, service: ServiceId) {
        self.scheduler.count_rejected(service);
    }

    /// Why the router or the planner cannot go on.
    pub fn take_policy_error(&mut self) -> Option<String> {
        self.router.take_error().or_else(|| self.planner.as_mut()?.take_error())
    }

    /// An orchestration core has finished with a piece of mail.
    pub fn mail_handled(&mut self, orchestrator: usize) {
        self.books.outstanding[orchestrator] -= 1;
    }

    fn idlest(&self) -> usize {
        (0..self.books.outstanding.len())
            .min_by_key(|&index| self.books.outstanding[index])
            .unwrap_or(0)
    }

    fn assign(&mut self, orchestrator: usize) -> usize {
        self.books.outstanding[orchestrator] += 1;
        orchestrator
    }
}

/// The life of a near call. The cores at its two ends look into these tables themselves.
impl ControlPlane {
    pub fn route_call(&mut self, now_ps: u64, asked: AskedCall) -> RoutedCall {
        let placements = self.placements.read();
        let layout = &placements.get(asked.page).layout;
        self.scheduler.route_call(now_ps, asked, layout, self.router.as_mut())
    }

    /// Unless its core has declined it, it ran for so long, and read for so much of that.
    pub fn call_finished(&mut self, call: &RoutedCall, times_ns: Option<[f64; 2]>) {
        self.scheduler.finish_call(call, times_ns);
    }

    pub fn set_joining(&mut self, core: CoreId, is_joining: bool) {
        self.scheduler.set_joining(core, is_joining);
    }
}

/// The life of a window.
impl ControlPlane {
    /// Returns the orchestration core that must plan, unless the last plan is still being made.
    pub fn window_ended(&mut self) -> Option<usize> {
        self.books.early_plan_requests = None;
        self.begin_planning()
    }

    /// The same within the first window, if enough requests have finished since the last plan.
    pub fn early_plan_due(&mut self) -> Option<usize> {
        let requests = self
            .books
            .early_plan_requests
            .as_mut()
            .filter(|it| self.books.completions.len() >= **it && !self.books.is_planning)?;
        *requests *= 2;
        self.begin_planning()
    }

    fn begin_planning(&mut self) -> Option<usize> {
        let was_planning = std::mem::replace(&mut self.books.is_planning, true);
        (!was_planning).then(|| self.assign(self.books.outstanding.len() - 1))
    }

    /// Closes the scheduler's window, and shows the planner what has happened since it last ran.
    pub fn plan(&mut self, reading: Reading, samples: &[Sample]) -> Plan {
        let (now_ps, period) = (reading.time_ps, reading.since(self.books.last_reading.as_ref()));
        self.books.last_reading = Some(reading);
        self.books.sites = period.site_loads();
        let busy_cores = self.books.sites.iter().map(|site| site.busy_cores).sum();
        self.scheduler.close_window(
            busy_cores,
            period.memory_load(),
            self.books.early_plan_requests.is_none(),
        );

        let Some(planner) = &mut self.planner else { return Plan::default() };
        let counts = period.total();
        let plan = planner.plan(&Window {
            now_ps,
            elapsed_ps: period.time_ps,
            samples,
            completions: &self.books.completions,
            arrivals: &self.scheduler.arrivals(),
            queued: &self.scheduler.queued_anchors(),
            sites: &self.books.sites,
            link_wait_ns: period.fabric.wait_ns(),
            link_packets: period.fabric.packets,
            link_load: period.link_load(),
            delta_wait_ns: ratio(period.delta_wait_ps, counts[Counter::DeltaMessages]) / 1e3,
            delta_fill: ratio(period.delta_used_bytes, self.books.delta_buffer_bytes),
            full_syncs: counts[Counter::Reclaims],
            full_sync_wait_ns: counts[Counter::ReclaimWaitPs] as f64 / 1e3,
            debts: &self.scheduler.debts(),
            placements: &self.placements.read(),
        });
        self.books.completions.clear();
        plan
    }

    /// Keeps a plan back until its time has been spent. Returns the cores that must be told.
    pub fn share_planning(&mut self, now_ps: u64, plan: Plan, left_ps: u64) -> Vec<usize> {
        self.books.unreleased = Some(Unreleased { plan, began_ps: now_ps, left_ps });
        (0..self.books.outstanding.len()).map(|core| self.assign(core)).collect()
    }

    /// A core has had no mail in this time. Returns how much of it went to planning.
    pub fn plan_while_idle(&mut self, idle_ps: Range<u64>) -> u64 {
        let Some(Unreleased { began_ps, left_ps, .. }) = &mut self.books.unreleased else {
            return 0;
        };
        let spent_ps = idle_ps.end.saturating_sub(idle_ps.start.max(*began_ps)).min(*left_ps);
        *left_ps -= spent_ps;
        spent_ps
    }

    /// How long the plan under way would still take, if no core had mail.
    pub fn planning_left_ps(&self) -> Option<u64> {
        self.books
            .unreleased
            .as_ref()
            .map(|it| it.left_ps.div_ceil(self.books.outstanding.len() as u64))
    }

    /// The plan, once its time has been spent. The caller must send its actions.
    pub fn take_finished_plan(&mut self) -> Option<Plan> {
        let Unreleased { plan, .. } = self.books.unreleased.take_if(|it| it.left_ps == 0)?;
        self.books.is_planning = false;
        Some(plan)
    }
}

/// What reports read.
impl ControlPlane {
    pub fn scheduler(&self) -> &Scheduler<Box<Ticket>> {
        &self.scheduler
    }

    /// How many requests wait for their turn.
    pub fn waiting(&self) -> usize {
        self.scheduler.waiting() + self.pipelined
    }

    pub fn coefficients(&self) -> Vec<Coefficient> {
        self.planner.iter().flat_map(|planner| planner.coefficients()).collect()
    }

    pub fn queue_aware_routes(&self) -> u64 {
        self.router.queue_aware_routes()
    }

    pub fn busiest_pages(&self) -> Vec<PageChoice> {
        self.planner.iter().flat_map(|planner| planner.busiest_pages()).collect()
    }

    pub fn open_decisions(&self) -> Vec<Decision> {
        self.planner.iter().flat_map(|planner| planner.open_decisions()).collect()
    }
}
