//! Network servers: their clients, the placing of their threads, and what they may do wrong.

use std::net::TcpListener;

use gutenberg::Report;
use gutenberg::policy::System;
use gutenberg::protocol::Site;
use gutenberg::report::TimeCause;

use super::{TINY, fixture, replicate_all};
use crate::support::{Said, assert_near, run, run_service, run_with_records, scenario};

const SHORT: &str = "run={warmup: 0, requests: 300}";

fn workload(keys: &str) -> String {
    format!(
        "services.0.workload={{kind: server, file: 'builtin:server', keys: 200, connections: 4, {keys}}}"
    )
}

fn serve(keys: &str, overrides: &[&str]) -> Report {
    run(TINY, &[&[&workload(keys), SHORT, "system=cpu-only"], overrides].concat())
}

#[test]
fn every_system_serves_every_protocol_and_each_latency_adds_up() {
    for (system, protocol) in
        System::ALL.iter().zip(["redis", "memcached", "http"].into_iter().cycle())
    {
        let keys =
            format!("protocol: {protocol}, args: [--threads, 3], instances: 2, ops_per_request: 3");
        let overrides = [
            &workload(&keys),
            SHORT,
            &format!("system={system}"),
            "services.0.qps=80k",
            "policy.window=100us",
        ];
        let (report, records) = run_with_records(scenario(TINY, &overrides).setup());
        let service = &report.services[0];
        assert_eq!(
            (service.completed, service.operations.reads + service.operations.writes),
            (300, 900)
        );
        assert!(report.audit.reads_checked > 900 * 50, "{system}: {:?}", report.audit);
        assert!(service.breakdown_us.server_queue > 0.0, "{system}");
        for record in records {
            let sum_ps: u64 =
                TimeCause::ALL.iter().map(|&(cause, _)| record.breakdown_ps[cause]).sum();
            assert_eq!(sum_ps, record.ended_ps - record.arrived_ps);
        }
    }
}

#[test]
fn answers_stay_right_while_the_pages_are_replicated_and_after_a_prelude() {
    let keys = workload("args: [--threads, 4], zipf: 2");
    let overrides = [
        &keys,
        "system=least-loaded",
        "services.0.qps=200k",
        "policy.window=100us",
        "run={warmup: 200, fast_forward: 100, requests: 300}",
    ];
    let mut setup = scenario(TINY, &overrides).setup();
    setup.policy_hook = Some(replicate_all());
    let report = gutenberg::run(setup).unwrap();
    assert!(report.warmup_actions.total > 10 && report.services[0].completed == 300);
}

#[test]
fn an_instance_starts_on_one_stack_and_its_thread_stays_on_one_core() {
    let overrides = [
        &workload("instances: 4, zipf: 0"),
        SHORT,
        "system=static",
        "hardware.workers_per_stack=3",
    ];
    let (report, records) = run_with_records(scenario(TINY, &overrides).setup());
    let cores: std::collections::BTreeSet<_> =
        records.iter().map(|it| (it.site, it.core)).collect();
    let sites: std::collections::BTreeSet<Site> = cores.iter().map(|it| it.0).collect();
    assert_eq!((cores.len(), sites.len()), (4, 4));
    let profile = report.services[0].program.as_ref().unwrap();
    for data in profile.data.iter().filter(|it| {
        ["table", "locks", "[heap", "[thread stacks]"].iter().any(|name| it.name.starts_with(name))
    }) {
        assert_eq!(data.time_us.remote_memory, 0.0, "{}", data.name);
    }
    assert!(profile.data.iter().any(|it| it.name == "table" && it.time_us.local_memory > 0.0));
    assert_eq!(profile.functions[0].name, "serve");
}

#[test]
fn the_network_stack_costs_what_it_says_and_a_worker_also_waits_for_the_link() {
    let network_us = |costs: &str, overrides: &[&str]| {
        let report = serve(
            &format!("write_share: 0, network: {costs}"),
            &[&["services.0.qps=1k"], overrides].concat(),
        );
        report.services[0].breakdown_us.network
    };
    // A helper runs 4.8 instructions in a nanosecond, and a worker two in one.
    let free_us = network_us("{call: 0, packet: 0, kib: 0}", &[]);
    assert_near(network_us("{call: 480, packet: 4800, kib: 0}", &[]) - free_us, 2.2, 0.01);
    assert_near(
        network_us("{call: 0, packet: 0, kib: 49152}", &[]) - free_us,
        (36.0 + 71.0) / 100.0,
        0.01,
    );
    assert_near(network_us("linux", &[]) - network_us("bypass", &[]), 3.9, 0.02);
    let on_worker_us = |latency| {
        network_us(
            "{call: 0, packet: 0, kib: 0}",
            &["system=static", &format!("hardware.link_latency={latency}")],
        )
    };
    assert_near(on_worker_us("300ns") - on_worker_us("100ns"), 3.0 * 0.2, 0.01);
}

#[test]
fn an_overloaded_server_batches_unless_pipelining_is_forbidden_and_then_requests_are_rejected() {
    let flood =
        ["services.0.qps=2M", "policy.admission_queue=100", "run={warmup: 500, requests: 3000}"];
    let [batching, single] = ["pipeline: 100", "pipeline: 1"].map(|keys| serve(keys, &flood));
    let [batching_qps, single_qps] = [&batching, &single].map(|it| it.services[0].throughput_qps);
    assert!(batching_qps > 1.5 * single_qps, "{batching_qps} {single_qps}");
    assert_near(single.services[0].service_us.mean.unwrap(), 1e6 / single_qps, 0.05);
    assert_near(single.services[0].latency_us.p50.unwrap(), 100.0 * 1e6 / single_qps, 0.05);
    assert!(single.saturated && single.services[0].rejected > 2000);
}

#[test]
fn a_value_larger_than_a_socket_s_buffers_travels_in_parts() {
    let keys = "services.0.workload={kind: server, file: 'builtin:server', keys: 2, connections: 2, value_size: 300KiB}";
    let report = run(TINY, &[keys, "system=static", "run={warmup: 0, requests: 6}"]);
    assert_eq!(report.services[0].completed, 6);
}

#[test]
fn a_flooded_server_leaves_its_neighbour_its_share() {
    let service = |name, qps| {
        format!(
            "{{name: {name}, qps: {qps}, workload: {{kind: server, file: 'builtin:server', keys: 100, instances: 4, connections: 2}}}}"
        )
    };
    let services = format!("services=[{}, {}]", service("flood", "2M"), service("quiet", "50k"));
    let quiet_us = |scheduler: &str| {
        let overrides = [
            &services,
            "system=cpu-only",
            "hardware.helpers=4",
            "run={warmup: 0, duration: 3ms}",
            "policy.lending=false",
            scheduler,
        ];
        run(TINY, &overrides).services[1].latency_us.mean.unwrap()
    };
    assert!(
        quiet_us("policy.scheduler=hierarchical") < 10.0
            && quiet_us("policy.scheduler=greedy") > 50.0
    );
}

#[test]
fn a_trace_s_deletes_scans_and_sizes_are_served_and_checked() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let rows = "key,op,size,len\n7,get,5,\n3,set,900,\n7,delete,0,\n7,get,0,\n9,get,0,\n3,scan,0,4\n7,set,1,\n";
    std::fs::write(&file, rows).unwrap();
    for protocol in ["redis", "memcached", "http"] {
        let trace = format!(
            "trace: {{file: '{}', repeat: 20, columns: {{size: size}}}}",
            file.path().display()
        );
        let keys = format!(
            "kind: server, file: 'builtin:server', protocol: {protocol}, instances: 2, {trace}"
        );
        let operations = &run_service(&format!("workload: {{{keys}}}, qps: 1M"), &[]).result()["services"]
            [0]["operations"];
        assert_eq!(
            [&operations["scans"], &operations["deletes"], &operations["writes"]],
            [20, 20, 60]
        );
    }
}

fn list(requests: &str) -> Said {
    let keys =
        format!("kind: server, file: 'builtin:server', protocol: http, requests: [{requests}]");
    run_service(&format!("workload: {{{keys}}}"), &[SHORT])
}

#[test]
fn listed_requests_are_drawn_by_weight_and_their_answers_are_checked() {
    let said =
        list("{path: '/a/{key}', status: 404, weight: 9}, {method: PUT, path: /b, body: 'x{key}'}");
    let writes = said.result()["services"][0]["operations"]["writes"].as_u64().unwrap();
    assert!((15..45).contains(&writes), "{writes}");
    assert_failed(
        &list("/a"),
        &["request 0 (GET /a) with \"HTTP/1.1 404", "expected a status from 200 to 299"],
    );
    assert_failed(
        &list("{path: /a, status: 404, contains: x}"),
        &["expected the status 404 and a body with \"x\""],
    );
    list("'GET /a b'").assert_refused("requests.0: expected a path");
    list("{path: /, headers: {A: \"b\\r\\nC: d\"}}").assert_refused("the header \"A\"");
}

fn spoiled(deed: &str, from: u64, keys: &str) -> Said {
    let limits = "limits: {request_instructions: 200k, wait: 2ms}";
    let common =
        format!("file: '{}', keys: 100, connections: 4, {limits}", fixture("spoiled_server"));
    run_service(
        &format!(
            "workload: {{kind: server, {common}, args: [--deed, {deed}, --from, {from}], {keys}}}"
        ),
        &[SHORT],
    )
}

#[track_caller]
fn assert_failed(said: &Said, parts: &[&str]) {
    assert_eq!(said.status, Some(1), "{}", said.stderr);
    parts.iter().for_each(|part| said.assert_has(part));
}

#[test]
fn a_server_that_goes_wrong_gets_status_1_with_the_request_and_what_was_expected() {
    for (deed, parts) in [
        ("drop", &["the server answered request", "expected the value \""][..]),
        ("flip", &["the server answered request", "expected the value \""]),
        ("forget", &["the server answered request", "expected the value \""]),
        ("babble", &["the server answered request 6 (", "with \"\\x1b[2J\\r\\n"]),
        ("repeat", &["on a connection where it owed no answer"]),
        ("close", &["closed a connection while it owed the answer to request 6 ("]),
        ("exit", &["the server exited, with request 6 (", "status 0"]),
        ("crash", &["was stopped, with request 6 (", "an abort", "spoil at 0x"]),
        ("sleep", &["has not answered request 6 (", "limits.wait is 2ms"]),
        ("skip", &["has not answered request 6 (", "limits.wait is 2ms"]),
        (
            "spin",
            &["has not answered request 6 (", "limits.request_instructions", "runs in spoil at 0x"],
        ),
    ] {
        for protocol in ["redis", "memcached", "http"] {
            assert_failed(&spoiled(deed, 110, &format!("protocol: {protocol}")), parts);
        }
        assert_failed(&spoiled(deed, 0, "write_share: 0"), &["while it loaded", "the server"]);
    }
    assert_failed(
        &spoiled("drop", 110, "write_share: 1"),
        &["after the last request, the server answered GET key:"],
    );
    assert_failed(
        &spoiled("deaf", 0, "port: 80"),
        &["never listened on port 80; its first thread waits"],
    );
    assert_failed(
        &spoiled("none", 0, "port: 80"),
        &["never listened on port 80; it listens on port 6379"],
    );
    let forking = spoiled("fork", 110, "instances: 1");
    assert_eq!((forking.status, forking.warnings().len()), (Some(0), 1));
    forking.assert_has("(clone) for a new process, as fork makes,");
}

#[test]
fn no_emulated_socket_is_one_of_the_host_s() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let port = listener.local_addr().unwrap().port();
    let keys = format!(
        "file: '{}', port: {port}, args: [--deed, call, --from, 0, --port, {port}]",
        fixture("spoiled_server")
    );
    let said = run_service(&format!("workload: {{kind: server, keys: 10, {keys}}}"), &[SHORT]);
    assert_eq!(said.result()["services"][0]["completed"], 300);
    said.assert_has("connecting gave error 111");
    assert_eq!(listener.accept().unwrap_err().kind(), std::io::ErrorKind::WouldBlock);
}
