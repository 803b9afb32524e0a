//! Real work beside an earlier build, whose binary `GUTENBERG_BASELINE` names.
//!
//! Run `benches/speed/build` first. `GUTENBERG_SCENARIOS` may name more scenarios, as `PATH` names folders.

use std::fmt::Write;
use std::process::Command;
use std::time::Instant;
use std::{env, fs};

use gutenberg::Report;

use super::programs::{PROGRAM, compile, timed};
use super::{GUTENBERG, row};

const UNSEEN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/unseen");
const BUILT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/target/servers");
const SCRATCH: &str = env!("CARGO_TARGET_TMPDIR");
const SYSTEMS: [&str; 3] = ["gutenberg", "static", "cpu-only"];

/// A baseline's rule for an automatic warm-up may differ, so every length is given.
const SHORT: &str = "run={warmup: 1000, requests: 3000}";
const LONG: &str = "run={warmup: 4000, requests: 12000}";
const SEARCH_WARMUP: &str = "run.warmup=20000";
const LIVE_SECONDS: &str = "4";

/// A scenario, with what is set in it.
struct Case {
    name: String,
    arguments: Vec<String>,
}

impl Case {
    fn new(name: &str, scenario: &str, qps: &str, keys: &[&str]) -> Self {
        let load = format!("services.0.qps={qps}");
        let keys = keys.iter().copied().chain([&*load]).flat_map(|key| ["--set", key]);
        Self {
            name: name.into(),
            arguments: [scenario].into_iter().chain(keys).map(Into::into).collect(),
        }
    }

    fn unseen(name: &str, qps: &str, keys: &[&str]) -> Self {
        let file = name.split(',').next().unwrap_or(name);
        Self::new(name, &format!("{UNSEEN}/{file}.yaml"), qps, keys)
    }

    fn under<'a>(&'a self, command: &'a str, options: &[&'a str]) -> Vec<&'a str> {
        let own = self.arguments.iter().map(String::as_str);
        [command].into_iter().chain(own).chain(options.iter().copied()).collect()
    }
}

/// The loads are low enough for all three systems.
fn services() -> Vec<Case> {
    let sqlite =
        format!("services.0.workload={{kind: program, file: {BUILT}/sqlite, keys: 20000}}");
    let real = "services.0.workload.weight=real";
    let mut cases = vec![
        Case::unseen("chains", "300k", &[LONG]),
        Case::unseen("chains, large", "300k", &[LONG, "services.0.workload.keys=100k"]),
        Case::unseen("graph", "200k", &[LONG]),
        Case::unseen("embeddings", "200k", &[LONG]),
        Case::unseen("ledger", "50k", &[SHORT]),
        Case::unseen("sessions", "300k", &[LONG]),
        Case::new("sqlite", "program", "20k", &[&sqlite, SHORT]),
        Case::new("program, large", "program", "300k", &[LONG, "services.0.workload.keys=1M"]),
        Case::new("masstree", "masstree", "40k", &[real, "run={warmup: 200, requests: 600}"]),
        Case::new("tpcc", "tpcc", "50k", &[SHORT]),
    ];
    let more = env::var_os("GUTENBERG_SCENARIOS");
    let more = more.iter().flat_map(env::split_paths).map(|path| path.display().to_string());
    cases.extend(more.map(|path| Case { name: path.clone(), arguments: vec![path] }));
    cases
}

struct Baseline(String);

impl Baseline {
    fn named() -> Option<Self> {
        let missing = "the earlier build was not measured; name its binary in GUTENBERG_BASELINE";
        env::var("GUTENBERG_BASELINE").inspect_err(|_| println!("beside: {missing}")).ok().map(Self)
    }

    /// Prints and returns the cost of this build over the baseline's.
    fn compare_by(&self, what: &str, most: Option<f64>, cost: impl Fn(&str) -> f64) -> f64 {
        let ratio = cost(GUTENBERG) / cost(&self.0);
        row(&format!("{what} / baseline"), ratio, "x", most.map(|most| ("<=", most)));
        ratio
    }

    fn compare(&self, what: &str, most: Option<f64>, arguments: &[&str]) -> f64 {
        self.compare_by(what, most, |binary| timed(&[&[binary], arguments].concat()).0)
    }
}

pub fn runs() {
    let Some(baseline) = Baseline::named() else { return };
    let mut logarithms = Vec::new();
    for case in services() {
        for system in SYSTEMS {
            let (what, run) = (
                format!("runs: {}, {system}", case.name),
                case.under("run", &["--system", system]),
            );
            logarithms.push(baseline.compare(&what, Some(0.8), &run).ln());
        }
    }
    let mean = (logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp();
    row("runs: geometric mean", mean, "x", Some(("<=", 0.5)));
}

pub fn servers() {
    let Some(baseline) = Baseline::named() else { return };
    let output = Command::new(&baseline.0).args(["check", "server"]).output();
    if !output.is_ok_and(|output| output.status.success()) {
        return println!("servers: the earlier build runs none");
    }
    let redis = format!(
        "services.0.workload={{kind: server, file: {BUILT}/redis-server, instances: 8, keys: 20000}}"
    );
    let case = Case::new("redis", "server", "200k", &[&redis, LONG]);
    for system in SYSTEMS {
        baseline.compare(
            &format!("servers: redis, {system}"),
            None,
            &case.under("run", &["--system", system]),
        );
    }
}

pub fn searches() {
    let Some(baseline) = Baseline::named() else { return };
    for (case, system) in [
        (Case::unseen("chains", "6M", &[SEARCH_WARMUP]), "gutenberg"),
        (Case::unseen("graph", "4M", &[SEARCH_WARMUP]), "static"),
        (Case::unseen("sessions", "6M", &["run={warmup: 2000, requests: 10000}"]), "cpu-only"),
        (Case::unseen("ledger", "400k", &[SEARCH_WARMUP]), "gutenberg"),
    ] {
        let what = format!("searches: {}, {system}", case.name);
        let search = case.under("capacity", &["--system", system, "--precision", "3%"]);
        let on_jobs = |jobs| {
            let began = Instant::now();
            let (cpu_s, _) = timed(&[&[GUTENBERG], &search[..], &["--jobs", jobs]].concat());
            (cpu_s, began.elapsed().as_secs_f64())
        };
        let ((cpu_s, alone_s), (_, two_s)) = (on_jobs("1"), on_jobs("2"));
        let (baseline_s, _) = timed(&[&[&*baseline.0], &search[..]].concat());
        row(&format!("{what} / baseline"), cpu_s / baseline_s, "x", Some(("<=", 0.2)));
        row(&format!("{what}: two jobs / one, wall"), two_s / alone_s, "x", Some(("<=", 0.6)));
    }
}

/// The other ways in which users run the emulator.
pub fn commands() {
    let Some(baseline) = Baseline::named() else { return };
    for on in ["untimed", "helper"].into_iter().filter(|_| compile()) {
        baseline.compare(
            &format!("commands: exec, {on}"),
            None,
            &["exec", PROGRAM, "--on", on, "--", "200"],
        );
    }
    let chains = Case::unseen("chains", "300k", &[SHORT]);
    baseline.compare(
        "commands: compare",
        None,
        &chains.under("compare", &["--systems", &SYSTEMS.join(",")]),
    );

    let (experiment, folder) = (format!("{SCRATCH}/sweep.yaml"), format!("{SCRATCH}/sweep"));
    let loads = "vary: {load: [0.3, 0.35, 0.4, 0.45, 0.5, 0.55], system: [gutenberg, static]}";
    let text = format!("scenario: {UNSEEN}/graph.yaml\nset: {{run.warmup: 20000}}\n{loads}");
    fs::write(&experiment, text).expect(SCRATCH);
    baseline.compare_by("commands: sweep over load", None, |binary| {
        _ = fs::remove_dir_all(&folder);
        timed(&[binary, "sweep", &experiment, "--out", &folder]).0
    });

    let (trace, mut rows) = (format!("{SCRATCH}/trace.csv"), String::from("op,key,size\n"));
    for row in 0..500_000_u64 {
        let op = if row % 10 == 0 { "set" } else { "get" };
        _ = writeln!(rows, "{op},{},100", row * 2_654_435_761 % 100_003);
    }
    fs::write(&trace, rows).expect(SCRATCH);
    let workload = format!("services.0.workload={{kind: trace, file: {trace}}}");
    let replay = Case::new("trace", "demo", "2M", &[&workload, "run={}", "phases=[]"]);
    baseline.compare("commands: a trace of 500,000 rows", None, &replay.under("run", &[]));

    baseline.compare_by("commands: serve, for each request", None, |binary| {
        let until_stopped =
            ["timeout", "--preserve-status", "--signal", "INT", LIVE_SECONDS, binary];
        let serve = chains.under("serve", &["--listen", "127.0.0.1:0", "--json"]);
        let (cpu_s, output) = timed(&[&until_stopped, &serve[..]].concat());
        let report: Report = serde_json::from_slice(&output).expect("a report");
        cpu_s / report.services[0].completed as f64
    });
}
