//! Live runs, each on a port of its own on loopback.

mod commands;
mod guards;
mod server;
mod side_by_side;

use std::time::{Duration, Instant};

use gutenberg::input::Time;
use gutenberg::policy::{Router, Routing};
use gutenberg::protocol::CoreId;
use gutenberg::{Failure, RequestRecord};
use gutenberg_actors::testing::{Fault, Hostility};
use serde_json::{Value, json};

use self::server::{Server, TWO_SERVICES};
use crate::support::{SMALL, run, run_with_records, scenario};

#[test]
fn the_dashboards_take_the_pages_port_from_a_metric() {
    let mut serve = std::process::Command::new(env!("CARGO_BIN_EXE_gutenberg"));
    serve.args(["serve", "--paused", "--listen", "127.0.0.1:0", "--published-port", "8123"]);
    let mut child = serve.stderr(std::process::Stdio::piped()).spawn().unwrap();
    let log = std::io::BufRead::lines(std::io::BufReader::new(child.stderr.take().unwrap()));
    let url = log
        .map_while(Result::ok)
        .find_map(|line| Some(line.split_once("serving at ")?.1.split(' ').next()?.to_string()));
    let agent = ureq::Agent::config_builder().proxy(None).build().new_agent();
    let metrics =
        url.map(|url| agent.get(format!("{url}/metrics")).call()?.body_mut().read_to_string());
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(metrics.unwrap().unwrap().contains("gutenberg_page_info{port=\"8123\"} 1"));

    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/grafana/dashboards");
    for file in std::fs::read_dir(folder).unwrap() {
        let text = std::fs::read_to_string(file.unwrap().path()).unwrap();
        assert!(text.contains("http://localhost:${port}/") && !text.contains("9464"));
    }
}

#[test]
fn the_served_scenario_replays_every_request_whatever_the_pace() {
    let server = Server::start(scenario(TWO_SERVICES, &[]));
    server.inject(json!({"service": "kv", "hot_set": 9}));
    server.post("/api/resume", "");
    for change in [
        json!({"service": "kv", "qps": "400k", "zipf": 1.2}),
        json!({"service": "scan", "write_share": "40%", "burst": 30}),
        json!({"service": "scan", "qps": 0}),
        json!({"service": "kv", "qps": 0}),
        json!({"service": "kv", "qps": 3000, "hot_set": 4}),
        json!({"service": "scan", "qps": 100_000}),
    ] {
        server.advance_us(300.0);
        server.inject(change);
        server.get("/metrics");
    }

    server.post("/api/speed", r#"{"speed": 0.01}"#);
    server.advance_us(300.0);
    server.post("/api/pause", "");
    server.inject(json!({"service": "kv", "hot_set": 5, "burst": 3}));
    server.post("/api/speed", r#"{"speed": null}"#);
    server.post("/api/resume", "");
    server.advance_us(500.0);

    let served = scenario(&server.get("/api/scenario"), &[]);
    assert_eq!(served.phases.len(), 2 + 8);
    let (ending, records) = server.stop();
    let end_ps = served.run.duration.unwrap().ps;
    let ended_before = |records: &[RequestRecord]| -> Vec<RequestRecord> {
        records.iter().filter(|record| record.ended_ps < end_ps).copied().collect()
    };
    assert!(ended_before(&records).len() > 300);
    assert_eq!(ended_before(&run_with_records(served.setup()).1), ended_before(&records));

    let (report, replayed) = run_with_records(ending.replay.setup());
    assert_eq!(replayed, records);
    assert_eq!(report.digest, ending.result.unwrap().digest);
}

#[test]
fn a_change_shows_as_soon_as_it_is_answered() {
    let server = Server::start(scenario(SMALL, &[]));
    server.post("/api/resume", "");
    server.advance_us(300.0);
    let answer = server.inject(json!({"qps": 123_000, "hot_set": 7}));
    assert_eq!(answer["service"], "kv");
    assert!(answer["at"].as_str().unwrap().parse::<Time>().unwrap() >= Time::from_us(300));
    assert_eq!(server.state()["services"][0]["qps"], 123_000.0);
    assert_eq!(server.metric(r#"offered_qps{service="kv"}"#), 123_000.0);
    assert_eq!(server.metric(r#"hot_set{service="kv"}"#), 7.0);
    assert_eq!(server.metric(r#"phase_changes_total{service="kv",key="hot_set"}"#), 1.0);
    assert_eq!(server.metric(r#"phase_changes_total{service="kv",key="zipf"}"#), 0.0);
}

#[test]
fn the_metrics_of_a_paused_run_are_those_of_its_requests() {
    let server = Server::start(scenario(SMALL, &["services.0.users=[1, 3]"]));
    server.post("/api/resume", "");
    server.advance_us(1000.0);
    server.post("/api/pause", "");
    let state = server.state();
    std::thread::sleep(Duration::from_millis(100));
    assert_eq!((&state["status"], &server.state()), (&json!("paused"), &state));

    let names = [
        r#"requests_completed_total{service="kv"}"#,
        r#"request_latency_seconds_count{service="kv"}"#,
        r#"request_latency_seconds_bucket{service="kv",le="0.00001"}"#,
        r#"user_completed_total{service="kv",user="1"}"#,
        r#"request_latency_seconds_sum{service="kv"}"#,
        "virtual_time_seconds_total",
    ];
    let [completed, count, fast, of_user, sum_s, time_s] = names.map(|name| server.metric(name));
    assert!(server.get("/metrics").contains("# TYPE gutenberg_virtual_time_seconds_total counter"));
    assert_eq!(time_s, state["virtual_time_us"].as_f64().unwrap() / 1e6);

    let records = &server.stop().1[..completed as usize];
    let latencies_ps = || records.iter().map(|record| record.ended_ps - record.arrived_ps);
    assert!(completed > 100.0 && count == completed);
    assert_eq!(fast as usize, latencies_ps().filter(|&ps| ps <= 10_000_000).count());
    assert_eq!(of_user as usize, records.iter().filter(|record| record.user == 1).count());
    assert!((sum_s * 1e12 / latencies_ps().sum::<u64>() as f64 - 1.0).abs() < 1e-9);
}

#[test]
fn the_metrics_and_the_chart_show_the_slices_load_and_the_transfers() {
    let server = Server::start(scenario(SMALL, &["system=cpu-only"]));
    server.post("/api/resume", "");
    let last_point = || {
        let history: Value = serde_json::from_str(&server.get("/api/history")).unwrap();
        history["points"].as_array().unwrap().last().unwrap().clone()
    };
    while last_point()["time_us"].as_f64().unwrap() < 1000.0 {
        server.advance_us(500.0);
    }
    server.post("/api/pause", "");

    let caches = &server.state()["caches"];
    let seconds = |us: &Value| us.as_f64().unwrap() / 1e6;
    let is_near = |found: f64, expected: f64| (found / expected - 1.0).abs() < 1e-9;
    assert!(is_near(server.metric("cache_transfers_total"), caches["transfers"].as_f64().unwrap()));
    assert!(is_near(
        server.metric("cache_transfer_seconds_total"),
        seconds(&caches["transfer_us"])
    ));
    let slices = caches["slice_busy_us"].as_array().unwrap();
    assert_eq!(slices.len(), 4 + 2);
    for (number, busy_us) in slices.iter().enumerate() {
        let series = format!(r#"llc_slice_busy_seconds_total{{slice="{number:02}"}}"#);
        assert!(is_near(server.metric(&series), seconds(busy_us)), "{series}");
    }

    let point = last_point();
    let [mean, busiest, transfers] =
        ["slice_utilisation", "busiest_slice_utilisation", "transfer_share"]
            .map(|key| point["caches"][key].as_f64().unwrap());
    assert!(0.0 < mean && mean < busiest && busiest < 1.0, "{point}");
    assert!(0.0 < transfers && transfers < 1.0, "{point}");
}

#[test]
fn a_paced_run_is_never_early() {
    let server = Server::start(scenario(SMALL, &["services.0.qps=1k"]));
    server.post("/api/speed", r#"{"speed": 0.002}"#);
    let started = Instant::now();
    server.post("/api/resume", "");
    server.advance_us(1000.0);
    // Half a second, less the last window and what a pause lets it catch up.
    assert!(started.elapsed() >= Duration::from_millis(350));
}

#[test]
fn a_stall_is_unhealthy_and_stays_on_show() {
    struct Never;
    impl Router for Never {
        fn route(&mut self, _: &Routing) -> Option<CoreId> {
            None
        }
    }
    let server = Server::start_with(scenario(SMALL, &[]), Default::default(), |setup| {
        setup.policy_hook = Some(Box::new(|policy, _| policy.router = Box::new(Never)));
    });
    assert_eq!(server.get("/healthz"), "ok\n");
    let state = server.run_until("failed");
    assert!(state["failure"].as_str().unwrap().starts_with("stalled: "), "{state}");
    assert_eq!(server.ask("GET /healthz", &[], "").0, 503);
    assert_eq!(server.metric("healthy"), 0.0);
    assert_eq!(server.ask("POST /api/pause", &[], ""), (409, "the run is over\n".into()));
    assert!(matches!(server.stop().0.result.unwrap_err().failure, Failure::Stall(_)));
}

#[test]
fn an_audit_violation_is_unhealthy_and_is_counted() {
    let scenario = scenario(SMALL, &["system=static"]);
    let server = Server::start_with(scenario, Default::default(), |setup| {
        let fault = Some(Fault::DropInvalidate);
        setup.hostility = Some(Hostility { delay_ps: 0, first_version: 1, fault });
    });
    let state = server.run_until("failed");
    assert!(state["failure"].as_str().unwrap().contains("stale read"), "{state}");
    assert_eq!(server.ask("GET /healthz", &[], "").0, 503);
    assert_eq!(server.metric(r#"audit_violations_total{kind="stale_read"}"#), 1.0);
}

#[test]
fn a_trace_that_ends_stays_on_show_with_its_last_counts() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("keys.csv");
    std::fs::write(&file, "key,op\n".to_string() + &"7,get\n".repeat(50)).unwrap();
    let workload =
        format!("services.0.workload={{kind: trace, file: {file:?}, ops_per_request: 1}}");
    let server = Server::start(scenario(SMALL, &[&workload]));
    assert_eq!(server.run_until("ended")["services"][0]["completed"], 50);
    assert_eq!(server.get("/healthz"), "ok\n");
}

#[test]
fn a_repeating_phase_is_the_same_as_its_repetitions_written_out() {
    let digest = |phases: &str| run(SMALL, &["run={warmup: 0, duration: 1ms}", phases]).digest;
    let repeating = digest("phases=[{at: 100us, every: 400us, qps: 90k}, {at: 500us, qps: 300k}]");
    let written_out =
        "phases=[{at: 100us, qps: 90k}, {at: 500us, qps: 90k}, {at: 500us, qps: 300k}";
    assert_eq!(repeating, digest(&format!("{written_out}, {{at: 900us, qps: 90k}}]")));
    assert_ne!(repeating, digest(&format!("{written_out}]")));
}

#[test]
fn a_repeating_phase_does_not_keep_an_idle_run_going() {
    let report = run(SMALL, &["phases=[{at: 1ms, qps: 0}, {at: 0, every: 50us, hot_set: 1}]"]);
    assert!(report.virtual_time_us < 1100.0 && report.services[0].completed > 0);
}

#[test]
fn no_counter_ever_falls() {
    // Once the load stops, the sums stand still while the time goes on.
    let server = Server::start(scenario(SMALL, &["phases=[{at: 1ms, qps: 0}]"]));
    server.post("/api/speed", r#"{"speed": 0.01}"#);
    server.post("/api/resume", "");
    let mut highest = std::collections::HashMap::new();
    for _ in 0..40 {
        server.advance_us(100.0);
        let text = server.get("/metrics");
        let samples = text.lines().filter(|line| line.contains("_total") && !line.starts_with('#'));
        for (series, value) in samples.filter_map(|line| line.rsplit_once(' ')) {
            let value: f64 = value.parse().unwrap();
            let before = highest.insert(series.to_string(), value).unwrap_or(0.0);
            assert!(value >= before, "{series} fell from {before} to {value}");
        }
    }
    assert!(highest[r#"gutenberg_mailbox_held_seconds_total{kind="worker"}"#] > 0.0);
    server.stop();
}
