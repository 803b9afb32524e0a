//! What a load must achieve to pass.

use super::bisection::Verdict;
use crate::lab::ExperimentError;
use crate::report::{EndedBy, ServiceReport};
use crate::{Report, Scenario};

/// The test of a search.
pub(crate) trait Goal {
    /// The verdict of a run that was not saturated.
    fn verdict(&self, scenario: &Scenario, report: &Report) -> Verdict;

    /// By what factor the run's queues could grow before it would fail, as far as it shows.
    fn headroom(&self, scenario: &Scenario, report: &Report) -> Option<f64>;

    /// Adapts a scenario to its load. Its forks at other loads keep what this sets.
    fn fit(&self, scenario: &mut Scenario);

    /// Whether this error only means that the load was too high.
    fn blames_load_for(&self, _error: &ExperimentError) -> bool {
        false
    }
}

/// Every service meets its SLO.
pub(crate) struct Slos;

impl Goal for Slos {
    fn verdict(&self, scenario: &Scenario, report: &Report) -> Verdict {
        if report.convergence.ended_by == EndedBy::Verdict {
            return Verdict::Fails;
        }
        let services = scenario.services.iter().zip(&report.services);
        let verdicts = services.filter_map(|(service, measured)| {
            let [low, high] = measured.slo_met_interval.unwrap_or([0.0, 1.0]);
            let meets = |share: f64| share >= service.slo.target.0;
            Some(match meets(measured.slo_met_share?) {
                true if meets(low) => Verdict::Passes,
                true => Verdict::PassesInDoubt,
                false if meets(high) => Verdict::FailsInDoubt,
                false => Verdict::Fails,
            })
        });
        verdicts.min().unwrap_or(Verdict::Passes)
    }

    fn headroom(&self, scenario: &Scenario, report: &Report) -> Option<f64> {
        let services = scenario.services.iter().zip(&report.services);
        let headrooms = services.filter_map(|(service, measured)| {
            Some(
                service.slo.latency.ps as f64
                    / 1e6
                    / latency_us_near(service.slo.target.0, measured)?,
            )
        });
        headrooms.reduce(f64::min)
    }

    fn fit(&self, scenario: &mut Scenario) {
        scenario.run.until_verdict |= scenario.phases.is_empty();
    }
}

/// The reported percentile that is nearest to an SLO's target.
fn latency_us_near(target: f64, ServiceReport { latency_us, .. }: &ServiceReport) -> Option<f64> {
    match target {
        ..0.8 => latency_us.p50,
        ..0.975 => latency_us.p95,
        ..0.997 => latency_us.p99,
        _ => latency_us.p999,
    }
}
