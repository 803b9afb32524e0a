//! One run of a search, and whether it meets its SLOs.

use serde::Serialize;

use crate::lab::numbers::{digits, hundredths, or_dash};
use crate::lab::searches::bisection::Verdict;
use crate::{Report, Scenario};

/// One run of the search.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Trial {
    /// The seed.
    pub seed: u64,
    /// The load over all services.
    pub qps: f64,
    /// That, as a multiple of the scenario's.
    pub load: f64,
    /// The load at which its machine warmed up first, if it had a prelude.
    pub prelude_qps: Option<f64>,
    /// Whether it was not saturated, and every service met its SLO.
    pub passed: bool,
    /// Whether a run that was as good as its intervals allow could have had the other outcome.
    pub in_doubt: bool,
    /// Whether it showed a steady state.
    pub settled: bool,
    /// Whether requests came faster than they were served, which never passes.
    pub saturated: bool,
    /// The lowest `slo_met_share` of a service.
    pub slo_met_share: Option<f64>,
    /// The highest p99 of a service.
    pub p99_us: Option<f64>,
    /// The machine's energy for each request.
    pub energy_uj: f64,
    /// The name of the busiest resource.
    pub busiest: String,
    /// Its measured requests.
    pub requests: u64,
    /// Whether it ended before its planner had had time to relieve an overload.
    pub too_short: bool,
}

impl Trial {
    /// `loaded` is the search's scenario at this `load`.
    pub(super) fn new(loaded: &Scenario, load: f64, report: &Report, verdict: Verdict) -> Self {
        let services = || report.services.iter();
        Self {
            seed: loaded.seed.0,
            qps: loaded.total_qps(),
            load,
            prelude_qps: loaded.prelude_qps().map(|loads| loads.iter().sum()),
            passed: verdict.passes(),
            in_doubt: matches!(verdict, Verdict::FailsInDoubt | Verdict::PassesInDoubt),
            settled: report.settled,
            saturated: report.saturated,
            slo_met_share: services().filter_map(|s| s.slo_met_share).reduce(f64::min),
            p99_us: services().filter_map(|s| s.latency_us.p99).reduce(f64::max),
            energy_uj: report.energy_estimate.total_uj,
            busiest: report.resources.first().map(|r| r.name.clone()).unwrap_or_default(),
            requests: services().map(|s| s.offered).sum(),
            too_short: report.convergence.may_yet_recover(),
        }
    }

    pub(super) fn cells(&self) -> [String; 6] {
        [
            digits(self.qps),
            // A target such as 99.9% needs a second decimal.
            or_dash(self.slo_met_share, |share| hundredths(100.0 * share) + "%"),
            or_dash(self.p99_us, digits),
            digits(self.energy_uj),
            self.outcome(),
            self.busiest.replace('_', " "),
        ]
    }

    fn outcome(&self) -> String {
        if self.saturated {
            return if self.too_short { "saturated, too short" } else { "saturated" }.into();
        }
        let words = [
            Some(if self.passed { "meets" } else { "misses" }),
            self.in_doubt.then_some("in doubt"),
            (!self.settled).then_some("not settled"),
        ];
        words.into_iter().flatten().collect::<Vec<_>>().join(", ")
    }
}
