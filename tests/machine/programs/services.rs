//! Programs as services: their requests, their loading, and the report of where their time went.

use gutenberg::report::TimeCause;

use super::{TINY, fixture};
use crate::support::{Said, assert_near, command, run, run_service};

/// The id, the user, the key, the kind and the size of each operation that a service was given.
fn operations(keys: &str, overrides: &[&str]) -> (Said, Vec<[u64; 5]>) {
    let workload =
        format!("kind: program, file: '{}', args: [print, serving], {keys}", fixture("misbehave"));
    let said = run_service(&format!("workload: {{{workload}}}"), overrides);
    assert_eq!(said.status, Some(0), "{}", said.stderr);
    let numbers = |line: &str| {
        line.split(' ').map(|it| it.parse().unwrap()).collect::<Vec<_>>().try_into().unwrap()
    };
    let mut all: Vec<[u64; 5]> =
        said.stderr.lines().filter_map(|line| line.strip_prefix("op ")).map(numbers).collect();
    all.sort_by_key(|operation| operation[0]);
    (said, all)
}

#[test]
fn every_system_gives_a_program_the_same_requests_and_a_phase_changes_them() {
    let keys = "keys: 50, ops_per_request: 4, write_share: 0, value_size: 10B";
    let overrides = [
        "run={warmup: 0, duration: 4ms}",
        "phases=[{at: 2ms, write_share: 1}]",
        "services.0.users=[1, 1]",
    ];
    let (said, all) = operations(keys, &overrides);
    said.assert_has("loaded 50 keys");
    assert_eq!(all, operations(keys, &[&overrides[..], &["system=cpu-only"]].concat()).1);
    assert!(all.iter().all(|&[_, _, key, _, size]| key < 50 && size == 10));
    assert!(all.is_sorted_by_key(|operation| operation[3]));
    let count =
        |field: usize, value| all.iter().filter(|operation| operation[field] == value).count();
    assert!(count(1, 0) > 100 && count(1, 1) > 100 && count(0, 7) == 4);
    let counted = &said.result()["services"][0]["operations"];
    assert_eq!([&counted["reads"], &counted["writes"]], [count(3, 0), count(3, 1)]);
}

#[test]
fn requests_come_from_a_trace_or_a_ycsb_file() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let path = file.path().display();
    std::fs::write(&file, "key,op,size\n700,get,5\n30,set,90\n700,delete,5\n").unwrap();
    let (said, all) =
        operations(&format!("zipf: 1, trace: {{file: '{path}', columns: {{size: size}}}}"), &[]);
    assert_eq!(all, [[0, 0, 1, 0, 5], [1, 0, 0, 1, 90], [2, 0, 1, 3, 5]]);
    said.assert_has("loaded 2 keys");
    assert_eq!(said.warnings(), ["services.0.workload.zipf has no effect beside a trace"]);

    let mix = "readproportion=0\nupdateproportion=0\ninsertproportion=0.5\nscanproportion=0.5";
    std::fs::write(
        &file,
        format!("recordcount=9\nfieldcount=3\nfieldlength=7\nmaxscanlength=2\n{mix}"),
    )
    .unwrap();
    let (said, all) = operations(&format!("ycsb: '{path}'"), &["run={warmup: 0, requests: 40}"]);
    said.assert_has("loaded 9 keys");
    let (inserts, scans): (Vec<[u64; 5]>, Vec<_>) =
        all.iter().partition(|operation| operation[3] == 2);
    assert!(
        inserts.len() > 10 && inserts.iter().zip(9..).all(|(it, key)| it[2] == key && it[4] == 21)
    );
    assert!(scans.len() > 10 && scans.iter().all(|it| it[3] == 4 && (1..=2).contains(&it[4])));
}

#[test]
fn a_sweep_loads_a_program_once_and_gets_the_digest_of_a_single_run() {
    let folder = tempfile::tempdir().unwrap();
    let path_of = |name: &str| folder.path().join(name).to_str().unwrap().to_owned();
    let service =
        format!("{{kind: program, file: '{}', args: [nothing, serving]}}", fixture("misbehave"));
    std::fs::write(
        path_of("one.yaml"),
        format!("run: {{warmup: 0, requests: 30}}\nservices: [{{workload: {service}}}]"),
    )
    .unwrap();
    let vary = "{system: [static, gutenberg], seed: [1, 2], hardware.stacks: [2, 3]}";
    std::fs::write(path_of("grid.yaml"), format!("scenario: one.yaml\nvary: {vary}")).unwrap();
    let swept = Said::from(command(&["sweep", &path_of("grid.yaml"), "--out", &path_of("out")]));
    assert_eq!(
        (swept.status, swept.stderr.matches("loaded 100000 keys").count()),
        (Some(0), 1),
        "{}",
        swept.stderr
    );

    let single = Said::from(command(&[
        "run",
        &path_of("one.yaml"),
        "--json",
        "--seed",
        "2",
        "--set",
        "hardware.stacks=3",
    ]));
    let read = |name| std::fs::read_to_string(path_of(name)).unwrap();
    assert!(read("out/results.csv").contains(single.result()["digest"].as_str().unwrap()));
    assert!(read("out/report.html").contains("<td>gutenberg_receive_all_</td>"));
}

#[test]
fn a_service_with_tailbench_s_harness_serves_its_own_requests_from_fewer_threads_than_cores() {
    let workload =
        format!("workload: {{kind: program, file: '{}'}}, qps: 9M", fixture("harnessed"));
    let said = run_service(&workload, &["system=least-loaded", "run={warmup: 0, requests: 400}"]);
    let service = &said.result()["services"][0];
    assert_eq!(service["completed"], 400);
    said.assert_has("it ticks");
    assert!(service["program"]["functions"].to_string().contains("[waiting for a thread]"));
    run_service(&workload, &["phases=[{at: 1us, zipf: 1}]"])
        .assert_refused("makes its own requests");
}

/// 200 requests for `lingering`, a hundred microseconds apart on average.
fn linger(spins: u64, rounds: u64, requests: u64) -> Said {
    let file = fixture("lingering");
    let limits = "limits: {instructions: 5M}";
    let workload =
        format!("kind: program, file: '{file}', args: [{spins}, {rounds}, {requests}], {limits}");
    run_service(
        &format!("workload: {{{workload}}}, qps: 10k"),
        &["system=cpu-only", "run={warmup: 0, requests: 200}"],
    )
}

fn latency_us(said: &Said, figure: &str) -> f64 {
    said.result()["services"][0]["latency_us"][figure].as_f64().unwrap()
}

#[test]
fn a_request_ends_at_its_response_and_later_work_delays_only_the_next() {
    let [plain, busy] = [0, 1000].map(|rounds| linger(0, rounds, 200));
    assert_near(latency_us(&busy, "p50"), latency_us(&plain, "p50"), 0.05);
    let swamped = linger(0, 100_000, 200);
    assert!(latency_us(&swamped, "mean") > 100.0 * latency_us(&plain, "mean"));
    assert!(swamped.result()["services"][0]["service_us"]["p50"].as_f64().unwrap() < 1.0);
}

#[test]
fn a_service_that_leaves_its_loop_too_early_is_told_how_far_it_came() {
    let said = linger(0, 0, 150);
    assert_eq!(said.status, Some(1));
    said.assert_has("exited with status 0 after 150 requests, and the run has more");
}

#[test]
fn threads_that_spin_on_from_loading_come_to_rest_first_or_yield_to_requests() {
    let [plain, finite, endless] = [0, 500_000, u32::MAX.into()].map(|spins| linger(spins, 0, 200));
    assert_eq!(finite.warnings(), plain.warnings());
    assert_near(latency_us(&finite, "mean"), latency_us(&plain, "mean"), 0.05);
    endless.assert_has("a thread never rests, in work at 0x");
    assert_near(latency_us(&endless, "p50"), latency_us(&plain, "p50"), 0.05);
}

#[test]
fn the_functions_add_up_to_the_service_time_and_name_who_waits_for_what() {
    let workload = "services.0.workload={kind: program, file: 'builtin:kv', keys: 3000, zipf: 2, ops_per_request: 4}";
    let report = run(
        TINY,
        &[
            workload,
            "system=least-loaded",
            "services.0.qps=300k",
            "run={warmup: 100, requests: 400}",
        ],
    );
    let (service, profile) = (&report.services[0], report.services[0].program.as_ref().unwrap());
    let total_us: f64 = profile.functions.iter().map(|it| it.time_us.total()).sum();
    assert_near(total_us, service.service_us.mean.unwrap(), 1e-3);
    let remote_us: f64 = profile.functions.iter().map(|it| it.time_us.remote_memory).sum();
    assert_near(remote_us, service.breakdown_us[TimeCause::RemoteMemory], 1e-9);

    let function =
        |name: &str| profile.functions.iter().find(|it| it.name == name).unwrap().time_us;
    let data = |name: &str| profile.data.iter().find(|it| it.name == name).unwrap().time_us;
    assert!(function("find").remote_memory > 0.0 && function("find").swap == 0.0);
    assert!(service.breakdown_us.locks > 0.0);
    assert_near(function("handle").locks, service.breakdown_us.locks, 1e-9);
    assert_near(data("buckets").locks, service.breakdown_us.locks, 1e-9);
    assert!(data("[heap from put]").remote_memory > 0.0 && data("[heap from put]").swap == 0.0);
    let summary = gutenberg::Summary(&report).to_string();
    assert!(summary.contains("\n  find ") && summary.contains("\n  buckets "), "{summary}");
}

#[test]
fn the_router_learns_where_a_key_lies() {
    let workload = "services.0.workload={kind: program, file: 'builtin:kv', keys: 2000, zipf: 0, write_share: 0, args: [--buckets, 2000]}";
    let remote_us = |warmup: u64| {
        let length = format!("run={{warmup: {warmup}, requests: 400}}");
        let report = run(TINY, &[workload, "system=static", "hardware.ndp_cache=2KiB", &length]);
        let data = &report.services[0].program.as_ref().unwrap().data;
        let of_table =
            data.iter().filter(|it| ["[heap from put]", "buckets"].contains(&it.name.as_str()));
        of_table.map(|it| it.time_us.remote_memory).sum::<f64>()
    };
    let (at_first, later) = (remote_us(0), remote_us(8000));
    assert!(later < 0.7 * at_first, "{at_first} {later}");
}

#[test]
fn the_header_is_the_one_that_the_example_was_built_with() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/guest/programs/gutenberg.h");
    assert_eq!(command(&["header"]).stdout, std::fs::read(path).unwrap());
}
