//! `reproduce` and `map`, on runs that are just large enough to have a known answer.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::support::{Said, command};

fn reproduce(out: &tempfile::TempDir, arguments: &str) -> Vec<Value> {
    let usual = ["reproduce", "--quick", "--json", "--out", out.path().to_str().unwrap()];
    let short = ["--set", "run={warmup: 100, requests: 150}"];
    let said: Said =
        command(&[&usual[..], &short, &arguments.split(' ').collect::<Vec<_>>()].concat()).into();
    said.result().as_array().unwrap().clone()
}

#[test]
fn a_part_that_never_acts_is_not_reproduced_and_helpers_are_a_direction() {
    let out = tempfile::tempdir().unwrap();
    let claims = reproduce(&out, "--only ablation --where workload=masstree --where basis=paper");
    let outcome = |part: &str| {
        let claim = claims.iter().find(|it| it["claim"].as_str().unwrap().ends_with(part)).unwrap();
        [&claim["verdict"], &claim["reason"]].map(|it| it.as_str().unwrap())
    };
    assert_eq!(claims.len(), 4, "Silo's claims and the knee's were left out");
    assert_eq!(outcome("no deltas"), ["not reproduced", "within noise"]);
    assert_eq!(outcome("no helpers"), ["direction only", "another size"]);
    let table = fs::read_to_string(out.path().join("ablation.csv")).unwrap();
    assert!(table.contains(",full,1,cpu,") && table.contains(",no helpers,1,stacks,"), "{table}");
}

#[test]
fn a_users_program_is_judged_with_our_policy_beside_it() {
    let out = tempfile::tempdir().unwrap();
    let scenario = out.path().join("kv.yaml");
    fs::write(&scenario, "services: [{workload: {kind: program, file: 'builtin:kv', keys: 200}}]")
        .unwrap();
    let arguments =
        "--only tail --where workload=masstree --where basis=paper --seeds 2 --start cpu";
    let claims = reproduce(&out, &format!("{arguments} --service masstree={}", scenario.display()));
    for effect in ["measured_effect", "gutenberg_effect"] {
        assert!(claims[0][effect]["interval"].is_array(), "{claims:?}");
    }
    assert_ne!(claims[0]["measured_effect"], claims[0]["gutenberg_effect"]);
    for file in fs::read_dir(out.path().join("runs")).unwrap() {
        assert!(fs::read_to_string(file.unwrap().path()).unwrap().contains("builtin:kv"));
    }
}

/// Writes a map of this service on a small machine into the folder, and returns its path.
fn small_map(folder: &Path, service: &str, axis: &str) -> String {
    let text = format!(
        "
        scenario:
          hardware: {{stacks: 4, helpers: 2}}
          run: {{warmup: 100, requests: 500}}
          services: [{service}]
        vary: {{{axis}}}"
    );
    let experiment = folder.join("grid.yaml");
    fs::write(&experiment, text).unwrap();
    experiment.to_str().unwrap().into()
}

#[test]
fn a_map_shows_that_workers_add_nothing_once_they_are_too_slow_for_the_slo() {
    let out = tempfile::tempdir().unwrap();
    let service = "{workload: {kind: synthetic, instructions: 20k, accesses: 2, footprint: 64KiB}, qps: 400k, slo: {latency: 50us}}";
    let experiment = &small_map(out.path(), service, "hardware.ndp_clock: [2GHz, 100MHz]");
    let folder = out.path().to_str().unwrap();
    let arguments =
        ["map", experiment, "--systems", "least-loaded,cpu-only", "--json", "--out", folder];
    let said = Said::from(command(&[&arguments[..], &["--set", "policy.evidence=3"]].concat()));
    assert!(said.warnings()[0].starts_with("policy.evidence has no effect"), "{}", said.stderr);
    let map = said.result();
    let [fast, slow] = [0, 1].map(|column| &map["cells"][column]);
    assert_eq!([&fast["best"][0], &slow["best"][0]], ["least-loaded", "cpu-only"]);
    // 32 workers at 2 G instructions a second beside 2 helpers at 4.8 G.
    assert!((6.0..9.0).contains(&fast["over_cpu_only"].as_f64().unwrap()), "{fast}");
    assert_eq!(slow["over_cpu_only"], 1.0);
    assert!(fs::read_to_string(out.path().join("map.svg")).unwrap().contains("least-loaded by"));
}

#[test]
fn a_scaled_down_map_gives_its_capacities_for_the_full_size() {
    let out = tempfile::tempdir().unwrap();
    let service = "{workload: {kind: synthetic, instructions: 80k, accesses: 8, footprint: 256KiB}, qps: 100k, slo: {latency: 200us}}";
    let experiment = small_map(out.path(), service, "hardware.helpers: [2]");
    let map = |more: &[&str]| {
        let arguments = ["map", &experiment, "--systems", "cpu-only", "--json"];
        Said::from(command(&[&arguments[..], more].concat()))
    };
    let [full, small] = [map(&[]).result(), map(&["--scale-down", "4"]).result()];
    assert_eq!([&full["scale_down"], &small["scale_down"]], [1, 4]);
    let qps = |map: &serde_json::Value| map["cells"][0]["capacities"][0]["qps"].as_f64().unwrap();
    assert!((0.9..1.1).contains(&(qps(&small) / qps(&full))), "{small} against {full}");
    let refused = map(&["--scale-down", "4", "--set", "services.0.workload={kind: silo}"]);
    assert_eq!(refused.status, Some(2));
    refused.assert_has("whose requests cannot be divided");
}
