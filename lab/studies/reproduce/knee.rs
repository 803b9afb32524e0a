//! Our own machine's knee: the highest load at which waiting is a small part of a request's time.

use std::iter::successors;

use gutenberg_input::{Count, Rate};

use super::basis::Basis;
use super::plan::{Options, Plan};
use super::scale::fit_window;
use super::start::Starts;
use super::study::load_of;
use crate::lab::ExperimentError;
use crate::lab::runs::Lab;
use crate::lab::searches::bisection::{Rounds, Verdict};
use crate::lab::searches::goal::Goal;
use crate::lab::searches::runs::Runs;
use crate::lab::sweep::Point;
use crate::{Report, Scenario};

/// At the knee, requests spend this part of their time waiting for a core or a lock.
const WAITING_SHARE: f64 = 0.25;

/// A run of the search measures so many requests at most, which is enough for a mean.
const SEARCH_REQUESTS_MAX: Count = Count(2000);

/// The search ends when the knee is known to within this share.
const PRECISION: f64 = 0.05;

/// These seeds must carry the knee too. On a small machine, the first can be lucky by a tenth.
/// They are the same at every scale and for any `--seeds`, since more seeds would give a lower knee.
const OTHER_SEEDS: [u64; 2] = [2, 3];

/// Another seed lowers the knee by at most so many steps of the precision, which make a third.
const LOWERINGS_MAX: usize = 8;

/// Scenarios in which one service has any load, each with that service's knee as a multiple of it.
pub(super) struct Knees(Vec<(Scenario, f64)>);

impl Knees {
    pub fn find(lab: &Lab, options: &Options, plans: &[Plan]) -> Result<Self, ExperimentError> {
        let mut probes = Vec::new();
        for plan in plans {
            for point in options.chosen(plan, Basis::Knee) {
                for service in 0..point.scenario.services.len() {
                    let probe = probe(options, plan, point, service);
                    if !probes.contains(&probe) {
                        probes.push(probe);
                    }
                }
            }
        }
        let search = |probe: &Scenario| search(lab, probe, options.starts);
        let knees = lab.map("knees", &probes, search)?;
        let knees: Vec<f64> = knees.into_iter().collect::<Result<_, ExperimentError>>()?;
        Ok(Self(probes.into_iter().zip(knees).collect()))
    }

    /// Measures each service's load against its knee.
    pub fn apply(&self, options: &Options, plan: &Plan, point: &mut Point) {
        for position in 0..point.scenario.services.len() {
            let probe = probe(options, plan, point, position);
            let knee = self.0.iter().find(|(known, _)| *known == probe);
            let factor = knee.expect("the same points were searched").1 * plan.study.knee_share;
            let qps = &mut point.scenario.services[position].qps;
            *qps = qps.map(|qps| Rate((qps.0 * factor).round()));
        }
        fit_window(&mut point.scenario);
    }
}

/// The scenario whose knee a point uses: the first of its group, with one service alone on its share.
fn probe(
    options: &Options,
    Plan { study, points }: &Plan,
    point: &Point,
    service: usize,
) -> Scenario {
    let is_of_group =
        |other: &&Point| study.knee_axes.iter().all(|axis| other.label(axis) == point.label(axis));
    let first = points.iter().find(is_of_group).expect("a point is in its own group");
    let mut probe = Scenario { system: study.knee_system, ..first.scenario.clone() };
    options.fit_probe(&mut probe);
    probe.policy.lending = probe.services.len() == 1;
    probe.run.requests = probe.run.requests.map(|it| Count(it.0.min(SEARCH_REQUESTS_MAX.0)));
    for (position, other) in probe.services.iter_mut().enumerate() {
        let factor = if position == service { 1.0 / load_of(first) } else { 0.0 };
        other.qps = other.qps.map(|qps| Rate((qps.0 * factor).round()));
    }
    probe
}

/// The first seed's highest knee from any start, lowered until the other seeds carry it from that start.
fn search(lab: &Lab, probe: &Scenario, starts: Starts) -> Result<f64, ExperimentError> {
    let (starts, mut best) = (starts.of(probe), None);
    for started in &starts {
        let mut runs = Runs::new(lab, started, &Knee, Rounds::Single)?;
        let first = best.map_or_else(|| runs.first_load(), |(knee, _)| knee * (1.0 + PRECISION));
        // A later start needs a search only if it does better.
        if best.is_none() || runs.passes(started.seed.0, first)? {
            best = runs.bounds(first, PRECISION)?.0.map(|knee| (knee, started)).or(best);
        }
    }
    let (knee, started) = best.ok_or_else(|| no_knee(probe))?;
    let mut runs = Runs::new(lab, started, &Knee, Rounds::Single)?;
    Ok(knee * load_of_other_seeds(|seed, load| runs.passes(seed, knee * load))?)
}

/// The highest load, up to 1, that each of the other seeds `carries`. A seed that fails for another
/// reason than its load is passed over, so that its runs report the failure and the others go on.
fn load_of_other_seeds(
    mut carries: impl FnMut(u64, f64) -> Result<bool, ExperimentError>,
) -> Result<f64, ExperimentError> {
    let mut load = 1.0;
    for seed in OTHER_SEEDS {
        let loads = successors(Some(load), |load| Some(load / (1.0 + PRECISION)));
        for lower in loads.take(1 + LOWERINGS_MAX) {
            match carries(seed, lower) {
                Ok(false) => continue,
                Ok(true) => load = lower,
                Err(ExperimentError::Run(_)) => {}
                Err(error) => return Err(error),
            }
            break;
        }
    }
    Ok(load)
}

fn no_knee(probe: &Scenario) -> ExperimentError {
    ExperimentError::Run(format!("found no knee of:\n{}", probe.to_yaml()))
}

/// No service waits for more than `WAITING_SHARE` of its time.
struct Knee;

impl Goal for Knee {
    fn verdict(&self, _: &Scenario, report: &Report) -> Verdict {
        if waiting_share(report) <= WAITING_SHARE { Verdict::Passes } else { Verdict::Fails }
    }

    fn headroom(&self, _: &Scenario, report: &Report) -> Option<f64> {
        Some(WAITING_SHARE / waiting_share(report))
    }

    fn fit(&self, scenario: &mut Scenario) {
        fit_window(scenario);
    }

    fn blames_load_for(&self, error: &ExperimentError) -> bool {
        error.is_starved_request()
    }
}

/// The highest of any service.
fn waiting_share(report: &Report) -> f64 {
    let shares = report.services.iter().filter_map(|service| {
        let us = &service.breakdown_us;
        Some(
            (us.admission + us.service_queue + us.worker_queue + us.server_queue + us.locks)
                / service.latency_us.mean?,
        )
    });
    shares.fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Draft;

    #[test]
    fn the_knee_falls_to_what_the_weakest_seed_carries() {
        let knee = |highest: [f64; 2]| {
            let load = load_of_other_seeds(|seed, load| Ok(load <= highest[seed as usize - 2]));
            format!("{:.3}", load.unwrap())
        };
        assert_eq!(knee([1.2, 1.0]), "1.000");
        assert_eq!(knee([0.92, 0.97]), "0.907");
        assert_eq!(knee([0.97, 0.92]), "0.907");
        assert_eq!(knee([0.0, 0.97]), "0.952");
    }

    #[test]
    fn a_seed_whose_run_fails_is_passed_over_but_an_interruption_ends_the_search() {
        let knee = |error: ExperimentError| {
            let carries = |seed, load| if seed == 2 { Err(error.clone()) } else { Ok(load < 1.0) };
            load_of_other_seeds(carries)
        };
        assert_eq!(knee(ExperimentError::Run("a crash".into())), Ok(1.0 / 1.05));
        assert_eq!(knee(ExperimentError::Interrupted), Err(ExperimentError::Interrupted));
    }

    #[test]
    fn a_load_at_which_a_request_meets_its_limit_is_beyond_the_knee() {
        let outcome = |limits: &str| {
            let mut draft = Draft::built_in("program").unwrap();
            for assignment in [
                "run={warmup: 0, requests: 20}",
                "services.0.workload={kind: program, file: 'builtin:kv', keys: 100, ops_per_request: 500}",
                limits,
            ] {
                draft.set(assignment).unwrap();
            }
            let lab = Lab::new(None, None, &Default::default(), Box::new(())).unwrap();
            Runs::new(&lab, &draft.resolve().unwrap(), &Knee, Rounds::Single)?.passes(1, 0.01)
        };
        assert_eq!(outcome("services.0.workload.limits={}"), Ok(true));
        assert_eq!(outcome("services.0.workload.limits.request_instructions=10"), Ok(false));
        assert!(outcome("services.0.workload.limits.instructions=10").is_err());
    }
}
