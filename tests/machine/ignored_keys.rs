//! A key that has no effect earns a warning, and a key that earns one has no effect.

use crate::support::{SMALL, Said, command, run_service};

const TABLE: &str = "t,key,op,size,client\n0,a,get,80,1\n1,b,set,90,2\n2,a,get,80,1\n";
const ALL_COLUMNS: &str = "time_unit: 1us, columns: {key: key, size: size, time: t, user: client}";
const MARKED_LOG: &str = "**1** REQ_BEGIN\n L 00601000,8\n S 00601040,8\n**1** REQ_END\n";
const YCSB_LOG: &str = include_str!("../fixtures/field/ycsb-log.txt");

/// `assignment` is about a key of the service's workload.
#[track_caller]
fn assert_ignored(service: &str, assignment: &str) {
    let assignment = format!("services.0.workload.{assignment}");
    let brief = "run={warmup: 0, requests: 20}";
    let (without, with) =
        (run_service(service, &[brief]), run_service(service, &[brief, &assignment]));
    let warning = format!("warning: {} has no effect", assignment.split_once('=').unwrap().0);
    with.assert_has(&warning);
    assert_eq!(with.result()["digest"], without.result()["digest"], "{assignment}");
}

#[test]
fn keys_that_a_trace_ignores() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let service = |text: &str, keys: &str, settings: &str| {
        std::fs::write(&file, text).unwrap();
        format!("{keys} workload: {{kind: trace, file: {:?}, {settings}}}", file.path())
    };
    assert_eq!(
        run_service(&service(TABLE, "", ALL_COLUMNS), &["services.0.workload.speed=2"]).warnings(),
        [""; 0]
    );
    for (text, keys, settings, assignment) in [
        (TABLE, "qps: 1k,", ALL_COLUMNS, "speed=100"),
        (TABLE, "qps: 1k,", ALL_COLUMNS, "time_unit=1ms"),
        (TABLE, "users: [1, 1],", ALL_COLUMNS, "columns.user=key"),
        (TABLE, "", ALL_COLUMNS, "value_size=1KiB"),
        // Its default, which the user expects to hold just as much.
        (TABLE, "", ALL_COLUMNS, "value_size=64B"),
        (TABLE, "", "", "time_unit=1ms"),
        (TABLE, "", "", "keep_times=false"),
        ("a\nb\n", "", "columns: {key: 1}", "read_ops=[get]"),
        (MARKED_LOG, "", "", "ops_per_request=1"),
        (MARKED_LOG, "", "", "value_size_max=8B"),
        (YCSB_LOG, "", "", "value_size=8B"),
        (YCSB_LOG, "", "", "write_ops=[READ]"),
    ] {
        assert_ignored(&service(text, keys, settings), assignment);
    }
    let mistyped = run_service(&service(TABLE, "", "write_ops: [sett]"), &[]);
    mistyped.assert_has("has no row with an operation of write_ops");
}

#[test]
fn keys_that_a_generated_workload_ignores() {
    let synthetic = |keys: &str| {
        format!(
            "workload: {{kind: synthetic, footprint: 64KiB, accesses: 20, instructions: 99, {keys}}}"
        )
    };
    for (service, assignment) in [
        (synthetic(""), "variation=2"),
        (synthetic(""), "private_footprint=8KiB"),
        (synthetic(""), "private_areas=2"),
        (synthetic(""), "private_writable=0.1"),
        (synthetic("shared_writable: 0"), "write_share=0.9"),
        (synthetic("write_share: 0"), "write_size=8B"),
        (synthetic("write_share: 0"), "writes_per_release=1"),
        (
            "workload: {kind: masstree, weight: light, keys: 500, ops_per_request: 1}".into(),
            "affinity=1",
        ),
    ] {
        assert_ignored(&service, assignment);
    }
    let later_writes = ["phases=[{at: 1us, write_share: 0.5}]", "run={warmup: 0, requests: 5}"];
    let said = run_service(&synthetic("write_share: 0, write_size: 8B"), &later_writes);
    assert_eq!(said.warnings(), [""; 0]);
}

#[test]
fn a_phase_that_never_comes() {
    let service = "workload: {kind: masstree, weight: light, keys: 500, ops_per_request: 1}";
    for (run, reason) in [
        ("run={warmup: 0, duration: 1ms}", "after run.duration"),
        ("run={warmup: 0, requests: 5}", "in a run that ends at"),
    ] {
        let said = run_service(service, &[run, "phases=[{at: 0ms, zipf: 1}, {at: 1s, zipf: 0}]"]);
        let [warning] = said.warnings()[..] else { panic!("{}", said.stderr) };
        assert!(warning.starts_with(&format!("phases.1 has no effect {reason}")), "{warning}");
    }
}

#[test]
fn a_resolved_scenario_earns_no_warning_for_its_defaults() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, command(&["check", "masstree", "--system", "static"]).stdout).unwrap();
    let check = ["check", file.path().to_str().unwrap()];
    assert_eq!(Said::from(command(&check)).warnings(), [""; 0]);
    let said = Said::from(command(&[&check[..], &["--set", "policy.hysteresis=0.1"]].concat()));
    assert_eq!(said.warnings(), ["policy.hysteresis has no effect under the system static"]);
}

#[test]
fn a_sweep_warns_of_a_key_that_no_point_uses() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name).to_str().unwrap().to_string();
    std::fs::write(path("s.yaml"), SMALL).unwrap();
    let warns = |systems: &str| {
        let vary = format!("{{system: [{systems}], policy.hysteresis: [0.1, 0.5]}}");
        let set = "{run: {warmup: 0, requests: 5}}";
        std::fs::write(path("e.yaml"), format!("{{scenario: s.yaml, set: {set}, vary: {vary}}}"))
            .unwrap();
        let said = Said::from(command(&["sweep", &path("e.yaml"), "--out", &path("out")]));
        assert_eq!(said.status, Some(0), "{}", said.stderr);
        said.stderr.contains("policy.hysteresis has no effect")
    };
    assert_eq!([warns("static, cpu-only"), warns("static, gutenberg")], [true, false]);
}
