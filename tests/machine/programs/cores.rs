//! The core model, as the microbenchmarks of `validate.c` see it.

use gutenberg::Cores;
use gutenberg::workloads::Memory;
use serde_json::Value;

use super::Whole;
use crate::support::{
    Said, Script, assert_near, command, run_with_records, scenario, script_service,
};

/// The time of one of the microbenchmark's operations.
pub(super) fn time_ns(on: Cores, overrides: &[&str], arguments: &str) -> f64 {
    let whole = Whole::new("builtin:validate", &arguments.split(' ').collect::<Vec<_>>());
    whole.time_ns(on, overrides);
    let output = String::from_utf8(whole.output()).unwrap();
    output.split(' ').next().unwrap().parse::<f64>().unwrap() / 1e3
}

/// Every step misses the private caches. Its slice is so far away that nothing else counts.
pub(super) const FAR_CACHE: [&str; 4] = [
    "hardware.prefetchers=false",
    "hardware.cpu_l1=1KiB",
    "hardware.cpu_l2=4KiB",
    "hardware.llc_latency=994.17ns",
];
const MISS_NS: f64 = 1000.0;

fn step_ns(chains: u32, more: &[&str]) -> f64 {
    time_ns(Cores::Helpers, &[&FAR_CACHE[..], more].concat(), &format!("chase 65536 {chains}"))
}

#[test]
fn dependent_misses_take_their_sum() {
    assert_near(step_ns(1, &[]), MISS_NS, 0.005);
}

#[test]
fn independent_misses_overlap_up_to_the_fill_buffers() {
    assert_near(step_ns(8, &[]), MISS_NS, 0.03);
    assert_near(step_ns(16, &[]), 2.0 * MISS_NS, 0.03);
    assert_near(step_ns(8, &["hardware.cpu_fill_buffers=2"]), 4.0 * MISS_NS, 0.03);
}

#[test]
fn independent_misses_overlap_only_within_the_window() {
    assert_near(step_ns(8, &["hardware.cpu_core.window=4"]), 2.0 * MISS_NS, 0.03);
    assert_near(step_ns(8, &["hardware.cpu_core.window=1"]), 8.0 * MISS_NS, 0.03);
}

#[test]
fn a_worker_overlaps_as_many_misses_as_it_may_have_in_flight() {
    let far = [
        "hardware.prefetchers=false",
        "hardware.tlbs=false",
        "hardware.stacks=1",
        "hardware.ndp_cache=1KiB",
        "hardware.stack_latency=2us",
    ];
    let [one, four, eight] =
        [1, 4, 8].map(|chains| time_ns(Cores::Workers, &far, &format!("chase 65536 {chains}")));
    assert_near(one, 4045.0, 0.01);
    assert_near(four, one, 0.03);
    assert_near(eight, 2.0 * one, 0.03);
}

#[test]
fn a_mispredicted_branch_costs_the_cores_penalty() {
    for (on, core, cycle_ns, penalty) in
        [(Cores::Helpers, "cpu_core", 1.0 / 2.4, 16.0), (Cores::Workers, "ndp_core", 0.5, 10.0)]
    {
        let cycles = |overrides: &[&str]| time_ns(on, overrides, "branch") / cycle_ns;
        // The branch also waits for the two instructions that give it its bit.
        assert!((penalty..penalty + 2.5).contains(&cycles(&[])), "{}", cycles(&[]));
        let dearer = cycles(&[&format!("hardware.{core}.mispredict_cycles=100")]);
        assert_near(dearer - cycles(&[]), 100.0 - penalty, 0.03);
    }
}

#[test]
fn a_measured_upmem_runs_one_thread_14_times_slower_than_the_papers() {
    let [papers, measured] = ["upmem", "upmem-measured"]
        .map(|profile| time_ns(Cores::Workers, &[&format!("hardware.profile={profile}")], "issue"));
    assert_near(measured, 11.0 / 0.35, 0.005);
    assert_near(measured / papers, 11.0 * 450.0 / 350.0, 0.005);
}

#[test]
fn a_measured_upmem_reads_2_kib_at_the_published_rate() {
    let yaml = "{system: static, hardware: {profile: upmem-measured, stacks: 1}, run: {warmup: 0},
                 services: [{workload: {kind: masstree}, qps: 0}], phases: [{at: 1us, burst: 1}]}";
    let read: Script =
        |core, turn| Box::pin(async move { core.read(turn.base, &mut [0; 256]).await });
    let mut setup = scenario(yaml, &[]).setup();
    script_service(&mut setup, 0, 1, read);
    let record = &run_with_records(setup).1[0];
    assert_near(2048e6 / (record.ended_ps - record.started_ps) as f64, 628.0, 0.05);
}

#[test]
fn validate_refuses_keys_that_are_not_the_hardwares() {
    for (assignment, message) in
        [("system=static", "under hardware"), ("hardware.stakcs=2", "did you mean")]
    {
        let said = Said::from(command(&["validate", "--set", assignment]));
        assert_eq!(said.status, Some(2));
        assert!(said.stderr.contains(message), "{}", said.stderr);
    }
}

#[test]
#[ignore = "it takes a minute, so CI runs it apart"]
fn the_host_is_close_to_real_ones_and_the_manual_says_how_close() {
    let folder = tempfile::tempdir().unwrap();
    let said =
        Said::from(command(&["validate", "--json", "--out", folder.path().to_str().unwrap()]));
    let validation: Value = serde_json::from_str(&said.stdout).unwrap();
    assert!(validation["host_error_max"].as_f64().unwrap() <= 0.2, "{validation}");
    assert!(validation["host_error_mean"].as_f64().unwrap() <= 0.15, "{validation}");
    assert!(validation["haswell_error_mean"].as_f64().unwrap() <= 0.1, "{validation}");
    assert!(validation["silvermont_error_mean"].as_f64().unwrap() <= 0.205, "{validation}");
    let page = std::fs::read_to_string(folder.path().join("report.html")).unwrap();
    assert_eq!(page.matches("<svg").count(), 4);

    let manual = include_str!("../../../docs/measured/validate.md").to_lowercase();
    for figure in validation["figures"].as_array().unwrap() {
        let name = format!("| {}, ", figure["name"].as_str().unwrap().to_lowercase());
        let row =
            manual.lines().find(|row| row.contains(&name)).unwrap_or_else(|| panic!("{name}"));
        let percent = (100.0 * figure["error"].as_f64().unwrap()).round() + 0.0;
        assert!(row.contains(&format!("| {percent:+}% |")), "{row}: {percent}%");
    }
}
