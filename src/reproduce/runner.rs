//! Runs a grid so that each setting has its better start, and has settled.

use gutenberg_input::Count;

use super::scale::Scale;
use super::start::Starts;
use crate::Scenario;
use crate::experiment::{Entry, ExperimentError, Lab, Point, Record};

/// A warm-up that was too short is made so many times as long.
const WARMUP_GROWTH: u64 = 4;

/// The points that differ only in their seed.
pub(super) type Setting = Vec<Point>;

/// The entries of each setting.
pub(super) fn run(
    lab: &Lab,
    mut settings: Vec<Setting>,
    starts: Starts,
    scale: Scale,
) -> Result<Vec<Vec<Entry>>, ExperimentError> {
    choose_starts(lab, &mut settings, starts)?;
    let entries = run_each(lab, &settings)?;
    if !scale.waits_to_settle() || !entries.iter().any(|runs| drifts(runs)) {
        return Ok(entries);
    }
    for (setting, _) in settings.iter_mut().zip(&entries).filter(|(_, runs)| drifts(runs)) {
        setting.iter_mut().for_each(|point| lengthen_warmup(&mut point.scenario));
    }
    run_each(lab, &settings)
}

fn run_each(lab: &Lab, groups: &[Vec<Point>]) -> Result<Vec<Vec<Entry>>, ExperimentError> {
    let mut entries = lab.run_all(groups.concat())?.into_iter();
    Ok(groups.iter().map(|group| entries.by_ref().take(group.len()).collect()).collect())
}

/// The first seed is run from each start, and decides for all seeds.
fn choose_starts(
    lab: &Lab,
    settings: &mut [Setting],
    starts: Starts,
) -> Result<(), ExperimentError> {
    let pilots_of = |setting: &Setting| {
        let pilot = |scenario| Point { scenario, ..setting[0].clone() };
        starts.of(&setting[0].scenario).into_iter().map(pilot).collect()
    };
    let pilots = run_each(lab, &settings.iter().map(pilots_of).collect::<Vec<_>>())?;
    for (setting, pilots) in settings.iter_mut().zip(pilots) {
        let slowness = |entry: &Entry| entry.record().map_or(f64::INFINITY, slowness);
        let best = pilots.iter().min_by(|a, b| slowness(a).total_cmp(&slowness(b)));
        let policy = &best.expect("every scenario has a start").point.scenario.policy;
        setting.iter_mut().for_each(|point| point.scenario.policy = policy.clone());
    }
    Ok(())
}

/// The product of the services' mean latencies, so that a slow service does not count for more.
fn slowness(record: &Record) -> f64 {
    let report = &record.report;
    let means_us = report.services.iter().filter_map(|service| service.latency_us.mean);
    if report.saturated { f64::MAX } else { means_us.product() }
}

/// One run in twenty drifts by chance, so half of the seeds must. A phase makes any run drift.
fn drifts(entries: &[Entry]) -> bool {
    let unsettled = entries.iter().filter_map(Entry::record).filter(|it| it.is_unsettled()).count();
    2 * unsettled >= entries.len() && entries.iter().all(|it| it.point.scenario.phases.is_empty())
}

/// A fast-forward takes on all of the added requests.
fn lengthen_warmup(scenario: &mut Scenario) {
    let Some(Count(warmup)) = &mut scenario.run.warmup else { return };
    let added = *warmup * (WARMUP_GROWTH - 1);
    *warmup += added;
    let fast_forward = scenario.goals.fast_forward.as_mut().filter(|requests| requests.0 > 0);
    fast_forward.into_iter().for_each(|requests| requests.0 += added);
}
