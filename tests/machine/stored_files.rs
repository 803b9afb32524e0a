//! What users stored with version 1 of each format opens whole. These fixtures never change.

use gutenberg::Report;
use serde_json::Value;

use crate::support::scenario;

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

#[test]
fn a_version_1_scenario_opens_whole() {
    let text = include_str!("../fixtures/scenario-v1.yaml");
    let [stored, opened] =
        [text, &scenario(text, &[]).to_yaml()].map(|yaml| serde_yaml::from_str(yaml).unwrap());
    assert_kept(&stored, &opened, "scenario");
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
