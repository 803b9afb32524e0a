//! A program written against version 1 of the library, which every later release must build and run.
//!
//! Nothing in this folder may change. If it stops building, a release has broken its users' programs.
//! It builds every struct that users build field by field, and matches every enum that their routers,
//! planners and monitors see without a wildcard, so that a new field or variant breaks it too.

mod experiment;
mod exports;
mod live;
mod monitor;
mod policy;
mod service;

use std::cell::RefCell;
use std::num::NonZeroU64;
use std::path::Path;
use std::rc::Rc;

use gutenberg::policy::{ServiceTerms, System};
use gutenberg::workloads::Change;
use gutenberg::{Draft, Extent, Failure, Phase, RunError, Scenario, ServiceSetup, Setup, Summary};

const MACHINE: &str = "
hardware: {stacks: 4, workers_per_stack: 2, controllers_per_stack: 2, helpers: 2,
           orchestration_cores: 2, llc_per_core: 128KiB, cpu_l2: 64KiB, delta_buffer: 64KiB}
policy: {window: 50us}
run: {warmup: 20, requests: 100}
services:
  - {name: kv, workload: {kind: masstree, keys: 2000, ops_per_request: 4}, qps: 200k}
";

fn scenario() -> Scenario {
    Draft::parse(MACHINE, "machine.yaml", Path::new(".")).unwrap().resolve().unwrap()
}

fn own_setup(step: u64) -> Setup {
    let Setup { hardware, policy, interrupt, .. } = scenario().setup();
    let service = ServiceSetup {
        name: "counters".into(),
        workload: service::counters(step),
        qps: Some(400_000.0),
        ends: false,
        terms: ServiceTerms { share: 1.0, slo_latency_ps: 1_000_000_000, slo_target: 0.99 },
        users: vec![3.0, 1.0],
    };
    let phase = Phase {
        at_ps: 100_000_000,
        every_ps: NonZeroU64::new(200_000_000),
        service: 0,
        qps: None,
        burst: 2,
        change: Change { zipf: None, write_share: None, hot_set: Some(1) },
    };
    Setup {
        system: System::Static,
        policy_hook: Some(policy::hook()),
        seed: 7,
        hardware,
        policy,
        services: vec![service],
        phases: vec![phase],
        extent: Extent { warmup: 50, requests: Some(250), duration_ps: None, is_live: false },
        hostility: None,
        monitors: Vec::new(),
        interrupt,
    }
}

#[test]
fn its_own_service_runs_under_its_own_router_planner_and_monitor() {
    let seen = Rc::new(RefCell::new(monitor::Seen::default()));
    let mut setup = own_setup(1);
    setup.monitors.push(seen.clone());
    let report = gutenberg::run(setup).unwrap();

    let service = &report.services[0];
    assert_eq!((service.completed, service.operations.writes), (250, 250));
    assert_eq!((service.users.len(), report.policy.refused_routes), (2, 0));
    assert_eq!(report.policy.coefficients[0].name, "windows");
    assert!(report.actions.to_cpu > 0 && report.actions.add_delta_replica > 0);
    assert!(report.audit.reads_checked > 300 && report.audit.stale_reads == 0);
    assert!(Summary(&report).to_string().contains("counters: 250 offered"));
    seen.borrow().assert_saw(&report);
}

#[test]
fn its_service_can_fail_a_run() {
    let RunError { failure, seed, .. } = gutenberg::run(own_setup(2)).unwrap_err();
    assert!(matches!(failure, Failure::Corrupt { service, .. } if service == "counters"));
    assert_eq!(seed, 7);
}
