//! A service moves wholly to the CPU when that pays, and leaves when it outgrows the helpers.

use crate::support::{mean_us, run};

/// The four helpers can serve about 2.5 million requests a second.
const FITS: &str = "
hardware: {stacks: 8, workers_per_stack: 4, helpers: 4, orchestration_cores: 4, llc_per_core: 256KiB,
           delta_buffer: 64KiB}
policy: {window: 50us}
run: {warmup: 3000, requests: 1000}
services:
  - {name: kv, workload: {kind: masstree, keys: 20000, ops_per_request: 8}, qps: 2M}
";

#[test]
fn a_service_that_the_helpers_can_carry_ends_up_as_fast_as_under_cpu_only() {
    let (with, without) = (run(FITS, &[]), run(FITS, &["policy.without=consolidation"]));
    assert!(mean_us(&with) < 1.05 * mean_us(&run(FITS, &["system=cpu-only"])));
    assert!(1.5 * mean_us(&with) < mean_us(&without), "{}", mean_us(&without));
    assert!(with.policy.consolidating_actions > 0 && without.policy.consolidating_actions == 0);
}

#[test]
fn a_light_load_settles_though_no_page_has_much_evidence() {
    let light = ["services.0.qps=50k", "run={warmup: 500, requests: 300}"];
    assert_eq!(run(FITS, &light).services[0].on_cpu_share, Some(1.0));
}

#[test]
fn a_service_stays_spread_if_its_load_or_its_data_are_too_large_or_the_cpu_is_slow() {
    for change in
        ["services.0.qps=3.5M", "hardware.llc_per_core=32KiB", "hardware.llc_latency=200ns"]
    {
        assert_eq!(run(FITS, &[change]).policy.consolidating_actions, 0, "{change}");
    }
}

#[test]
fn a_service_leaves_the_cpu_when_its_load_outgrows_the_helpers() {
    let grown = ["phases=[{at: 1ms, qps: 3.5M}]", "run={warmup: 14000, requests: 2000}"];
    let report = run(FITS, &grown);
    assert!(report.policy.consolidating_actions > 0 && !report.saturated);
    assert!(report.services[0].on_cpu_share < Some(0.5));
    assert!(run(FITS, &[&grown[..], &["system=cpu-only"]].concat()).saturated);
}

#[test]
fn the_pages_that_a_consolidated_service_no_longer_uses_go_home() {
    let narrowed = [
        "services.0.workload={kind: masstree, keys: 20000, ops_per_request: 8, zipf: 0, write_share: 0}",
        "phases=[{at: 1ms, zipf: 3}]",
        "run={warmup: 0, duration: 4ms}",
    ];
    let report = run(FITS, &narrowed);
    let most = report.series.iter().map(|point| point.pages.cpu).max().unwrap();
    assert!(2 * report.pages.cpu < most, "{} of {most}", report.pages.cpu);
}
