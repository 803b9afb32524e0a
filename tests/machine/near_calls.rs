//! Near calls of services that are written in Rust.

use gutenberg::policy::{CallRouting, Router, Routing};
use gutenberg::protocol::CoreId;
use gutenberg::workloads::{Memory, NearFunction, WorkloadError};
use gutenberg::{Report, RunError};

use crate::support::{Script, command, mean_us, run, scenario, script_service};

const MASSTREE: &str = "
system: static
hardware: {stacks: 4, workers_per_stack: 4, helpers: 2, orchestration_cores: 1}
run: {warmup: 20, requests: 50}
services: [{workload: {kind: masstree, keys: 20000, ops_per_request: 32, near_calls: true}, qps: 5k}]
";

/// Requests run on core 2, and calls on this one.
struct To(u16);

impl Router for To {
    fn route(&mut self, routing: &Routing) -> Option<CoreId> {
        routing.least_loaded([CoreId(2)].into_iter())
    }

    fn route_call(&mut self, _: &CallRouting) -> Option<CoreId> {
        Some(CoreId(self.0))
    }
}

fn run_script(core: u16, overrides: &[&str], script: Script) -> Result<Report, RunError> {
    let mut setup = scenario(MASSTREE, overrides).setup();
    script_service(&mut setup, 0, 1, script);
    setup.policy_hook = Some(Box::new(move |policy, _| policy.router = Box::new(To(core))));
    gutenberg::run(setup)
}

/// Computes for as many instructions as its first word says, and returns its core.
struct Work;

impl NearFunction for Work {
    async fn run(self, memory: &mut impl Memory, data: &mut [u64]) -> Result<(), WorkloadError> {
        memory.compute(data[0]);
        data[0] = memory.core_index() as u64;
        Ok(())
    }
}

#[test]
fn a_call_takes_its_work_and_one_trip_and_overlaps_with_its_caller() {
    let report = run_script(17, &[], |core, turn| {
        Box::pin(async move {
            let data = core.near(turn.base, Work, &[9000]).await.unwrap();
            core.compute(3000);
            core.join().await;
            assert_eq!(data.take(), [17]);
        })
    })
    .unwrap();
    let hardware = scenario(MASSTREE, &[]).hardware;
    let instruction_us = 1e6 / hardware.ndp_clock.hertz as f64 / hardware.ndp_ipc.0;
    let trip_us = 2.0 * (hardware.link_latency.ps + 2 * hardware.stack_latency.ps) as f64 / 1e6;
    let causes = report.services[0].breakdown_us;
    crate::support::assert_near(causes.compute, 9040.0 * instruction_us, 1e-3);
    crate::support::assert_near(causes.calls, trip_us, 0.05);
    assert_eq!((report.calls.total, report.calls.on_workers), (50, 50));
}

#[test]
fn a_full_queue_or_a_core_that_is_not_there_makes_a_call_run_in_place() {
    let script: Script = |core, turn| {
        Box::pin(async move {
            for _ in 0..5 {
                core.near(turn.base, Work, &[1000]).await.unwrap();
            }
            core.join().await;
        })
    };
    let sent = |core, overrides| run_script(core, overrides, script).unwrap().calls.on_workers;
    assert_eq!([sent(17, &[]), sent(900, &[]), sent(2, &[])], [250, 0, 0]);
    assert_eq!(sent(17, &["hardware.call_queue=4"]), 200);
    // The caller then waits for each call before it starts the next.
    assert_eq!(sent(17, &["hardware.call_queue=1", "hardware.calls_in_flight=1"]), 250);
}

#[test]
fn a_request_that_does_not_join_fails_and_so_does_a_bad_call() {
    let error = run_script(17, &[], |core, turn| {
        Box::pin(async move {
            let too_large = core.near(turn.base, Work, &[0; 33]).await.unwrap_err().to_string();
            assert!(too_large.contains("Work that has 264 bytes of data"), "{too_large}");
            assert!(core.near(u64::MAX, Work, &[0]).await.is_err());
            core.near(turn.base, Work, &[0]).await.unwrap();
        })
    });
    let error = error.unwrap_err().to_string();
    assert!(error.contains("Work that is never joined") && error.contains("request 0"), "{error}");
}

#[test]
fn masstree_is_quicker_with_calls_and_does_the_same_operations() {
    for weight in ["real", "light"] {
        let weight = format!("services.0.workload.weight={weight}");
        let with = run(MASSTREE, &[&weight]);
        let without = run(MASSTREE, &[&weight, "services.0.workload.near_calls=false"]);
        assert_eq!(with.services[0].operations.writes, without.services[0].operations.writes);
        assert!(with.calls.total == 50 * 32 && mean_us(&with) < mean_us(&without) / 1.5);
    }
}

#[test]
fn calls_stay_within_their_services_share() {
    let pair = "services=[{name: a, share: 0.125, qps: 5k, workload: {kind: masstree, keys: 20000, ops_per_request: 32, near_calls: true}},
                          {name: b, share: 0.875, qps: 0, workload: {kind: masstree, keys: 10}}]";
    let [lent, kept] =
        ["policy.lending=true", "policy.lending=false"].map(|it| run(MASSTREE, &[pair, it]).calls);
    assert!(kept.on_workers > 0 && kept.on_workers < lent.on_workers * 2 / 3, "{kept:?} {lent:?}");
}

#[test]
fn the_timeline_has_an_arrow_to_each_call() {
    let folder = tempfile::tempdir().unwrap();
    let [file, timeline] =
        ["s.yaml", "t.json"].map(|name| folder.path().join(name).display().to_string());
    std::fs::write(&file, MASSTREE).unwrap();
    let output =
        command(&["run", &file, "--json", "--set", "run.warmup=0", "--timeline", &timeline]);
    let result: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    let trace: serde_json::Value =
        serde_json::from_slice(&std::fs::read(timeline).unwrap()).unwrap();
    let events = trace["traceEvents"].as_array().unwrap();
    let number = |it: &serde_json::Value| it.as_f64().unwrap();
    let is_in_a_slice = |end: &&serde_json::Value| {
        let mut slices = events.iter().filter(|it| it["ph"] == "X" && it["tid"] == end["tid"]);
        slices.any(|it| {
            (0.0..=number(&it["dur"]) + 1e-6).contains(&(number(&end["ts"]) - number(&it["ts"])))
        })
    };
    for phase in ["s", "f"] {
        let ends = events.iter().filter(|it| it["ph"] == phase).filter(is_in_a_slice);
        assert_eq!(ends.count(), result["calls"]["on_workers"]);
    }
}
