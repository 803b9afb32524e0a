//! The binary's output and exit status.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::Duration;

use serde_json::Value;

use crate::support::{SMALL, command, run, scenario};

const BRIEF: [&str; 4] =
    ["--set", "run={warmup: 10, requests: 50}", "--set", "services.0.workload.keys=1000"];

#[test]
fn json_is_all_that_standard_output_holds() {
    let output =
        command(&[&["run", "--json", "--system", "Static", "--seed", "7"][..], &BRIEF].concat());
    let result: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(
        (&result["version"], &result["system"], &result["seed"]),
        (&1.into(), &"static".into(), &7.into())
    );
    for pointer in [
        "/virtual_time_us",
        "/services/0/unfinished",
        "/services/0/slo_met_share",
        "/services/0/on_cpu_share",
        "/services/0/starvation_windows",
        "/services/0/latency_us/p999",
        "/services/0/queue_us/p50",
        "/services/0/service_us/max",
        "/services/0/operations/writes",
        "/audit/cross_service",
        "/memory/remote_share",
        "/memory/link_bytes",
        "/protocol/reclaims",
        "/actions/to_ndp",
        "/host/cpu_seconds",
        "/host/messages",
    ] {
        assert!(result.pointer(pointer).is_some_and(Value::is_number), "{pointer}");
    }
}

#[test]
fn the_table_shows_latency_causes_resources_actions_and_the_audit() {
    let table = String::from_utf8(command(&[&["run"][..], &BRIEF].concat()).stdout).unwrap();
    for part in
        ["50 offered = 50 completed", "p99", "time went to", "busiest", "actions", "0 stale"]
    {
        assert!(table.contains(part), "{part} is not in\n{table}");
    }
}

#[test]
fn the_table_shows_the_slices_load_and_the_transfers() {
    let mut report = run(SMALL, &["system=cpu-only"]);
    (report.caches.transfers, report.caches.transfer_us) = (2500, 100.0);
    for resource in &mut report.resources {
        resource.utilisation = if resource.name == "busiest_llc_slice" { 0.5 } else { 0.125 };
    }
    let table = gutenberg::Summary(&report).to_string();
    let line =
        "llc slices 12.5% busy, the busiest 50.0%; 2500 core-to-core transfers, 0.25 us a request";
    assert!(table.contains(line), "{table}");

    report.resources.retain(|resource| !resource.name.contains("llc"));
    assert!(gutenberg::Summary(&report).to_string().contains("llc slices - busy, the busiest -;"));
}

#[test]
fn bad_input_has_status_2_and_prints_no_result() {
    for (arguments, expected) in [
        (&["run", "absent.yaml"][..], "absent.yaml"),
        (&["run", "demmo"], "did you mean \"demo\"?"),
        (&["check", "demo", "--set", "hardware.stacks=0"], "hardware.stacks"),
        (&["run", "--system", "best"], "expected one of gutenberg"),
        (&["run", "--set", "run={warmup: 5000, duration: 10us}"], "lower run.warmup"),
        (&["run", "--lats", "no/such/folder/lats.bin"], "cannot write no/such/folder/lats.bin"),
    ] {
        let output = command(arguments);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(2)
                && output.stdout.is_empty()
                && message.contains(expected),
            "{arguments:?}: {message}"
        );
    }
}

#[test]
fn check_prints_a_scenario_that_checks_to_itself_even_from_utf_16() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("s.yaml");
    let check = || command(&["check", path.to_str().unwrap()]).stdout;
    let from_windows = format!("\u{feff}{}", SMALL.replace('\n', "\r\n"));
    std::fs::write(
        &path,
        from_windows.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    )
    .unwrap();
    let resolved = check();
    assert!(String::from_utf8_lossy(&resolved).contains("link_bandwidth: 160GB/s"));
    std::fs::write(&path, &resolved).unwrap();
    assert_eq!(check(), resolved);
}

#[test]
fn the_schema_requires_only_a_workload_and_knows_every_key() {
    let schema: Value = serde_json::from_slice(&command(&["schema"]).stdout).unwrap();
    let required = |path: &str| schema.pointer(&format!("{path}/required")).unwrap().to_string();
    assert_eq!(
        ["", "/$defs/Hardware", "/$defs/Service"].map(required),
        [r#"["services"]"#, "[]", r#"["workload"]"#]
    );
    let resolved: Value =
        serde_json::from_slice(&command(&["check", "demo", "--json"]).stdout).unwrap();
    for (section, name) in [("hardware", "Hardware"), ("policy", "PolicySettings")] {
        let mut keys = resolved[section].as_object().unwrap().keys();
        assert!(
            keys.all(|key| schema["$defs"][name]["properties"][key]["description"].is_string()),
            "{section}"
        );
    }
}

#[test]
fn the_schema_gives_the_hardware_the_default_profiles_values() {
    let schema = gutenberg::Scenario::schema();
    let keys = schema["$defs"]["Hardware"]["properties"].as_object().unwrap();
    let defaults = keys.iter().map(|(name, key)| (name.clone(), key["default"].clone()));
    let stated: gutenberg::Hardware = serde_json::from_value(defaults.collect()).unwrap();
    assert_eq!(stated, scenario("services: [{workload: {kind: masstree}}]", &[]).hardware);
}

#[test]
fn the_schema_lets_a_scenario_give_only_some_keys_of_a_core() {
    let core = scenario(SMALL, &["hardware.cpu_core={window: 64}"]).hardware.cpu_core;
    assert_eq!((core.window.0, core.width.0), (64, 4));
    assert_eq!(gutenberg::Scenario::schema()["$defs"]["CoreSpec"]["required"].to_string(), "[]");
}

#[test]
fn the_schema_gives_each_preset_its_own_defaults() {
    let schema = gutenberg::Scenario::schema();
    let kinds = schema["$defs"]["WorkloadSpec"]["oneOf"].as_array().unwrap();
    for kind in ["synthetic", "xapian", "shore"] {
        let text = format!("services: [{{workload: {{kind: {kind}}}}}]");
        let resolved = serde_json::to_value(scenario(&text, &[])).unwrap();
        let keys = kinds.iter().map(|it| &it["properties"]).find(|it| it["kind"]["const"] == kind);
        for key in ["instructions", "scale", "footprint"] {
            assert_eq!(keys.unwrap()[key]["default"], resolved["services"][0]["workload"][key]);
        }
    }
}

#[test]
fn completions_know_the_flags() {
    assert!(
        String::from_utf8_lossy(&command(&["completions", "bash"]).stdout)
            .contains("--requests-csv")
    );
}

#[test]
fn a_closed_pipe_is_an_error_and_not_a_panic() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut check = Command::new(env!("CARGO_BIN_EXE_gutenberg"));
    let output =
        check.args(["check", "demo"]).stdout(writer).stderr(Stdio::piped()).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(
        String::from_utf8_lossy(&output.stderr)
            .starts_with("error: cannot write to standard output")
    );
}

#[test]
fn long_commands_print_their_progress_to_a_redirected_standard_error() {
    let endless = |command: &'static str, length: &'static str| {
        vec![command, "--set", "services.0.workload.keys=100", "--set", length]
    };
    let of_compare = format!("0/{} runs", 3 * gutenberg::policy::System::ALL.len());
    let commands = [
        (endless("run", "run.requests=1G"), "/1000005000 requests"),
        (endless("run", "run={duration: 1000s}"), " requests, "),
        (endless("compare", "run.requests=1G"), of_compare.leak()),
        (endless("capacity", "run.requests=1G"), "0/15 runs"),
        (vec!["stress", "--seeds", "1000000000"], "/1000000000 seeds"),
    ];
    let children = commands.map(|(arguments, expected)| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_gutenberg"));
        (command.args(arguments).stderr(Stdio::piped()).spawn().unwrap(), expected)
    });
    let lines = children.map(|(mut child, expected)| {
        let (sender, line) = std::sync::mpsc::channel();
        let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map_while(Result::ok);
        std::thread::spawn(move || sender.send(lines.find(|line| line.contains(expected))));
        // Only so that a silent command fails the test, and does not hang it.
        let line = line.recv_timeout(Duration::from_secs(70)).ok().flatten();
        child.kill().unwrap();
        child.wait().unwrap();
        line
    });
    assert!(lines.iter().all(Option::is_some), "{lines:?}");
}

#[test]
fn the_report_of_a_comparison_has_no_empty_column() {
    let folder = tempfile::tempdir().unwrap();
    let compare = ["compare", "--systems", "static,cpu-only", "--seeds", "1", "--out"];
    command(&[&compare[..], &[folder.path().to_str().unwrap()], &BRIEF].concat());
    let page = std::fs::read_to_string(folder.path().join("report.html")).unwrap();
    assert!(page.contains("<th>service</th>") && !page.contains("<th>setting</th>"));
}
