//! Random machines pass, and each deliberate bug is caught by its wrong values.

use std::cell::RefCell;
use std::rc::Rc;

use gutenberg::policy::System;
use gutenberg::report::{Audit, Snapshot};
use gutenberg::stress::{Fault, Hostility, random_actions};
use gutenberg::workloads::Memory;
use gutenberg::{Failure, Monitor, Report, RunError};
use serde_json::Value;

use crate::support::{PAGE_FAULTS, SMALL, Said, command, scenario, script_service};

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
    for fault in Fault::ALL {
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
        let count = |key: &str| result[key].as_u64().unwrap();
        let counted = count("stale_reads") + count("lost_writes") + count("cross_service");
        assert!(counted >= count("audit_violations"), "{fault}: {result}");
        let (status, replayed) = result_of(first["replay"].as_str().unwrap());
        assert_eq!((status, &replayed["failures"][0]), (Some(1), first));
    }
}

#[test]
fn a_failed_seed_prints_what_the_auditor_counted() {
    let said = Said::from(command(&["stress", "--seeds", "5", "--fault", "drop-invalidate"]));
    let (_, result) = result_of("gutenberg stress --seeds 5 --fault drop-invalidate");
    assert_ne!(result["stale_reads"], 0);
    let line =
        format!("audit: {} stale, {} writes lost", result["stale_reads"], result["lost_writes"]);
    assert!(said.stdout.contains(&line), "{}", said.stdout);
}

#[derive(Default)]
struct LastAudit(Audit);

impl Monitor for LastAudit {
    fn end(&mut self, _: u64, snapshot: &dyn Fn() -> Snapshot) {
        self.0 = snapshot().audit;
    }
}

#[test]
fn a_loss_that_only_the_final_check_finds_is_counted_for_the_error_and_the_monitors() {
    let mut setup = scenario(SMALL, &["system=static", "run={warmup: 0, requests: 1}"]).setup();
    script_service(&mut setup, 0, 1, |core, turn| Box::pin(core.write_bytes(turn.base + 1, &[7])));
    let fault = Some(Fault::DropByteMask);
    setup.hostility = Some(Hostility { delay_ps: 0, first_version: 1, fault });
    let last = Rc::new(RefCell::new(LastAudit::default()));
    setup.monitors.push(last.clone());
    let error = gutenberg::run(setup).unwrap_err();
    assert!(error.to_string().contains("in the final memory"), "{error}");
    assert_eq!((error.audit.stale_reads, error.audit.lost_writes), (0, 1));
    assert_eq!(last.borrow().0, error.audit);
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
    for fault in PAGE_FAULTS {
        let failure = hostile_tpcc(Some(fault)).err().map(|error| error.failure);
        let is_caught = matches!(failure, Some(Failure::Audit(_) | Failure::Corrupt { .. }));
        assert!(is_caught, "{fault}: {failure:?}");
    }
}
