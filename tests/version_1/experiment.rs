//! An experiment, crossed and run from the library.

use std::path::Path;

use gutenberg::experiment::{Experiment, ExperimentError, Point, Record, Tails};

fn experiment(vary: &str) -> Result<Experiment, ExperimentError> {
    let scenario = crate::MACHINE.replace('\n', "\n  ");
    let text = format!("version: 1\nscenario:{scenario}\nvary: {vary}");
    Experiment::parse(&text, "experiment.yaml", Path::new("."))
}

#[test]
fn every_point_of_an_experiment_runs() {
    let mut experiment = experiment("{system: [static, gutenberg], load: [1, 2]}").unwrap();
    experiment.scenario_mut().set("run.requests=60").unwrap();
    let points: Vec<Point> = experiment.points().unwrap();
    assert_eq!(points[3].describe(&[]), "system=gutenberg, load=2");
    assert_eq!(points[3].scenario.total_qps(), 400_000.0);
    for point in &points {
        let record = Record::run(&point.scenario, point.scenario.setup()).unwrap();
        let tails: &Tails = &record.tails[0];
        assert_eq!(Some(record.report.system.name()), point.label("system"));
        assert_eq!((record.report.services[0].completed, tails[0].1), (60, 1.0));
    }
}

#[test]
fn a_bad_point_is_an_input_error() {
    let error = experiment("{system: [statik]}").unwrap().points().unwrap_err();
    assert!(matches!(error, ExperimentError::Input(message) if message.contains("static")));
}
