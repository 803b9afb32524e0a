//! Experiment files, sweeps, comparisons and the search for capacity.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use gutenberg::experiment::{Experiment, Point, Record};
use serde_json::Value;
use tempfile::TempDir;

use crate::support::{SMALL, assert_near, command, run, run_with_records, scenario};

const FIXTURE: &str = include_str!("../fixtures/experiment-v1.yaml");
const PROGRAM: &str = env!("CARGO_BIN_EXE_gutenberg");

fn points(text: &str) -> Result<Vec<Point>, String> {
    let experiment = Experiment::parse(text, "e.yaml", Path::new("."));
    experiment.and_then(|experiment| experiment.points()).map_err(|error| error.to_string())
}

/// A folder with an experiment `e.yaml`, whose results go to `out`.
struct Desk(TempDir);

impl Desk {
    fn new(experiment: &str) -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("e.yaml", experiment);
        desk.write("small.yaml", SMALL);
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn command(&self, program: &str, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).args(arguments.split(' '));
        command
    }

    fn run(&self, arguments: &str) -> Output {
        self.command(PROGRAM, arguments).output().unwrap()
    }

    fn sweep(&self) -> String {
        let output = self.run("sweep e.yaml --out out");
        assert!(output.status.success(), "{}", stderr(&output));
        stderr(&output)
    }

    fn saved_runs(&self) -> Vec<PathBuf> {
        let paths = fs::read_dir(self.path("out/runs")).into_iter().flatten();
        let paths = paths.map(|entry| entry.unwrap().path());
        paths.filter(|path| path.extension().is_some_and(|ending| ending == "json")).collect()
    }

    fn rows(&self) -> Vec<HashMap<String, String>> {
        let table = csv::Reader::from_path(self.path("out/results.csv")).unwrap();
        table.into_deserialize().map(Result::unwrap).collect()
    }
}

fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

fn json(output: &Output) -> Value {
    serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{}", stderr(output)))
}

#[test]
fn values_as_people_type_them_give_the_same_points() {
    let typed = FIXTURE.replace("[static, gutenberg]", "[Static, GUTENBERG]");
    let typed = typed.replace("[40000, 80000]", "[40k, 8e4]").replace('\n', "\r\n");
    assert_eq!(points(&typed), points(FIXTURE));
    let last = points(FIXTURE).unwrap().pop().unwrap();
    assert_eq!(last.describe(&[]), "system=gutenberg, services.0.qps=80000, seed=2");
}

#[test]
fn a_case_sets_several_keys_and_load_scales_phases_too() {
    let text =
        "scenario: demo\nvary:\n  load: 70%\n  kind: {a: {seed: 5, phases: [{at: 1ms, qps: 30k}]}}";
    let [point] = &points(text).unwrap()[..] else { panic!() };
    assert_eq!(point.describe(&[]), "load=0.7, kind=a");
    assert_eq!((point.scenario.seed.0, point.scenario.phases[0].qps.unwrap().0), (5, 21_000.0));
}

#[test]
fn a_bad_experiment_is_refused_with_its_line_and_cause() {
    let many = format!("{:?}", (1..=200).collect::<Vec<_>>());
    for (text, expected) in [
        (
            "scenario: demo\nvery: {}",
            "e.yaml:2: very: unknown key \"very\"; did you mean \"vary\"?",
        ),
        ("version: 2\nnew: 1", "e.yaml:1: version: expected 1, found 2"),
        ("services: []", "expected an experiment"),
        ("scenario: absent.yaml\nvary: {}", "e.yaml:1: scenario: "),
        ("scenario: demo\nvary:\n  seed: []", "e.yaml:3: vary: seed: expected at least one value"),
        ("scenario: demo\nvary:\n  seed: [1]\n  seed: [2]", "duplicate"),
        ("scenario: demo\nvary:\n  services.0.qps: [80k, 8e4]", "comes twice"),
        ("scenario: demo\nvary:\n  seed: [1]\n  hardware.stakcs: [2]", "e.yaml:4: "),
        ("scenario: demo\nvary:\n  hardware.stakcs: [2]", "did you mean \"stacks\"?"),
        ("scenario: demo\nvary:\n  hardware.stacks: [2, 0]", "with hardware.stacks=0"),
        ("scenario: demo\nvary:\n  load: [0]", "e.yaml:3: "),
        ("scenario: demo\nvary:\n  hardware: {stacks: [2]}", "expected a list of values"),
        (&format!("scenario: demo\nvary: {{seed: {many}, load: {many}}}"), "found 200 x 200"),
    ] {
        let message = points(text).unwrap_err();
        assert!(message.contains(expected), "{text}: {message}");
    }
}

#[test]
fn a_sweep_gives_what_single_runs_give_and_repeats_only_what_is_missing() {
    let desk = Desk::new(FIXTURE);
    desk.sweep();
    let (table, rows) = (desk.read("out/results.csv"), desk.rows());
    assert_eq!(rows.len(), 8);
    for (row, point) in rows.iter().zip(points(FIXTURE).unwrap()) {
        assert_eq!(row["digest"], gutenberg::run(point.scenario.setup()).unwrap().digest);
    }
    let page = desk.read("out/report.html");
    assert!(page.contains("offered load") && page.matches("<svg").count() >= 6);

    // One run is lost, one is cut short, and one is another's copy.
    let saved = desk.saved_runs();
    fs::remove_file(&saved[0]).unwrap();
    fs::write(&saved[1], "{\"version\": 1, ").unwrap();
    fs::copy(&saved[3], &saved[2]).unwrap();
    assert!(desk.sweep().contains("5 runs are already done, and 3 remain"));
    assert_eq!(desk.read("out/results.csv"), table);
}

#[test]
fn a_killed_sweep_resumes_to_the_same_table() {
    let experiment = "scenario: small.yaml\nvary: {seed: [1, 2, 3, 4, 5, 6, 7, 8]}";
    let (killed, whole) = (Desk::new(experiment), Desk::new(experiment));
    let mut sweep = killed.command(PROGRAM, "sweep e.yaml --out out --jobs 1");
    let mut sweep = sweep.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    while killed.saved_runs().is_empty() && sweep.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    sweep.kill().and_then(|()| sweep.wait()).unwrap();
    let kept = killed.saved_runs().len();
    assert!(killed.sweep().contains(&format!("{kept} runs are already done")));
    whole.sweep();
    assert_eq!(killed.read("out/results.csv"), whole.read("out/results.csv"));
}

#[test]
fn another_scenario_file_or_build_is_never_reused() {
    let desk = Desk::new(
        "scenario: small.yaml\nset: {services.0.workload: {kind: ycsb, file: mix}}\nvary: {seed: 1}",
    );
    let mix = "recordcount=100\nfieldlengthdistribution=histogram\n";
    desk.write("mix", mix);
    desk.write("hist.txt", "BlockSize\t8\n0\t1\n");
    desk.sweep();
    let changes = [
        ("small.yaml", SMALL.replace("200k", "100k")),
        ("mix", mix.replace("100", "200")),
        ("hist.txt", "BlockSize\t16\n0\t1\n".into()),
    ];
    for (earlier_runs, (name, text)) in (1..).zip(changes) {
        desk.write(name, &text);
        desk.sweep();
        assert_eq!(desk.saved_runs().len(), earlier_runs + 1, "{name}");
    }
    // By a shell, because a file that this process has open for writing cannot be run.
    let script = format!("cp '{PROGRAM}' other && echo >>other && ./other sweep e.yaml --out out");
    assert!(desk.command("sh", "-c").arg(script).output().unwrap().status.success());
    assert_eq!(desk.saved_runs().len(), 5);
}

#[test]
fn one_failing_point_does_not_lose_the_rest() {
    let desk = Desk::new("scenario: small.yaml\nvary: {run.duration: [10us, 1ms]}");
    let output = desk.run("sweep e.yaml --out out");
    assert_eq!(output.status.code(), Some(1));
    assert!(stderr(&output).contains("1 of 2 runs failed\n  run.duration=10us"));
    let rows = desk.rows();
    assert!(rows[0]["error"].contains("lower run.warmup") && rows[0]["completed"].is_empty());
    assert!(rows[1]["error"].is_empty() && !rows[1]["latency_us.p99"].is_empty());
}

#[test]
fn users_text_stays_text() {
    let name = "=1+1,\"<script>\"";
    let desk = Desk::new(&format!(
        "scenario: small.yaml\nvary: {{services.0.name: ['{name}', b], seed: 1}}"
    ));
    desk.sweep();
    assert_eq!(desk.rows()[0]["service"], format!("'{name}"));
    let page = desk.read("out/report.html");
    assert!(!page.contains("<script") && page.contains("&lt;script"));
}

#[test]
fn a_full_disk_or_a_bad_folder_leaves_earlier_results() {
    let desk = Desk::new("scenario: small.yaml\nvary: {seed: [1]}");
    desk.sweep();
    assert!(desk.run("run small.yaml --out out").status.success());
    let files = ["results.csv", "report.html", "result.json", "resolved.yaml"];
    let contents = || files.map(|name| desk.read(&format!("out/{name}")));
    let earlier = contents();

    desk.write("e.yaml", "scenario: small.yaml\nvary: {seed: [2]}");
    for arguments in ["sweep e.yaml", "run small.yaml --seed 2"] {
        let script = format!("trap '' XFSZ; ulimit -f 8; exec '{PROGRAM}' {arguments} --out out");
        let output = desk.command("sh", "-c").arg(script).output().unwrap();
        assert!(output.status.code() == Some(1) && stderr(&output).contains("cannot write"));

        let output = desk.run(&format!("{arguments} --out e.yaml/out"));
        assert!(output.status.code() == Some(2) && output.stdout.is_empty());
    }
    assert_eq!(contents(), earlier);
    assert_eq!(desk.saved_runs().len(), 1);
}

#[test]
fn a_saved_scenario_gives_its_saved_result() {
    let desk = Desk::new("");
    assert!(desk.run("run small.yaml --seed 3 --out out").status.success());
    let saved: Value = serde_json::from_str(&desk.read("out/result.json")).unwrap();
    assert_eq!(json(&desk.run("run out/resolved.yaml --json"))["digest"], saved["digest"]);
}

#[test]
fn a_comparison_takes_ratios_on_the_same_seed() {
    let desk = Desk::new("");
    let output =
        desk.run("compare small.yaml --systems Static,cpu-only --seeds 2 --json --out out");
    let p99_us = |system: &str, seed: u64| {
        let report = run(SMALL, &[&format!("system={system}"), &format!("seed={seed}")]);
        report.services[0].latency_us.p99.unwrap()
    };
    let [first, second] = [1, 2].map(|seed| p99_us("cpu-only", seed) / p99_us("static", seed));
    let ratio = json(&output)["rows"][1]["p99_ratio"]["mean"].as_f64().unwrap();
    assert_near(ratio, (first * second).sqrt(), 1e-9);
    assert_eq!(desk.rows().len(), 4);
    assert_eq!(command(&["compare", "--systems", "statik"]).status.code(), Some(2));
}

#[test]
fn capacity_is_just_under_what_the_cores_can_do() {
    let desk = Desk::new("");
    // Four helpers, each of which needs 100 us for a request: 40,000 a second.
    let work = "{kind: synthetic, instructions: 480k, accesses: 0, footprint: 4KiB}";
    let service = format!("{{workload: {work}, qps: 5k, slo: {{latency: 1ms}}}}");
    desk.write(
        "work.yaml",
        &format!("{{system: cpu-only, hardware: {{stacks: 2, helpers: 4}}, run: {{warmup: 0, requests: 2000}}, services: [{service}]}}"),
    );
    let found = json(&desk.run("capacity work.yaml --precision 5% --json"));
    let [met, missed] = ["qps", "failed_qps"].map(|key| found[key].as_f64().unwrap());
    assert!((32_000.0..42_000.0).contains(&met) && missed <= 1.05 * met, "{found}");

    let output =
        desk.run("capacity work.yaml --set services.0.slo.latency=1us --set run.requests=5");
    assert!(output.status.code() == Some(1) && stderr(&output).contains("raise slo.latency"));
}

#[test]
fn windows_after_a_phase_hold_its_first_arrivals() {
    let scenario = scenario(SMALL, &["phases=[{at: 500us, hot_set: 1}]"]);
    let record = Record::run(&scenario, scenario.setup()).unwrap();
    let (_, mut requests) = run_with_records(scenario.setup());
    requests.retain(|request| request.arrived_ps >= 500_000_000);
    requests.sort_by_key(|request| request.id);
    let second_ps: u64 = requests[100..200].iter().map(|r| r.ended_ps - r.arrived_ps).sum();
    assert_eq!(record.phase_windows_us[0].len(), requests.len() / 100);
    assert_near(record.phase_windows_us[0][1], second_ps as f64 / 1e8, 1e-9);
}
