//! Load-reserved and store-conditional, and sequentially consistent atomics.

use gutenberg::policy::System;
use gutenberg::stress::{Fault, Hostility, random_actions};
use gutenberg::{Cores, Failure, Report, RunError, Setup};

use super::{TINY, Whole, fixture, replicate_all};
use crate::support::scenario;

fn service(arguments: &str, overrides: &[&str]) -> Setup {
    let workload = format!(
        "services.0.workload={{kind: program, file: '{}', args: [{arguments}]}}",
        fixture("atomics")
    );
    let usual = [
        &workload,
        "services.0.qps=2M",
        "hardware.workers_per_stack=2",
        "run={warmup: 0, requests: 200}",
        "policy={window: 20us, profile_sampling: 1}",
    ];
    scenario(TINY, &[&usual, overrides].concat()).setup()
}

/// Whether the program's own check found something wrong.
fn is_refuted(result: Result<Report, RunError>) -> bool {
    match result.map_err(|error| error.failure) {
        Ok(_) => false,
        Err(Failure::Corrupt { what, .. }) if what.contains("status 1") => true,
        Err(failure) => panic!("{failure}"),
    }
}

#[test]
fn a_store_conditional_fails_after_any_store_and_outlasts_other_uses_of_its_line() {
    for (on, system, is_replicated) in [
        (Cores::Helpers, "system=cpu-only", false),
        (Cores::Workers, "system=static", false),
        (Cores::Workers, "system=abndp", false),
        (Cores::Workers, "system=static", true),
    ] {
        let whole = Whole::new(fixture("atomics"), &["pairs"]);
        let mut setup = whole.setup(on, &[system, "policy={window: 2us, profile_sampling: 1}"]);
        let hooks = is_replicated.then(replicate_all).into_iter().chain(setup.policy_hook.take());
        setup.policy_hook =
            Some(Box::new(|policy, model| hooks.for_each(|hook| hook(policy, model))));
        gutenberg::run(setup).unwrap();
        assert_eq!(whole.0.finished().unwrap().status, 0, "{system}");
        // The end of a turn may cost one try. A helper that has stored owns the line, and its next
        // reservation ends when it loses that, so only every other try succeeds there.
        let least = if on == Cores::Helpers { 4 } else { 9 };
        let output = String::from_utf8(whole.output()).unwrap();
        let mut successes = output.split_whitespace().map(|count| count.parse::<u32>().unwrap());
        assert!(successes.all(|count| count >= least) && !output.is_empty(), "{system}: {output}");
    }
}

#[test]
fn a_switch_of_threads_ends_a_reservation() {
    let untimed = Whole::new(fixture("atomics"), &["pairs"]);
    assert_eq!((untimed.0.run_untimed().unwrap().status, untimed.output()), (0, b"0 0 0\n".into()));
    let on_one_core = Whole::new(fixture("atomics"), &["pairs"]);
    on_one_core.time_ns(Cores::Helpers, &["hardware.helpers=1"]);
    assert_eq!(
        (on_one_core.0.finished().unwrap().status, on_one_core.output()),
        (0, b"0 0 0\n".into())
    );
}

#[test]
fn a_free_list_hands_out_no_node_twice_under_any_system_while_its_page_moves() {
    for system in System::ALL {
        for variant in [
            "policy.consistency=linearizable",
            "policy.consistency=regular",
            "policy.without=[delta]",
        ] {
            let mut setup = service("list, 300", &[&format!("system={system}"), variant]);
            setup.policy_hook = Some(random_actions(3, 4));
            assert!(!is_refuted(gutenberg::run(setup)), "{system}, {variant}");
        }
    }
}

#[test]
fn the_auditor_catches_a_store_conditional_that_only_compares() {
    let mut setup = service("list", &["system=static"]);
    let fault = Some(Fault::CompareReservation);
    setup.hostility = Some(Hostility { delay_ps: 100_000, first_version: 1, fault });
    let error = gutenberg::run(setup).unwrap_err().to_string();
    assert!(error.contains("succeeded without its reservation"), "{error}");
}

fn counter_goes_backwards(reads: &str, overrides: &[&str]) -> bool {
    let mut setup = service(&format!("relay, {reads}"), &[&["system=static"], overrides].concat());
    setup.policy_hook = Some(replicate_all());
    setup.hostility = Some(Hostility { delay_ps: 500_000, first_version: 1, fault: None });
    is_refuted(gutenberg::run(setup))
}

#[test]
fn by_default_a_sequentially_consistent_counter_never_goes_backwards() {
    assert_eq!(["load", "swap"].map(|reads| counter_goes_backwards(reads, &[])), [false, false]);
}

/// A compare-and-swap starts with a load-reserved, which no replica serves.
#[test]
fn under_regular_it_goes_backwards_for_loads_but_not_for_failed_swaps() {
    let goes_backwards = |reads| counter_goes_backwards(reads, &["policy.consistency=regular"]);
    assert_eq!(["load", "swap"].map(goes_backwards), [true, false]);
}
