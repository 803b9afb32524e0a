//! The keys under `run`: their defaults, their checks, and what the machine is told of them.

use gutenberg_actors::{Extent, Settling};
use gutenberg_input::{Count, Share};
use gutenberg_workloads::TraceSummaries;

use super::Scenario;
use super::explain::{Problem, require};

const WARMUP: Count = Count(2_000);
const REQUESTS: Count = Count(10_000);
const WARMUP_LIMIT: Count = Count(200_000);
const REQUESTS_FOR_PRECISION_MIN: Count = Count(2_000);
const REQUESTS_LIMIT: Count = Count(1_000_000);
const REQUESTS_MAX: u64 = 1_000_000_000_000;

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
            goals.warmup_limit.or(Some(WARMUP_LIMIT))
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
        let fast_forward = goals.fast_forward.unwrap_or_default();
        if goals.has_auto_warmup {
            let sizes =
                finite.iter().filter_map(|service| service.workload.measure(traces).ok()?.requests);
            let half = sizes.reduce(u64::saturating_add).map(|requests| Count(requests / 2));
            let usual = Count(fast_forward.0.saturating_add(WARMUP_LIMIT.0));
            goals.warmup_limit.get_or_insert(half.map_or(usual, |half| half.min(usual)));
        } else {
            let timed = if finite.is_empty() { WARMUP.0 } else { 0 };
            run.warmup.get_or_insert(Count(fast_forward.0.saturating_add(timed)));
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
