//! What users stored with version 1 of each format opens whole. These fixtures never change.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use gutenberg::Report;
use gutenberg::experiment::Record;
use serde_json::Value;

use crate::support::{command, scenario};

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
        let saved: Value = serde_json::from_slice(&fs::read(path).unwrap()).unwrap();
        assert_scenario_opens_whole(saved["scenario"].as_str().unwrap());
        let record: Record = serde_json::from_value(saved["record"].clone()).unwrap();
        assert_kept(&saved["record"], &serde_json::to_value(record).unwrap(), "record");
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
    let rows_in = |folder: &Path| -> Vec<BTreeMap<String, String>> {
        let table = csv::Reader::from_path(folder.join("results.csv")).unwrap();
        table.into_deserialize().map(Result::unwrap).collect()
    };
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
