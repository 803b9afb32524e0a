//! Follows latency, backlogs and page actions through a run, to tell whether they have settled and
//! how well they are known.

mod actions;
mod warmup;

use gutenberg_policy::{Plan, Scheduler};
use gutenberg_protocol::{TransitionCause, Transitioned};

use self::actions::Actions;
use self::warmup::Warmup;
use super::Observer;
use crate::config::Extent;
use crate::control::Ticket;
use crate::observe::statistics::{Latencies, Pace};
use crate::report::RequestRecord;

/// The two halves of the measured period may differ by this part in running time. Either then lies
/// 2% from their mean, which is what latency may drift too.
const MEASURED_SHIFT_MAX: f64 = 0.04;

#[derive(Clone)]
pub(crate) struct ServiceTrends {
    warmup: Warmup,
    pub measured: Latencies,
    measured_pace: Pace,
    /// Of the measured requests.
    pub has_rejected: bool,
    waiting: Waiting,
}

/// The time of the measured requests, and the part of it in queues and behind locks.
#[derive(Clone, Default)]
struct Waiting {
    latency_ps: u128,
    waited_ps: u128,
    /// What admission takes on an idle machine, which is no wait.
    least_admission_ps: Option<u64>,
}

impl Waiting {
    fn add(
        &mut self,
        RequestRecord { breakdown_ps: spent_ps, .. }: &RequestRecord,
        latency_ps: u64,
    ) {
        let least_ps = self.least_admission_ps.get_or_insert(spent_ps.admission);
        *least_ps = (spent_ps.admission + spent_ps.service_queue).min(*least_ps);
        let waited_ps =
            spent_ps.admission + spent_ps.service_queue - *least_ps + spent_ps.worker_queue;
        self.waited_ps += u128::from(waited_ps + spent_ps.server_queue + spent_ps.locks);
        self.latency_ps += u128::from(latency_ps);
    }
}

#[derive(Clone)]
pub(crate) struct Trends {
    pub services: Vec<ServiceTrends>,
    /// A system without a planner has none.
    actions: Option<Actions>,
    /// The requests that completed in the prelude, once that is over.
    prelude_completions: u64,
    offered: u64,
    last_rejected_id: Option<u64>,
    /// The first request to arrive after a phase has changed the start's conditions.
    first_changed_id: Option<u64>,
    have_arrivals_ended: bool,
}

impl ServiceTrends {
    /// Whether its measured requests show a change over time.
    pub fn drifts(&self) -> bool {
        let shift = self.measured_pace.shift(0.0..0.5);
        self.measured.means_ps.drifts()
            || shift.is_some_and(|shift| shift.size > shift.margin.max(MEASURED_SHIFT_MAX))
    }

    /// The part of its measured requests' latency that was waiting.
    pub fn waiting_share(&self) -> f64 {
        self.waiting.waited_ps as f64 / self.waiting.latency_ps.max(1) as f64
    }

    fn is_precise(&self, extent: &Extent) -> bool {
        let is_within = |precision: f64, estimate: Option<[f64; 3]>| {
            estimate.is_some_and(|[low, value, high]| high - low <= 2.0 * precision * value)
        };
        let measured = &self.measured;
        extent.mean_precision.is_none_or(|it| is_within(it, measured.mean_ps()))
            && extent.p99_precision.is_none_or(|it| is_within(it, measured.percentile_ps(0.01)))
            && !self.drifts()
    }
}

impl Trends {
    pub fn new(services: usize, has_planner: bool) -> Self {
        let service = |_| ServiceTrends {
            warmup: Warmup::new(),
            measured: Latencies::new(),
            measured_pace: Pace::new(),
            has_rejected: false,
            waiting: Waiting::default(),
        };
        Self {
            services: (0..services).map(service).collect(),
            actions: has_planner.then(Actions::new),
            prelude_completions: 0,
            offered: 0,
            last_rejected_id: None,
            first_changed_id: None,
            have_arrivals_ended: false,
        }
    }

    /// Whether the services seem warm enough for so many requests to be measured. One with too few
    /// requests to tell is not waited for, unless all are such.
    pub fn look_at_warmup(&mut self, requests_to_measure: u64, cores: usize) -> bool {
        let length_share = self.warmup_completions() as f64 / requests_to_measure as f64;
        let services = self.services.iter_mut();
        let verdicts: Vec<bool> =
            services.filter_map(|service| service.warmup.look(length_share, cores)).collect();
        !verdicts.is_empty() && !verdicts.contains(&false)
    }

    /// The machine is at rest, and must now show that it has settled at another load too.
    pub fn end_prelude(&mut self) {
        self.prelude_completions = self.warmup_completions();
        self.services.iter_mut().for_each(|service| service.warmup = Warmup::new());
        self.actions.iter_mut().for_each(Actions::end_prelude);
    }

    /// Whether the planner, if there is one, has done its first work.
    pub fn has_planner_settled(&self) -> bool {
        self.actions.as_ref().is_none_or(|actions| actions.have_settled(self.warmup_completions()))
    }

    /// Whether each service is known well enough, but for those that are idle or saturated.
    pub fn is_precise(&self, extent: &Extent) -> bool {
        let is_idle = |service: &ServiceTrends| service.measured.means_ps.count() == 0;
        let mut services = self.services.iter();
        !services.clone().all(|it| is_idle(it) && !it.has_rejected)
            && services.all(|it| it.has_rejected || is_idle(it) || it.is_precise(extent))
    }

    /// Whether the planner's first work reached into the measured period.
    pub fn has_drifting_actions(&self) -> bool {
        self.actions.as_ref().is_some_and(Actions::drift)
    }

    /// The windows that ended while requests arrived, if there is a planner.
    pub fn planner_windows(&self) -> Option<u64> {
        self.actions.as_ref().map(Actions::windows)
    }

    /// Whether measured requests were rejected for another cause than a backlog at the start that
    /// was gone within the first half of the run.
    pub fn rejects_for_overload(&self) -> bool {
        let start_ends_id = (self.offered / 2).min(self.first_changed_id.unwrap_or(u64::MAX));
        self.last_rejected_id.is_some_and(|id| id >= start_ends_id)
    }

    /// A phase after time 0 is about to be applied.
    pub fn conditions_change(&mut self) {
        self.first_changed_id.get_or_insert(self.offered);
    }

    fn warmup_completions(&self) -> u64 {
        let since = self.services.iter().map(|service| service.warmup.flow.completed);
        self.prelude_completions + since.sum::<u64>()
    }

    /// The warm-up of the request's service, if it is a part of that.
    fn warmup_of(&mut self, record: &RequestRecord) -> Option<&mut Warmup> {
        (!record.is_measured).then(|| &mut self.services[record.service].warmup)
    }

    fn count_actions(&mut self, count: u64) {
        self.actions.iter_mut().for_each(|actions| actions.count(count));
    }
}

impl Observer for Trends {
    fn measuring_began(&mut self, _: &Scheduler<Box<Ticket>>) {
        let requests = self.warmup_completions();
        self.actions.iter_mut().for_each(|actions| actions.end_warmup(requests));
    }

    /// No planner runs after the last arrival.
    fn window_ended(&mut self, _: u64, _: u64) {
        self.actions.iter_mut().filter(|_| !self.have_arrivals_ended).for_each(Actions::end_window);
    }

    fn arrivals_ended(&mut self, _: usize) {
        self.have_arrivals_ended = true;
    }

    fn planned(&mut self, plan: &Plan) {
        self.count_actions(plan.core_grants + plan.core_releases);
    }

    fn transitioned(&mut self, transitioned: &Transitioned) {
        self.count_actions((transitioned.cause == TransitionCause::Action).into());
    }

    fn request_offered(&mut self, record: &RequestRecord) {
        self.offered += 1;
        if let Some(warmup) = self.warmup_of(record) {
            warmup.flow.offered += 1;
        }
    }

    fn request_rejected(&mut self, record: &RequestRecord) {
        if record.is_measured {
            self.services[record.service].has_rejected = true;
            self.last_rejected_id = self.last_rejected_id.max(Some(record.id));
        } else if let Some(warmup) = self.warmup_of(record) {
            warmup.flow.rejected += 1;
        }
    }

    fn request_completed(&mut self, Ticket { record, completion, .. }: &Ticket) {
        if record.is_measured {
            let service = &mut self.services[record.service];
            service.measured.add(completion.latency_ps);
            service.waiting.add(record, completion.latency_ps);
            service.measured_pace.add(completion.service_ps, completion.instructions);
        } else if let Some(warmup) = self.warmup_of(record) {
            warmup.add(completion);
        }
    }
}
