//! Each fabric against what can be worked out by hand, and the lists of edges that are refused.

use gutenberg::Report;
use gutenberg::policy::System;

use crate::closed_forms::{
    READ_ONE_PAGE, READ_ONE_WORD, assert_within_a_dram_cycle, with_pages_on_stack_0,
};
use crate::support::{SMALL, Said, assert_near, command, run};

const RING: &str =
    "[{from: cpu, to: stack0}, {from: stack0, to: stack1}, {from: stack1, to: stack2},
    {from: stack2, to: stack3}, {from: stack3, to: stack0, latency: 100ns}]";

fn first_worker(stack: u16) -> u16 {
    20 + 8 * stack
}

fn on_fabric(topology: &str, stacks: u16, more: &[&str]) -> Vec<String> {
    let own = [format!("hardware.topology={topology}"), format!("hardware.stacks={stacks}")];
    let idle = ["services.0.qps=0"].iter().chain(more).map(|it| it.to_string());
    own.into_iter().chain(idle).collect()
}

fn lone_read(topology: &str, stacks: u16, core: u16) -> Report {
    let overrides = on_fabric(topology, stacks, &["phases=[{at: 1us, burst: 1}]"]);
    let overrides: Vec<&str> = overrides.iter().map(String::as_str).collect();
    gutenberg::run(with_pages_on_stack_0(&overrides, core..core + 1, READ_ONE_WORD)).unwrap()
}

#[test]
fn a_trip_takes_the_time_of_its_hops() {
    let (hop_ns, transit_ns) = (2.0 * 10.0 + (16.0 + 80.0) / 40.0, 2.0 * 10.0);
    let (of_worker_ns, of_helper_ns) = (1.5 + 4.0 * 3.0 + 36.0, 5.0 + 15.0 + 2.0 * 3.0 + 36.0);
    for (topology, stacks, core, expected_ns) in [
        ("mesh", 16, first_worker(1), of_worker_ns + hop_ns),
        ("mesh", 16, first_worker(6), of_worker_ns + 3.0 * hop_ns),
        // The way through the CPU would be shorter.
        ("mesh", 16, first_worker(15), of_worker_ns + 6.0 * hop_ns),
        ("mesh", 7, first_worker(5), of_worker_ns + 3.0 * hop_ns),
        ("mesh", 16, 0, of_helper_ns + hop_ns),
        ("chain", 8, first_worker(7), of_worker_ns + 7.0 * hop_ns),
        ("switch", 8, first_worker(7), of_worker_ns + 2.0 * hop_ns + transit_ns),
        ("switch", 8, 0, of_helper_ns + hop_ns + transit_ns + 20.0 + 96.0 / 160.0),
        ("direct", 8, first_worker(7), of_worker_ns + 2.0 * hop_ns + transit_ns),
        (RING, 4, first_worker(3), of_worker_ns + 3.0 * hop_ns),
    ] {
        let found_ns = 1e3 * lone_read(topology, stacks, core).services[0].service_us.mean.unwrap();
        println!("{topology}, core {core}");
        assert_within_a_dram_cycle(found_ns, expected_ns);
    }
}

#[test]
fn a_packet_in_a_mesh_goes_along_its_row_first() {
    let report = lone_read("mesh", 16, first_worker(5));
    let with_answer = report.edges.iter().filter(|edge| edge.bytes >= 80);
    let ends: Vec<_> = with_answer.map(|edge| [&*edge.from, &*edge.to]).collect();
    assert_eq!(ends, [["stack0", "stack1"], ["stack1", "stack5"]]);
}

#[test]
fn a_flood_gets_the_bandwidth_of_the_narrowest_cut() {
    let narrow = "[{from: cpu, to: 0}, {from: 0, to: 1}, {from: 1, to: 2, bandwidth: 2GB/s}, {from: 2, to: 3}]";
    for (topology, stacks, readers, cut_gbps) in [
        // Stack 0 has two edges. Its own column is reached by one, and all the others by the other.
        ("mesh", 4, 1..3, 10.0),
        ("chain", 4, 1..4, 5.0),
        ("switch", 4, 1..4, 5.0),
        ("direct", 4, 1..4, 4.0),
        (narrow, 4, 2..4, 2.0),
    ] {
        let speeds = ["hardware.link_bandwidth=5GB/s", "hardware.host_port_bandwidth=4GB/s"];
        let flood = ["hardware.ndp_cache=4KiB", "phases=[{at: 1us, burst: 1000}]"];
        let overrides = on_fabric(topology, stacks, &[speeds, flood].concat());
        let overrides: Vec<&str> = overrides.iter().map(String::as_str).collect();
        let cores = first_worker(readers.start)..first_worker(readers.end);
        let report =
            gutenberg::run(with_pages_on_stack_0(&overrides, cores, READ_ONE_PAGE)).unwrap();
        let read_gbps = 64.0 * report.memory.dram_accesses as f64 / report.measured_time_us / 1e3;
        assert_near(read_gbps, cut_gbps, 0.02);
        assert_eq!(report.resources[0].name, "link", "{topology}");
    }
}

#[test]
fn every_system_runs_on_every_fabric_and_each_edge_counts() {
    for system in System::ALL {
        for topology in ["mesh", "chain", "switch", "direct"] {
            let chosen = [format!("system={system}"), format!("hardware.topology={topology}")];
            let report = run(SMALL, &[&chosen[0], &chosen[1], "run={warmup: 0, requests: 100}"]);
            let bytes: u64 = report.edges.iter().map(|edge| edge.bytes).sum();
            assert_eq!(bytes, report.memory.link_bytes, "{chosen:?}");
        }
    }
}

#[test]
fn a_policy_sees_the_distances() {
    let mut setup =
        crate::support::scenario(SMALL, &["hardware.topology=chain", "hardware.stacks=4"]).setup();
    setup.policy_hook = Some(Box::new(|_, model| {
        let sites: Vec<_> = model.topology.sites().collect();
        let from_first_ns = |to: usize| model.costs.trip_ns(sites[0], sites[to]);
        assert_near(from_first_ns(3) - from_first_ns(1), 2.0 * 2.0 * 10.4, 1e-9);
        assert_near(model.costs.remote_trip_ns, 12.0 + 20.8 * 10.0 / 6.0, 1e-9);
    }));
    setup.extent.requests = Some(1);
    gutenberg::run(setup).unwrap();
}

#[test]
fn a_bad_list_of_edges_is_refused_with_its_line() {
    for (edges, message) in [
        (
            "{from: cpu, to: stack0}\n    - {from: stack0, to: stack2}",
            ":5: hardware.topology.1.to: expected cpu, stack0 to stack1",
        ),
        (
            "{from: cpu, to: stack0}",
            ":3: hardware.topology: the fabric is not connected: no route leads from cpu to stack1",
        ),
        ("{from: stack1, to: stack0}", ":4: hardware.topology.0: the fabric is not connected"),
        (
            "{from: cpu, to: 0}\n    - {from: 0, to: 1}\n    - {from: 1, to: switch}",
            ":6: hardware.topology.2: this edge leads nowhere",
        ),
        (
            "{from: cpu, to: 0}\n    - {from: 0, to: CPU}",
            ":5: hardware.topology.1: expected two nodes that no other",
        ),
        ("{from: cpu, to: 0, bandwidth: 0B/s}", ":4: hardware.topology.0.bandwidth: expected"),
        ("{from: cpu, to: 0, latncy: 1ns}", "did you mean \"latency\"?"),
    ] {
        let file = tempfile::NamedTempFile::new().unwrap();
        let services = "services: [{workload: {kind: masstree, keys: 100}}]";
        std::fs::write(
            &file,
            format!("hardware:\n  stacks: 2\n  topology:\n    - {edges}\n{services}"),
        )
        .unwrap();
        Said::from(command(&["check", file.path().to_str().unwrap()])).assert_refused(message);
    }
}
