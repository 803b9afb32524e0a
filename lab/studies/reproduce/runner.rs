//! Runs a grid so that each setting has its better start, and has settled.

use super::plan::Options;
use super::start::Starts;
use crate::Scenario;
use crate::lab::ExperimentError;
use crate::lab::runs::{Entry, Lab, Record};
use crate::lab::statistics::is_mostly;
use crate::lab::sweep::Point;
use crate::scenario::Warmup;

/// The points that differ only in their seed.
#[derive(Clone)]
pub(super) struct Setting {
    /// The experiment that it belongs to.
    pub study: &'static str,
    pub points: Vec<Point>,
}

impl Setting {
    /// A slow drift can hide in one variant and show in another, so all variants keep one warm-up.
    fn family(&self) -> (&'static str, String) {
        (self.study, self.points[0].describe(&["variant", "seed"]))
    }
}

/// The entries of each setting.
pub(super) fn run(
    lab: &Lab,
    mut settings: Vec<Setting>,
    options: &Options,
) -> Result<Vec<Vec<Entry>>, ExperimentError> {
    choose_starts(lab, &mut settings, options.starts)?;
    let entries = run_each(lab, &settings)?;
    let drifting = settings.iter().zip(&entries).filter(|(_, runs)| drifts(runs));
    let drifting: Vec<_> = drifting.map(|(setting, _)| setting.family()).collect();
    let mut is_changed = false;
    for setting in settings.iter_mut().filter(|setting| drifting.contains(&setting.family())) {
        for point in &mut setting.points {
            is_changed |= lengthen_warmup(&mut point.scenario, options);
        }
    }
    if is_changed { run_each(lab, &settings) } else { Ok(entries) }
}

fn run_each(lab: &Lab, settings: &[Setting]) -> Result<Vec<Vec<Entry>>, ExperimentError> {
    let points = settings.iter().flat_map(|setting| &setting.points).cloned().collect();
    let mut entries = lab.run_all(points)?.into_iter();
    Ok(settings.iter().map(|it| entries.by_ref().take(it.points.len()).collect()).collect())
}

/// The first seed is run from each start, and decides for all seeds.
fn choose_starts(
    lab: &Lab,
    settings: &mut [Setting],
    starts: Starts,
) -> Result<(), ExperimentError> {
    let pilots_of = |Setting { study, points }: &Setting| {
        let pilot = |scenario| Point { scenario, ..points[0].clone() };
        Setting { study, points: starts.of(&points[0].scenario).into_iter().map(pilot).collect() }
    };
    let pilots = run_each(lab, &settings.iter().map(pilots_of).collect::<Vec<_>>())?;
    for (setting, pilots) in settings.iter_mut().zip(pilots) {
        let policy = &kept_start(&pilots).point.scenario.policy;
        setting.points.iter_mut().for_each(|point| point.scenario.policy = policy.clone());
    }
    Ok(())
}

/// The fastest. A start that shows a fault is kept instead, so that the fault is reported.
fn kept_start(pilots: &[Entry]) -> &Entry {
    let is_faulty = |it: &&Entry| it.outcome.as_ref().is_err_and(|e| !e.is_starved_request());
    let fastest = pilots.iter().reduce(|a, b| if slowness(b) < slowness(a) { b } else { a });
    pilots.iter().find(is_faulty).or(fastest).expect("every scenario has a start")
}

/// Whether it failed, whether it saturated, and then the product of the services' mean latencies, in
/// which a slow service counts for no more than a fast one.
fn slowness(entry: &Entry) -> (bool, bool, f64) {
    let Some(record) = entry.record() else { return (true, true, 0.0) };
    let means_us = record.report.services.iter().filter_map(|service| service.latency_us.mean);
    (false, record.report.saturated, means_us.product())
}

/// A phase makes any run drift, and no warm-up mends that.
fn drifts(entries: &[Entry]) -> bool {
    is_mostly(&Vec::from_iter(entries), Record::is_unsettled)
        && entries.iter().all(|it| it.point.scenario.phases.is_empty())
}

/// Returns whether it did.
fn lengthen_warmup(scenario: &mut Scenario, options: &Options) -> bool {
    let longer = scenario.run.warmup_requests().and_then(|warmup| options.second_warmup(warmup));
    scenario.run.warmup = longer.map(Warmup::Requests).or(scenario.run.warmup);
    longer.is_some()
}

#[cfg(test)]
mod tests {
    use gutenberg_input::Count;

    use super::*;
    use crate::Draft;
    use crate::lab::studies::reproduce::Scale;
    use crate::lab::studies::reproduce::start::name_of;

    /// Three seeds of a service that two helpers can carry up to about 200,000 requests a second.
    fn setting(labels: [(&str, &str); 2], overrides: &[&str]) -> Setting {
        let text = "
            system: gutenberg-paper
            hardware: {stacks: 4, helpers: 2}
            policy: {window: 100us}
            run: {warmup: 100, requests: 400}
            services: [{workload: {kind: masstree, weight: light, keys: 5000, ops_per_request: 32}, qps: 50k}]";
        let mut draft = Draft::parse(text, "test", std::path::Path::new("")).unwrap();
        overrides.iter().for_each(|assignment| draft.set(assignment).unwrap());
        let point = |seed| Point {
            labels: labels.map(|(axis, label)| (axis.into(), label.into())).into(),
            scenario: Scenario { seed: Count(seed), ..draft.resolve().unwrap() },
        };
        Setting { study: "test", points: (1..=3).map(point).collect() }
    }

    fn lab() -> Lab {
        Lab::new(None, None, &Default::default(), Box::new(())).unwrap()
    }

    fn options(starts: Starts, scale: Scale) -> Options {
        Options { starts, scale, ..Options::default() }
    }

    #[test]
    fn a_fault_in_the_losing_start_is_reported_but_its_overload_is_not() {
        let good = lab().run_all(setting([("workload", "a"), ("variant", "full")], &[]).points);
        let good = good.unwrap().remove(0);
        for (cause, is_reported) in
            [("audit: a stale read", true), ("more than limits.request_instructions", false)]
        {
            let failed = Entry { outcome: Err(ExperimentError::Run(cause.into())), ..good.clone() };
            for pilots in [[good.clone(), failed.clone()], [failed, good.clone()]] {
                assert_eq!(kept_start(&pilots).outcome.is_err(), is_reported, "{cause}");
            }
        }
    }

    #[test]
    fn a_warm_up_that_the_user_gave_is_kept_although_the_run_drifts() {
        let overrides = ["run.warmup=10", "services.0.qps=150k"];
        let settings = vec![setting([("workload", "a"), ("variant", "full")], &overrides)];
        let mut options = options(Starts::Stacks, Scale::Reduced);
        options.overrides.push(overrides[0].into());
        let entries = run(&lab(), settings, &options).unwrap().remove(0);
        assert!(drifts(&entries));
        assert_eq!(entries[0].point.scenario.run.warmup_requests(), Some(Count(10)));
    }

    #[test]
    fn every_seed_gets_the_start_that_suits_the_load() {
        for (qps, start) in [("services.0.qps=50k", "cpu"), ("services.0.qps=800k", "stacks")] {
            let settings = vec![setting([("workload", "a"), ("variant", "full")], &[qps])];
            let options = options(Starts::Best, Scale::Quick);
            let entries = run(&lab(), settings, &options).unwrap().remove(0);
            let starts: Vec<_> = entries.iter().map(|it| name_of(&it.point.scenario)).collect();
            assert_eq!(starts, [start; 3]);
        }
    }

    #[test]
    fn a_setting_that_drifts_gets_a_longer_warm_up_with_its_variants_alone() {
        let settings = vec![
            setting(
                [("workload", "a"), ("variant", "full")],
                &["run.warmup=10", "services.0.qps=150k"],
            ),
            setting([("workload", "a"), ("variant", "still")], &["system=static"]),
            setting([("workload", "b"), ("variant", "still")], &["system=static"]),
            Setting {
                study: "other",
                ..setting([("workload", "a"), ("variant", "still")], &["system=static"])
            },
        ];
        let entries = run(&lab(), settings, &options(Starts::Stacks, Scale::Reduced)).unwrap();
        let warmups: Vec<_> =
            entries.iter().map(|it| it[0].point.scenario.run.warmup_requests()).collect();
        assert_eq!(warmups, [40, 400, 100, 100].map(|requests| Some(Count(requests))));
    }
}
