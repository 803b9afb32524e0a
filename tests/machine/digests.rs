//! The digests of known runs. They show that a change to the code has changed no result.
//!
//! After a change that is meant to change results, record them again:
//! `GUTENBERG_RECORD=1 cargo test --test machine digests -- --include-ignored`.

use std::path::Path;

use gutenberg::Draft;
use gutenberg::policy::System;
use gutenberg::scenario::SCENARIOS;
use gutenberg::stress::seed_setup;

fn assert_recorded(file: &str, lines: &[String]) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/digests").join(file);
    if std::env::var_os("GUTENBERG_RECORD").is_some() {
        std::fs::write(&path, lines.join("\n") + "\n").unwrap();
    }
    let recorded = std::fs::read_to_string(&path).unwrap();
    let changed: Vec<_> =
        lines.iter().zip(recorded.lines()).filter(|(new, old)| new != old).collect();
    assert!(changed.is_empty(), "found, and recorded in {file}: {changed:#?}");
    assert_eq!(lines.len(), recorded.lines().count());
}

#[test]
fn stress_seeds_have_their_recorded_digests() {
    let line = |seed| format!("{seed} {}", gutenberg::run(seed_setup(seed, None)).unwrap().digest);
    assert_recorded("stress.txt", &(1..=200).map(line).collect::<Vec<_>>());
}

#[test]
#[ignore = "it takes a minute, so CI runs it apart"]
fn every_built_in_scenario_has_its_recorded_digest_under_every_system() {
    let mut lines = Vec::new();
    for scenario in SCENARIOS {
        // Enough for several windows, so that the planners act.
        let requests = match scenario.name {
            "masstree" => 200,
            "demo" | "ddr-bound" => 1500,
            "live" => 5000,
            _ => 900,
        };
        for system in System::ALL {
            let mut draft = Draft::built_in(scenario.name).unwrap();
            draft.set(&format!("system={system}")).unwrap();
            draft.set(&format!("run={{warmup: 100, requests: {requests}}}")).unwrap();
            let report = gutenberg::run(draft.resolve().unwrap().setup()).unwrap();
            lines.push(format!("{} {system} {}", scenario.name, report.digest));
        }
    }
    assert_recorded("scenarios.txt", &lines);
}
