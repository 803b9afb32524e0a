//! Follows latency and page actions through a run, to tell whether they have settled and how well
//! they are known.

use gutenberg_policy::{Plan, Scheduler};
use gutenberg_protocol::{TransitionCause, Transitioned};

use super::Observer;
use crate::monitor::RequestRecord;
use crate::settling::Settling;
use crate::statistics::{Latencies, Means};
use crate::ticket::Ticket;

/// A difference of so many actions in a window is of no account, nor is one of this part of their peak.
const ACTIONS_NOISE: f64 = 0.25;
const ACTIONS_NOISE_SHARE: f64 = 0.02;

/// Page actions have settled in any case if the warm-up had so many times the measured ones.
const WARMUP_ACTIONS_RATIO: u64 = 9;

/// A planner holds a page for some windows after each move, so a pause in its actions need not be
/// their end. One that has acted is watched for so many windows, or for so many requests if that
/// is less, since a long window costs much to emulate.
const PLANNER_WATCH_WINDOWS: u64 = 32;
const PLANNER_WATCH_REQUESTS: u64 = 20_000;

pub(crate) struct ServiceTrends {
    /// In the warm-up. Running times show a drift that the noise of queueing would hide.
    warmup_latencies_ps: Means,
    warmup_running_ps: Means,
    pub measured: Latencies,
    pub has_rejected: bool,
}

pub(crate) struct Trends {
    pub services: Vec<ServiceTrends>,
    /// In each window of the whole run. A system without a planner has none.
    actions: Option<Means>,
    window_actions: u64,
    all_actions: u64,
    /// The windows and the actions of the warm-up, once that is over.
    warmup: Option<(u64, u64)>,
    /// The latency of the requests before this one says nothing of the machine.
    first_timed_id: u64,
}

fn noise_of(actions: &Means) -> f64 {
    (ACTIONS_NOISE_SHARE * actions.peak()).max(ACTIONS_NOISE)
}

impl ServiceTrends {
    fn is_precise(&self, settling: &Settling) -> bool {
        let is_within = |precision: f64, estimate: Option<[f64; 3]>| {
            estimate.is_some_and(|[low, value, high]| high - low <= 2.0 * precision * value)
        };
        let measured = &self.measured;
        settling.mean_precision.is_none_or(|it| is_within(it, measured.mean_ps()))
            && settling.p99_precision.is_none_or(|it| is_within(it, measured.percentile_ps(0.01)))
            && !measured.means_ps.drifts()
    }
}

impl Trends {
    pub fn new(services: usize, has_planner: bool, first_timed_id: u64) -> Self {
        let service = |_| ServiceTrends {
            warmup_latencies_ps: Means::new(5),
            warmup_running_ps: Means::new(5),
            measured: Latencies::new(),
            has_rejected: false,
        };
        Self {
            services: (0..services).map(service).collect(),
            actions: has_planner.then(|| Means::new(1)),
            window_actions: 0,
            all_actions: 0,
            warmup: None,
            first_timed_id,
        }
    }

    /// A service with too few requests to tell is not waited for, unless all are such.
    pub fn has_warmed_up(&self) -> bool {
        let series =
            self.services.iter().flat_map(|it| [&it.warmup_latencies_ps, &it.warmup_running_ps]);
        let verdicts: Vec<bool> = series.filter_map(|means| means.has_settled(0.0)).collect();
        !verdicts.is_empty()
            && !verdicts.contains(&false)
            && self.actions.as_ref().is_none_or(|actions| self.has_planner_settled(actions))
    }

    fn has_planner_settled(&self, actions: &Means) -> bool {
        let requests: u64 = self.services.iter().map(|it| it.warmup_latencies_ps.count()).sum();
        let was_watched = self.all_actions == 0
            || actions.count() >= PLANNER_WATCH_WINDOWS
            || requests >= PLANNER_WATCH_REQUESTS;
        was_watched && actions.has_settled(noise_of(actions)) == Some(true)
    }

    /// Whether each service is known well enough, but for those that are idle or saturated.
    pub fn is_precise(&self, settling: &Settling) -> bool {
        let is_idle = |service: &ServiceTrends| service.measured.means_ps.count() == 0;
        let mut services = self.services.iter();
        !services.clone().all(|it| is_idle(it) && !it.has_rejected)
            && services.all(|it| it.has_rejected || is_idle(it) || it.is_precise(settling))
    }

    /// Whether the planner's first work reached into the measured period. A steady trickle does not count.
    pub fn has_drifting_actions(&self) -> bool {
        let (Some(actions), Some((windows, in_warmup))) = (&self.actions, self.warmup) else {
            return false;
        };
        WARMUP_ACTIONS_RATIO * (self.all_actions - in_warmup) > in_warmup
            && actions.transient(noise_of(actions)).is_none_or(|transient| transient > windows)
    }

    fn count_actions(&mut self, actions: u64) {
        self.window_actions += actions;
        self.all_actions += actions;
    }
}

impl Observer for Trends {
    fn measuring_began(&mut self, _: &Scheduler<Box<Ticket>>) {
        self.warmup = Some((self.actions.as_ref().map_or(0, Means::count), self.all_actions));
    }

    fn window_ended(&mut self, _: u64, _: u64) {
        if let Some(actions) = &mut self.actions {
            actions.add(std::mem::take(&mut self.window_actions) as f64);
        }
    }

    fn planned(&mut self, plan: &Plan) {
        self.count_actions(plan.core_grants + plan.core_releases);
    }

    fn transitioned(&mut self, transitioned: &Transitioned) {
        self.count_actions((transitioned.cause == TransitionCause::Action).into());
    }

    fn request_rejected(&mut self, record: &RequestRecord) {
        self.services[record.service].has_rejected |= record.is_measured;
    }

    fn request_completed(&mut self, Ticket { record, completion, .. }: &Ticket) {
        let service = &mut self.services[record.service];
        if record.is_measured {
            service.measured.add(completion.latency_ps);
        } else if record.id >= self.first_timed_id {
            service.warmup_latencies_ps.add(completion.latency_ps as f64);
            service.warmup_running_ps.add(completion.service_ps as f64);
        }
    }
}
