//! A bad request is refused with its cause, and the run is as it was.

use gutenberg::live::Access;
use serde_json::json;

use super::server::{JSON, Server, TWO_SERVICES};
use crate::support::{SMALL, scenario};

#[track_caller]
fn assert_refused((status, answer): (u16, String), expected_status: u16, cause: &str) {
    assert!(status == expected_status && answer.contains(cause), "{status}: {answer}");
}

#[test]
fn bad_bodies_are_refused_and_the_run_goes_on() {
    let server = Server::start(scenario(TWO_SERVICES, &[]));
    let before = server.get("/api/scenario");
    for (body, cause) in [
        ("", "expected a JSON object"),
        ("[1]", "expected a JSON object"),
        (r#"{"service": "kv", "qps": 1, "qps": 2}"#, "duplicate entry"),
        (r#"{"service": "kv"}"#, "expected at least one of qps"),
        (r#"{"qps": 1}"#, "expected one of kv, scan"),
        (r#"{"service": "scam", "qps": 1}"#, r#"did you mean "scan"?"#),
        (r#"{"service": "kv", "qps": -1}"#, "qps: expected a rate"),
        (r#"{"service": "kv", "qps": "NaN"}"#, "qps: expected a rate"),
        (r#"{"service": "kv", "qps": 2e8}"#, "qps: expected at most 1e8"),
        (r#"{"service": "kv", "zipf": 3.5}"#, "zipf: expected 0 to 3"),
        (r#"{"service": "kv", "write_share": 1.5}"#, "write_share: expected a share"),
        (r#"{"service": "kv", "hot_set": 0.5}"#, "hot_set: expected a whole number"),
        (r#"{"service": "kv", "burst": 1e7}"#, "burst: expected at most 1000000"),
        (r#"{"service": "kv", "qps": 1, "at": "5ms"}"#, "at: leave it out"),
        (r#"{"service": "kv", "qps": 1, "every": "5ms"}"#, "every: leave it out"),
        (r#"{"service": "kv", "file": "keys.csv"}"#, r#"unknown key "file""#),
        (r#"{"service": "kv", "workload": {"file": "keys.csv"}}"#, r#"unknown key "workload""#),
    ] {
        assert_refused(server.ask("POST /api/phase", &[JSON], body), 400, cause);
    }
    for body in ["{}", r#"{"speed": 0}"#, r#"{"speed": 1e9}"#, r#"{"speed": 1, "file": "a"}"#] {
        assert_refused(server.ask("POST /api/speed", &[JSON], body), 400, "speed");
    }
    let good = r#"{"service": "kv", "qps": 1}"#;
    let form = ["Content-Type: text/plain"];
    assert_refused(server.ask("POST /api/phase", &form, good), 415, "application/json");
    for line in ["POST /api/phase", "POST /api/resume"] {
        assert_refused(server.ask(line, &[JSON], &format!("{good:4097}")), 413, "4096 bytes");
    }
    assert_refused(server.ask("GET /api/resume", &[], ""), 405, "");
    assert_refused(server.ask("GET /Cargo.toml", &[], ""), 404, "no route");

    assert_eq!(server.get("/api/scenario"), before);
    server.post("/api/phase", &format!("\u{feff}{good}"));
    server.post("/api/resume", "");
    server.advance_us(200.0);
}

#[test]
fn other_sites_and_other_host_names_are_refused() {
    let access = Access { token: None, hosts: vec!["emulator".into()] };
    let server = Server::start_with(scenario(SMALL, &[]), access, |_| {});
    for (header, cause) in [
        ("Host: other.test", "--allow-host"),
        ("Host: localhost.other.test:9464", "--allow-host"),
        ("Host: 192.0.2.1", "--allow-host"),
        ("Origin: http://other.test", "cross-site"),
        ("Origin: http://127.0.0.1:1", "cross-site"),
        ("Origin: null", "cross-site"),
        ("Sec-Fetch-Site: same-site", "cross-site"),
    ] {
        for line in ["POST /api/resume", "GET /api/scenario", "GET /metrics"] {
            assert_refused(server.ask(line, &[header], ""), 403, cause);
        }
    }
    assert_eq!(server.state()["status"], "paused");

    let own_origin = format!("Origin: http://{}", server.address);
    for header in ["Host: LOCALHOST:1", "Host: [::1]:9464", "Host: emulator:9464", &own_origin] {
        assert_eq!(server.ask("POST /api/pause", &[header], "").0, 200, "{header}");
    }
    assert_eq!(server.ask("GET /", &["Sec-Fetch-Site: cross-site"], "").0, 200);
}

#[test]
fn a_token_guards_everything_but_the_health_check_and_the_empty_page() {
    let access = Access { token: Some("sesame".into()), hosts: Vec::new() };
    let server = Server::start_with(scenario(SMALL, &[]), access, |_| {});
    for line in ["GET /metrics", "GET /api/state", "GET /api/scenario", "POST /api/pause"] {
        assert_refused(server.ask(line, &[], ""), 401, "needs its token");
        assert_refused(server.ask(line, &["Authorization: Bearer sesam"], ""), 401, "is wrong");
        assert_eq!(server.ask(line, &["Authorization: Bearer sesame"], "").0, 200);
    }
    for path in ["/healthz", "/", "/page.js"] {
        server.get(path);
    }
}

#[test]
fn a_name_stays_text_in_a_label_and_in_the_replay() {
    let name = r#"a\"} 1 \\<b>: #é\"#;
    let server = Server::start(scenario(SMALL, &[&format!("services.0.name={}", json!(name))]));
    server.inject(json!({"service": name, "qps": 5}));
    assert_eq!(server.metric(r#"offered_qps{service="a\\\"} 1 \\\\<b>: #é\\"}"#), 5.0);
    assert_eq!(scenario(&server.get("/api/scenario"), &[]).phases[0].service, name);
}
