//! Real work beside an earlier build, whose binary `GUTENBERG_BASELINE` names.
//!
//! Run `benches/unseen/build` first. `GUTENBERG_SCENARIOS` may name more scenarios, as `PATH` names folders.

use std::env;

use super::programs::timed;
use super::{GUTENBERG, row};

const UNSEEN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/unseen");
/// A baseline's rule for an automatic one may differ.
const WARMUP: &str = "run.warmup=20000";
const SYSTEMS: [&str; 3] = ["gutenberg", "static", "cpu-only"];

/// Each scenario with what is set in it. The loads are low enough for all three systems.
fn services() -> Vec<(String, &'static [&'static str])> {
    let unseen = |name: &str, keys: &'static [&str]| (format!("{UNSEEN}/{name}.yaml"), keys);
    let mut services: Vec<(String, &[&str])> = vec![
        unseen("chains", &["services.0.qps=300k", "run={warmup: 2000, requests: 6000}"]),
        unseen("graph", &["services.0.qps=200k", "run={warmup: 2000, requests: 6000}"]),
        unseen("embeddings", &["services.0.qps=200k", "run={warmup: 2000, requests: 6000}"]),
        unseen("ledger", &["services.0.qps=50k", "run={warmup: 1000, requests: 2000}"]),
        unseen("sessions", &["services.0.qps=300k", "run={warmup: 2000, requests: 6000}"]),
        ("program".into(), &["run={warmup: 2000, requests: 6000}"]),
        ("masstree".into(), &["services.0.qps=40k", "run={warmup: 200, requests: 600}"]),
        ("tpcc".into(), &["services.0.qps=50k", "run={warmup: 1000, requests: 3000}"]),
    ];
    let more = env::var_os("GUTENBERG_SCENARIOS");
    let more = more.iter().flat_map(env::split_paths);
    services.extend(more.map(|path| (path.display().to_string(), &[][..])));
    services
}

/// This build's CPU time over the baseline's.
fn ratio(baseline: &str, arguments: &[&str]) -> f64 {
    let [ours_s, theirs_s] = [GUTENBERG, baseline].map(|it| timed(&[&[it], arguments].concat()).0);
    ours_s / theirs_s
}

fn baseline() -> Option<String> {
    let missing = "the earlier build was not measured; name its binary in GUTENBERG_BASELINE";
    env::var("GUTENBERG_BASELINE").inspect_err(|_| println!("beside: {missing}")).ok()
}

fn name_of(scenario: &str) -> &str {
    scenario.rsplit('/').next().unwrap_or(scenario).trim_end_matches(".yaml")
}

pub fn runs() {
    let Some(baseline) = baseline() else { return };
    let mut logarithms = Vec::new();
    for (scenario, keys) in services() {
        for system in SYSTEMS {
            let mut arguments = vec!["run", &scenario, "--system", system];
            arguments.extend(keys.iter().flat_map(|&key| ["--set", key]));
            let ratio = ratio(&baseline, &arguments);
            row(
                &format!("runs: {}, {system} / baseline", name_of(&scenario)),
                ratio,
                "x",
                Some(("<=", 0.8)),
            );
            logarithms.push(ratio.ln());
        }
    }
    let mean = (logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp();
    row("runs: geometric mean", mean, "x", Some(("<=", 0.5)));
}

pub fn searches() {
    let Some(baseline) = baseline() else { return };
    let (chains, graph) = (format!("{UNSEEN}/chains.yaml"), format!("{UNSEEN}/graph.yaml"));
    for (scenario, system) in [(&*chains, "gutenberg"), (&graph, "static"), ("tpcc", "gutenberg")] {
        let ratio = ratio(
            &baseline,
            &["capacity", scenario, "--system", system, "--precision", "3%", "--set", WARMUP],
        );
        row(
            &format!("searches: {}, {system} / baseline", name_of(scenario)),
            ratio,
            "x",
            Some(("<=", 0.2)),
        );
    }
}
