//! Under a limit on memory, a command runs or is refused. It does not abort.

use crate::desk::Desk;
use crate::support::Said;

const LARGE: &str = "services.0.workload.keys=1M";

fn ulimit(option: &str, mebibytes: u64) -> String {
    format!("ulimit {option} {}", mebibytes * 1024)
}

/// The least limit that passes the check which has refused.
fn needed_mebibytes(refusal: &Said) -> u64 {
    refusal.assert_refused("would need about ");
    let size = refusal.stderr.split_once("would need about ").unwrap().1.split(' ').next();
    (size.unwrap().parse::<gutenberg::input::Size>().unwrap().bytes >> 20) + 1
}

#[test]
fn a_run_fits_in_the_least_memory_that_the_check_accepts() {
    let (desk, run) = (Desk::new(), ["run", "small.yaml", "--json", "--set", LARGE]);
    for option in ["-v", "-d"] {
        let refusal = desk.run_after(&ulimit(option, 100), &run);
        refusal.assert_refused(&format!("and ulimit {option} allows 100MiB"));
        let said = desk.run_after(&ulimit(option, needed_mebibytes(&refusal)), &run);
        assert_eq!(said.result()["services"][0]["completed"], 400);
    }
}

#[test]
fn users_count_and_take_little_until_they_have_requests() {
    let desk = Desk::new();
    let workload = "workload: {kind: masstree, keys: 100, ops_per_request: 1}";
    let services = format!("[&s {{{workload}, users: {:?}}}, {}]", [1; 1024], "*s,".repeat(31));
    desk.write("s.yaml", &format!("run: {{warmup: 0, requests: 400}}\nservices: {services}"));
    let run = ["run", "s.yaml", "--json"];
    let needed = needed_mebibytes(&desk.run_after(&ulimit("-v", 200), &run));
    assert!(needed < 400, "{needed}");
    let result = desk.run_after(&ulimit("-v", needed), &run).result();
    assert_eq!(result["services"][31]["users"].as_array().unwrap().len(), 1024);
    desk.run_after(&ulimit("-v", 2000), &["check", "s.yaml", "--set", "run.requests=1e9"])
        .assert_refused("fewer users");
}

#[test]
fn data_that_requests_add_count() {
    let desk = Desk::new();
    desk.write("inserts", "recordcount=100\ninsertproportion=1\n");
    for workload in [
        "{kind: masstree, keys: 100, weight: real}",
        "{kind: silo, warehouses: 8, scale: 0.01}",
        "{kind: ycsb, file: inserts}",
    ] {
        let check = |requests: &str| {
            let workload = format!("services.0.workload={workload}");
            let arguments = ["check", "small.yaml", "--set", &workload, "--set", requests];
            desk.run_after(&ulimit("-v", 400), &arguments)
        };
        assert_eq!(check("run.requests=100").status, Some(0), "{workload}");
        check("run.requests=10M").assert_refused("would need");
    }
}

#[test]
fn only_as_many_runs_start_as_fit_together() {
    let desk = Desk::new();
    let one = needed_mebibytes(
        &desk.run_after(&ulimit("-v", 100), &["check", "small.yaml", "--set", LARGE]),
    );
    desk.write("e.yaml", "scenario: small.yaml\nvary: {seed: [1, 2, 3, 4]}");
    let sweep = ["sweep", "e.yaml", "--set", LARGE, "--jobs", "4", "--out", "out", "--json"];
    let said = desk.run_after(&ulimit("-v", 2 * one), &sweep);
    assert_eq!(said.result()["finished"], 4);
    said.assert_has("only 2 runs at once fit in memory, since ulimit -v allows");
    let systems = "static,least-loaded,cpu-only,pimcloud";
    let serve = ["serve", "small.yaml", "--set", LARGE, "--systems", systems];
    desk.run_after(&ulimit("-v", one), &[&serve[..], &["--listen", "localhost:0"]].concat())
        .assert_refused("--systems: together they would need");
}

#[test]
fn the_allocators_reserves_leave_room_for_stacks() {
    let desk = Desk::new();
    desk.write("e.yaml", "scenario: small.yaml\nvary: {seed: [1, 2, 3, 4, 5, 6, 7, 8]}");
    // Just over the gigabyte that the allocator would take at once.
    let said =
        desk.run_after(&ulimit("-v", 1100), &["sweep", "e.yaml", "-j8", "--out", "out", "--json"]);
    assert_eq!(said.result()["finished"], 8);
}

#[test]
fn what_no_estimate_foresees_still_ends_with_status_2() {
    let desk = Desk::new();
    let run = ["run", "program", "--set", "services.0.workload.keys=1M", "--set", "run.warmup=0"];
    desk.run_after(&ulimit("-v", 200), &run).assert_refused("memory");
    desk.write("s.yaml", &format!("phases:\n{}", "- 1\n".repeat(2_000_000)));
    desk.run_after(&ulimit("-v", 200), &["check", "s.yaml"])
        .assert_refused("reading it would need");
}
