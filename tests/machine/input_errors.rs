//! Bad scenarios name the file, the line, the key and what was expected.

use std::path::Path;

use gutenberg::Draft;
use gutenberg::scenario::{PROFILES, SCENARIOS};

use crate::support::scenario;

const SERVICE: &str = "services:\n  - name: kv\n    workload: {kind: masstree}\n";

fn error_of(yaml: &str) -> String {
    Draft::parse(yaml, "s.yaml", Path::new("."))
        .and_then(|draft| draft.resolve())
        .unwrap_err()
        .to_string()
}

#[test]
fn each_mistake_is_placed_and_explained() {
    for (tail, expected) in [
        (
            "hardware:\n  stakcs: 4",
            "s.yaml:5: hardware.stakcs: unknown key \"stakcs\"; did you mean \"stacks\"?",
        ),
        ("hardware:\n  stacks: 0", "s.yaml:5: hardware.stacks: expected 1 to 1024, found 0"),
        ("hardware:\n  delta_buffer: 5ms", "s.yaml:5: hardware.delta_buffer: expected"),
        ("hardware:\n  link_latency: 27", "s.yaml:5: hardware.link_latency: expected"),
        ("hardware: {profile: hbm9}", "s.yaml:4: hardware.profile: unknown profile \"hbm9\""),
        ("hardware: 16", "s.yaml:4: hardware: expected a map of keys"),
        (
            "system: gutenburg",
            "s.yaml:4: system: unknown name \"gutenburg\"; did you mean \"gutenberg\"?",
        ),
        (
            "policy: {without: [deltas]}",
            "s.yaml:4: policy.without.0: unknown name \"deltas\"; did you mean \"delta\"?",
        ),
        ("system:", "s.yaml:4: system: expected a value"),
        ("    qps:", "s.yaml:4: services.0.qps: expected a value"),
        ("run: {warmup: , requests: 5}", "s.yaml:4: run.warmup: expected a value"),
        ("seed:\u{a0}1\nsystem: static", "s.yaml:4: expected a plain space after the colon"),
        (&format!("seed: {}", "[".repeat(500_000)), "s.yaml:4: expected at most 128 levels"),
        ("version: 2", "s.yaml:4: version: expected 1, found 2"),
        ("seed: 1\nseed: 2", "duplicate entry with key \"seed\""),
        ("    share: 150%", "s.yaml:4: services.0.share: expected"),
        ("    users: 6", "s.yaml:4: services.0.users: expected a list, found integer 6"),
        ("    qps: 0", "s.yaml:4: services.0.qps: expected more than 0"),
        (
            "    share: 0.6\n  - {workload: {kind: silo}, share: 0.6}",
            "s.yaml:5: services.1.share: expected shares that add up to at most 1",
        ),
        (
            "  - {name: kv, workload: {kind: silo}}",
            "s.yaml:4: services.1.name: expected a name of its own",
        ),
        (
            "  - workload:\n      kind: masstree\n      zipf: 4",
            "s.yaml:6: services.1.workload.zipf: expected 0 to 3",
        ),
        (
            "  - workload:\n      kind: masstree\n      keys: many",
            "s.yaml:6: services.1.workload.keys: expected",
        ),
        (
            "  - workload:\n      kind: masstree\n      zipff: 1",
            "s.yaml:6: services.1.workload.zipff: unknown key \"zipff\"; did you mean \"zipf\"?",
        ),
        (
            "  - workload: {kind: mastree}",
            "s.yaml:4: services.1.workload.kind: unknown name \"mastree\"; did you mean \"masstree\"?",
        ),
        ("  - workload: {kind: ycsb, file: absent}", "s.yaml:4: services.1.workload.file: "),
        ("  - name: bare", "s.yaml:4: services.1: expected the key \"workload\""),
        (
            "phases:\n  - {at: 1ms, service: kw, qps: 1}",
            "s.yaml:5: phases.0.service: unknown service \"kw\"; did you mean \"kv\"?",
        ),
        ("phases:\n  - {at: 1ms}", "s.yaml:5: phases.0: expected at least one of"),
        ("run: {requests: 0}", "s.yaml:4: run.requests: expected 1 to"),
        ("hardware: {stacks: 1024, workers_per_stack: 30, ndp_cache: 64MiB}", "would need about"),
    ] {
        let error = error_of(&format!("{SERVICE}{tail}\n"));
        assert!(error.contains(expected), "{tail}\nexpected: {expected}\nfound:    {error}");
    }
    assert_eq!(error_of(""), "s.yaml: expected a map of keys with at least \"services\"");
}

#[test]
fn deep_nesting_and_alias_bombs_are_refused() {
    assert!(
        error_of(&format!("services: {}{}", "[".repeat(500), "]".repeat(500)))
            .contains("at most 128 levels")
    );
    assert!(error_of(&"- ".repeat(500)).contains("recursion limit"));
    let levels: String = (1..30)
        .map(|level| format!("a{level}: &a{level} [*a{0}, *a{0}, *a{0}]\n", level - 1))
        .collect();
    assert!(
        error_of(&format!("a0: &a0 x\n{levels}")).contains("aliases (*name) expand it too far")
    );
}

#[test]
fn other_spellings_give_the_same_scenario() {
    let clean = "system: cpu-only\npolicy: {window: 500us, without: [queue-routing]}\nservices: [{workload: {kind: masstree, write_share: 0.5}, qps: 80000}]";
    for qps in ["80k", "80_000", "8e4"] {
        let typed = format!(
            "version: '1'\nsystem: CPU_Only\npolicy: {{window: 500 µs, without: Queue-Routing}}\nservices: [{{workload: {{kind: MassTree, write_share: 50%}}, qps: {qps}}}]"
        );
        assert_eq!(scenario(&typed, &[]), scenario(clean, &[]));
    }
}

#[test]
fn overrides_reach_lists_by_position_or_name_and_own_their_mistakes() {
    assert_eq!(
        scenario(SERVICE, &["services.kv.qps=5k"]),
        scenario(SERVICE, &["services.0.qps=5000"])
    );
    let mut draft = Draft::parse(SERVICE, "s.yaml", Path::new(".")).unwrap();
    for (assignment, expected) in [
        ("seed", "expected KEY=VALUE"),
        ("services.3.qps=1", "services has 1 entries"),
        ("services.0.name.x=1", "is a single value"),
    ] {
        assert!(
            draft.clone().set(assignment).unwrap_err().to_string().contains(expected),
            "{assignment}"
        );
    }
    draft.set("hardware.stacks=0").unwrap();
    assert!(
        draft
            .resolve()
            .unwrap_err()
            .to_string()
            .starts_with("s.yaml (as overridden): hardware.stacks:")
    );
}

#[test]
fn a_key_that_the_system_ignores_gets_a_warning() {
    let overrides = ["policy.hysteresis=0.3", "hardware.cpu_l2=1MiB", "hardware.stacks=2"];
    assert_eq!(scenario(SERVICE, &overrides).warnings(), [""; 0]);
    let warnings = scenario(&format!("{SERVICE}system: static"), &overrides).warnings();
    assert_eq!(
        warnings,
        ["policy.hysteresis", "hardware.cpu_l2"]
            .map(|key| format!("{key} has no effect under the system static"))
    );
}

#[test]
fn every_built_in_file_resolves_without_a_warning() {
    for built_in in SCENARIOS {
        assert_eq!(scenario(built_in.text, &[]).warnings(), [""; 0], "{}", built_in.name);
    }
    for profile in PROFILES {
        assert_eq!(
            scenario(SERVICE, &[&format!("hardware.profile={}", profile.name)]).hardware.profile,
            profile.name
        );
    }
}

#[test]
fn a_key_left_blank_is_refused_wherever_it_stands_unless_something_fills_it() {
    let resolve = |text: &str, overrides: &[&str]| {
        let mut draft = gutenberg::Draft::parse(text, "s.yaml", std::path::Path::new("."))?;
        overrides.iter().try_for_each(|assignment| draft.set(assignment))?;
        draft.resolve()
    };
    let refusal = |text: &str, overrides: &[&str]| resolve(text, overrides).unwrap_err().0;
    let service = |qps: &str| format!("  - {{workload: {{kind: silo}}, qps: {qps}}}\n");
    let late = format!("services:\n{}{}", service("null").repeat(12), service(""));
    assert!(refusal(&late, &[]).starts_with("s.yaml:14: services.12.qps: expected a value"));
    let quoted = "services:\n  - workload: {kind: silo}\n    \"qps\" :\n";
    assert!(refusal(quoted, &[]).starts_with("s.yaml:3: services.0.qps: expected a value"));
    let merged = "services:\n  - {<<: {qps: }, workload: {kind: silo}";
    assert!(refusal(&format!("{merged}}}"), &[]).contains("services.0.qps: expected a value"));
    assert!(resolve(&format!("{merged}, qps: 5}}"), &[]).is_ok());
    assert!(resolve(quoted, &["services.0.qps=5"]).is_ok());
    assert!(resolve(quoted, &["services.0.qps=null"]).is_ok());
    let set = refusal(quoted, &["services.0.qps=5", "run={warmup: }"]);
    assert!(set.starts_with("--set run={warmup: }: warmup: expected a value"), "{set}");

    let points = |qps: &str, rest: &str| {
        let text = format!("scenario:\n  run:\n  services:\n{}{rest}", service(qps));
        let experiment = gutenberg::experiment::Experiment::parse(&text, "e.yaml", ".".as_ref());
        experiment.and_then(|it| it.points()).map(|it| it.len()).map_err(|error| error.to_string())
    };
    assert_eq!(points("", "vary: {services.0.qps: [5, 6]}"), Ok(2));
    assert_eq!(points("~", "vary: {seed: [1]}"), Ok(1));
    for (qps, rest, expected) in [
        ("", "vary: {seed: [1]}", "services.0.qps: expected a value"),
        (
            "5",
            "set:\n  run.warmup:\nvary: {seed: [1]}",
            "e.yaml:6: set: run.warmup: expected a value",
        ),
        (
            "5",
            "vary:\n  c: {a: {services.0.qps: }}",
            "e.yaml:6: vary: c: a: services.0.qps: expected a value",
        ),
    ] {
        let error = points(qps, rest).unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn null_gives_any_key_its_default() {
    let usual = scenario(SERVICE, &[]);
    for key in [
        "system",
        "seed",
        "hardware.stacks",
        "hardware.cpu_core.window",
        "policy.pimcloud.window",
        "run.requests",
        "services.0.slo.latency",
        "services.0.workload.keys",
    ] {
        assert_eq!(scenario(SERVICE, &[&format!("{key}=null")]), usual, "{key}");
    }
}
