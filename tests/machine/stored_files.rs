//! What users stored with earlier releases opens whole. These fixtures never change.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use gutenberg::Report;
use gutenberg::experiment::Record;
use serde_json::Value;

use crate::support::{Said, command, scenario};

/// A later release may add keys, but not lose or change one.
fn assert_kept(stored: &Value, opened: &Value, path: &str) {
    match stored {
        Value::Object(map) => map
            .iter()
            .for_each(|(key, value)| assert_kept(value, &opened[key], &format!("{path}.{key}"))),
        Value::Array(list) => {
            assert_eq!(opened.as_array().map(Vec::len), Some(list.len()), "{path}");
            list.iter()
                .enumerate()
                .for_each(|(index, value)| assert_kept(value, &opened[index], path));
        }
        _ => assert_eq!(stored, opened, "{path}"),
    }
}

fn assert_scenario_opens_whole(text: &str) {
    let [stored, opened] =
        [text, &scenario(text, &[]).to_yaml()].map(|yaml| serde_yaml::from_str(yaml).unwrap());
    assert_kept(&stored, &opened, "scenario");
}

fn assert_run_opens_whole(text: &str) {
    let saved: Value = serde_json::from_str(text).unwrap();
    assert_scenario_opens_whole(saved["scenario"].as_str().unwrap());
    let record: Record = serde_json::from_value(saved["record"].clone()).unwrap();
    assert_kept(&saved["record"], &serde_json::to_value(record).unwrap(), "record");
}

fn rows_in(folder: &Path) -> Vec<BTreeMap<String, String>> {
    let table = csv::Reader::from_path(folder.join("results.csv")).unwrap();
    table.into_deserialize().map(Result::unwrap).collect()
}

/// A scenario, an experiment on it, and the folder that `sweep` filled for that experiment.
fn saved_work() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/version-1")
}

fn saved_runs() -> Vec<PathBuf> {
    let runs = fs::read_dir(saved_work().join("results/runs")).unwrap();
    let runs: Vec<_> = runs.map(|entry| entry.unwrap().path()).collect();
    assert_eq!(runs.len(), 2);
    runs
}

#[test]
fn a_version_1_scenario_opens_whole() {
    assert_scenario_opens_whole(include_str!("../fixtures/scenario-v1.yaml"));
    assert_scenario_opens_whole(include_str!("../fixtures/version-1/scenario.yaml"));
}

#[test]
fn a_resolved_scenario_of_version_1_keeps_its_light_weight() {
    for text in [
        include_str!("../fixtures/scenario-v1.yaml"),
        include_str!("../fixtures/version-1/scenario.yaml"),
    ] {
        let opened = scenario(text, &[]).to_yaml();
        assert!(!text.contains("weight: light") && opened.contains("weight: light"));
        assert!(!opened.contains("weight: real") && !opened.contains("warmup: auto"));
        let replaced = scenario(text, &["services.0.workload={kind: masstree}"]);
        assert!(replaced.to_yaml().contains("weight: real"));
    }
}

#[test]
fn a_resolved_scenario_of_version_1_earns_no_warning_for_its_shrinking() {
    let warnings =
        scenario(include_str!("../fixtures/scenario-v1.yaml"), &["system=gutenberg"]).warnings();
    assert!(!warnings.iter().any(|it| it.contains("pimcloud")), "{warnings:?}");
}

#[test]
fn each_run_of_a_version_1_results_folder_opens_whole() {
    for path in saved_runs() {
        assert_run_opens_whole(&fs::read_to_string(path).unwrap());
    }
}

#[test]
fn a_version_1_experiment_runs_again_into_its_folder_and_keeps_its_runs_and_columns() {
    let out = tempfile::tempdir().unwrap();
    let copy_of = |run: &Path| out.path().join("runs").join(run.file_name().unwrap());
    fs::create_dir(out.path().join("runs")).unwrap();
    saved_runs().iter().for_each(|run| _ = fs::copy(run, copy_of(run)).unwrap());
    let experiment = saved_work().join("experiment.yaml");
    let [experiment, folder] = [&experiment, out.path()].map(|path| path.to_str().unwrap());
    let output = command(&["sweep", experiment, "--out", folder]);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));

    for run in saved_runs() {
        assert_eq!(fs::read(copy_of(&run)).unwrap(), fs::read(run).unwrap());
    }
    let (stored, written) = (rows_in(&saved_work().join("results")), rows_in(out.path()));
    assert_eq!((stored.len(), written.len()), (6, 6));
    for (stored, written) in stored.iter().zip(&written) {
        assert_eq!(stored.keys().find(|&column| !written.contains_key(column)), None);
        for column in ["setting", "system", "seed", "service", "qps"] {
            assert_eq!(stored[column], written[column]);
        }
    }
}

#[test]
fn a_version_1_result_opens_whole() {
    let text = include_str!("../fixtures/result-v1.json");
    let report: Report = serde_json::from_str(text).unwrap();
    assert_kept(
        &serde_json::from_str(text).unwrap(),
        &serde_json::to_value(report).unwrap(),
        "result",
    );
}

/// Where the files of `format-1` lay when they were written.
const FIRST_FOLDER: &str = "/tmp/study";

/// A copy of `format-1`, with its absolute paths changed as by a user who has moved the folder.
fn moved_study() -> tempfile::TempDir {
    let (from, to) = (saved_work().with_file_name("format-1"), tempfile::tempdir().unwrap());
    for folder in ["", "results", "results/runs"] {
        fs::create_dir_all(to.path().join(folder)).unwrap();
        for file in fs::read_dir(from.join(folder)).unwrap().map(|entry| entry.unwrap().path()) {
            let copy = to.path().join(folder).join(file.file_name().unwrap());
            if file.extension().is_some_and(|extension| extension == "yaml") {
                let text = fs::read_to_string(file).unwrap();
                fs::write(copy, text.replace(FIRST_FOLDER, to.path().to_str().unwrap())).unwrap();
            } else if file.is_file() {
                fs::copy(file, copy).unwrap();
            }
        }
    }
    to
}

#[test]
fn resolved_scenarios_of_format_1_open_whole_and_serve_the_same_requests() {
    let study = moved_study();
    for name in ["program", "trace", "built-in"] {
        let [scenario, result] =
            ["yaml", "json"].map(|it| study.path().join(name).with_extension(it));
        assert_scenario_opens_whole(&fs::read_to_string(&scenario).unwrap());
        let stored: Value = serde_json::from_slice(&fs::read(result).unwrap()).unwrap();
        let opened: Report = serde_json::from_value(stored.clone()).unwrap();
        assert_kept(&stored, &serde_json::to_value(&opened).unwrap(), name);

        let said = Said::from(command(&["run", scenario.to_str().unwrap(), "--json"]));
        assert_eq!(said.warnings(), [""; 0]);
        let again: Report = serde_json::from_value(said.result()).unwrap();
        let work = |report: Report| -> Vec<_> {
            let services = report.services.into_iter();
            services.map(|it| (it.completed, it.operations.reads, it.operations.writes)).collect()
        };
        assert_eq!(work(again), work(opened), "{name}");
    }
}

#[test]
fn a_results_folder_of_format_1_opens_whole_and_takes_its_experiment_again() {
    let study = moved_study();
    let [experiment, results] = ["experiment.yaml", "results"].map(|name| study.path().join(name));
    let runs = fs::read_dir(results.join("runs")).unwrap().map(|entry| entry.unwrap().path());
    let runs: Vec<_> = runs.map(|path| (fs::read_to_string(&path).unwrap(), path)).collect();
    let stored_rows = rows_in(&results);
    let output =
        command(&["sweep", experiment.to_str().unwrap(), "--out", results.to_str().unwrap()]);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));

    assert_eq!((runs.len(), stored_rows.len(), rows_in(&results).len()), (2, 2, 2));
    for (text, path) in runs {
        assert_eq!(fs::read_to_string(path).unwrap(), text);
        assert_run_opens_whole(&text.replace(FIRST_FOLDER, study.path().to_str().unwrap()));
    }
    for (stored, written) in stored_rows.iter().zip(rows_in(&results)) {
        assert_eq!(stored.keys().find(|&column| !written.contains_key(column)), None);
        assert_eq!(stored["system"], written["system"]);
    }
}

#[test]
fn a_stored_result_that_had_not_settled_still_says_why() {
    let mut stored: Value =
        serde_json::from_str(include_str!("../fixtures/result-v1.json")).unwrap();
    (stored["settled"], stored["saturated"]) = (false.into(), false.into());
    let summary = gutenberg::Summary(&serde_json::from_value(stored).unwrap()).to_string();
    assert!(summary.contains("NOT SETTLED: the planner was still placing pages."), "{summary}");
}
