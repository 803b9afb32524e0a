//! A small YAML text cannot stand for more than fits in a little memory.

use crate::desk::Desk;
use crate::support::scenario;

const LIMIT: &str = "ulimit -v 400000";
const TOO_FAR: &str = "its aliases (*name) expand it too far";

/// A list of `value` and of so many aliases of it.
fn repeated(value: &str, times: usize) -> String {
    format!("[&a {value}, {}]", "*a,".repeat(times))
}

#[test]
fn aliases_that_multiply_a_value_are_refused_in_every_file() {
    let (desk, long) = (Desk::new(), "x".repeat(100_000));
    let keys: String = (0..5000).map(|key| format!("k{key}: 1,")).collect();
    for (value, expected) in [
        (repeated(&long, 40_000), TOO_FAR),
        (repeated(&format!("!{long} 1"), 40_000), TOO_FAR),
        (repeated(&format!("0.{}1", "0".repeat(100_000)), 1000), TOO_FAR),
        (repeated(&format!("[{}]", "1,".repeat(5000)), 5000), TOO_FAR),
        (repeated(&format!("{{{keys}}}"), 5000), TOO_FAR),
        (format!("[&a {{{keys}}}, {}]", "{<<: *a},".repeat(5000)), TOO_FAR),
        (format!("{{? {long} : [{}]}}", "{a: },".repeat(10_000)), "too many keys have no value"),
    ] {
        desk.write("s.yaml", &format!("services: {value}"));
        desk.run_after(LIMIT, &["check", "s.yaml"]).assert_refused(expected);
        desk.write("e.yaml", &format!("scenario: demo\nvary: {{seed: {value}}}"));
        desk.run_after(LIMIT, &["sweep", "e.yaml", "--out", "out"]).assert_refused(expected);
    }
    desk.write("s.yaml", &format!("%TAG !a! {long}\n---\nseed: [{}]", "!a!b 1,".repeat(20_000)));
    desk.run_after(LIMIT, &["check", "s.yaml"]).assert_refused("s.yaml:1: expected no %TAG");

    let lists = |times| repeated(&format!("[{}]", "1,".repeat(2000)), times);
    desk.write("device.yaml", &format!("mapping: {}", lists(3000)));
    desk.run_after(LIMIT, &["dram", "none", "--device", "device.yaml"]).assert_refused(TOO_FAR);
    let set = format!("phases={}", lists(3000));
    desk.run_after(LIMIT, &["check", "demo", "--set", &set]).assert_refused(TOO_FAR);
    let set = format!("phases={}", repeated(&long[..10_000], 1500));
    desk.run_after(LIMIT, &["check", "demo", "--set", &set, "--set", &set, "--set", &set])
        .assert_refused("the overrides together");
}

#[test]
fn points_that_multiply_a_large_scenario_or_label_are_refused() {
    let desk = Desk::new();
    let seeds = format!("seed: {:?}", (0..20_000).collect::<Vec<_>>());
    let phases = repeated("{at: 1ms, qps: 5}", 5000);
    for keys in [
        format!("set: {{phases: {phases}}}\nvary: {{{seeds}}}"),
        format!("vary: {{{seeds}, case: {{a: {{phases: {phases}}}}}}}"),
        format!("vary: {{{seeds}, case: {{? {} : {{}}}}}}", "x".repeat(500_000)),
    ] {
        desk.write("e.yaml", &format!("scenario: small.yaml\n{keys}"));
        desk.run_after(LIMIT, &["sweep", "e.yaml", "--out", "out"])
            .assert_refused("e.yaml: expected points of at most");
    }
}

#[test]
fn services_can_share_and_extend_their_keys() {
    let short = "
services:
  - &a {workload: {kind: masstree, keys: 100}, users: &u [2, 1], qps: 5}
  - &b {<<: *a, qps: 6}
  - {<<: *b, users: *u, name: c}";
    let keys = "workload: {kind: masstree, keys: 100}, users: [2, 1]";
    let long =
        format!("services: [{{{keys}, qps: 5}}, {{{keys}, qps: 6}}, {{{keys}, qps: 6, name: c}}]");
    assert_eq!(scenario(short, &[]), scenario(&long, &[]));
}
