//! The summary points to a fault that was planted in a service.

use gutenberg::Summary;

use super::fixture;
use crate::support::{Said, command, run};

fn scenario(fault: &str, qps: &str) -> String {
    let file = fixture("planted");
    format!(
        "system: static
hardware: {{stacks: 4, workers_per_stack: 2, helpers: 2, orchestration_cores: 1}}
run: {{warmup: 200, requests: 1000}}
services: [{{workload: {{kind: program, file: '{file}', args: [{fault}], keys: 200, zipf: 0}}, qps: {qps}}}]"
    )
}

/// Its lines, with single spaces.
fn summary(fault: &str, qps: &str, overrides: &[&str]) -> String {
    let text = Summary(&run(&scenario(fault, qps), overrides)).to_string();
    text.lines().map(|line| Vec::from_iter(line.split_whitespace()).join(" ") + "\n").collect()
}

#[test]
fn a_sound_service_is_accused_of_nothing() {
    let text = summary("none", "1M", &[]);
    assert!(
        ["kept out of the cache", "locks", "hot spot"].iter().all(|it| !text.contains(it)),
        "{text}"
    );
}

#[test]
fn a_counter_on_a_hot_page_is_named_with_its_writer() {
    let text = summary("counter", "300k", &[]);
    assert!(
        text.contains("kept out of the cache") && text.contains("\nroutes hits count_hit "),
        "{text}"
    );
}

#[test]
fn a_global_lock_is_named() {
    let text = summary("lock", "650k", &[]);
    assert!(text.contains("\nlocks ") && text.contains("\nbig_lock "), "{text}");
}

#[test]
fn a_hot_stack_is_named_and_its_wait_is_in_the_services_queue() {
    let text = summary("stack", "1.4M", &[]);
    assert!(
        text.contains("hot spot the workers of stack") && text.contains("\nservice queue "),
        "{text}"
    );
}

#[test]
fn helpers_and_workers_are_shown_apart() {
    let report = run(&scenario("none", "1M"), &["system=least-loaded"]);
    let (helpers, workers) = (&report.services[0].on_helpers, &report.services[0].on_workers);
    assert_eq!(helpers.completed + workers.completed, 1000);
    assert!(helpers.breakdown_us.compute < workers.breakdown_us.compute);
    assert!(Summary(&report).to_string().contains("on workers"));
}

#[test]
fn a_comparison_says_why_its_winner_wins() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, scenario("counter", "300k")).unwrap();
    let said = Said::from(command(&[
        "compare",
        file.path().to_str().unwrap(),
        "--systems",
        "static,cpu-only",
    ]));
    let reason =
        said.stdout.lines().find(|line| line.contains("Beside static")).expect(&said.stdout);
    assert!(
        ["in remote memory", "in look_up", "under cpu-only"].iter().all(|it| reason.contains(it)),
        "{reason}"
    );
}

#[test]
fn the_busiest_pages_are_named_by_what_they_hold() {
    let contents = |workload: &str| {
        let workload = format!("services.0.workload={workload}");
        let report = run(&scenario("none", "300k"), &["system=gutenberg", &workload]);
        let first = report.policy.busiest_pages[0].contents.clone().unwrap();
        assert!(Summary(&report).to_string().contains(&format!("the busiest holds {first}")));
        Vec::from_iter(report.policy.busiest_pages.into_iter().filter_map(|it| it.contents))
    };
    for (workload, expected) in [
        ("{kind: program, file: 'builtin:shapes', args: [chains], keys: 50}", "[heap from main]"),
        ("{kind: masstree, weight: light, keys: 5000, ops_per_request: 4}", "interior nodes"),
        (
            "{kind: synthetic, instructions: 900, accesses: 9, shared_writable: 0}",
            "shared, read-only data",
        ),
    ] {
        let found = contents(workload);
        assert!(found.iter().any(|it| it == expected), "{found:?}");
    }
}
