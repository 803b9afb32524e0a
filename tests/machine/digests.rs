//! The digests of known runs. They show that a change to the code has changed no result.
//!
//! After a change that is meant to change results, record them again:
//! `GUTENBERG_RECORD=1 cargo test --test machine digests -- --include-ignored`.

use std::cell::RefCell;
use std::path::Path;
use std::rc::Rc;

use gutenberg::policy::System;
use gutenberg::protocol::{Effect, Message, Node};
use gutenberg::scenario::SCENARIOS;
use gutenberg::stress::seed_setup;
use gutenberg::{Draft, Monitor, ProtocolStep, Report};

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

/// A digest leaves the DRAM counters out, but the planner reads the waits.
#[test]
fn stress_seeds_have_their_recorded_digests_row_hits_and_dram_waits() {
    let lines = |seed| {
        let Report { digest, memory, .. } = gutenberg::run(seed_setup(seed, None)).unwrap();
        let dram = format!("{seed} {:?} {:?}", memory.row_hit_share, memory.dram_wait_ns);
        (format!("{seed} {digest}"), dram)
    };
    let (digests, dram): (Vec<_>, Vec<_>) = (1..=200).map(lines).unzip();
    assert_recorded("stress.txt", &digests);
    assert_recorded("stress-dram.txt", &dram);
}

/// The hottest paths show a monitor their steps by other code than the rest does.
#[test]
fn a_monitor_that_wants_messages_sees_each_sent_and_changes_no_digest() {
    #[derive(Default)]
    struct Steps {
        sent: u64,
        delivered: u64,
    }
    impl Monitor for Steps {
        fn wants_messages(&self) -> bool {
            true
        }

        fn message(&mut self, _: u64, _: Node, _: &Message) {
            self.delivered += 1;
        }

        fn protocol_step(&mut self, _: u64, step: ProtocolStep<'_>) {
            use ProtocolStep::{Asked, Handled, Routed};
            if let Routed { effects } | Handled { effects } | Asked { effects, .. } = step {
                let is_sent =
                    |effect: &&Effect| matches!(effect, Effect::Send(..) | Effect::SendAfter(..));
                self.sent += effects.iter().filter(is_sent).count() as u64;
            }
            self.sent += u64::from(matches!(step, ProtocolStep::Evicted { .. }));
        }
    }
    let mut compared = 0;
    for seed in 1..=30 {
        let (mut setup, steps) = (seed_setup(seed, None), Rc::new(RefCell::new(Steps::default())));
        setup.monitors.push(steps.clone());
        let watched = gutenberg::run(setup).unwrap();
        assert_eq!(watched.digest, gutenberg::run(seed_setup(seed, None)).unwrap().digest);
        // Camps report no steps.
        if watched.system != System::Abndp {
            assert_eq!(steps.borrow().sent, steps.borrow().delivered, "seed {seed}");
            compared += steps.borrow().sent;
        }
    }
    assert!(compared > 10_000);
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
