//! TLBs and prefetchers, as programs see them.

use gutenberg::Cores;
use gutenberg::workloads::{Memory, PAGE_BYTES};

use super::Whole;
use super::cores::time_ns;
use crate::closed_forms::with_pages_on_stack_0;
use crate::support::{Script, assert_near};

const PORTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/programs/freestanding/ports.elf");

#[test]
fn a_tlbs_levels_add_their_cycles() {
    // All of the table is in the second-level cache, and a step of the chain also takes an addition.
    let cycles = |more: &[&str]| {
        let machine =
            ["hardware.huge_pages=never", "hardware.cpu_l1=512B", "hardware.prefetchers=false"];
        2.4 * time_ns(Cores::Helpers, &[&machine[..], more].concat(), "random 131072 131072") - 1.0
    };
    assert_near(cycles(&[]), 12.0, 0.02);
    assert_near(cycles(&["hardware.cpu_tlb={entries: 1}"]), 12.0 + 8.0, 0.03);
    let walks = "hardware.cpu_tlb={entries: 1, second_entries: 1, walk_cycles: 100}";
    assert!(
        (12.0 + 100.0..12.0 + 100.0 + 12.0).contains(&cycles(&[walks])),
        "{}",
        cycles(&[walks])
    );
    assert_near(cycles(&[walks, "hardware.huge_pages=always"]), 12.0, 0.02);
    assert_near(cycles(&[walks, "hardware.tlbs=false"]), 12.0, 0.02);
}

#[test]
fn a_walk_reads_memory_and_its_time_is_translation() {
    const READ_NEXT_PAGE: Script = |core, turn| {
        Box::pin(
            async move { _ = core.read_word(turn.base + turn.number * 8 % 256 * PAGE_BYTES).await },
        )
    };
    let overrides = ["hardware.tlbs=true", "hardware.huge_pages=never", "run.requests=32"];
    let report = gutenberg::run(with_pages_on_stack_0(&overrides, 20..21, READ_NEXT_PAGE)).unwrap();
    assert_eq!((report.caches.tlb_walks, report.memory.dram_accesses), (32, 64));
    let causes = report.services[0].breakdown_us;
    assert_near(causes.translation, causes.local_memory + 0.008, 0.3);
}

/// The time of a step of `ports.c`.
fn step_ns(overrides: &[&str], way: &str) -> f64 {
    let whole = Whole::new(PORTS, &[way]);
    whole.time_ns(Cores::Helpers, overrides);
    String::from_utf8(whole.output()).unwrap().trim().parse::<f64>().unwrap() / 1e3
}

#[test]
fn a_program_gets_the_huge_pages_that_it_asks_for() {
    let slow_walks = "hardware.cpu_tlb={second_entries: 64, walk_cycles: 2400}";
    let with =
        |setting: &str, way| step_ns(&[slow_walks, &format!("hardware.huge_pages={setting}")], way);
    assert!(with("madvise", "plain") > 800.0 && with("never", "advised") > 800.0);
    for way in ["advised", "advised-late", "hugetlb"] {
        assert_near(with("madvise", way), with("always", "plain"), 0.1);
    }
}

#[test]
fn a_hint_hides_a_miss() {
    assert!(step_ns(&[], "hinted") < 0.3 * step_ns(&[], "plain"));
    let off = ["hardware.prefetchers=false"];
    assert_near(step_ns(&off, "hinted"), step_ns(&off, "plain"), 0.05);
}

#[test]
fn both_kinds_of_core_follow_streams_both_ways() {
    for on in [Cores::Helpers, Cores::Workers] {
        for stream in ["up 134217728 64", "down 134217728 64"] {
            let [with, without] =
                [&[][..], &["hardware.prefetchers=false"]].map(|it| time_ns(on, it, stream));
            assert!(with < 0.25 * without, "{stream}: {with} and {without}");
        }
    }
}

#[test]
fn a_miss_brings_its_neighbour() {
    let with = |key: &str| {
        time_ns(
            Cores::Helpers,
            &[&format!("hardware.cpu_prefetcher={{stride_lines: 0, {key}}}")],
            "up 134217728 64",
        )
    };
    assert_near(with("adjacent_line: true"), 0.55 * with("adjacent_line: false"), 0.1);
}

#[test]
fn a_flag_is_handed_on_in_two_transfers_of_its_line() {
    let transfer_ns = time_ns(Cores::Helpers, &[], "transfer 1");
    assert_near(time_ns(Cores::Helpers, &[], "flag"), 2.0 * transfer_ns, 0.15);
}
