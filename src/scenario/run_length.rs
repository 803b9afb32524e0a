//! The keys under `run`: their defaults, their checks, and what the machine is told of them.

use gutenberg_actors::Extent;
use gutenberg_input::{Count, Share, Time};
use gutenberg_workloads::TraceSummaries;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize, de};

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

/// Requests are counted over all services, in order of arrival. Arrivals stop at the first limit,
/// or when every trace has ended. The machine then finishes the requests that it has admitted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RunLength {
    /// Requests before the measured ones. By default `auto`, which lasts until the run has settled,
    /// or 0 with a trace that ends.
    pub warmup: Option<Warmup>,
    /// Measured requests. By default 10,000, or no limit with `duration` or a trace that ends. With
    /// a precision they are the fewest, and by default 2,000.
    pub requests: Option<Count>,
    /// The virtual time at which arrivals stop. By default there is none.
    pub duration: Option<Time>,
    /// Measure until the 95% interval of each service's mean latency lies within this part of the
    /// mean, on either side. A saturated service is not waited for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub precision: Option<Share>,
    /// The same as `precision`, for the 99th percentile.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p99_precision: Option<Share>,
    /// The longest automatic warm-up. By default 1,000,000 requests or 100 million reads, or half
    /// of the requests if they run out. It never takes more than half of `duration`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub warmup_limit: Option<Count>,
    /// The most requests that are measured for a precision. By default 1,000,000.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub requests_limit: Option<Count>,
    /// So many of the warm-up's first requests are a prelude, which runs that differ only in `qps`
    /// emulate once. By default a prelude is most of the warm-up, and needs `prelude_qps`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fast_forward: Option<Count>,
    /// Whether arrivals stop as soon as it is sure that the whole run would meet its SLOs, or that it
    /// would not. Searches for a capacity set this.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub until_verdict: bool,
}

/// How long the warm-up is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Warmup {
    /// Until the run has settled.
    Auto,
    /// So many requests.
    #[serde(untagged)]
    Requests(Count),
}

impl<'de> Deserialize<'de> for Warmup {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = serde_yaml::Value::deserialize(deserializer)?;
        if value.as_str().is_some_and(|text| text.trim().eq_ignore_ascii_case("auto")) {
            return Ok(Self::Auto);
        }
        let or_auto = |error: serde_yaml::Error| {
            error.to_string().replacen("expected ", "expected auto or ", 1)
        };
        Count::deserialize(value)
            .map(Self::Requests)
            .map_err(|error| de::Error::custom(or_auto(error)))
    }
}

impl RunLength {
    /// The requests of the warm-up, if they are given.
    pub fn warmup_requests(&self) -> Option<Count> {
        if let Some(Warmup::Requests(count)) = self.warmup { Some(count) } else { None }
    }

    pub(crate) fn has_auto_warmup(&self) -> bool {
        self.warmup == Some(Warmup::Auto)
    }

    pub(crate) fn has_precision(&self) -> bool {
        self.precision.or(self.p99_precision).is_some()
    }

    /// The longest that the run can be, and what it may decide within that.
    pub(super) fn extent(&self) -> Extent {
        let (has_auto_warmup, has_precision) = (self.has_auto_warmup(), self.has_precision());
        let warmup = if has_auto_warmup {
            self.warmup_limit.unwrap_or(self.usual_warmup_limit())
        } else {
            self.warmup_requests().unwrap_or_default()
        };
        let requests = if has_precision {
            self.requests_limit.or(Some(REQUESTS_LIMIT))
        } else {
            self.requests
        };
        Extent {
            warmup: warmup.0,
            requests: requests.map(|requests| requests.0),
            duration_ps: self.duration.map(|duration| duration.ps),
            is_live: false,
            fast_forward: self.fast_forward.unwrap_or_default().0,
            has_auto_warmup,
            warmup_reads_max: self.warmup_limit.is_none().then_some(WARMUP_READS_MAX),
            mean_precision: self.precision.map(|share| share.0),
            p99_precision: self.p99_precision.map(|share| share.0),
            requests_min: self.requests.unwrap_or(REQUESTS_FOR_PRECISION_MIN).0,
        }
    }

    fn usual_warmup_limit(&self) -> Count {
        Count(self.fast_forward.unwrap_or_default().0.saturating_add(WARMUP_LIMIT.0))
    }
}

impl Scenario {
    pub(super) fn fill_run_defaults(&mut self, traces: &TraceSummaries) {
        let finite: Vec<_> =
            self.services.iter().filter(|service| service.workload.ends()).collect();
        let mut run = self.run;
        let usual = Warmup::Requests(run.fast_forward.unwrap_or_default());
        run.warmup.get_or_insert(if finite.is_empty() { Warmup::Auto } else { usual });
        if run.has_auto_warmup() {
            let sizes =
                finite.iter().filter_map(|service| service.workload.measure(traces).ok()?.requests);
            let requests = sizes.reduce(u64::saturating_add).or(self.requests_before_idling());
            let half = requests.map(|requests| Count(requests / 2).min(run.usual_warmup_limit()));
            run.warmup_limit = run.warmup_limit.or(half);
        }
        if run.has_precision() {
            let usual =
                run.requests_limit.unwrap_or(REQUESTS_LIMIT).min(REQUESTS_FOR_PRECISION_MIN);
            let fewest = *run.requests.get_or_insert(usual);
            run.requests_limit.get_or_insert(REQUESTS_LIMIT.max(fewest));
        } else if finite.is_empty() && run.duration.is_none() {
            run.requests.get_or_insert(REQUESTS);
        }
        self.run = run;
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
        let (run, extent) = (self.run, self.run.extent());
        let fewest = run.requests.filter(|_| run.has_precision()).map_or(1, |requests| requests.0);
        for (key, count, range) in [
            ("run.fast_forward", run.fast_forward, 0..=REQUESTS_MAX),
            ("run.warmup", run.warmup_requests(), 0..=REQUESTS_MAX),
            ("run.warmup_limit", run.warmup_limit, 0..=REQUESTS_MAX),
            (
                "run.requests_limit",
                run.requests_limit,
                fewest.clamp(1, REQUESTS_MAX)..=REQUESTS_MAX,
            ),
            ("run.requests", run.requests, 1..=REQUESTS_MAX),
        ] {
            let Count(count) = count.unwrap_or(Count(*range.start()));
            let expected = format!("expected {} to {}, found {count}", range.start(), range.end());
            require(range.contains(&count), key, expected)?;
        }
        self.check_prelude()?;
        let Count(fast_forward) = run.fast_forward.unwrap_or_default();
        require(
            fast_forward <= extent.warmup,
            "run.fast_forward",
            format!(
                "expected at most the warm-up's {} requests, which it is a part of, found {fast_forward}",
                extent.warmup
            ),
        )?;
        for (key, precision) in
            [("run.precision", run.precision), ("run.p99_precision", run.p99_precision)]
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
