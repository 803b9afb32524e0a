//! Two services at equal shares, one of them flooding.

use crate::support::run;

/// The machine serves about 1.4 million of these requests a second.
const PAIR: &str = "
hardware: {stacks: 4, workers_per_stack: 8, helpers: 6, orchestration_cores: 6, llc_per_core: 128KiB}
policy: {window: 200us, admission_queue: 128}
run: {warmup: 0, duration: 4ms}
services:
  - name: calm
    workload: &kv {kind: masstree, weight: light, keys: 50000, ops_per_request: 32}
    qps: 200k
    users: [5, 1, 1, 1, 1, 1]
    share: 0.5
  - {name: flood, workload: *kv, qps: 6M, users: [5, 1, 1, 1, 1, 1], share: 0.5}
";

#[test]
fn a_flood_leaves_its_neighbour_its_half() {
    let alone = &run(PAIR, &["services.flood.qps=0", "policy.lending=false"]).services[0];
    let [calm, flood] = &run(PAIR, &[]).services[..] else { panic!() };
    assert!(
        flood.offered > 3 * (calm.completed + flood.completed),
        "{} of {}",
        flood.completed,
        flood.offered
    );
    assert_eq!((calm.offered, calm.rejected, calm.starvation_windows), (alone.offered, 0, 0));
    let (p99_us, alone_p99_us) = (calm.latency_us.p99.unwrap(), alone.latency_us.p99.unwrap());
    assert!(p99_us <= 1.25 * alone_p99_us, "{p99_us} against {alone_p99_us}");
    assert_eq!(flood.starvation_windows, 0);
}

#[test]
fn once_it_is_warm_a_service_whose_data_fit_its_half_of_the_cache_hardly_feels_a_flood() {
    let p99_us = |more: &[&str]| {
        let fitting = ["hardware.llc_per_core=512KiB", "services.calm.workload.keys=20000"];
        run(PAIR, &[&fitting, more].concat()).services[0].latency_us.p99.unwrap()
    };
    let beside_us = p99_us(&["run={warmup: 20000, requests: 60000}"]);
    let alone =
        ["services.flood.qps=0", "policy.lending=false", "run={warmup: 650, requests: 2000}"];
    assert!(beside_us <= 1.15 * p99_us(&alone), "{beside_us}");
}

#[test]
fn a_reserve_keeps_the_tail_of_a_service_whose_data_fit_its_half_of_the_cache() {
    let p99_us = |more: &[&str]| {
        let fitting = [
            "hardware.llc_per_core=512KiB",
            // These few requests include the cold start, whose tail the prefetchers shift by chance.
            "hardware.prefetchers=false",
            "services.calm.workload.keys=20000",
            "run.duration=1500us",
        ];
        run(PAIR, &[&fitting, more].concat()).services[0].latency_us.p99.unwrap()
    };
    let alone_us = p99_us(&["services.flood.qps=0", "policy.lending=false"]);
    let (with_us, without_us) = (p99_us(&[]), p99_us(&["policy.without=reserve"]));
    assert!(
        with_us <= 1.25 * alone_us && without_us > 1.15 * with_us,
        "{with_us} {without_us} {alone_us}"
    );
}

/// With any core legal, since a user whose queued requests all need busy cores loses its turn.
#[test]
fn a_heavy_user_gets_no_more_than_the_light_ones_with_a_backlog() {
    let flood = &run(PAIR, &["system=least-loaded", "run.duration=2ms"]).services[1];
    assert!(flood.users[0].offered > 4 * flood.users[1].offered);
    let completed: Vec<u64> = flood.users.iter().map(|user| user.completed).collect();
    assert!(completed.iter().all(|&count| count * 10 >= completed[0] * 9), "{completed:?}");
}

#[test]
fn the_greedy_scheduler_lets_a_flood_starve_its_neighbour() {
    let calm = &run(PAIR, &["policy.scheduler=greedy", "run.duration=1ms"]).services[0];
    assert!(calm.starvation_windows > 0 && calm.paper_starvation_windows > 0);
}

#[test]
fn a_service_alone_borrows_the_whole_machine() {
    let busy_share = |lending: &str| {
        let report =
            run(PAIR, &["system=least-loaded", "services.calm.qps=0", "run.duration=1ms", lending]);
        let of = |name: &str| {
            report.resources.iter().find(|resource| resource.name == name).unwrap().utilisation
        };
        (of("ndp_workers"), of("cpu_helpers"))
    };
    assert!(
        matches!(busy_share("policy.lending=true"), (0.9.., 0.9..)),
        "{:?}",
        busy_share("policy.lending=true")
    );
    assert!(matches!(busy_share("policy.lending=false"), (..=0.5, ..=0.5)));
}
