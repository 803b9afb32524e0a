use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::*;

/// The latencies of an M/M/1 queue at 70% load, whose mean service time is a microsecond.
fn queue(seed: u64, requests: usize, first_wait_us: f64) -> Latencies {
    let (mut random, mut wait_us) = (Pcg64Mcg::seed_from_u64(seed), first_wait_us);
    let mut exponential = || -libm::log(1.0 - random.random::<f64>());
    let mut latencies = Latencies::new();
    for _ in 0..requests {
        let latency_us = wait_us + exponential();
        latencies.add((latency_us * 1e6) as u64);
        wait_us = (latency_us - exponential() / 0.7).max(0.0);
    }
    latencies
}

fn means_of(values: impl IntoIterator<Item = f64>) -> Means {
    let mut means = Means::new(1);
    values.into_iter().for_each(|value| _ = means.add(value));
    means
}

/// Intervals that ignored the correlation would hold the mean about a quarter of the time.
#[test]
fn intervals_hold_a_queues_true_values_and_it_is_seldom_said_to_drift() {
    let (mean_ps, p99_ps) = (1e6 / 0.3, libm::log(100.0) * 1e6 / 0.3);
    let mut counts = [0; 4];
    for seed in 0..200 {
        let latencies = queue(seed, 20_000, 0.0);
        let holds = |[low, _, high]: [f64; 3], truth| (low..=high).contains(&truth);
        let [least, most] = latencies.share_slower_than(p99_ps as u64).unwrap();
        let found = [
            holds(latencies.mean_ps().unwrap(), mean_ps),
            holds(latencies.percentile_ps(0.01).unwrap(), p99_ps),
            holds([least, 0.0, most], 0.01),
            !latencies.means_ps.drifts(),
        ];
        counts.iter_mut().zip(found).for_each(|(count, found)| *count += u32::from(found));
    }
    println!("{counts:?}");
    assert!(counts.iter().all(|&count| count >= 180) && counts[0] < 200, "{counts:?}");
}

/// So short a run meets about one cluster of the slowest thousandth, and most runs meet none.
#[test]
fn the_interval_of_a_share_holds_it_even_where_no_request_was_that_slow() {
    for share in [0.1, 0.01, 0.001] {
        let latency_ps = (-libm::log(share) * 1e6 / 0.3) as u64;
        let holds = |&seed: &u64| {
            let [least, most] = queue(seed, 2000, 0.0).share_slower_than(latency_ps).unwrap();
            (least..=most).contains(&share)
        };
        let count = (0..200).filter(holds).count();
        assert!(count >= 180, "{share}: {count}");
    }
    let [_, most] = queue(1, 2000, 0.0).share_slower_than(1_000_000_000).unwrap();
    assert!(most < 0.003, "{most}");
}

#[test]
fn a_pace_shows_a_slight_shift_among_requests_of_all_sizes() {
    let shift = |rise: f64| {
        let (mut random, mut pace) = (Pcg64Mcg::seed_from_u64(1), Pace::new());
        for request in 0..4000 {
            let instructions = random.random_range(1..10_000);
            let each_ps = if request < 3000 { 500.0 } else { 500.0 * (1.0 + rise) };
            pace.add((instructions as f64 * each_ps) as u64, instructions);
        }
        pace.shift(0.5..0.75).unwrap()
    };
    let (level, risen) = (shift(0.0), shift(0.02));
    assert!(level.size < 1e-9 && (0.018..0.021).contains(&risen.size) && risen.margin < 0.01);
}

#[test]
fn too_few_values_give_no_interval() {
    let given = |requests| {
        let latencies = queue(1, requests, 0.0);
        (latencies.mean_ps().is_some(), latencies.percentile_ps(0.01).is_some())
    };
    assert_eq!(
        [99, 100, 999, 1000].map(given),
        [(false, false), (true, false), (true, false), (true, true)]
    );
}

#[test]
fn equal_values_have_an_interval_of_no_width() {
    let mut latencies = Latencies::new();
    (0..5000).for_each(|_| latencies.add(1024));
    assert_eq!(latencies.mean_ps(), Some([1024.0; 3]));
    assert_eq!(latencies.percentile_ps(0.01), Some([1024.0; 3]));
    let in_words = |latency_ps| format!("{:.5?}", latencies.share_slower_than(latency_ps).unwrap());
    assert_eq!([1024, 1023].map(in_words), ["[0.00000, 0.00088]", "[0.99912, 1.00000]"]);
}

#[test]
fn a_backlog_at_the_start_is_found_and_must_lie_in_the_first_half() {
    // It drains by 0.43 us a request, and so within about 1,400.
    let means_after = |requests| queue(1, requests, 600.0).means_ps;
    let long = means_after(10_000);
    assert!((1100..1800).contains(&long.transient(0.0).unwrap()) && long.drifts());
    assert_eq!(long.has_settled(0.0), Some(true));
    assert_eq!(means_after(2000).has_settled(0.0), Some(false));
    assert_eq!(means_after(49).has_settled(0.0), None);
}

#[test]
fn a_trend_and_a_late_step_are_drift_and_a_slight_one_is_not() {
    let ramp = |rise: f64| means_of((0..1000).map(|step| 1.0 + rise * f64::from(step) / 1000.0));
    assert!(ramp(0.2).drifts() && ramp(0.2).has_settled(0.0) == Some(false));
    assert!(!ramp(0.02).drifts() && ramp(0.02).has_settled(0.0) == Some(true));
    assert!(means_of((0..1000).map(|step| if step < 900 { 1.0 } else { 2.0 })).drifts());
}

#[test]
fn a_stray_count_within_the_noise_is_no_transient() {
    let counts = means_of([50.0, 10.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0]);
    assert_eq!((counts.transient(1.0), counts.transient(0.0)), (Some(2), Some(8)));
}
