//! Speed and memory, side by side in one run: `cargo bench --bench speed [-- PART]`.
//!
//! All times are CPU time. Each machine but the forks runs in a process of its own, so that its
//! peak memory is its own.

mod beside;
mod forks;
mod programs;

use std::process::Command;

use gutenberg::Report;
use gutenberg::report::Host;
use gutenberg_ring as ring;

const GUTENBERG: &str = env!("CARGO_BIN_EXE_gutenberg");

/// Engines take turns this often and the best time counts, since noise only ever adds.
const RING_ROUNDS: usize = 3;

/// The scenario's warm-up and its measured requests.
const MASSTREE_REQUESTS: f64 = 12_000.0;

fn row(what: &str, measured: f64, unit: &str, target: Option<(&str, f64)>) {
    let verdict = target.map_or(String::new(), |(relation, limit)| {
        let is_met = if relation == "<=" { measured <= limit } else { measured >= limit };
        format!("target {relation} {limit:<6.2} {}", if is_met { "met" } else { "MISSED" })
    });
    println!("{what:<62}{measured:>9.2} {unit:<9}{verdict}");
}

fn masstree(overrides: &[&str]) -> Report {
    // A cost for each request needs a known number of them.
    let overrides = [&["run.warmup=2000"], overrides].concat();
    run("masstree", &overrides)
}

fn run(scenario: &str, overrides: &[&str]) -> Report {
    let mut command = Command::new(GUTENBERG);
    command
        .args(["run", scenario, "--json"])
        .args(overrides.iter().flat_map(|assignment| ["--set", assignment]));
    let output = command.output().expect(GUTENBERG);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).expect("a report")
}

fn megabytes(host: &Host) -> f64 {
    host.peak_memory_bytes.map_or(f64::NAN, |bytes| bytes as f64 / 1e6)
}

fn bare_loop_ns() -> f64 {
    (0..RING_ROUNDS).map(|_| ring::bare_loop_ns()).fold(f64::MAX, f64::min)
}

fn engines() {
    let systemc = ring::systemc(env!("CARGO_TARGET_TMPDIR").as_ref());
    let (mut bare_ns, mut kernel_ns, mut systemc_ns, mut full_share) =
        (f64::MAX, f64::MAX, f64::MAX, 0.0);
    for _ in 0..RING_ROUNDS {
        bare_ns = bare_ns.min(ring::bare_loop_ns());
        let (time_ns, share) = ring::kernel_ns();
        (kernel_ns, full_share) = (kernel_ns.min(time_ns), share);
        systemc_ns = systemc.iter().fold(systemc_ns, |best_ns, run| best_ns.min(run()));
    }
    row("ring: bare loop", bare_ns, "ns", None);
    row("ring: kernel", kernel_ns, "ns", None);
    row("ring: messages to stacks that found the queue full", 100.0 * full_share, "%", None);
    row("ring: kernel / bare loop", kernel_ns / bare_ns, "x", Some(("<=", 2.0)));
    if systemc.is_some() {
        row("ring: SystemC", systemc_ns, "ns", None);
        row("ring: SystemC / kernel", systemc_ns / kernel_ns, "x", Some((">=", 3.0)));
    } else {
        println!("ring: SystemC was not measured; it needs a C++ compiler and libsystemc-dev");
    }
}

fn whole_machine() {
    for system in ["gutenberg", "static", "gutenberg-ndp", "least-loaded", "cpu-only"] {
        let bare_ns = bare_loop_ns();
        let Report { host, services, .. } = masstree(&[&format!("system={system}")]);
        let name = |what: &str| format!("machine, {system}: {what}");
        row(&name("mean latency"), services[0].latency_us.mean.unwrap_or(f64::NAN), "us", None);
        row(&name("p99 latency"), services[0].latency_us.p99.unwrap_or(f64::NAN), "us", None);
        row(&name("CPU time"), host.cpu_seconds, "s", None);
        row(&name("start-up"), host.startup_cpu_seconds, "s", Some(("<=", 0.5)));
        row(&name("memory"), megabytes(&host), "MB", Some(("<=", 600.0)));
        row(&name("time for each message"), message_ns(&host), "ns", None);
        let request_ns = host.cpu_seconds * 1e9 / MASSTREE_REQUESTS;
        row(
            &name("bare-loop messages for each request"),
            request_ns / bare_ns / 1e3,
            "thousand",
            None,
        );
    }
}

fn message_ns(host: &Host) -> f64 {
    (host.cpu_seconds - host.startup_cpu_seconds) * 1e9 / host.messages as f64
}

fn scaling() {
    const SHORT: &str = "run={warmup: 50, requests: 250}";
    let (short, long) =
        (masstree(&[SHORT]).host, masstree(&["run={warmup: 500, requests: 2500}"]).host);
    row(
        "scaling: ten times the requests, time",
        long.cpu_seconds / short.cpu_seconds,
        "x",
        Some(("<=", 11.0)),
    );
    row(
        "scaling: ten times the requests, memory",
        megabytes(&long) / megabytes(&short),
        "x",
        Some(("<=", 1.2)),
    );
    let large = masstree(&[SHORT, "services.0.workload.keys=10M"]).host;
    row(
        "scaling: ten times the keys, memory",
        megabytes(&large) / megabytes(&short),
        "x",
        Some(("<=", 11.0)),
    );
    let wide = masstree(&[SHORT, "hardware.stacks=256"]).host;
    row(
        "scaling: 256 stacks, time for each message",
        message_ns(&wide) / message_ns(&short),
        "x",
        Some(("<=", 2.0)),
    );
}

fn main() {
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    for (name, part) in [
        ("ring", engines as fn()),
        ("machine", whole_machine),
        ("scaling", scaling),
        ("programs", programs::beside_qemu),
        ("forks", forks::memory),
        ("runs", beside::runs),
        ("servers", beside::servers),
        ("searches", beside::searches),
        ("commands", beside::commands),
    ] {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            part();
        }
    }
}
