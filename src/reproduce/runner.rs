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

#[cfg(test)]
mod tests {
    use super::super::start::name_of;
    use super::*;
    use crate::Draft;

    /// Three seeds of a service that two helpers can carry up to about 200,000 requests a second.
    fn run_setting(overrides: &[&str], starts: Starts, scale: Scale) -> Vec<Entry> {
        let text = "
            system: gutenberg-paper
            hardware: {stacks: 4, helpers: 2}
            policy: {window: 100us}
            run: {warmup: 100, requests: 400}
            services: [{workload: {kind: masstree, keys: 5000, ops_per_request: 32}, qps: 50k}]";
        let mut draft = Draft::parse(text, "test", std::path::Path::new("")).unwrap();
        overrides.iter().for_each(|assignment| draft.set(assignment).unwrap());
        let point = |seed| Point {
            labels: Vec::new(),
            scenario: Scenario { seed: Count(seed), ..draft.resolve().unwrap() },
        };
        let lab = Lab::new(None, None, &Default::default(), Box::new(())).unwrap();
        run(&lab, vec![(1..=3).map(point).collect()], starts, scale).unwrap().remove(0)
    }

    #[test]
    fn every_seed_gets_the_start_that_suits_the_load() {
        for (qps, start) in [("services.0.qps=50k", "cpu"), ("services.0.qps=800k", "stacks")] {
            let entries = run_setting(&[qps], Starts::Best, Scale::Quick);
            let starts: Vec<_> = entries.iter().map(|it| name_of(&it.point.scenario)).collect();
            assert_eq!(starts, [start; 3]);
        }
    }

    #[test]
    fn only_a_setting_that_drifts_gets_a_longer_warm_up() {
        let warmup = |overrides: &[&str], starts| {
            run_setting(overrides, starts, Scale::Reduced)[0].point.scenario.run.warmup
        };
        let cold = ["run.warmup=10", "services.0.qps=150k"];
        assert_eq!(warmup(&cold, Starts::Stacks), Some(Count(40)));
        assert_eq!(warmup(&["system=static"], Starts::Best), Some(Count(100)));
    }
}
