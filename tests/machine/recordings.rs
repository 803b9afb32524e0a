//! The files that a run writes agree with its result.

use std::fs;

use serde_json::Value;

use crate::support::{SMALL, assert_near, command};

#[test]
fn each_file_agrees_with_the_result() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name).to_str().unwrap().to_string();
    fs::write(path("s.yaml"), SMALL).unwrap();
    let output = command(&[
        "run",
        &path("s.yaml"),
        "--json",
        "--system",
        "gutenberg-ndp",
        "--set",
        "services.0={name: '=kv, \"1\"', qps: 400k, workload: {kind: masstree, weight: light, keys: 100, ops_per_request: 32, write_share: 0.005}}",
        "--set",
        "run.warmup=0",
        "--set",
        "hardware.ndp_cache=512B",
        "--set",
        "policy.residence_windows=2",
        "--requests-csv",
        &path("r.csv"),
        "--lats",
        &path("lats.bin"),
        "--timeline",
        &path("t.json"),
        "--decisions",
        &path("d.jsonl"),
    ]);
    let result: Value = serde_json::from_slice(&output.stdout).unwrap();
    let mean_ns = 1e3 * result["services"][0]["latency_us"]["mean"].as_f64().unwrap();

    let rows: Vec<csv::StringRecord> =
        csv::Reader::from_path(path("r.csv")).unwrap().into_records().map(Result::unwrap).collect();
    assert_eq!((rows.len(), &rows[0][1]), (400, "'=kv, \"1\""));
    assert_near(
        rows.iter().map(|row| row[8].parse::<f64>().unwrap()).sum::<f64>() / 400.0,
        mean_ns,
        1e-9,
    );

    let fields: Vec<u64> = fs::read(path("lats.bin"))
        .unwrap()
        .as_chunks()
        .0
        .iter()
        .map(|&bytes| u64::from_le_bytes(bytes))
        .collect();
    assert!(
        fields.len() == 3 * 400
            && fields
                .as_chunks()
                .0
                .iter()
                .all(|[queue, service, sojourn]| queue + service == *sojourn)
    );
    assert_near(fields.iter().skip(2).step_by(3).sum::<u64>() as f64 / 400.0, mean_ns, 1e-3);

    let timeline: Value = serde_json::from_slice(&fs::read(path("t.json")).unwrap()).unwrap();
    let events = timeline["traceEvents"].as_array().unwrap();
    let count = |phase: &str, key: &str, name: &str| {
        events.iter().filter(|event| event["ph"] == phase && event[key] == name).count()
    };
    assert_eq!(count("X", "cat", "request"), 400);
    assert!(count("b", "name", "Pull") > 0 && count("b", "name", "drain") > 0);
    assert_eq!(result["protocol"]["pulls"], count("b", "name", "Pull"));
    assert_eq!(result["actions"]["total"], count("e", "name", "page action"));

    let decisions = fs::read_to_string(path("d.jsonl")).unwrap();
    let decisions: Vec<Value> =
        decisions.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(result["actions"]["total"], decisions.len());
    assert!(decisions.iter().any(|decision| decision["predicted"]["gain_ns"].as_f64() > Some(0.0)
        && decision["observed"].is_object()));
}

#[test]
fn requests_do_not_overlap_once_perfetto_has_rounded_them() {
    let file = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    let busy = ["--set", "run={warmup: 0, requests: 1000}", "--set", "hardware.stacks=1"];
    command(&[&["run", "--timeline", file.to_str().unwrap()], &busy[..]].concat());
    let timeline: Value = serde_json::from_slice(&fs::read(&file).unwrap()).unwrap();
    let (mut ends_ns, mut back_to_back) = (std::collections::BTreeMap::new(), 0);
    for event in timeline["traceEvents"].as_array().unwrap().iter().filter(|it| it["ph"] == "X") {
        let ns = |key: &str| (event[key].as_f64().unwrap() * 1e3).round() as u64;
        let end_ns = ends_ns.insert(event["tid"].as_u64(), ns("ts") + ns("dur"));
        assert!(end_ns <= Some(ns("ts")), "{event} starts before {end_ns:?}");
        back_to_back += usize::from(end_ns == Some(ns("ts")));
    }
    assert!(back_to_back > 100, "{back_to_back}");
}

#[test]
fn a_failed_run_leaves_an_earlier_file_as_it_was() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("lats.bin");
    fs::write(&path, "earlier").unwrap();
    let output = command(&[
        "run",
        "--set",
        "run={warmup: 5000, duration: 10us}",
        "--lats",
        path.to_str().unwrap(),
    ]);
    assert_eq!(
        (output.status.code(), fs::read_to_string(&path).unwrap()),
        (Some(2), "earlier".into())
    );
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_reported_and_the_result_is_still_printed() {
    let output =
        command(&["run", "--json", "--set", "run={warmup: 0, requests: 5}", "--lats", "/dev/full"]);
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot write /dev/full"));
    assert!(serde_json::from_slice::<Value>(&output.stdout).is_ok());
}
