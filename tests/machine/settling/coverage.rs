//! How often the intervals hold a known queue's true values.

use gutenberg::report::EndedBy;

use super::{QUEUE, QUEUE_MEAN_US, summary, with_file};
use crate::support::run;

/// Of so many seeds, those on which each interval holds its truth.
fn covered<const N: usize>(seeds: u64, holds: impl Fn(u64) -> [bool; N] + Sync) -> [usize; N] {
    let held: Vec<[bool; N]> = std::thread::scope(|scope| {
        let holds = &holds;
        let half =
            |first| scope.spawn(move || (first..=seeds).step_by(2).map(holds).collect::<Vec<_>>());
        [1, 2].map(half).into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    std::array::from_fn(|figure| held.iter().filter(|held| held[figure]).count())
}

fn holds(interval: Option<[f64; 2]>, truth: f64) -> bool {
    interval.is_some_and(|[low, high]| (low..=high).contains(&truth))
}

#[test]
#[ignore = "it takes a minute, so CI runs it apart"]
fn a_queues_intervals_hold_its_true_mean_and_p99_on_nine_in_ten_seeds() {
    let with = |precision| {
        covered(200, |seed| {
            let report = run(QUEUE, &[&format!("seed={seed}"), precision]);
            let (intervals, ended_by) =
                (report.services[0].interval_us, report.convergence.ended_by);
            assert!(ended_by == EndedBy::Goal && report.settled, "{}", summary(&report));
            [
                holds(intervals.mean, QUEUE_MEAN_US),
                holds(intervals.p99, 100_f64.ln() * QUEUE_MEAN_US),
            ]
        })
    };
    let ([mean, p99_beside], [_, p99]) = (with("run.precision=5%"), with("run.p99_precision=10%"));
    println!(
        "of 200 seeds: the mean {mean}, p99 beside it {p99_beside}, p99 at its own precision {p99}"
    );
    assert!(mean >= 180 && p99_beside >= 180 && p99 >= 180);
}

#[test]
#[ignore = "it takes a quarter of a minute, so CI runs it apart"]
fn the_slos_interval_holds_the_true_share_on_nine_in_ten_seeds() {
    for length in ["run={warmup: 500, requests: 2000}", "run={}"] {
        let counts = covered(200, |seed| {
            [0.9, 0.99, 0.999].map(|share: f64| {
                let slo = format!(
                    "services.0.slo.latency={:.0}us",
                    -(1.0 - share).ln() * 1.003 * QUEUE_MEAN_US
                );
                let interval = run(QUEUE, &[&format!("seed={seed}"), length, &slo]).services[0]
                    .slo_met_interval;
                assert!(interval.is_some_and(|[low, high]| high - low < 0.5));
                holds(interval, share)
            })
        });
        println!("of 200 seeds with {length}: shares of 90%, 99% and 99.9% {counts:?}");
        assert!(counts.iter().all(|&count| count >= 180));
    }
}

#[test]
#[ignore = "it takes a minute, so CI runs it apart"]
fn a_capacitys_interval_holds_the_true_load_on_nine_in_ten_seeds() {
    // The share `1 - target` takes over `latency` when the spare rate is its logarithm in each of those.
    let truth = |latency_s: f64, target: f64| 10_000.0 + (1.0 - target).ln() / latency_s;
    let counts = covered(40, |seed| {
        [(0.001, 0.9), (0.001, 0.99), (0.001, 0.999), (0.1, 0.99)].map(|(latency_s, target)| {
            let slo = format!("services.0.slo={{latency:\t{latency_s}s,target:\t{target}}}");
            let keys = format!("capacity --json --seed {} --set run={{}} --set {slo}", 3 * seed);
            let interval = with_file(QUEUE, &keys).result()["interval_qps"].take();
            holds(serde_json::from_value(interval).unwrap(), truth(latency_s, target))
        })
    });
    println!(
        "of 40 seeds: targets of 90%, 99% and 99.9%, and an SLO that only overload misses {counts:?}"
    );
    assert!(counts.iter().all(|&count| count >= 36));
}
