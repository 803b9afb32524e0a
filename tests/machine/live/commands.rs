//! `gutenberg serve` and `gutenberg inject`.

use std::io::{BufRead, BufReader};
use std::process::{Command, Output, Stdio};

use serde_json::Value;

use super::server::{Server, TWO_SERVICES};
use crate::support::{command, scenario};

#[track_caller]
fn assert_exit(output: &Output, status: i32, text: &str) {
    let said = String::from_utf8_lossy(if status == 0 { &output.stdout } else { &output.stderr });
    assert!(output.status.code() == Some(status) && said.contains(text), "{output:?}");
}

#[test]
fn a_signal_ends_a_run_that_its_saved_scenario_repeats() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name).to_str().unwrap().to_string();
    std::fs::write(path("two.yaml"), TWO_SERVICES).unwrap();
    for signal in ["TERM", "INT"] {
        let saved = path(&format!("{signal}.yaml"));
        let mut server = Command::new(env!("CARGO_BIN_EXE_gutenberg"))
            .args(["serve", &path("two.yaml"), "--listen", "localhost:0", "--speed", "0.005"])
            .args(["--json", "--grace", "120", "--save", &saved])
            .env("GUTENBERG_TOKEN", "sesame")
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let log = BufReader::new(server.stderr.take().unwrap()).lines().next().unwrap().unwrap();
        let url = log.split(' ').find(|word| word.starts_with("http://")).unwrap();
        let inject = |token| {
            command(&["inject", "--url", url, "--token", token, "--service", "kv", "burst=20"])
        };
        let (refused, granted) = (inject("other"), inject("sesame"));
        Command::new("sh")
            .args(["-c", &format!("kill -{signal} {}", server.id())])
            .status()
            .unwrap();
        let served = server.wait_with_output().unwrap();

        assert_exit(&refused, 2, "the token is wrong");
        assert_exit(&granted, 0, "kv: burst=20 at ");
        assert_exit(&served, 0, "digest");
        let digest = &serde_json::from_slice::<Value>(&served.stdout).unwrap()["digest"];
        assert_exit(&command(&["run", &saved]), 0, digest.as_str().unwrap());
    }
}

#[test]
fn inject_says_what_is_wrong() {
    let server = Server::start(scenario(TWO_SERVICES, &[]));
    let url = server.address.to_string();
    let inject =
        |rest: &[&str]| command(&[&["inject", "--url", &url, "--service", "kv"], rest].concat());
    assert_exit(&inject(&["qps=12k", "write_share=5%", "--json"]), 0, r#""write_share": 0.05"#);
    assert_exit(&inject(&["qsp=1"]), 2, r#"did you mean "qps"?"#);
    assert_exit(&inject(&["qps"]), 2, "expected KEY=VALUE");
    assert_exit(&inject(&["qps=1", "qps=2"]), 2, "given twice");
    assert_eq!(server.stop().0.replay.phases.len(), 2 + 1);
    assert_exit(&inject(&["qps=1"]), 1, "is `gutenberg serve` running there?");
}

#[test]
fn serve_does_not_start_on_bad_terms() {
    let serve = |rest: &[&str]| {
        let mut serve = Command::new(env!("CARGO_BIN_EXE_gutenberg"));
        serve.env_remove("GUTENBERG_TOKEN").arg("serve").args(rest).output().unwrap()
    };
    assert_exit(&serve(&["--listen", "0.0.0.0:0"]), 2, "--no-token");
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    assert_exit(
        &serve(&["--listen", &taken.local_addr().unwrap().to_string()]),
        1,
        "cannot listen",
    );
    let existing = tempfile::NamedTempFile::new().unwrap();
    assert_exit(
        &serve(&["--listen", "localhost:0", "--save", existing.path().to_str().unwrap()]),
        2,
        "exists",
    );
    let trace = "services.0.workload={kind: trace, file: absent.csv}";
    assert_exit(
        &serve(&["--listen", "localhost:0", "--set", trace, "--set", "phases=[]"]),
        2,
        "absent.csv",
    );
}
