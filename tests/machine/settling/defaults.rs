//! What a scenario gets when it states only its workload and its load.

use gutenberg::policy::ConsistencyMode;
use gutenberg::report::EndedBy;

use super::{QUEUE, summary, with_file};
use crate::support::{assert_near, mean_us, run, run_service, scenario};

/// PIMCloud starts with one helper, which falls behind until the planner's first window has ended.
const LATE_CORES: &str = "
hardware: {stacks: 4, workers_per_stack: 4, helpers: 1, orchestration_cores: 4}
policy: {admission_queue: 256}
services:
  - workload: {kind: synthetic, instructions: 2000, accesses: 20, footprint: 1MiB, private: 90%, private_footprint: 16KiB}
    qps: 3M
    slo: {latency: 50us}
";

#[test]
fn the_defaults_are_an_automatic_warm_up_linearizable_reads_and_the_real_weight() {
    for kind in ["masstree", "silo"] {
        let with = |more: &str| {
            scenario(&format!("services: [{{workload: {{kind: {kind}{more}}}}}]"), &[])
        };
        let plain = with("");
        assert!(plain == with(", weight: real") && plain != with(", weight: light"));
        assert_eq!(plain.policy.consistency, ConsistencyMode::Linearizable);
        assert!(plain.to_yaml().contains("warmup: auto"));
        let light = with(", weight: light");
        assert_eq!(scenario(&light.to_yaml(), &[]), light);
    }
}

#[test]
fn a_given_warm_up_is_kept_and_a_trace_that_ends_has_none() {
    assert_eq!(run(QUEUE, &["run={warmup: 7, requests: 10}"]).convergence.warmup_requests, 7);
    let trace = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/field/loads-and-stores.trace");
    let result =
        run_service(&format!("workload: {{kind: trace, file: {trace}}}, qps: 50k"), &[]).result();
    assert_eq!(result["convergence"]["warmup_requests"], 0);
}

#[test]
fn a_load_that_ends_keeps_half_of_its_requests_for_the_measurement() {
    for (phases, least) in
        [("[{at: 0, qps: 0}, {at: 1ms, burst: 600}]", 300), ("[{at: 100ms, qps: 0}]", 280)]
    {
        let report = run(QUEUE, &["run={}", &format!("phases={phases}")]);
        assert!(report.services[0].offered >= least, "{}", summary(&report));
    }
}

#[test]
fn a_phase_that_the_warm_up_swallows_is_warned_of() {
    let warnings =
        |more| with_file(QUEUE, &format!("run --set phases=[{{at:\t1ms,qps:\t5k}}]{more}")).stderr;
    assert!(warnings("").contains("phases.0 came before the warm-up ended"));
    assert!(!warnings(" --set run.warmup=100").contains("phases.0"));
}

#[test]
fn a_backlog_from_the_start_names_no_wrong_winner() {
    let compare = |more| {
        with_file(LATE_CORES, &format!("compare --systems static,pimcloud --seeds 2{more}")).stdout
    };
    let (plain, short) = (compare(""), compare(" --set run={warmup:\t500,requests:\t2000}"));
    assert!(
        plain.contains("pimcloud has the lowest mean") && !plain.contains("saturated"),
        "{plain}"
    );
    assert!(short.contains("2 saturated") && !short.contains("has the lowest"), "{short}");
}

/// The two are one system here, but PIMCloud's planner earns it the longer warm-up.
#[test]
fn close_rivals_are_compared_after_one_warm_up() {
    let keys = "--systems cpu-only,pimcloud --seeds 2 --json --set services.0.qps=300k --set run.requests=2000";
    let result = with_file(LATE_CORES, &format!("compare {keys}")).result();
    assert_eq!(result["rows"][0]["mean_us"], result["rows"][1]["mean_us"]);
    assert!(result["rows"][0]["mean_us"]["mean"].is_f64());
}

#[test]
fn a_backlog_from_the_start_that_drains_is_no_saturation_but_a_later_one_is() {
    let with_burst = |at| {
        let phases = format!("phases=[{{at: {at}, burst: 400}}]");
        run(QUEUE, &[&phases, "policy.admission_queue=200", "run={warmup: 0, requests: 5000}"])
    };
    let (first, later) = (with_burst("0"), with_burst("50ms"));
    assert!(first.services[0].rejected > 0 && !first.saturated && !first.settled);
    assert!(later.services[0].rejected > 0 && later.saturated);
}

#[test]
fn a_capacity_is_not_beyond_doubt_where_runs_end_before_the_planner_acts() {
    let said = with_file(
        LATE_CORES,
        "capacity --system pimcloud --set run={warmup:\t200,requests:\t1500}",
    );
    assert!(
        said.stdout.contains("may be far higher") && !said.stdout.contains("Beyond doubt"),
        "{}",
        said.stdout
    );
}

#[test]
fn a_run_that_ends_before_its_planner_can_act_is_not_settled() {
    let with = |system| {
        let service =
            "services.0={workload: {kind: synthetic, instructions: 500, accesses: 0}, qps: 5M}";
        run(LATE_CORES, &[system, service, "run={warmup: 1000, requests: 3000}"])
    };
    let (planned, unplanned) = (with("system=gutenberg-paper"), with("system=static"));
    assert!(unplanned.settled && !planned.settled);
    assert!(summary(&planned).contains("the planner had only 0 of the 10 windows"));
}

/// Its planner may move only four of 256 pages in a window, and in the end nearly halves the latency.
#[test]
#[ignore = "it takes a quarter of a minute, so CI runs it apart"]
fn an_automatic_warm_up_outlasts_the_steady_work_of_a_slow_planner() {
    let yaml = "policy: {actions_per_window: 4, start: stacks}
services: [{qps: 1633k, workload: {kind: synthetic, instructions: 500, accesses: 40, zipf: 0, shared_writable: 0, footprint: 1MiB}}]";
    let (auto, early) = (run(yaml, &[]), run(yaml, &["run.warmup=60k"]));
    assert!(auto.settled && mean_us(&auto) < 0.6 * mean_us(&early));
}

/// The cache fills so slowly that the first thousand requests look alike.
#[test]
fn an_automatic_warm_up_outlasts_a_cache_that_fills_slowly() {
    let service = "services.0={workload: {kind: synthetic, instructions: 100, accesses: 8, spread: exponential,
                   footprint: 4MiB, zipf: 0, shared_writable: 0}, qps: 100k}";
    let with = |length| run(QUEUE, &[service, "hardware.ndp_cache=8MiB", length]);
    let (auto, long) = (with("run={}"), with("run={warmup: 200k}"));
    assert_eq!(auto.convergence.warmup_ended_by, EndedBy::Goal);
    assert_near(mean_us(&auto), mean_us(&long), 0.05);
    assert!(mean_us(&with("run={warmup: 2000}")) > 1.2 * mean_us(&long));
}

/// Its first worker would cost it the CPU's cache for good.
#[test]
fn pimcloud_leaves_the_cpu_for_an_overload_but_not_for_one_bad_window() {
    let grants = |change: &str| {
        let phases = format!("phases=[{{at: 20ms, {change}}}]");
        let keys =
            ["system=pimcloud", "services.0.qps=200k", "run={warmup: 0, duration: 22ms}", &phases];
        run(LATE_CORES, &keys).policy.core_grants
    };
    assert!(grants("burst: 30") == 0 && grants("qps: 3M") > 0);
}

#[test]
fn pimcloud_does_not_fall_behind_for_running_longer() {
    let slow = [
        "system=pimcloud",
        "hardware.helpers=4",
        "services.0.qps=2k",
        "run={warmup: 0, duration: 3s}",
    ];
    let releases = |more: &[&str]| run(LATE_CORES, &[&slow, more].concat()).policy.core_releases;
    assert!(releases(&[]) == 0 && releases(&["policy.pimcloud.shrink=true"]) > 0);
}
