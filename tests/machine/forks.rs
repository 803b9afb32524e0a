//! Preludes, forks of a warm machine, and runs that end at their verdict.

use gutenberg::experiment::{Experiment, Point};
use gutenberg::policy::{Router, Routing, System};
use gutenberg::protocol::CoreId;
use gutenberg::report::{EndedBy, Host};
use gutenberg::{Report, Scenario, Setup, WarmMachine};

use crate::support::{SMALL, assert_near, run, scenario};

const MACHINE: &str = "
hardware: {stacks: 2, workers_per_stack: 2, helpers: 2, llc_per_core: 64KiB, cpu_l2: 32KiB, cpu_l1: 8KiB}
policy: {window: 50us}
run: {warmup: 240, requests: 80}
services: [{workload: {kind: synthetic}, qps: 150000, prelude_qps: 100000}]
";

const WORKLOADS: [&str; 7] = [
    "{kind: synthetic, instructions: 2000, accesses: 30}",
    "{kind: masstree, keys: 20000, ops_per_request: 4, weight: real}",
    "{kind: masstree, keys: 20000, ops_per_request: 4, weight: light}",
    "{kind: silo, warehouses: 1, scale: 1%, weight: real}",
    "{kind: ycsb, file: tests/fixtures/field/ycsb-go.properties, keys: 2000}",
    "{kind: program, file: 'builtin:kv', keys: 500, ops_per_request: 4}",
    "{kind: server, file: 'builtin:server', protocol: redis, keys: 200, instances: 2, connections: 4}",
];

fn warm(scenario: &Scenario) -> WarmMachine {
    WarmMachine::new(scenario.setup()).unwrap().unwrap()
}

fn without_host(mut report: Report) -> Report {
    let messages = report.host.messages;
    report.host = Host::default();
    report.host.messages = messages;
    report
}

/// The first fork must leave no mark on the second.
fn assert_forks_equal_whole_runs(overrides: &[&str]) {
    let first = scenario(MACHINE, overrides);
    let machine = warm(&first);
    for scenario in [first.with_load(0.8).unwrap(), first] {
        let fork = std::thread::scope(|it| it.spawn(|| machine.run(scenario.setup())).join());
        let whole = without_host(gutenberg::run(scenario.setup()).unwrap());
        assert!(without_host(fork.unwrap().unwrap()) == whole, "{overrides:?}");
    }
}

#[test]
fn a_fork_of_any_service_gives_the_report_of_a_whole_run() {
    for workload in WORKLOADS {
        assert_forks_equal_whole_runs(&[&format!("services.0.workload={workload}")]);
    }
}

#[test]
fn so_does_one_under_any_system_and_one_after_a_fast_forward() {
    let workload = format!("services.0.workload={}", WORKLOADS[2]);
    for system in System::ALL {
        let system = format!("system={system}");
        assert_forks_equal_whole_runs(&[&workload, &system, "policy.pimcloud.window=200us"]);
    }
    for requests in [100, 240] {
        assert_forks_equal_whole_runs(&[&workload, &format!("run.fast_forward={requests}")]);
    }
}

#[test]
fn a_prelude_is_part_of_the_warm_up_and_the_measured_requests_come_at_their_own_load() {
    let workload = format!("services.0.workload={}", WORKLOADS[0]);
    let report = run(MACHINE, &[&workload, "run={warmup: 4000, requests: 2000}"]);
    assert_eq!((report.convergence.warmup_requests, report.services[0].offered), (4000, 2000));
    assert_near(report.services[0].throughput_qps, 150_000.0, 0.07);
    assert_near(report.virtual_time_us, 3000.0 / 0.1 + 3000.0 / 0.15, 0.05);
}

#[test]
fn an_automatic_warm_up_is_short_after_a_prelude_and_ends_at_the_same_latency() {
    let workload = format!("services.0.workload={}", WORKLOADS[0]);
    let keys = [&workload, "run={warmup: auto, requests: 4000}", "policy.window=500us"];
    let fresh = run(MACHINE, &[&keys[..], &["services.0.prelude_qps=null"]].concat());
    let same_load = run(MACHINE, &[&keys[..], &["services.0.prelude_qps=150000"]].concat());
    let more = same_load.convergence.warmup_requests - fresh.convergence.warmup_requests;
    assert!(more >= 400 && more < fresh.convergence.warmup_requests / 2, "{more}");
    let forked = run(MACHINE, &keys);
    assert!(forked.settled);
    let mean_us = |report: &Report| report.services[0].latency_us.mean.unwrap();
    assert_near(mean_us(&forked), mean_us(&fresh), 0.05);
}

#[test]
fn what_cannot_be_forked_says_why() {
    struct First;
    impl Router for First {
        fn route(&mut self, _: &Routing) -> Option<CoreId> {
            Some(CoreId(0))
        }
    }
    let plain = scenario(MACHINE, &[&format!("services.0.workload={}", WORKLOADS[0])]);
    let mut setup = plain.setup();
    setup.policy_hook = Some(Box::new(|policy, _| policy.router = Box::new(First)));
    assert!(WarmMachine::new(setup).err().unwrap().to_string().contains("lacks Router::fork"));
    let error = warm(&plain).run(Setup { seed: 9, ..plain.setup() }).unwrap_err();
    assert!(error.to_string().contains("must keep the system, seed"), "{error}");
}

#[test]
fn a_run_ends_at_its_verdict_only_if_the_whole_run_would_agree() {
    let both = |slo: &str| {
        let keys = ["system=static", "run={warmup: 200, requests: 3000}", slo];
        (run(SMALL, &keys), run(SMALL, &[&keys[..], &["run.until_verdict=true"]].concat()))
    };
    let (whole, cut) = both("services.0.slo.latency=10ms");
    assert_eq!(
        (cut.convergence.ended_by, whole.services[0].slo_met_share),
        (EndedBy::Pass, Some(1.0))
    );
    assert!(cut.services[0].offered <= 1500);

    let (whole, cut) = both("services.0.slo.latency=1us");
    assert_eq!(cut.convergence.ended_by, EndedBy::Verdict);
    assert!((100..200).contains(&cut.services[0].offered) && whole.services[0].offered == 3000);

    // Twice the misses that the SLO allows are not yet sure.
    let p99_us = whole.services[0].latency_us.p99.unwrap();
    let (whole, cut) = both(&format!("services.0.slo={{latency: {p99_us}us, target: 99.5%}}"));
    assert!(whole.services[0].slo_met_share < Some(0.995) && whole.digest == cut.digest);
}

/// No request is near the SLO, so only the waits can show that the queue will not hold.
#[test]
fn a_load_just_past_saturation_does_not_pass_early_and_one_far_past_it_ends_at_its_backlog() {
    const CORES: &str = "
system: least-loaded
hardware: {stacks: 2, helpers: 0, orchestration_cores: 2}
run: {warmup: 500, requests: 10000, until_verdict: true}
services: [{workload: {kind: synthetic, instructions: 20k, accesses: 0}, slo: {latency: 1s}}]";
    let ended_at = |qps: &str| {
        let report = run(CORES, &[&format!("services.0.qps={qps}")]);
        (report.convergence.ended_by, report.services[0].offered)
    };
    // Sixteen workers serve 1.6 million a second.
    assert_eq!(ended_at("1M"), (EndedBy::Pass, 1250));
    assert_ne!(ended_at("1.64M").0, EndedBy::Pass);
    assert!(matches!(ended_at("3.2M"), (EndedBy::Verdict, ..1000)));
}

#[test]
fn a_sweep_over_load_shares_a_prelude_among_nearby_loads() {
    let preludes_qps = |vary: &str| {
        let text = format!("scenario: tpcc\nset: {{services.0.qps: 100k}}\nvary: {vary}");
        let points = Experiment::parse(&text, "test", "".as_ref()).unwrap().points().unwrap();
        let of = |point: &Point| point.scenario.services[0].prelude_qps.map(|it| it.0.round());
        Vec::from_iter(points.iter().map(of))
    };
    assert_eq!(preludes_qps("{load: [0.9, 1.2, 1.3]}"), [85_223.0, 85_223.0, 127_834.0].map(Some));
    assert_eq!(preludes_qps("{services.0.qps: [90k, 130k]}"), [85_223.0, 127_834.0].map(Some));
    assert_eq!(preludes_qps("{seed: [1, 2], load: 2}"), [None; 2]);
}
