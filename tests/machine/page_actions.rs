//! What the planner chooses, and that each part can be switched off.

use gutenberg::Report;
use gutenberg::report::PageCounts;
use gutenberg::scenario::BuiltIn;

use crate::support::{PAPER, SMALL, mean_us, run};

fn built_in(name: &str, overrides: &[&str]) -> Report {
    run(BuiltIn::scenario(name).unwrap().text, &[&["run.requests=1000"], overrides].concat())
}

const SETTLED: &str = "run={warmup: 2000, requests: 500}";

/// Requests of a tenth of the length, so that a short run has time to repay its moves.
const SHORTER: [&str; 4] = [
    "services.0.workload.scale=0.1",
    "services.0.qps=10M",
    "policy.window=100us",
    "run={warmup: 20000, requests: 2000}",
];

fn assert_chosen_and_pays(
    name: &str,
    overrides: &[&str],
    part: &str,
    pages_of: fn(&PageCounts) -> u64,
) {
    let with = built_in(name, &[&[SETTLED], overrides].concat());
    let without =
        built_in(name, &[&[SETTLED, &format!("policy.without={part}")], overrides].concat());
    let PageCounts { home, read_replica, delta_replica, cpu, .. } = with.pages;
    assert!(
        2 * pages_of(&with.pages) > home + read_replica + delta_replica + cpu,
        "{:?}",
        with.pages
    );
    assert_eq!(pages_of(&without.pages), 0);
    assert!(
        mean_us(&with) < 0.98 * mean_us(&without),
        "{} against {}",
        mean_us(&with),
        mean_us(&without)
    );
}

#[test]
fn unwritten_pages_get_read_replicas() {
    assert_chosen_and_pays("read-mostly", &[], "read-replicas", |pages| pages.read_replica);
}

#[test]
fn sparsely_written_pages_get_delta_replicas() {
    assert_chosen_and_pays("sparse-writes", &SHORTER, "delta-replicas", |pages| {
        pages.delta_replica
    });
}

/// The load is one that the helpers can carry alone.
#[test]
fn write_hot_pages_go_to_the_cpu() {
    assert_chosen_and_pays("write-hot", &["services.0.qps=300k"], "cpu", |pages| pages.cpu);
}

/// The table has 256 pages, which begin empty, and one more holds the anchor. There is no page table.
#[test]
fn write_hot_pages_that_the_helpers_cannot_take_get_no_replicas() {
    let PageCounts { home, read_replica, delta_replica, cpu, .. } =
        built_in("write-hot", &[SETTLED, PAPER[0], PAPER[1], "hardware.tlbs=false"]).pages;
    assert_eq!((home + cpu, read_replica, delta_replica), (257, 0, 0));
    assert!(cpu > 0 && home > 0, "{cpu} on the CPU, {home} at home");
}

/// Two of its pages each anchor more requests than a stack can serve.
#[test]
fn a_hot_anchor_gets_replicas_though_another_stack_is_overloaded_too() {
    let report =
        run(BuiltIn::scenario("live").unwrap().text, &["run={warmup: 4000, duration: 4ms}"]);
    assert_eq!(report.services[1].slo_met_share, Some(1.0));
}

#[test]
fn a_4_kib_delta_buffer_is_reclaimed_and_the_run_stays_clean() {
    for mode in ["policy.consistency=regular", "policy.consistency=linearizable"] {
        let report = built_in(
            "sparse-writes",
            &["hardware.delta_buffer=4KiB", "run.requests=1500", "system=gutenberg-ndp", mode],
        );
        assert!(
            report.protocol.reclaims > 0
                && report.series.iter().all(|point| point.delta_buffer_bytes <= 4096)
        );
    }
}

#[test]
fn pages_return_from_the_cpu_when_they_cool() {
    let uniform_then_one_key = [
        PAPER[0],
        PAPER[1],
        "services.0.workload.zipf=0",
        "phases=[{at: 1ms, zipf: 3}]",
        "run={warmup: 0, duration: 4ms}",
    ];
    let report = run(SMALL, &uniform_then_one_key);
    let most = report.series.iter().map(|point| point.pages.cpu).max().unwrap();
    assert!(
        report.actions.to_ndp > 0 && 2 * report.pages.cpu < most,
        "{} of {most}",
        report.pages.cpu
    );
}

#[test]
fn a_full_cpu_cache_gives_way_to_hotter_pages() {
    // Too short for any page to cool, with room for 8 pages.
    let overrides = [
        "policy.cpu_cache_fill=0.047",
        "policy.smoothing=0.1",
        PAPER[0],
        "services.0.workload.zipf=1.2",
        "phases=[{at: 1ms, hot_set: 1}]",
        "run={warmup: 0, duration: 3ms}",
    ];
    let report = run(SMALL, &overrides);
    assert!(report.actions.to_ndp > 0 && report.actions.to_cpu > 8, "{:?}", report.actions);
    assert!(report.series.iter().all(|point| point.pages.cpu <= 8));
}

#[test]
fn each_ablation_brings_its_own_counter_to_zero() {
    type Counter = fn(&Report) -> u64;
    let counters: [(&str, Counter); 4] = [
        ("queue-routing", |report| report.policy.queue_aware_routes),
        ("placement", |report| report.actions.migrate + report.actions.add_replica),
        ("delta", |report| report.protocol.dirty_messages + report.protocol.pulls),
        ("autotune", |report| report.policy.coefficient_updates),
    ];
    for system in ["system=gutenberg", PAPER[0]] {
        let without = |part: &str| {
            built_in(
                "sparse-writes",
                // Only the paper's protocol can push whole pages without a full sync.
                &[
                    system,
                    "policy.consistency=regular",
                    &format!("policy.without=[first-placement, {part}]"),
                ],
            )
        };
        let full = without("");
        // Our policy tunes no coefficients.
        for &(part, counter) in &counters[..if system == PAPER[0] { 4 } else { 3 }] {
            let ablated = without(part);
            assert!(counter(&full) > 0 && counter(&ablated) == 0, "{system} {part}");
            assert_eq!(ablated.protocol.page_copies > 0, part == "delta", "{system} {part}");
        }
    }
}

/// Requests that touch only their own core's pages, on a machine whose helpers are of no use.
const PRIVATE: &str = "
system: gutenberg-ndp
hardware: {stacks: 4, workers_per_stack: 2, ndp_cache: 1KiB}
policy: {window: 50us}
run: {warmup: 2000, requests: 500}
services:
  - workload: {kind: synthetic, instructions: 4000, accesses: 10, footprint: 64KiB, private: 1,
               private_footprint: 32KiB, zipf: 0}
    qps: 1.5M
";

#[test]
fn private_pages_migrate_to_their_core() {
    let remote_share = |without: &str| run(PRIVATE, &[without]).memory.remote_share;
    assert!(remote_share("policy.without=placement") > 0.5);
    assert!(remote_share("policy.without=[first-placement, read-replicas, delta-replicas]") < 0.1);
}

#[test]
fn a_page_that_anchors_most_requests_is_weighed_though_nobody_reads_it() {
    let p99_us = |system: &str| {
        run(PRIVATE, &["services.0.workload.zipf=3", system]).services[0].latency_us.p99.unwrap()
    };
    for system in ["system=gutenberg-ndp", "policy.without=spilling"] {
        assert!(2.0 * p99_us(system) < p99_us("system=static"), "{system}");
    }
}
