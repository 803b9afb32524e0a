//! A live run on a thread of the test, and a client that can send any header.

use std::cell::RefCell;
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::rc::Rc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use gutenberg::live::{Access, Ending, Live, Options};
use gutenberg::policy::System;
use gutenberg::{RequestRecord, Scenario, Setup};
use serde_json::Value;
use tokio_util::sync::{CancellationToken, DropGuard};

use crate::support::Records;

/// One phase repeats at every window's end, so each injected change falls on the same time as it.
pub const TWO_SERVICES: &str = "
hardware: {stacks: 4, workers_per_stack: 2, controllers_per_stack: 2, helpers: 2,
           orchestration_cores: 2, llc_per_core: 32KiB, cpu_l2: 64KiB, cpu_l1: 8KiB, delta_buffer: 16KiB}
policy: {window: 100us}
services:
  - {name: kv, workload: {kind: masstree, keys: 4000, ops_per_request: 8, write_share: 0.1}, qps: 200k}
  - {name: scan, workload: {kind: synthetic, footprint: 1MiB, instructions: 2000, accesses: 20}, qps: 100k}
phases:
  - {at: 0, every: 100us, service: kv, hot_set: 1}
  - {at: 250us, every: 700us, service: scan, zipf: 1.1, burst: 5}
";

pub const JSON: &str = "Content-Type: application/json";

const PATIENCE: Duration = Duration::from_secs(120);

pub struct Server {
    pub address: SocketAddr,
    stop: DropGuard,
    thread: JoinHandle<(Vec<Ending>, Vec<RequestRecord>)>,
}

impl Server {
    /// It starts paused.
    pub fn start(scenario: Scenario) -> Self {
        Self::start_with(scenario, Access::default(), |_| {})
    }

    pub fn start_with(scenario: Scenario, access: Access, adjust: fn(&mut Setup)) -> Self {
        Self::start_beside(scenario, &[], access, adjust)
    }

    pub fn start_beside(
        scenario: Scenario,
        rivals: &'static [System],
        access: Access,
        adjust: fn(&mut Setup),
    ) -> Self {
        let listen = ([127, 0, 0, 1], 0).into();
        let options = Options { listen, access, speed: None, is_paused: true, grace: PATIENCE };
        let live = Live::bind(scenario.clone(), options).unwrap();
        let (address, interrupt) = (live.address(), CancellationToken::new());
        let stop = interrupt.clone().drop_guard();
        let thread = std::thread::spawn(move || {
            let records = Rc::new(RefCell::new(Records::default()));
            let mut setup =
                Setup { interrupt, monitors: vec![records.clone()], ..scenario.setup() };
            adjust(&mut setup);
            (live.run_beside(setup, rivals), records.take().0)
        });
        Self { address, stop, thread }
    }

    pub fn stop(self) -> (Ending, Vec<RequestRecord>) {
        let (mut endings, records) = self.stop_all();
        (endings.remove(0), records)
    }

    /// The records are the first system's.
    pub fn stop_all(self) -> (Vec<Ending>, Vec<RequestRecord>) {
        drop(self.stop);
        self.thread.join().unwrap()
    }

    /// The status and the body. `line` is a method and a path.
    pub fn ask(&self, line: &str, headers: &[&str], body: &str) -> (u16, String) {
        let mut head = format!("{line} HTTP/1.1\r\nConnection: close\r\n");
        if !headers.iter().any(|header| header.starts_with("Host:")) {
            head += &format!("Host: {}\r\n", self.address);
        }
        head.extend(headers.iter().flat_map(|header| [header, "\r\n"]));
        let request = format!("{head}Content-Length: {}\r\n\r\n{body}", body.len());
        let (mut stream, mut answer) = (TcpStream::connect(self.address).unwrap(), String::new());
        stream.write_all(request.as_bytes()).unwrap();
        stream.read_to_string(&mut answer).unwrap();
        (answer[9..12].parse().unwrap(), answer.split_once("\r\n\r\n").unwrap().1.into())
    }

    #[track_caller]
    fn granted(&self, line: &str, body: &str) -> String {
        let (status, answer) = self.ask(line, &[JSON], body);
        assert_eq!(status, 200, "{line} {body}: {answer}");
        answer
    }

    pub fn get(&self, path: &str) -> String {
        self.granted(&format!("GET {path}"), "")
    }

    pub fn post(&self, path: &str, body: &str) -> Value {
        serde_json::from_str(&self.granted(&format!("POST {path}"), body)).unwrap()
    }

    pub fn inject(&self, change: Value) -> Value {
        self.post("/api/phase", &change.to_string())
    }

    pub fn state(&self) -> Value {
        serde_json::from_str(&self.get("/api/state")).unwrap()
    }

    pub fn metric(&self, series: &str) -> f64 {
        let (text, start) = (self.get("/metrics"), format!("gutenberg_{series} "));
        let value = text.lines().find_map(|line| line.strip_prefix(&start));
        value.unwrap_or_else(|| panic!("no {series} in {text}")).parse().unwrap()
    }

    pub fn await_state(&self, holds: impl Fn(&Value) -> bool) -> Value {
        let started = Instant::now();
        loop {
            let state = self.state();
            if holds(&state) {
                return state;
            }
            assert!(started.elapsed() < PATIENCE, "stuck at {state}");
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    pub fn advance_us(&self, span_us: f64) {
        let time_us = |state: &Value| state["virtual_time_us"].as_f64().unwrap();
        let start_us = time_us(&self.state());
        self.await_state(|state| time_us(state) >= start_us + span_us);
    }

    pub fn run_until(&self, status: &str) -> Value {
        self.post("/api/resume", "");
        self.await_state(|state| state["status"] == status)
    }
}
