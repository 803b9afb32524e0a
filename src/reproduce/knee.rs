//! Our own machine's knee: the highest load at which waiting is a small part of a request's time.

use gutenberg_input::{Count, Rate};

use super::Scale;
use super::scale::fit_window;
use super::study::{Basis, Study, load_of};
use crate::experiment::{Capacity, ExperimentError, Lab, Point};
use crate::scenario::{RunGoals, RunLength};
use crate::{Report, Scenario};

/// At the knee, requests spend this part of their time waiting for a core or a lock.
const WAITING_SHARE: f64 = 0.25;

/// So many requests, after as many more, give the running time for a first guess.
const GUESS_REQUESTS: Count = Count(100);

/// Scenarios in which one service has any load, each with that service's knee in requests a second.
pub(super) struct Knees(Vec<(Scenario, f64)>);

impl Knees {
    pub fn find(
        lab: &Lab,
        scale: Scale,
        studies: &[(&Study, Vec<Point>)],
    ) -> Result<Self, ExperimentError> {
        let mut probes = Vec::new();
        for (study, points) in studies {
            for point in points.iter().filter(|point| study.keeps(scale, Basis::Knee, point)) {
                for service in 0..point.scenario.services.len() {
                    let probe = probe(study, points, point, service);
                    if !probes.contains(&probe) {
                        probes.push(probe);
                    }
                }
            }
        }
        let search = |probe: &Scenario| search(lab, probe, scale.knee_precision());
        let knees = lab.map("knees", &probes.iter().collect::<Vec<_>>(), search)?;
        let knees: Vec<f64> = knees.into_iter().collect::<Result<_, _>>()?;
        Ok(Self(probes.into_iter().zip(knees).collect()))
    }

    /// The point, with each service's load measured against its knee.
    pub fn applied(&self, study: &Study, points: &[Point], point: &Point) -> Point {
        let mut applied = point.clone();
        for (position, service) in applied.scenario.services.iter_mut().enumerate() {
            let probe = probe(study, points, point, position);
            let knee = self.0.iter().find(|(known, _)| *known == probe);
            let (_, knee_qps) = knee.expect("the same points were searched");
            if service.qps != Some(Rate(0.0)) {
                service.qps = Some(Rate((knee_qps * load_of(point) / study.load_at_knee).round()));
            }
        }
        fit_window(&mut applied.scenario);
        applied
    }
}

/// The scenario whose knee a point uses: the first of its group, with one service alone on its share.
fn probe(study: &Study, points: &[Point], point: &Point, service: usize) -> Scenario {
    let is_of_group =
        |other: &&Point| study.knee_axes.iter().all(|axis| other.label(axis) == point.label(axis));
    let first = points.iter().find(is_of_group).unwrap_or(point);
    let mut probe = Scenario { system: study.knee_system, ..first.scenario.clone() };
    probe.policy.lending = probe.services.len() == 1;
    for (position, other) in probe.services.iter_mut().enumerate() {
        let factor = if position == service { 1.0 / load_of(first) } else { 0.0 };
        other.qps = other.qps.map(|qps| Rate((qps.0 * factor).round()));
    }
    probe
}

fn search(lab: &Lab, probe: &Scenario, precision: f64) -> Result<f64, ExperimentError> {
    let run =
        RunLength { warmup: Some(GUESS_REQUESTS), requests: Some(GUESS_REQUESTS), duration: None };
    let light = &lab.run(&Scenario { run, goals: RunGoals::default(), ..probe.clone() })?.report;
    let loaded = probe
        .services
        .iter()
        .zip(&light.services)
        .find_map(|(service, measured)| Some((service, measured.service_us.mean? / 1e6)));
    let no_knee = || ExperimentError::Run(format!("found no knee of:\n{}", probe.to_yaml()));
    let (service, service_s) = loaded.ok_or_else(no_knee)?;
    // A saturated run costs several times a light one, so the search comes from below.
    let topology = probe.hardware.topology(true);
    let cores = f64::from(topology.helpers).max(topology.core_count() as f64 / 8.0);
    let share = service.share.map_or(1.0, |share| share.0);
    let guess = probe.with_load(0.5 * share * cores / service_s / probe.total_qps());
    let guess = guess.map_err(ExperimentError::Input)?;
    Capacity::search(lab, &guess, precision, fit_window, waits_little)?.qps.ok_or_else(no_knee)
}

fn waits_little(report: &Report) -> bool {
    report.services.iter().all(|service| {
        let us = &service.breakdown_us;
        let waiting_us = us.admission + us.worker_queue + us.locks;
        service.latency_us.mean.is_none_or(|mean_us| waiting_us <= WAITING_SHARE * mean_us)
    })
}
