//! Several systems in one live run.

use gutenberg::live::Access;
use gutenberg::policy::{Router, Routing, System};
use gutenberg::protocol::CoreId;
use gutenberg::{Failure, Setup};
use serde_json::{Value, json};

use super::server::{Server, TWO_SERVICES};
use crate::support::{SMALL, Said, command, scenario};

const RIVALS: &[System] = &[System::Static, System::Pimcloud];

fn start(adjust: fn(&mut Setup)) -> Server {
    Server::start_beside(scenario(TWO_SERVICES, &[]), RIVALS, Access::default(), adjust)
}

fn read(server: &Server, route: &str, system: &str) -> Value {
    serde_json::from_str(&server.get(&format!("/api/{route}?system={system}"))).unwrap()
}

#[test]
fn systems_keep_in_step_take_the_same_changes_and_each_replays() {
    let server = start(|_| {});
    server.post("/api/resume", "");
    for change in [json!({"service": "kv", "qps": "500k"}), json!({"service": "scan", "burst": 40})]
    {
        server.advance_us(500.0);
        server.inject(change);
    }
    server.advance_us(500.0);
    server.post("/api/pause", "");
    let first = server.state();
    assert_eq!(first["systems"], json!(["gutenberg", "static", "pimcloud"]));
    for system in ["static", "pimcloud"] {
        let state = read(&server, "state", system);
        assert_eq!((&state["system"], &state["status"]), (&json!(system), &json!("paused")));
        for pointer in
            ["/virtual_time_us", "/services/0/offered", "/services/0/qps", "/services/1/offered"]
        {
            assert_eq!(state.pointer(pointer), first.pointer(pointer), "{pointer}");
        }
        assert_eq!(
            read(&server, "history", system)["marks"],
            read(&server, "history", "gutenberg")["marks"]
        );
        assert!(
            server
                .get(&format!("/api/scenario?system={system}"))
                .contains(&format!("system: {system}"))
        );
        assert_eq!(
            server.metric(&format!(r#"offered_qps{{service="kv",system="{system}"}}"#)),
            500_000.0
        );
    }
    let metrics = server.get("/metrics");
    assert_eq!(
        metrics.lines().find(|line| line.starts_with("gutenberg_") && !line.contains("system=")),
        None
    );
    let (status, cause) = server.ask("GET /api/state?system=abndp", &[], "");
    assert!(status == 404 && cause.contains("expected one of gutenberg, static, pimcloud"));

    let endings = server.stop_all().0;
    assert!(endings.iter().all(|ending| ending.replay.run == endings[0].replay.run));
    for (ending, system) in endings.into_iter().zip([System::Gutenberg, RIVALS[0], RIVALS[1]]) {
        let (live, replayed) =
            (ending.result.unwrap(), gutenberg::run(ending.replay.setup()).unwrap());
        assert_eq!((live.system, live.digest), (system, replayed.digest));
    }
}

#[test]
fn one_system_names_none_in_its_metrics_or_its_state() {
    let server = Server::start(scenario(SMALL, &[]));
    assert!(!server.get("/metrics").contains("system=") && server.state().get("systems").is_none());
    server.stop();
}

#[test]
fn when_one_system_fails_the_others_end_and_stay_on_show() {
    struct Never;
    impl Router for Never {
        fn route(&mut self, _: &Routing) -> Option<CoreId> {
            None
        }
    }
    let server = start(|setup| {
        setup.policy_hook = Some(Box::new(|policy, _| policy.router = Box::new(Never)))
    });
    server.run_until("failed");
    server.await_state(|_| read(&server, "state", "pimcloud")["status"] == "ended");
    assert_eq!(server.ask("GET /healthz", &[], "").0, 503);
    let endings = server.stop_all().0;
    assert!(matches!(endings[0].result.as_ref().unwrap_err().failure, Failure::Stall(_)));
    assert!(
        endings[1..].iter().all(|ending| ending.result.as_ref().unwrap().services[0].completed > 0)
    );
}

#[test]
fn a_rival_that_cannot_be_built_ends_the_run() {
    let no_helpers = scenario(SMALL, &["hardware.helpers=0"]);
    let server = Server::start_beside(no_helpers, &[System::CpuOnly], Access::default(), |_| {});
    let endings = server.stop_all().0;
    assert!(endings[1].result.as_ref().unwrap_err().to_string().contains("hardware.helpers"));
}

#[test]
fn a_bad_list_of_systems_is_refused() {
    for (systems, expected) in [
        ("gutenberg,Gutenberg", "gutenberg is named twice"),
        ("gutenberg,statik", "did you mean \"static\"?"),
        ("gutenberg,static,pimcloud,abndp,cpu-only", "expected at most 4, found 5"),
    ] {
        Said::from(command(&["serve", "--listen", "127.0.0.1:0", "--systems", systems]))
            .assert_refused(expected);
    }
}
