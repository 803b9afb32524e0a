//! The live server, started from the library and changed over HTTP.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use gutenberg::live::{Access, Ending, Live, Options, Speed};

use crate::scenario;

fn ask(address: SocketAddr, line: &str, body: &str) -> String {
    let request = format!(
        "{line} HTTP/1.1\r\nHost: {address}\r\nConnection: close\r\nAuthorization: Bearer secret\r\n\
         Content-Type: application/json\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    );
    let (mut stream, mut answer) = (TcpStream::connect(address).unwrap(), String::new());
    stream.write_all(request.as_bytes()).unwrap();
    stream.read_to_string(&mut answer).unwrap();
    assert!(answer.starts_with("HTTP/1.1 200"), "{line}: {answer}");
    answer
}

#[test]
fn a_live_run_takes_a_phase_and_leaves_its_replay() {
    let options = Options {
        listen: ([127, 0, 0, 1], 0).into(),
        access: Access { token: Some("secret".into()), hosts: Vec::new() },
        speed: Some("0.01".parse::<Speed>().unwrap()),
        is_paused: true,
        grace: Duration::from_secs(60),
    };
    let (live, setup) = (Live::bind(scenario(), options).unwrap(), scenario().setup());
    let (address, stop) = (live.address(), setup.interrupt.clone().drop_guard());
    let client = std::thread::spawn(move || {
        let _stop = stop;
        ask(address, "POST /api/phase", r#"{"service": "kv", "qps": "123k", "burst": 5}"#);
        ask(address, "POST /api/resume", "");
        let is_served = |_: &u32| {
            std::thread::sleep(Duration::from_millis(20));
            let metrics = ask(address, "GET /metrics", "");
            let start = "gutenberg_requests_completed_total{service=\"kv\"} ";
            metrics.lines().any(|line| line.strip_prefix(start).is_some_and(|count| count != "0"))
        };
        (0..3000).find(is_served).expect("no request was served");
    });
    let Ending { result, replay } = live.run(setup);
    client.join().unwrap();
    assert!(result.unwrap().services[0].completed >= 5);
    assert_eq!(replay.phases[0].qps.map(|qps| qps.0), Some(123_000.0));
}
