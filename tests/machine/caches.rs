//! The caches against what was measured on Haswell servers. `docs/measured/validate.md` has the sources.

use std::cell::RefCell;
use std::ops::RangeInclusive;
use std::rc::Rc;

use gutenberg::policy::{Router, Routing};
use gutenberg::protocol::{CoreId, Message, Node, StackId};
use gutenberg::workloads::{Memory, PAGE_BYTES};
use gutenberg::{Core, Monitor, Setup};

use crate::support::{Script, Turn, assert_near, run_with_records, scenario, script_service};

const BARE: &str = "
system: cpu-only
hardware: {tlbs: false, prefetchers: false}
run: {warmup: 0}
services: [{workload: {kind: masstree}, qps: 0}]
";

/// A mebibyte, which is four times a helper's own caches.
const PAGES: u64 = 256;

/// Each request goes to the next of these cores.
struct InTurn(std::iter::Cycle<RangeInclusive<u16>>);

impl Router for InTurn {
    fn route(&mut self, _: &Routing) -> Option<CoreId> {
        self.0.next().map(CoreId)
    }
}

fn setup(overrides: &[&str], cores: RangeInclusive<u16>, script: Script) -> Setup {
    let mut setup = scenario(BARE, overrides).setup();
    script_service(&mut setup, 0, PAGES, script);
    setup.policy_hook = Some(Box::new(|policy, _| {
        policy.origins[0].stacks = vec![StackId(0)];
        policy.router = Box::new(InTurn(cores.cycle()));
    }));
    setup
}

/// So many rounds of so many requests, each round after the last has ended.
fn rounds(count: u64, requests: usize) -> String {
    let phases = (1..=count).map(|round| format!("{{at: {}us, burst: {requests}}}", 500 * round));
    format!("phases=[{}]", phases.collect::<Vec<_>>().join(", "))
}

/// The time of the last of some requests that run one after another.
fn last_ns(requests: u64, cores: RangeInclusive<u16>, script: Script) -> f64 {
    let (_, records) = run_with_records(setup(&[&rounds(requests, 1)], cores, script));
    let last = records.last().unwrap();
    (last.ended_ps - last.started_ps) as f64 / 1e3
}

#[track_caller]
fn assert_closed_form(found: f64, expected: f64, measured: RangeInclusive<f64>) {
    assert_near(found, expected, 1e-3);
    assert!(measured.contains(&found), "{found} is outside {measured:?}");
}

const READ: Script = |core, turn| Box::pin(async move { _ = core.read_word(turn.base).await });

/// Every word begins as 1, so each of these succeeds.
const SWAP: Script = |core, turn| {
    Box::pin(async move {
        let count = turn.number + 1;
        assert_eq!(core.compare_and_swap(turn.base, count, count + 1).await, count);
    })
};

const L2_NS: f64 = 5.0;
const SLICE_TRIP_NS: f64 = 15.0;
const LINE_NS: f64 = 0.83;
const HIT_NS: f64 = L2_NS + SLICE_TRIP_NS + LINE_NS;

#[test]
fn a_last_level_hit_takes_38_to_51_cycles() {
    assert_closed_form(last_ns(1, 0..=0, READ), HIT_NS, 38.0 / 2.4..=51.0 / 2.4);
}

#[test]
fn a_clean_line_comes_from_another_core_in_two_hits() {
    assert_closed_form(last_ns(2, 0..=1, READ), 2.0 * HIT_NS, 33.2..=42.1);
}

#[test]
fn a_dirty_line_also_has_to_be_written_to_its_slice() {
    let write_then_read: Script = |core, turn| {
        Box::pin(async move {
            _ = core.read_word(turn.base).await;
            if turn.number == 0 {
                core.write(turn.base, &[2]);
            }
        })
    };
    assert_closed_form(last_ns(2, 0..=1, write_then_read), 2.0 * HIT_NS + LINE_NS, 36.6..=47.0);
}

#[test]
fn a_swap_is_cheap_alone_and_costs_a_transfer_when_it_is_handed_on() {
    assert_near(last_ns(2, 0..=0, SWAP), 7.0, 1e-9);
    let handed_ns = last_ns(4, 0..=1, SWAP);
    assert!((39.0..=45.0).contains(&handed_ns), "{handed_ns}");
}

/// What so many helpers read per nanosecond, once the table has been through their caches.
fn streaming_gbps(helpers: u16) -> f64 {
    let stream: Script = |core, turn| {
        Box::pin(async move {
            // Each helper begins at another page, or they would move from slice to slice together.
            let first = core.core_index() as u64 * 13;
            for page in (first..first + PAGES).map(|page| page % PAGES) {
                core.read(turn.base + page * PAGE_BYTES, &mut [0; 512]).await;
            }
        })
    };
    let phases = rounds(2, helpers.into());
    let (_, records) = run_with_records(setup(&[&phases], 0..=helpers - 1, stream));
    let warm = &records[helpers.into()..];
    let begin_ps = warm.iter().map(|record| record.started_ps).min().unwrap();
    let end_ps = warm.iter().map(|record| record.ended_ps).max().unwrap();
    (u64::from(helpers) * PAGES * PAGE_BYTES) as f64 * 1e3 / (end_ps - begin_ps) as f64
}

#[test]
fn helpers_stream_from_the_last_level_cache_as_fast_as_real_cores() {
    let (one, twenty) = (streaming_gbps(1), streaming_gbps(20));
    println!("one helper: {one:.1} GB/s, twenty: {twenty:.0} GB/s");
    assert!((15.0..=30.0).contains(&one), "{one}");
    assert!((150.0..=460.0).contains(&twenty), "{twenty}");
}

/// The time of every message, of either protocol.
#[derive(Default)]
struct MessageTimes(Vec<u64>);

impl Monitor for MessageTimes {
    fn wants_messages(&self) -> bool {
        true
    }

    fn message(&mut self, now_ps: u64, _: Node, _: &Message) {
        self.0.push(now_ps);
    }
}

async fn use_a_stack_and_a_lock(core: &mut Core, Turn { base, number }: Turn) {
    assert_eq!(core.compare_and_swap(base, 1, 0).await, 1);
    for frame in (1..32).map(|line| base + 64 * line) {
        core.write(frame, &[number; 8]);
        core.write_bytes(frame + 3, &[0xff]).await;
        assert_eq!(core.read_word(frame).await, number | 0xff << 24);
    }
    core.release().await;
    core.write(base, &[1]);
}

#[test]
fn a_warm_request_that_keeps_to_its_own_lines_sends_no_message() {
    let (helper, worker) = (0, 20);
    for (system, core) in [("system=cpu-only", helper), ("system=static", worker)] {
        let script: Script = |core, turn| Box::pin(use_a_stack_and_a_lock(core, turn));
        let mut setup = setup(&[system, &rounds(2, 1)], core..=core, script);
        let times = Rc::new(RefCell::new(MessageTimes::default()));
        setup.monitors.push(times.clone());
        let (_, records) = run_with_records(setup);
        let last_ps = *times.borrow().0.last().unwrap();
        assert!(last_ps <= records[0].ended_ps, "{system}: a message at {last_ps} ps");
    }
}
