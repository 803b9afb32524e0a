//! The whole machine against what can be worked out by hand from the default profile.

use gutenberg::policy::{Router, Routing};
use gutenberg::protocol::{CoreId, StackId};
use gutenberg::workloads::{Memory, PAGE_BYTES};
use gutenberg::{Report, Setup};

use crate::support::{SMALL, Script, assert_near, run, scenario, script_service};

const BARE: &str = "
system: static
hardware: {tlbs: false, prefetchers: false}
run: {warmup: 0}
services: [{workload: {kind: masstree}}]
";

pub const READ_ONE_WORD: Script =
    |core, turn| Box::pin(async move { _ = core.read_word(turn.base).await });

/// Each request reads the next of 256 pages, which no private cache holds.
pub const READ_ONE_PAGE: Script = |core, turn| {
    Box::pin(
        async move { core.read(turn.base + turn.number % 256 * PAGE_BYTES, &mut [0; 512]).await },
    )
};

/// Any of these cores.
struct Only(std::ops::Range<u16>);

impl Router for Only {
    fn route(&mut self, routing: &Routing) -> Option<CoreId> {
        routing.least_loaded(self.0.clone().map(CoreId))
    }
}

pub fn with_pages_on_stack_0(
    overrides: &[&str],
    cores: std::ops::Range<u16>,
    script: Script,
) -> Setup {
    let mut setup = scenario(BARE, overrides).setup();
    script_service(&mut setup, 0, 256, script);
    setup.policy_hook = Some(Box::new(|policy, _| {
        policy.origins[0].stacks = vec![StackId(0)];
        policy.router = Box::new(Only(cores));
    }));
    setup
}

fn lone_read_ns(system: &str, core: u16) -> f64 {
    let overrides = [system, "services.0.qps=0", "phases=[{at: 1us, burst: 1}]"];
    let report =
        gutenberg::run(with_pages_on_stack_0(&overrides, core..core + 1, READ_ONE_WORD)).unwrap();
    1e3 * report.services[0].service_us.mean.unwrap()
}

/// The controller acts on the edges of its own clock, so it may add up to one 0.8 ns cycle.
#[track_caller]
pub fn assert_within_a_dram_cycle(found_ns: f64, expected_ns: f64) {
    assert!(
        (-1e-6..0.8).contains(&(found_ns - expected_ns)),
        "found {found_ns}, expected {expected_ns}"
    );
}

#[test]
fn an_idle_access_takes_the_sum_of_its_parts() {
    let (worker_cache, stack, link, closed_bank) = (1.5, 3.0, 27.0, 45.0 * 0.8);
    let (helper_caches, llc) = (5.0, 15.0);
    let (request_bytes, answer_bytes) = (16.0, 16.0 + 64.0);
    let (on_link, on_port) =
        ((request_bytes + answer_bytes) / 160.0, (request_bytes + answer_bytes) / 40.0);

    let local = worker_cache + 2.0 * stack + closed_bank;
    assert_within_a_dram_cycle(lone_read_ns("system=static", 20), local);
    let remote = local + 2.0 * (stack + link) + on_link;
    assert_within_a_dram_cycle(lone_read_ns("system=static", 28), remote);
    let from_helper = helper_caches + llc + 2.0 * (stack + link) + on_link + on_port + closed_bank;
    assert_within_a_dram_cycle(lone_read_ns("system=static", 0), from_helper);

    let llc = llc + 0.83;
    assert_near(lone_read_ns("system=cpu-only", 0), helper_caches + llc, 1e-9);
    let cpu_page_from_worker = worker_cache + llc + 2.0 * (stack + link) + on_link + on_port;
    assert_near(lone_read_ns("system=cpu-only", 20), cpu_page_from_worker, 1e-9);
}

fn flood_of_page_reads(hardware: &str, cores: std::ops::Range<u16>) -> Report {
    let overrides = [
        hardware,
        "hardware.ndp_cache=4KiB",
        "services.0.qps=0",
        "phases=[{at: 1us, burst: 1000}]",
    ];
    gutenberg::run(with_pages_on_stack_0(&overrides, cores, READ_ONE_PAGE)).unwrap()
}

#[test]
fn a_saturated_link_delivers_its_bandwidth() {
    let report = flood_of_page_reads("hardware.link_bandwidth=10GB/s", 28..44);
    assert_near(report.memory.link_bytes as f64 / report.measured_time_us / 1e3, 10.0, 0.01);
    assert_eq!(report.resources[0].name, "link");
}

#[test]
fn a_saturated_controller_delivers_its_bandwidth_less_refresh() {
    let report = flood_of_page_reads("hardware.controllers_per_stack=1", 20..28);
    let after_refresh_gbps = 10.0 * (1.0 - 200.0 / 9750.0);
    assert_near(
        64.0 * report.memory.dram_accesses as f64 / report.measured_time_us / 1e3,
        after_refresh_gbps,
        0.02,
    );
    let reads = report.mailboxes.iter().find(|mailbox| mailbox.kind == "ddr_reads").unwrap();
    assert_eq!((reads.peak, reads.full_waits > 0), (32, true));
}

/// One worker at 60% load. A request is 100 us on average: 200,000 instructions at 2 GHz.
fn queue_wait_us(script: Script) -> f64 {
    let overrides = [
        "services.0.qps=6000",
        "run.requests=60000",
        "policy.window=1s",
        "hardware={stacks: 1, workers_per_stack: 1, helpers: 0}",
    ];
    let report = gutenberg::run(with_pages_on_stack_0(&overrides, 0..1, script)).unwrap();
    assert_near(report.services[0].service_us.mean.unwrap(), 100.0, 0.01);
    report.services[0].queue_us.mean.unwrap()
}

#[test]
fn one_worker_waits_as_pollaczek_and_khinchine_say() {
    let constant_us = 0.6 * 100.0 / (2.0 * (1.0 - 0.6));
    assert_near(
        queue_wait_us(|core, _| Box::pin(async { core.compute(200_000) })),
        constant_us,
        0.05,
    );

    let exponential: Script = |core, turn| {
        let hash = |word: u64| (word ^ word >> 31).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let uniform = ((hash(hash(hash(turn.number + 1))) >> 11) + 1) as f64 / (1_u64 << 53) as f64;
        Box::pin(async move { core.compute((-200_000.0 * uniform.ln()) as u64) })
    };
    assert_near(queue_wait_us(exponential), 2.0 * constant_us, 0.05);
}

#[test]
fn littles_law_holds_for_the_cores_mailboxes() {
    let report = run(SMALL, &["system=static", "run.warmup=0", "services.0.qps=800k"]);
    let (service, mailbox) =
        (&report.services[0], report.mailboxes.iter().find(|m| m.kind == "worker").unwrap());
    assert!(service.breakdown_us.worker_queue > 0.1 * service.service_us.mean.unwrap());
    let stay_us = service.breakdown_us.worker_queue + service.service_us.mean.unwrap();
    assert_near(mailbox.mean_held, service.throughput_qps * stay_us / 1e6, 1e-6);
}

#[test]
fn tiny_mailboxes_make_senders_wait_and_never_overflow() {
    let tiny = ["stack_queue", "controller_queue", "link_queue", "llc_queue", "delta_queue"]
        .map(|key| format!("hardware.{key}=1"));
    let mut overrides: Vec<&str> = tiny.iter().map(String::as_str).collect();
    overrides.extend(["services.0.qps=2M", "hardware.llc_per_core=16KiB", "policy.start=stacks"]);
    let report = run(SMALL, &overrides);
    assert_eq!(report.services[0].unfinished, 0);
    for mailbox in &report.mailboxes {
        assert!((1..=mailbox.depth).contains(&mailbox.peak), "{mailbox:?}");
        let must_wait = ["stack", "ddr_reads", "link"].contains(&mailbox.kind.as_str());
        assert!(!must_wait || mailbox.full_wait_us > 0.0, "{mailbox:?}");
    }
}
