//! Random machines pass, and each deliberate bug is caught by its wrong values.

use gutenberg::policy::System;
use gutenberg::stress::{Fault, Hostility, random_actions};
use gutenberg::{Failure, Report, RunError};
use serde_json::Value;

use crate::support::{SMALL, command, scenario};

/// The exit status and the JSON result of a command line that starts with `gutenberg`.
fn result_of(line: &str) -> (Option<i32>, Value) {
    let arguments: Vec<&str> = line.split(' ').skip(1).chain(["--json"]).collect();
    let output = command(&arguments);
    (output.status.code(), serde_json::from_slice(&output.stdout).unwrap())
}

#[test]
fn seeds_pass_on_every_system_and_reach_every_rare_path() {
    let (status, result) = result_of("gutenberg stress --seeds 200");
    assert_eq!((status, &result["seeds"]), (Some(0), &200.into()), "{}", result["failures"]);
    assert_eq!(result["systems"].as_object().unwrap().len(), System::ALL.len());
    for (path, count) in result["rare_paths"].as_object().unwrap() {
        assert_ne!(count["times"], 0, "{path}");
    }
}

#[test]
fn each_fault_gives_a_wrong_value_that_its_replay_gives_again() {
    for fault in Fault::EVERY {
        let ten_from =
            |seed| result_of(&format!("gutenberg stress --seed {seed} --seeds 10 --fault {fault}"));
        let failing = (1..60).step_by(10).map(ten_from).find(|(status, _)| *status != Some(0));
        let (status, result) = failing.unwrap_or_else(|| panic!("60 seeds pass with {fault}"));
        let first = &result["failures"][0];
        assert_eq!(status, Some(1), "{fault}");
        assert!(
            first["error"].as_str().unwrap().starts_with("audit violation"),
            "{fault}: {first}"
        );
        let (status, replayed) = result_of(first["replay"].as_str().unwrap());
        assert_eq!((status, &replayed["failures"][0]), (Some(1), first));
    }
}

#[test]
fn bad_arguments_name_their_cause() {
    for (arguments, cause) in [
        (["--fault", "drop-dirt"], "drop-dirty, drop-invalidate"),
        (["--seeds", "0"], "--seeds"),
        (["--seed", "18446744073709551615"], "expected no seed above"),
    ] {
        let output = command(&["stress", arguments[0], arguments[1]]);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && message.contains(cause), "{message}");
    }
}

fn hostile_tpcc(fault: Option<Fault>) -> Result<Report, RunError> {
    let workload = "services.0.workload={kind: silo, warehouses: 1, scale: 0.01}";
    let overrides = [workload, "services.0.qps=20k", "run={warmup: 0, requests: 200}"];
    let mut setup = scenario(SMALL, &overrides).setup();
    setup.hostility = Some(Hostility { delay_ps: 50_000, first_version: 1, fault });
    setup.policy_hook = Some(random_actions(1, 32));
    gutenberg::run(setup)
}

#[test]
fn tpcc_survives_random_actions_and_delays_but_no_fault() {
    let report = hostile_tpcc(None).unwrap();
    assert!(report.protocol.pulls > 0 && report.actions.to_ndp > 0, "{:?}", report.actions);
    for fault in Fault::ALL {
        let failure = hostile_tpcc(Some(fault)).err().map(|error| error.failure);
        let is_caught = matches!(failure, Some(Failure::Audit(_) | Failure::Corrupt { .. }));
        assert!(is_caught, "{fault}: {failure:?}");
    }
}
