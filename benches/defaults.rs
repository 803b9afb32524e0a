//! Whether default settings give the answers of far longer runs:
//! `cargo bench --bench defaults [-- FIRST COUNT]`.
//!
//! Each drawn scenario states only a workload and a load. `compare` runs three drawn systems on it,
//! and each then runs again with ten times its warm-up and length.

use std::cmp::Reverse;
use std::path::Path;
use std::process::{Command, ExitCode};

use gutenberg::Report;
use gutenberg::policy::System;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde_json::{Value, json};

const LONGER: u64 = 10;
const ERROR_MAX: f64 = 0.1;

/// A load lies between these parts of what the default machine's workers could serve.
const UTILISATIONS: [f64; 2] = [0.01, 0.8];
const WORKERS: f64 = 128.0;

/// A warm-up lasts some windows, however many requests they hold, and the other kinds cost more to emulate.
const SYNTHETIC_QPS_MAX: f64 = 15e6;
const OTHER_QPS_MAX: f64 = 1.5e6;

fn gutenberg(verb: &str, scenario: &Path, options: &[&str]) -> Value {
    let mut command = Command::new(env!("CARGO_BIN_EXE_gutenberg"));
    let output = command.arg(verb).arg(scenario).arg("--json").args(options).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

fn run(scenario: &Path, system: System, warmup: u64, requests: u64) -> Report {
    let length = format!("run={{warmup: {warmup}, requests: {requests}}}");
    let result = gutenberg("run", scenario, &["--system", system.name(), "--set", &length]);
    serde_json::from_value(result).unwrap()
}

/// Requests are small, so that the long runs take seconds.
fn draw_workload(random: &mut Pcg64Mcg) -> Value {
    let skews = json!([0, 0.6, 0.8, 0.99]);
    let choices = match random.random_range(0..8) {
        0..4 => json!({
            "kind": ["synthetic"], "instructions": [500, 2000, 10_000, 50_000], "accesses": [4, 10, 20, 40],
            "footprint": ["1MiB", "8MiB", "64MiB", "256MiB"], "shared_writable": [0, 0.5, 1],
            "write_share": [0.01, 0.1, 0.5], "private": [0, 0, 0.5, 0.9], "private_footprint": ["64KiB"],
            "spread": ["constant", "exponential", "lognormal"], "zipf": skews,
        }),
        4..6 => json!({
            "kind": ["masstree"], "keys": [5000, 50_000, 500_000], "ops_per_request": [1, 2, 4],
            "write_share": [0, 0.05, 0.5], "zipf": skews,
        }),
        6 => json!({
            "kind": ["program"], "file": ["builtin:kv"], "keys": [2000, 30_000],
            "ops_per_request": [1, 2, 4], "write_share": [0, 0.05, 0.5], "zipf": skews,
        }),
        _ => json!({"kind": ["silo"], "weight": ["light"], "warehouses": [8, 32], "scale": [0.01]}),
    };
    let choose = |(key, values): (&String, &Value)| {
        (key.clone(), values.as_array().unwrap().choose(random).unwrap().clone())
    };
    choices.as_object().unwrap().iter().map(choose).collect()
}

fn draw_scenario(random: &mut Pcg64Mcg, file: &Path) -> Value {
    let mut service = json!({"workload": draw_workload(random), "qps": 1000});
    let write = |service: &Value| std::fs::write(file, json!({"services": [service]}).to_string());
    write(&service).unwrap();
    let service_us = run(file, System::Static, 0, 200).services[0].service_us.mean.unwrap();
    let [least, most] = UTILISATIONS.map(f64::ln);
    let qps = random.random_range(least..most).exp() * WORKERS * 1e6 / service_us;
    let qps_max =
        if service["workload"]["kind"] == "synthetic" { SYNTHETIC_QPS_MAX } else { OTHER_QPS_MAX };
    service["qps"] = json!((qps.min(qps_max) / 1e3).ceil() * 1e3);
    write(&service).unwrap();
    service
}

fn saved_reports(folder: &Path) -> Vec<Report> {
    let read = |entry: std::io::Result<std::fs::DirEntry>| {
        let mut saved: Value =
            serde_json::from_slice(&std::fs::read(entry.unwrap().path()).unwrap()).unwrap();
        serde_json::from_value(saved["record"]["report"].take()).unwrap()
    };
    std::fs::read_dir(folder.join("runs")).unwrap().map(read).collect()
}

#[derive(Debug, Default)]
struct Tally {
    scenarios: u32,
    with_a_wrong_mean: u32,
    runs: u32,
    saturated_runs: u32,
    settled_runs: u32,
    worst_settled_error: f64,
    winners: u32,
    wrong_winners: u32,
}

impl Tally {
    fn add(&mut self, number: u64) {
        let (mut random, folder) = (Pcg64Mcg::seed_from_u64(number), tempfile::tempdir().unwrap());
        let file = folder.path().join("drawn.yaml");
        println!("{number}: {}", draw_scenario(&mut random, &file));
        let names: Vec<&str> = System::ALL.sample(&mut random, 3).map(|it| it.name()).collect();
        let options = ["--systems", &names.join(","), "--out", folder.path().to_str().unwrap()];
        let comparison = gutenberg("compare", &file, &options);

        let mut short = saved_reports(folder.path());
        short.retain(|report| report.seed == 1);
        // A close rival has run again with a longer warm-up, and that run counts.
        short.sort_by_key(|it| (it.system.name(), Reverse(it.convergence.warmup_requests)));
        short.dedup_by_key(|report| report.system);
        let longer = |report: &Report| {
            let (warmup, requests) =
                (report.convergence.warmup_requests, report.services[0].offered);
            run(&file, report.system, LONGER * warmup, LONGER * requests)
        };
        let long: Vec<Report> = short.iter().map(longer).collect();
        let wrong_means =
            short.iter().zip(&long).filter(|(it, long)| self.is_wrong(it, long)).count();
        self.scenarios += 1;
        self.with_a_wrong_mean += u32::from(wrong_means > 0);
        comparison["winners"].as_array().unwrap().iter().for_each(|it| self.judge(it, &long));
    }

    fn is_wrong(&mut self, short: &Report, long: &Report) -> bool {
        let [short_us, long_us] = [short, long].map(|it| it.services[0].latency_us.mean.unwrap());
        let error = if short.settled { (short_us / long_us - 1.0).abs() } else { 0.0 };
        let state = |it: &Report| match (it.saturated, it.settled) {
            (true, _) => "saturated",
            (_, true) => "settled",
            _ => "not settled",
        };
        println!(
            "  {:<16}{short_us:>9.3} us, {:<12} after {:>7} in {:>4.1} s; longer: {long_us:>9.3} us, {}{}",
            short.system.name(),
            state(short),
            short.convergence.warmup_requests,
            short.host.cpu_seconds,
            state(long),
            if error > ERROR_MAX { "  WRONG" } else { "" }
        );
        self.runs += 1;
        self.saturated_runs += u32::from(short.saturated);
        self.settled_runs += u32::from(short.settled);
        self.worst_settled_error = self.worst_settled_error.max(error);
        error > ERROR_MAX
    }

    /// A winner must have the lowest figure of the long runs, however narrowly.
    fn judge(&mut self, winner: &Value, long: &[Report]) {
        let figure = winner["figure"].as_str().unwrap();
        let Some(named) = winner["system"].as_str() else {
            return println!("  {figure}: no winner, since {}", winner["doubt"]);
        };
        let us = |it: &Report| json!(it.services[0].latency_us)[figure].as_f64().unwrap();
        let best = long.iter().min_by(|a, b| us(a).total_cmp(&us(b))).unwrap();
        let is_wrong = best.system.name() != named || best.saturated;
        println!("  {figure}: {named}{}", if is_wrong { "  WRONG" } else { "" });
        self.winners += 1;
        self.wrong_winners += u32::from(is_wrong);
    }
}

fn main() -> ExitCode {
    let mut numbers = std::env::args().filter_map(|argument| argument.parse::<u64>().ok());
    let (first, count) = (numbers.next().unwrap_or(201), numbers.next().unwrap_or(30));
    let mut tally = Tally::default();
    (first..first + count).for_each(|number| tally.add(number));
    println!("{tally:#?}");
    let is_met = tally.wrong_winners == 0 && 15 * tally.with_a_wrong_mean <= tally.scenarios;
    if is_met { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
