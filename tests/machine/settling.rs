//! Runs that find their own warm-up and length, their intervals, and what the commands say of them.

mod coverage;
mod defaults;
mod overload;

use gutenberg::report::{Convergence, EndedBy};
use gutenberg::{Draft, Report, Summary};

use crate::support::{SMALL, Said, assert_near, command, mean_us, run, run_with_records, scenario};

/// An M/M/1 queue at 70% load, whose service takes 100 us on average.
const QUEUE: &str = "
system: static
hardware: {stacks: 1, workers_per_stack: 1, controllers_per_stack: 1, helpers: 0, orchestration_cores: 1,
           llc_per_core: 128KiB, delta_buffer: 0B}
policy: {window: 1s}
run: {warmup: auto, precision: 5%}
services:
  - {qps: 7000, workload: {kind: synthetic, instructions: 200k, spread: exponential, accesses: 0, footprint: 4KiB}}
";

/// Its latency is exponential too. Admission and the trips add 0.3%.
const QUEUE_MEAN_US: f64 = 100.0 / (1.0 - 0.7);

/// A backlog of 250 requests at the start, which drains while some 600 more arrive.
const BACKLOG: [&str; 2] = ["phases=[{at: 0, burst: 250}]", "services.0.workload.spread=constant"];

fn summary(report: &Report) -> String {
    Summary(report).to_string()
}

fn with_file(yaml: &str, arguments: &str) -> Said {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, yaml).unwrap();
    let mut arguments: Vec<&str> = arguments.split(' ').collect();
    arguments.insert(1, file.path().to_str().unwrap());
    command(&arguments).into()
}

#[test]
fn a_run_goes_on_until_each_interval_is_as_narrow_as_was_asked() {
    let measure = |overrides: &[&str]| {
        let report = run(QUEUE, overrides);
        assert!(summary(&report).contains("The run reached its precision."));
        let service = &report.services[0];
        let margin =
            |[low, high]: [f64; 2], value: Option<f64>| (high - low) / 2.0 / value.unwrap();
        let mean = margin(service.interval_us.mean.unwrap(), service.latency_us.mean);
        (service.offered, mean, margin(service.interval_us.p99.unwrap(), service.latency_us.p99))
    };
    let (loose, tight) = (measure(&["run.precision=15%"]), measure(&[]));
    let of_tail = measure(&["run.precision=15%", "run.p99_precision=12%"]);
    assert!(loose.1 < 0.155 && tight.1 < 0.0505 && tight.0 > 3 * loose.0, "{loose:?} {tight:?}");
    assert!(loose.2 > 0.125 && of_tail.2 < 0.122, "{loose:?} {of_tail:?}");
    assert_eq!(measure(&["run.precision=90%", "run.requests=7000"]).0, 7000);
}

#[test]
fn a_run_that_finds_its_length_equals_one_that_was_given_it() {
    let found = run(SMALL, &["run={warmup: auto, precision: 1%}"]);
    let (warmup, requests) = (found.convergence.warmup_requests, found.services[0].offered);
    let given = run(SMALL, &[&format!("run={{warmup: {warmup}, requests: {requests}}}")]);
    assert_eq!((&found.digest, &found.services), (&given.digest, &given.services));
}

#[test]
fn an_automatic_warm_up_outlasts_a_backlog_that_a_short_one_is_warned_of() {
    let with = |length| run(QUEUE, &[BACKLOG[0], BACKLOG[1], length]);
    let (short, auto) =
        (with("run={warmup: 200, requests: 5000}"), with("run={warmup: auto, requests: 5000}"));
    assert!(
        !short.settled && summary(&short).contains("NOT SETTLED: the latency of synthetic drifted")
    );
    assert!(auto.settled && auto.convergence.warmup_requests > 1000, "{}", summary(&auto));
    // By Pollaczek and Khinchine.
    let true_us = 100.0 + 0.7 * 100.0 / 0.6;
    assert_near(mean_us(&auto), true_us, 0.12);
    assert!(mean_us(&short) > 2.0 * true_us);
}

#[test]
fn an_automatic_warm_up_waits_for_the_planner() {
    let slowly = [
        "policy.without=[first-placement, early-plans]",
        "policy.actions_per_window=1",
        "policy.window=200us",
    ];
    let with = |length| run(SMALL, &[&slowly[..], &[length]].concat());
    let (short, auto) =
        (with("run={warmup: 400, requests: 3000}"), with("run={warmup: auto, requests: 3000}"));
    assert!(short.convergence.drifting_actions && summary(&short).contains("still placing pages"));
    assert!(
        auto.settled && auto.actions.total * 9 < auto.warmup_actions.total,
        "{}",
        summary(&auto)
    );
}

#[test]
#[ignore = "it takes a quarter of a minute, so CI runs it apart"]
fn an_automatic_warm_up_outlasts_a_pause_in_the_planners_work() {
    // The demo's planner rests from its 4th window to its 14th, and then moves most pages.
    let report = run(include_str!("../../config/scenarios/demo.yaml"), &["run.warmup=auto"]);
    assert!(
        report.settled && report.actions.total * 9 < report.warmup_actions.total,
        "{}",
        summary(&report)
    );
}

#[test]
fn a_run_that_cannot_settle_stops_at_its_limit_and_says_so() {
    let saturated = run(QUEUE, &["services.0.qps=20k"]);
    assert_eq!(
        (saturated.convergence.ended_by, saturated.services[0].offered),
        (EndedBy::Saturation, 2000)
    );
    assert!(saturated.saturated && !saturated.settled && summary(&saturated).contains("SATURATED"));

    let cut_short = run(QUEUE, &[BACKLOG[0], BACKLOG[1], "run.warmup_limit=900"]);
    assert!(
        summary(&cut_short).contains("NOT SETTLED: the warm-up met its limit after 900 requests")
    );
    assert_eq!((cut_short.settled, cut_short.services[0].offered), (false, 2000));

    let imprecise = run(QUEUE, &["run.requests_limit=4000"]);
    assert!(summary(&imprecise).contains("NOT PRECISE: the run met a limit after 4000 measured"));

    let timed = run(QUEUE, &[BACKLOG[0], BACKLOG[1], "run={warmup: auto, duration: 200ms}"]);
    assert!(timed.convergence.warmup_ended_by == EndedBy::Limit && timed.services[0].offered > 600);
}

#[test]
fn a_quiet_service_is_measured_to_its_precision_beside_a_flood() {
    let flood = "services.1={name: flood, workload: {kind: synthetic, instructions: 100k, accesses: 0}, qps: 600k}";
    let report =
        run(SMALL, &[flood, "policy.admission_queue=16", "run={warmup: 500, precision: 3%}"]);
    let ([low, high], flood) = (report.services[0].interval_us.mean.unwrap(), &report.services[1]);
    assert!(report.convergence.ended_by == EndedBy::Saturation && flood.rejected > 0);
    assert!(high - low < 0.031 * (high + low), "{low} to {high}");
}

#[test]
fn the_new_keys_read_back_and_bad_ones_are_refused() {
    let keys = "run={warmup: ' Auto', precision: 5%, p99_precision: 0.1, fast_forward: 1k}";
    let resolved = scenario(SMALL, &[keys]);
    assert_eq!(scenario(&resolved.to_yaml(), &[]), resolved);
    assert!(
        resolved.to_yaml().contains("warmup: auto") && resolved.run.warmup_requests().is_none()
    );
    for (keys, expected) in [
        ("{warmup: atuo}", "run.warmup: expected auto or a"),
        ("{precision: 5}", "run.precision: expected a share"),
        ("{p99_precision: 0}", "run.p99_precision: expected at least 0.01%"),
        ("{precison: 5%}", "did you mean \"precision\"?"),
        ("{warmup: 10, fast_forward: 11}", "run.fast_forward: expected at most the warm-up's 10"),
        ("{precision: 5%, requests: 50, requests_limit: 49}", "run.requests_limit: expected 50 to"),
    ] {
        let mut draft = Draft::built_in("demo").unwrap();
        draft.set(&format!("run={keys}")).unwrap();
        let message = draft.resolve().unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
    let idle = scenario(SMALL, &["run.warmup_limit=5"]).warnings();
    assert_eq!(idle, ["run.warmup_limit has no effect unless run.warmup is auto"]);
}

#[test]
fn compare_names_a_winner_only_where_settled_intervals_show_one() {
    let compare =
        |more: &str| with_file(SMALL, &format!("compare --set run.requests=1500 {more}")).stdout;
    let clear = compare("--seeds 1 --set run.warmup=auto --systems static,cpu-only");
    assert!(clear.contains("kv: cpu-only has the lowest mean."), "{clear}");
    let alike = compare("--seeds 2 --set run.warmup=auto --systems gutenberg,cpu-only");
    assert!(alike.contains("no winner on the p99, since the intervals do not tell"), "{alike}");
    let early = compare("--seeds 1 --set phases=[{at:\t0,burst:\t300}] --systems static,cpu-only");
    assert!(early.contains("1 not settled") && early.contains("had not settled; try"), "{early}");
    assert!(!early.contains("has the lowest"), "{early}");
}

#[test]
fn a_sweep_flags_its_unsettled_runs_and_gives_their_intervals() {
    let out = tempfile::tempdir().unwrap();
    let experiment = format!(
        "scenario:{}\nset: {{run: {{warmup: 0, requests: 3000}}}}\nvary: {{start: {{calm: {{}}, burst: {{phases: [{{at: 0, burst: 250}}]}}}}}}",
        QUEUE.replace('\n', "\n  ")
    );
    let said = with_file(&experiment, &format!("sweep --json --out {}", out.path().display()));
    said.assert_has("1 of 2 runs had not settled");
    let read = |name| std::fs::read_to_string(out.path().join(name)).unwrap();
    assert!(said.result()["unsettled"] == 1 && read("report.html").contains("1 not settled"));
    assert!(
        read("results.csv")
            .contains("interval_us.mean.low,interval_us.mean.high,interval_us.p99.low")
    );
}

#[test]
fn capacitys_interval_holds_the_load_at_which_a_queue_meets_its_slo() {
    let keys = "--set run={warmup:\t500,requests:\t20000} --set services.0.slo.latency=1ms";
    let found = with_file(QUEUE, &format!("capacity --json {keys}")).result();
    let [low, qps, high] = [&found["interval_qps"][0], &found["qps"], &found["interval_qps"][1]]
        .map(|it| it.as_f64().unwrap());
    // One request in 100 takes over 1 ms when the spare rate is ln(100) in each of those.
    let truth = 10_000.0 - 100_f64.ln() * 1000.0;
    assert!(
        low < truth && truth < high && (low..high).contains(&qps) && high < 1.3 * low,
        "{found}"
    );
}

#[test]
fn a_fast_forward_is_a_prelude_of_that_length_unless_there_are_phases() {
    let keys = "run={warmup: 300, fast_forward: 120, requests: 100}";
    let Convergence { warmup_requests, fast_forwarded_requests, .. } =
        run(SMALL, &[keys]).convergence;
    assert_eq!((warmup_requests, fast_forwarded_requests), (300, 120));
    let phases = "phases=[{at: 1us, burst: 1}]";
    assert_eq!(run(SMALL, &[keys, phases]).convergence.fast_forwarded_requests, 0);
    let warnings = scenario(SMALL, &[keys, phases]).warnings();
    assert!(
        warnings[0].starts_with("run.fast_forward has no effect beside phases"),
        "{warnings:?}"
    );
}

#[test]
fn after_a_prelude_every_system_sees_the_same_requests() {
    let gaps_under = |system| {
        let length = "run={warmup: 100, fast_forward: 100, requests: 300}";
        let (_, mut records) = run_with_records(scenario(SMALL, &[length, system]).setup());
        records.sort_by_key(|record| record.id);
        let gaps: Vec<u64> =
            records.windows(2).map(|pair| pair[1].arrived_ps - pair[0].arrived_ps).collect();
        (gaps[..99].to_vec(), gaps[100..].to_vec())
    };
    assert_eq!(gaps_under("system=gutenberg"), gaps_under("system=static"));
}
