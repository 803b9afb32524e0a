//! The figures of a run that has more load than it can serve.

use gutenberg::Report;

use super::{QUEUE, with_file};
use crate::support::{SMALL, assert_near, run};

/// The queue serves 10,000 requests a second, and gets 15,000.
fn overloaded(more: &[&str]) -> Report {
    let keys = [
        "services.0.qps=15k",
        "services.0.workload.spread=constant",
        "policy={admission_queue: 100k, window: 10ms}",
    ];
    run(QUEUE, &[&keys, more].concat())
}

#[test]
fn throughput_and_energy_do_not_depend_on_the_warm_ups_backlog() {
    let [cold, warm] =
        [0, 2000].map(|warmup| overloaded(&[&format!("run={{warmup: {warmup}, requests: 1000}}")]));
    assert_near(cold.services[0].throughput_qps, 10_000.0, 0.01);
    assert_near(warm.services[0].throughput_qps, 10_000.0, 0.01);
    assert_near(warm.energy_estimate.total_uj, cold.energy_estimate.total_uj, 0.25);
}

#[test]
fn a_neighbours_backlog_does_not_lower_a_services_throughput() {
    let quiet = "services.1={name: quiet, workload: {kind: synthetic, instructions: 1k, accesses: 0}, qps: 2k}";
    let report = overloaded(&[
        quiet,
        "hardware.workers_per_stack=2",
        "services.0.qps=60k",
        "run={warmup: 0, duration: 300ms}",
    ]);
    assert_near(report.services[1].throughput_qps, 2000.0, 0.1);
}

#[test]
fn the_series_goes_on_window_by_window_until_the_backlog_is_served() {
    let report = overloaded(&["run={warmup: 0, requests: 3000}"]);
    let (last, whole) = report.series.split_last().unwrap();
    assert!(whole.len() >= 30 && last.time_us == report.virtual_time_us);
    for (point, window) in whole.iter().zip(1..) {
        assert_eq!(point.time_us, 10_000.0 * f64::from(window));
        assert!((90..=101).contains(&point.services[0].completed), "{point:?}");
    }
}

#[test]
fn an_automatic_warm_up_does_not_wait_for_an_overloaded_queue_to_fill() {
    let report = overloaded(&["run={requests: 1000}"]);
    assert!(report.saturated && report.convergence.warmup_requests < 2000);
}

#[test]
fn a_system_beats_a_saturated_one_even_while_it_drifts_and_the_ratio_has_digits() {
    let keys = "--systems static,cpu-only --seeds 2 --set hardware.ndp_clock=2MHz --set policy.admission_queue=100k \
                --set phases=[{at:\t0,burst:\t100}] --set run={warmup:\t0,requests:\t1500}";
    let table = with_file(SMALL, &format!("compare {keys}")).stdout;
    assert!(table.contains("2 not settled") && table.contains("2 saturated"), "{table}");
    assert!(table.contains("cpu-only has the lowest mean"), "{table}");
    assert!(table.contains(" 0.0000") && !table.contains("0.00 ["), "{table}");
}
