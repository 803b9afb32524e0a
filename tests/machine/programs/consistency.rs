//! What threads see of each other's writes.

use std::collections::BTreeMap;

use gutenberg::policy::System;
use gutenberg::stress::{Fault, Hostility, random_actions};
use gutenberg::{Cores, Failure, ViolationKind};

use super::{TINY, Whole, fixture, replicate_all};
use crate::support::{PAGE_FAULTS, scenario};

const INVARIANTS: [&str; 4] = [
    "services.0.workload={kind: program, file: 'builtin:invariants', keys: 300, ops_per_request: 3}",
    "services.0.qps=400k",
    "run={warmup: 0, requests: 300}",
    "policy={window: 20us, profile_sampling: 1}",
];

#[test]
fn a_threaded_service_keeps_its_invariants_under_every_system_while_its_pages_move() {
    for system in System::ALL {
        for consistency in ["regular", "linearizable"] {
            let chosen = [format!("system={system}"), format!("policy.consistency={consistency}")];
            let overrides = [
                &INVARIANTS[..],
                &chosen.each_ref().map(String::as_str),
                &["hardware.workers_per_stack=2"],
            ]
            .concat();
            let mut setup = scenario(TINY, &overrides).setup();
            setup.policy_hook = Some(random_actions(7, 6));
            let report =
                gutenberg::run(setup).unwrap_or_else(|error| panic!("{chosen:?}: {error}"));
            let (service, profile) =
                (&report.services[0], report.services[0].program.as_ref().unwrap());
            assert_eq!(service.completed, 300, "{chosen:?}");
            assert!(service.breakdown_us.locks > 0.0, "{chosen:?}");
            assert!(
                profile.data.iter().map(|data| data.page_moves).sum::<u64>() > 20,
                "{chosen:?}"
            );
        }
    }
}

#[test]
fn the_auditor_catches_a_faulty_protocol_under_a_program() {
    for fault in PAGE_FAULTS {
        let is_caught = |seed| {
            let mut setup = scenario(
                TINY,
                &[
                    &INVARIANTS[..],
                    &["system=least-loaded", "hardware.cpu_l2=2KiB", "hardware.delta_buffer=512B"],
                ]
                .concat(),
            )
            .setup();
            setup.policy_hook = Some(random_actions(seed, 6));
            setup.hostility =
                Some(Hostility { delay_ps: 100_000, first_version: 1, fault: Some(fault) });
            gutenberg::run(setup).is_err_and(|error| matches!(error.failure, Failure::Audit(_)))
        };
        assert!((1..=20).any(is_caught), "{fault}");
    }
}

#[test]
fn the_auditor_catches_a_stale_line_that_only_hits() {
    let mut setup =
        Whole::new(fixture("litmus"), &["20"]).setup(Cores::Workers, &["system=static"]);
    let fault = Some(Fault::DropInvalidate);
    setup.hostility = Some(Hostility { delay_ps: 0, first_version: 1, fault });
    let failure = gutenberg::run(setup).unwrap_err().failure;
    assert!(
        matches!(&failure, Failure::Audit(it) if it.kind == ViolationKind::StaleRead),
        "{failure}"
    );
}

/// By test, how often its forbidden outcome was seen, over several placements of its pages.
fn litmus(consistency: &str) -> BTreeMap<String, u64> {
    let mut seen = BTreeMap::new();
    for (on, system, planner, delay_ps) in [
        (Cores::Workers, "static", Some(replicate_all()), 1_000_000),
        (Cores::Workers, "static", Some(replicate_all()), 0),
        (Cores::Workers, "static", None, 100_000),
        (Cores::Helpers, "cpu-only", None, 100_000),
        (Cores::All, "least-loaded", Some(random_actions(1, 2)), 200_000),
    ] {
        let (whole, helpers) =
            (Whole::new(fixture("litmus"), &["200"]), if on == Cores::All { 2 } else { 4 });
        let chosen = [
            format!("system={system}"),
            format!("policy.consistency={consistency}"),
            format!("hardware.helpers={helpers}"),
        ];
        let mut setup = whole.setup(
            on,
            &[&["policy.window=20us"], &chosen.each_ref().map(String::as_str)[..]].concat(),
        );
        let router = setup.policy_hook.take().unwrap();
        setup.policy_hook = Some(Box::new(|policy, model| {
            planner.into_iter().chain([router]).for_each(|hook| hook(policy, model))
        }));
        setup.hostility = Some(Hostility { delay_ps, first_version: 1, fault: None });
        gutenberg::run(setup).unwrap();
        for line in String::from_utf8(whole.output()).unwrap().lines() {
            let [name, forbidden, outcomes] = line.split(' ').collect::<Vec<_>>()[..] else {
                panic!("{line}")
            };
            println!("{consistency} {on:?} {delay_ps}: {line}");
            assert!(outcomes.parse::<u64>().unwrap() > 1, "the threads never raced in {line}");
            *seen.entry(name.into()).or_default() += forbidden.parse::<u64>().unwrap();
        }
    }
    assert_eq!(seen.len(), 7);
    seen.retain(|_, times| *times > 0);
    seen
}

#[test]
fn linearizable_shows_no_outcome_that_risc_v_forbids() {
    assert_eq!(litmus("linearizable").keys().collect::<Vec<_>>(), ["SB-unfenced"]);
}

#[test]
fn regular_lets_two_readers_see_a_write_at_different_times() {
    assert_eq!(litmus("regular").keys().collect::<Vec<_>>(), ["IRIW", "SB-unfenced", "WRC"]);
}

#[test]
fn a_plain_store_is_published_within_the_store_delay() {
    let time_ns =
        |delay: &str| {
            let whole = Whole::new(fixture("misbehave"), &["spin"]);
            gutenberg::run(whole.setup(
                Cores::Workers,
                &["system=static", &format!("hardware.store_delay={delay}")],
            ))
            .unwrap();
            whole.0.finished().unwrap().time_ns
        };
    // Both are shorter than the thread's turn, whose end publishes too.
    assert!(time_ns("40us").abs_diff(time_ns("10us") + 30_000) < 1000);
}
