//! Near calls of real programs.

use std::cell::RefCell;
use std::rc::Rc;

use gutenberg::policy::{CallRouting, Router, Routing, System};
use gutenberg::protocol::CoreId;
use gutenberg::report::{CallRecord, TimeCause};
use gutenberg::stress::{Hostility, random_actions};
use gutenberg::{Monitor, Report, Setup};

use super::{fixture, replicate_all};
use crate::support::{assert_near, mean_us, run_service, scenario};

const MACHINE: &str = "
hardware: {stacks: 4, workers_per_stack: 2, helpers: 2, orchestration_cores: 1, llc_per_core: 128KiB,
           delta_buffer: 64KiB}
policy: {window: 20us}
run: {warmup: 100, requests: 200}
services: [{workload: {kind: masstree}, qps: 20k}]
";

fn workload(program: &str, mode: &str, keys: u64) -> String {
    let file = fixture(program);
    format!(
        "workload: {{kind: program, file: '{file}', args: [{mode}], keys: {keys}, zipf: 0, ops_per_request: 4}}"
    )
}

fn setup_of(program: &str, mode: &str, keys: u64, overrides: &[&str]) -> Setup {
    let workload = format!("services.0.{}", workload(program, mode, keys).replacen(": ", "=", 1));
    scenario(MACHINE, &[&[workload.as_str()], overrides].concat()).setup()
}

fn run(mode: &str, keys: u64, overrides: &[&str]) -> Report {
    gutenberg::run(setup_of("near", mode, keys, overrides)).unwrap()
}

#[derive(Default)]
struct Calls(Vec<CallRecord>);

impl Monitor for Calls {
    fn call(&mut self, record: &CallRecord) {
        self.0.push(*record);
    }
}

/// Requests and calls both go round all the cores.
struct Round(u16);

impl Router for Round {
    fn route(&mut self, routing: &Routing) -> Option<CoreId> {
        routing.least_loaded(routing.topology.cores())
    }

    fn route_call(&mut self, routing: &CallRouting) -> Option<CoreId> {
        self.0 += 1;
        Some(CoreId(self.0 % routing.topology.core_count() as u16))
            .filter(|&it| routing.accepts(it))
    }
}

fn run_round(mut setup: Setup) -> (Report, Vec<CallRecord>) {
    let (calls, hook) = (Rc::new(RefCell::new(Calls::default())), setup.policy_hook.take());
    setup.policy_hook = Some(Box::new(move |policy, model| {
        hook.into_iter().for_each(|hook| hook(policy, model));
        policy.router = Box::new(Round(0));
    }));
    setup.monitors.push(calls.clone());
    (gutenberg::run(setup).unwrap(), calls.take().0)
}

#[test]
fn starting_a_call_is_a_release_and_joining_is_an_acquire() {
    for (system, is_replicated) in [("static", false), ("cpu-only", false), ("static", true)] {
        for consistency in ["regular", "linearizable"] {
            let chosen = [format!("system={system}"), format!("policy.consistency={consistency}")];
            let more =
                ["services.0.qps=300k", "hardware.store_delay=1ms", "policy.profile_sampling=1"];
            let overrides = [&chosen.each_ref().map(String::as_str)[..], &more].concat();
            let mut setup = setup_of("near", "order", 1, &overrides);
            setup.policy_hook = is_replicated.then(replicate_all);
            setup.hostility = Some(Hostility { delay_ps: 200_000, first_version: 1, fault: None });
            let calls = run_round(setup).0.calls;
            assert!(calls.on_workers > 100 && calls.on_helpers > 10, "{calls:?}");
        }
    }
}

#[test]
fn nested_calls_under_locks_keep_the_invariants_under_every_system_while_pages_move() {
    for system in System::ALL {
        let system = format!("system={system}");
        let mut setup = setup_of(
            "near",
            "locks",
            1,
            &[&system, "services.0.qps=200k", "policy.profile_sampling=1"],
        );
        setup.policy_hook = Some(random_actions(7, 6));
        let report = gutenberg::run(setup).unwrap_or_else(|error| panic!("{system}: {error}"));
        assert_eq!(report.services[0].completed, 200, "{system}");
        assert!(report.calls.on_workers > 200 && report.actions.total > 10, "{system}");
    }
}

#[test]
fn a_machine_whose_every_core_joins_finishes_even_when_its_threads_run_out() {
    let flood = ["system=static", "services.0.qps=100M", "run={warmup: 0, requests: 200}"];
    let (report, calls) = run_round(setup_of("near", "locks", 1, &flood));
    assert_eq!(report.services[0].completed, 200);
    assert!(calls.iter().any(|it| it.from.number > 0 && it.to.number > 1));
    let few = [&flood[..], &["services.0.workload.limits.threads=32"]].concat();
    let (report, _) = run_round(setup_of("near", "locks", 1, &few));
    assert!(report.services[0].completed == 200 && report.calls.declined > 0, "{:?}", report.calls);
}

#[test]
fn calls_halve_the_time_of_chains_and_the_causes_still_add_up() {
    let without = |&system: &System| mean_us(&run("plain", 2000, &[&format!("system={system}")]));
    let best_us = System::ALL.iter().map(without).fold(f64::MAX, f64::min);
    let report = run("chain", 2000, &[]);
    assert!(mean_us(&report) < best_us / 2.0, "{} against {best_us}", mean_us(&report));
    assert!(
        report.calls.total >= 800 && report.calls.on_workers > 600 && report.calls.saved_us > 1.0
    );
    let causes = report.services[0].breakdown_us;
    assert_near(TimeCause::ALL.iter().map(|it| causes[it.0]).sum(), mean_us(&report), 1e-6);
    assert!(causes.calls > 0.0 && causes.local_memory > causes.remote_memory, "{causes:?}");
}

#[test]
fn the_papers_policy_sends_no_call_and_cpu_only_sends_them_to_helpers() {
    let calls = run("chain", 2000, &["system=gutenberg-paper"]).calls;
    assert!(calls.total >= 800 && calls.in_place == calls.total, "{calls:?}");
    let calls = run("chain", 2000, &["system=cpu-only", "hardware.helpers=8"]).calls;
    assert!(calls.on_workers == 0 && calls.on_helpers > calls.in_place, "{calls:?}");
}

#[test]
fn calls_on_cached_data_cost_little() {
    for system in ["system=least-loaded", "system=cpu-only", "system=static"] {
        let overrides = [system, "run.warmup=1000"];
        let [with_us, without_us] =
            ["chain", "plain"].map(|mode| mean_us(&run(mode, 4, &overrides)));
        assert!(with_us < 1.05 * without_us, "{system}: {with_us} against {without_us}");
    }
}

#[test]
fn pages_start_where_the_program_has_advised() {
    let frozen = ["policy.freeze_at=0", "policy.start=stacks", "run={warmup: 0, requests: 1}"];
    let [usual, placed] = ["chain", "placed"].map(|mode| run(mode, 48, &frozen).pages);
    assert_eq!([placed.read_replica - usual.read_replica, placed.cpu - usual.cpu], [5, 3]);

    let (calls, mut setup) = (
        Rc::new(RefCell::new(Calls::default())),
        setup_of("near", "placed", 40, &["system=static", "hardware.ndp_cache=1KiB"]),
    );
    setup.monitors.push(calls.clone());
    gutenberg::run(setup).unwrap();
    let calls = calls.take().0;
    assert!(calls.len() > 300 && calls.iter().all(|it| it.to.site == calls[0].to.site));
}

#[test]
fn the_report_names_a_function_that_would_gain_and_by_about_how_much() {
    let roomy = ["system=static", "hardware.workers_per_stack=4"];
    let report = gutenberg::run(setup_of("far", "", 2000, &roomy)).unwrap();
    let [candidate] = &report.services[0].program.as_ref().unwrap().call_candidates[..] else {
        panic!()
    };
    assert_eq!((candidate.name.as_str(), candidate.one_stack_share), ("within_a_page", 1.0));
    assert_near(candidate.invocations, 4.0, 0.05);
    let [with_us, without_us] = ["chain", "plain"].map(|mode| mean_us(&run(mode, 2000, &roomy)));
    assert_near(candidate.overlapped_saving_us, without_us - with_us, 0.3);
}

#[test]
fn a_broken_rule_stops_the_run_and_names_the_function_and_the_request() {
    for (mode, function, what) in [
        ("large", "nothing", "has 257 bytes of data"),
        ("unmapped", "nothing", "near 0x40, which is not mapped"),
        ("constant", "nothing", "cannot be read and written"),
        ("unjoined", "nothing", "never joined"),
        ("forgetful", "nothing", "never joined"),
        ("nesting", "nest", "more than 256 calls deep"),
        ("splitting", "split", "more than 256 calls deep"),
        ("endless", "nothing", "more than 250000 calls"),
    ] {
        for system in ["system=gutenberg-paper", "system=static"] {
            let said = run_service(&format!("{}, qps: 20k", workload("near", mode, 1)), &[system]);
            assert_eq!(said.status, Some(1), "{mode}: {}", said.stderr);
            for part in [&format!("a near call of {function} at"), what, "in request 20"] {
                said.assert_has(part);
            }
        }
    }
}
