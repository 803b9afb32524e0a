use gutenberg_actors::WorkloadSpec;

use super::*;
use crate::scenario::EXPERIMENTS;

fn options(name: &str) -> Options {
    Options { names: vec![name.into()], seeds: Some(2), scale: Scale::Quick, ..Options::default() }
}

/// The scenarios of its first study, as they are run at the paper's load.
fn scenarios(options: &Options) -> Vec<Scenario> {
    let Plan { study, points } = options.plans().unwrap().remove(0);
    let fitted = |Point { mut scenario, .. }| {
        options.fit_point(&mut scenario, study, Basis::Paper);
        scenario
    };
    points.into_iter().map(fitted).collect()
}

fn error_of(options: Options) -> String {
    options.plans().err().unwrap().to_string()
}

#[test]
fn every_built_in_experiment_resolves() {
    for file in EXPERIMENTS {
        assert_eq!(options(file.name).plans().unwrap().len(), 1);
    }
}

#[test]
fn built_in_services_get_the_papers_protocol_and_a_program_the_safe_one() {
    let modes = |name: &str, replacements: &[&str], overrides: &[&str]| {
        let options = Options {
            replacements: replacements.iter().map(|it| it.parse().unwrap()).collect(),
            overrides: overrides.iter().map(|&it| it.into()).collect(),
            ..options(name)
        };
        let mut modes: Vec<_> =
            scenarios(&options).iter().map(|it| it.policy.consistency).collect();
        modes.dedup();
        modes
    };
    let (regular, own) = ([ConsistencyMode::Regular], ["masstree=builtin:kv"]);
    for file in EXPERIMENTS.iter().filter(|file| file.name != "ablation") {
        assert_eq!(modes(file.name, &[], &[]), regular, "{}", file.name);
    }
    assert_eq!(modes("writes", &own, &[]), [ConsistencyMode::Linearizable]);
    assert_eq!(modes("writes", &own, &["policy.consistency=regular"]), regular);
}

#[test]
fn an_override_applies_after_the_axes_and_before_the_scale() {
    let options = Options {
        selections: vec!["Workload=masstree".parse().unwrap()],
        overrides: vec!["services.0.workload.keys=64k".into(), "run.requests=7".into()],
        ..options("tail")
    };
    for scenario in scenarios(&options) {
        let WorkloadSpec::Masstree(spec) = &scenario.services[0].workload else { panic!() };
        assert_eq!((spec.keys, scenario.run.requests), (Count(4000), Some(Count(7))));
    }
}

#[test]
fn systems_that_are_compared_near_a_knee_measure_the_same_requests() {
    let options =
        Options { selections: vec!["workload=masstree".parse().unwrap()], ..options("tail") };
    let Plan { study, points } = options.plans().unwrap().remove(0);
    for Point { mut scenario, .. } in points {
        options.fit_point(&mut scenario, study, Basis::Knee);
        assert_eq!(scenario.run.warmup_requests(), Some(Count(6000)), "{}", scenario.system);
    }
}

#[test]
fn pages_are_counted_at_the_papers_size_at_every_scale() {
    let whole = &Experiment::built_in("motivation").unwrap().points_with(&[]).unwrap()[0].scenario;
    assert_eq!(scenarios(&options("motivation"))[0].services, whole.services);
}

#[test]
fn a_selection_keeps_the_point_that_a_knee_is_found_on() {
    let options =
        Options { selections: vec!["variant=no deltas".parse().unwrap()], ..options("ablation") };
    let plan = &options.plans().unwrap()[0];
    assert_eq!(plan.points[0].label("variant"), Some("full"));
    let variants: Vec<_> =
        options.chosen(plan, Basis::Knee).map(|it| it.label("variant")).collect();
    assert_eq!(variants, [Some("no deltas"); 4]);
}

#[test]
fn an_executable_gets_the_built_in_services_requests_on_a_whole_machine() {
    let options =
        Options { replacements: vec!["masstree=builtin:kv".parse().unwrap()], ..options("writes") };
    let plans = options.plans().unwrap();
    let whole = &Experiment::built_in("writes").unwrap().points().unwrap()[0].scenario;
    for point in &plans[0].points {
        let WorkloadSpec::Program(spec) = &point.scenario.services[0].workload else { panic!() };
        let write_share = point.label("services.0.workload.write_share").unwrap();
        assert_eq!(spec.write_share.0.to_string(), write_share);
        assert_eq!((spec.keys, spec.ops_per_request), (Some(Count(1_000_000)), Count(256)));
    }
    assert_eq!(scenarios(&options)[0].hardware, whole.hardware);
}

#[test]
fn a_word_that_would_have_no_effect_is_an_error() {
    let selecting =
        |text: &str| Options { selections: vec![text.parse().unwrap()], ..options("tail") };
    let setting = |text: &str| Options { overrides: vec![text.into()], ..options("tail") };
    let replacing = |texts: &[&str]| Options {
        replacements: texts.iter().map(|text| text.parse().unwrap()).collect(),
        ..options("tail")
    };
    for (options, expected) in [
        (options("tial"), "did you mean \"tail\"?"),
        (Options { seeds: Some(1), ..options("tail") }, "--seeds: expected 2 to 50"),
        (selecting("worklaod=silo"), "did you mean \"workload\"?"),
        (selecting("basis=kne"), "did you mean \"knee\"?"),
        (selecting("system=abndp"), "no run at this scale"),
        (setting("policy.start=cpu"), "add --start own"),
        (setting("system=static"), "an experiment varies system"),
        (replacing(&["mastree=builtin:kv"]), "did you mean \"masstree\"?"),
        (replacing(&["silo=builtin:kv", "silo=demo"]), "silo is replaced twice"),
        (replacing(&["silo=flood"]), "expected one service to replace silo, found 2"),
        (replacing(&["silo=absent.yaml"]), "absent.yaml"),
    ] {
        let error = error_of(options);
        assert!(error.contains(expected), "{error}");
    }
}
