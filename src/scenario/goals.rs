//! The keys under `run`: their defaults, their checks, and what the machine is told of them.

use gutenberg_actors::{Extent, Settling};
use gutenberg_input::{Count, Share};
use gutenberg_workloads::TraceSummaries;

use super::Scenario;
use super::explain::{Problem, require};

const REQUESTS: Count = Count(10_000);
const WARMUP_LIMIT: Count = Count(1_000_000);
const REQUESTS_FOR_PRECISION_MIN: Count = Count(2_000);
const REQUESTS_LIMIT: Count = Count(1_000_000);
const REQUESTS_MAX: u64 = 1_000_000_000_000;

/// Costly requests meet this limit sooner, after a minute or two of emulation.
const WARMUP_READS_MAX: u64 = 100_000_000;

/// Percentiles have three digits.
const PRECISION_MIN: f64 = 0.0001;

/// What a run decides by itself. Each field but the first is the key of that name under `run`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct RunGoals {
    /// Whether `run.warmup` is `auto`. A number of requests there takes precedence.
    pub has_auto_warmup: bool,
    /// Measure until the 95% interval of each service's mean lies within this part of the mean.
    pub precision: Option<Share>,
    /// The same for p99.
    pub p99_precision: Option<Share>,
    /// The longest automatic warm-up.
    pub warmup_limit: Option<Count>,
    /// The most requests that are measured for a precision.
    pub requests_limit: Option<Count>,
    /// So many of the warm-up's first requests run on an ideal memory.
    pub fast_forward: Option<Count>,
}

impl Scenario {
    pub(crate) fn has_auto_warmup(&self) -> bool {
        self.goals.has_auto_warmup && self.run.warmup.is_none()
    }

    pub(crate) fn has_precision(&self) -> bool {
        self.settling().is_some_and(|settling| settling.has_precision())
    }

    /// The longest that the run can be.
    pub(super) fn extent(&self) -> Extent {
        let (run, goals) = (self.run, self.goals);
        let warmup = if self.has_auto_warmup() {
            Some(goals.warmup_limit.unwrap_or(self.usual_warmup_limit()))
        } else {
            run.warmup
        };
        let requests = if self.has_precision() {
            goals.requests_limit.or(Some(REQUESTS_LIMIT))
        } else {
            run.requests
        };
        Extent {
            warmup: warmup.map_or(0, |warmup| warmup.0),
            requests: requests.map(|requests| requests.0),
            duration_ps: run.duration.map(|duration| duration.ps),
            is_live: false,
        }
    }

    /// What the run decides by itself, if anything.
    pub(super) fn settling(&self) -> Option<Settling> {
        let mut settling = Settling::default();
        settling.fast_forward = self.goals.fast_forward.map_or(0, |requests| requests.0);
        settling.has_auto_warmup = self.has_auto_warmup();
        if settling.has_auto_warmup && self.goals.warmup_limit.is_none() {
            settling.warmup_reads_max = Some(WARMUP_READS_MAX);
        }
        settling.mean_precision = self.goals.precision.map(|share| share.0);
        settling.p99_precision = self.goals.p99_precision.map(|share| share.0);
        if settling.has_precision() {
            settling.requests_min = self.run.requests.unwrap_or(REQUESTS_FOR_PRECISION_MIN).0;
        }
        (settling != Settling::default()).then_some(settling)
    }

    pub(super) fn fill_run_defaults(&mut self, traces: &TraceSummaries) {
        let finite: Vec<_> =
            self.services.iter().filter(|service| service.workload.ends()).collect();
        let (has_precision, Self { run, goals, .. }) = (self.has_precision(), &*self);
        let (mut run, mut goals) = (*run, *goals);
        goals.has_auto_warmup |= run.warmup.is_none() && finite.is_empty();
        if goals.has_auto_warmup {
            let sizes =
                finite.iter().filter_map(|service| service.workload.measure(traces).ok()?.requests);
            let requests = sizes.reduce(u64::saturating_add).or(self.requests_before_idling());
            let half = requests.map(|requests| Count(requests / 2).min(self.usual_warmup_limit()));
            goals.warmup_limit = goals.warmup_limit.or(half);
        } else {
            run.warmup.get_or_insert(goals.fast_forward.unwrap_or_default());
        }
        if has_precision {
            let usual =
                goals.requests_limit.unwrap_or(REQUESTS_LIMIT).min(REQUESTS_FOR_PRECISION_MIN);
            let fewest = *run.requests.get_or_insert(usual);
            goals.requests_limit.get_or_insert(REQUESTS_LIMIT.max(fewest));
        } else if finite.is_empty() && run.duration.is_none() {
            run.requests.get_or_insert(REQUESTS);
        }
        (self.run, self.goals) = (run, goals);
    }

    fn usual_warmup_limit(&self) -> Count {
        Count(self.goals.fast_forward.unwrap_or_default().0.saturating_add(WARMUP_LIMIT.0))
    }

    /// How many requests are to be expected, if the phases leave every service idle for good.
    fn requests_before_idling(&self) -> Option<u64> {
        let mut phases: Vec<_> = self.phases.iter().collect();
        phases.sort_by_key(|phase| phase.at);
        let mut requests = 0.0;
        for service in &self.services {
            let (mut qps, mut since_ps) = (service.qps?.0, 0);
            for phase in phases.iter().filter(|phase| phase.service == service.name) {
                let burst = phase.burst.unwrap_or_default().0 as f64;
                requests += qps * (phase.at.ps - since_ps) as f64 / 1e12 + burst;
                (qps, since_ps) = (phase.qps.map_or(qps, |qps| qps.0), phase.at.ps);
                if phase.every.is_some() && (burst > 0.0 || phase.qps.is_some() && qps > 0.0) {
                    return None;
                }
            }
            if qps > 0.0 {
                return None;
            }
        }
        Some(requests as u64)
    }

    pub(super) fn check_run(&self) -> Result<(), Problem> {
        let (run, goals, extent) = (self.run, self.goals, self.extent());
        let fewest = run.requests.filter(|_| self.has_precision()).map_or(1, |requests| requests.0);
        for (key, count, range) in [
            ("run.fast_forward", goals.fast_forward, 0..=REQUESTS_MAX),
            ("run.warmup", run.warmup, 0..=REQUESTS_MAX),
            ("run.warmup_limit", goals.warmup_limit, 0..=REQUESTS_MAX),
            (
                "run.requests_limit",
                goals.requests_limit,
                fewest.clamp(1, REQUESTS_MAX)..=REQUESTS_MAX,
            ),
            ("run.requests", run.requests, 1..=REQUESTS_MAX),
        ] {
            let Count(count) = count.unwrap_or(Count(*range.start()));
            let expected = format!("expected {} to {}, found {count}", range.start(), range.end());
            require(range.contains(&count), key, expected)?;
        }
        let Count(fast_forward) = goals.fast_forward.unwrap_or_default();
        require(
            fast_forward <= extent.warmup,
            "run.fast_forward",
            format!(
                "expected at most the warm-up's {} requests, which it is a part of, found {fast_forward}",
                extent.warmup
            ),
        )?;
        for (key, precision) in
            [("run.precision", goals.precision), ("run.p99_precision", goals.p99_precision)]
        {
            let is_reachable = precision.is_none_or(|share| share.0 >= PRECISION_MIN);
            require(is_reachable, key, format!("expected at least {}%", 100.0 * PRECISION_MIN))?;
        }
        require(
            run.duration.is_none_or(|duration| duration.ps > 0),
            "run.duration",
            "expected more than 0",
        )
    }
}
