//! The published tables that show a core's TLB and prefetchers: latency by footprint and by stride,
//! and bandwidth by cores.

use gutenberg_input::Size;

use super::probe::Probe;
use super::published::{KC, Part, Published, Quantity};

const IL_HASWELL: &str = "a Xeon E5-2660 v3 (InstLatx64/InstLatx64)";
const IL_SILVERMONT: &str = "a Celeron N2820 (InstLatx64/InstLatx64)";
const SB: &str = "a Celeron J1900 (ThomasKaiser/sbc-bench)";

const HASWELL: &[&str] = &["profile=haswell"];
const ONE_SOCKET: &[&str] = &["profile=haswell", "stacks=1"];
const SILVERMONT: &[&str] = &["profile=silvermont"];
const SILVERMONT_HUGE: &[&str] = &["profile=silvermont", "huge_pages=always"];

const KIB: u64 = 1 << 10;
const MIB: u64 = 1 << 20;

/// The value that is varied, the published figure, and the key that was set from it, if any.
type Entry = (u64, f64, Option<&'static str>);

#[rustfmt::skip]
const HASWELL_RANDOM: &[Entry] = &[
    (32 * KIB, 4.0, Some("cpu_l1_latency")), (128 * KIB, 12.0, Some("cpu_l2_latency")), (256 * KIB, 12.0, None),
    (512 * KIB, 51.0, None), (MIB, 53.0, None), (2 * MIB, 54.0, None), (8 * MIB, 60.0, None), (16 * MIB, 69.0, None),
    (32 * MIB, 168.0, None), (64 * MIB, 250.0, None), (128 * MIB, 264.0, None),
];
#[rustfmt::skip]
const HASWELL_IN_BLOCKS: &[Entry] = &[
    (4 * MIB, 54.0, Some("llc_latency")), (16 * MIB, 55.0, None), (32 * MIB, 147.0, None), (64 * MIB, 221.0, None),
    (128 * MIB, 221.0, Some("link_latency")),
];
#[rustfmt::skip]
const HASWELL_CACHED_UP: &[Entry] = &[
    (8, 4.0, None), (32, 9.0, None), (64, 13.0, None), (128, 20.0, None), (256, 45.0, None), (512, 48.0, None), (4096, 54.0, None),
];
#[rustfmt::skip]
const HASWELL_UP: &[Entry] = &[
    (8, 5.0, None), (32, 15.0, None), (64, 26.0, None), (128, 61.0, None), (256, 196.0, Some("cpu_prefetcher.stride_lines")),
    (512, 208.0, None), (4096, 236.0, None),
];
const HASWELL_DOWN: &[Entry] = &[(64, 26.0, None), (128, 79.0, None), (512, 207.0, None)];
const HASWELL_CORES: &[Entry] =
    &[(1, 8.93, None), (2, 17.89, None), (4, 34.57, None), (8, 57.96, None), (14, 61.82, None)];
#[rustfmt::skip]
const SILVERMONT_RANDOM: &[Entry] = &[
    (32 * KIB, 10.0, None), (128 * KIB, 14.0, Some("cpu_l2_latency")), (256 * KIB, 17.0, None), (512 * KIB, 19.0, None),
    (MIB, 40.0, None), (2 * MIB, 185.0, None), (4 * MIB, 224.0, Some("link_latency")), (8 * MIB, 243.0, None),
    (16 * MIB, 253.0, None), (32 * MIB, 261.0, None), (64 * MIB, 294.0, None),
];
#[rustfmt::skip]
const SILVERMONT_UP: &[Entry] = &[
    (8, 5.0, None), (32, 13.0, None), (64, 27.0, None), (128, 52.0, None), (256, 101.0, None),
    (512, 199.0, Some("ndp_prefetcher")), (4096, 259.0, None),
];

/// What gives the name and the quantity of each entry.
type Describe<'a> = &'a dyn Fn(u64) -> (String, Quantity);

pub(super) fn all() -> Vec<(Part, Published<String>)> {
    let size = |bytes| Size { bytes };
    let load = |hardware, arguments| Quantity::LoadCycles(Probe::on_helpers(hardware, arguments));
    let random = |core: &str, hardware, bytes| {
        (
            format!("{core}, at random in {}", size(bytes)),
            load(hardware, format!("random {bytes} {bytes}")),
        )
    };
    let in_blocks = |bytes| {
        let name = format!("Haswell, in blocks of 2MiB in {}", size(bytes));
        (name, load(HASWELL, format!("random {bytes} {}", 2 * MIB)))
    };
    let strided = |core: &str, hardware, way: &str, bytes, stride| {
        let name = format!("{core}, {way} by {stride} B in {}", size(bytes));
        (name, load(hardware, format!("{way} {bytes} {stride}")))
    };
    let reading = |cores| {
        let probe = Probe::on_helpers(ONE_SOCKET, format!("read {cores}"));
        (format!("Haswell, DDR4 read by {cores} of its cores"), Quantity::Bandwidth(probe))
    };
    let small_pages = |bytes| {
        let arguments = format!("random {bytes} {bytes}");
        let probes = [SILVERMONT, SILVERMONT_HUGE].map(|it| Probe::on_helpers(it, &arguments));
        let name = format!("Silvermont, what small pages add in {}", size(bytes));
        (name, Quantity::MoreNanoseconds(probes))
    };
    #[rustfmt::skip]
    let tables: [(Part, &[Entry], &'static str, Describe); 9] = [
        (Part::Haswell, HASWELL_RANDOM, IL_HASWELL, &|bytes| random("Haswell", HASWELL, bytes)),
        (Part::Haswell, HASWELL_IN_BLOCKS, IL_HASWELL, &in_blocks),
        (Part::Haswell, HASWELL_CACHED_UP, IL_HASWELL, &|it| strided("Haswell", HASWELL, "up", 4 * MIB, it)),
        (Part::Haswell, HASWELL_UP, IL_HASWELL, &|it| strided("Haswell", HASWELL, "up", 128 * MIB, it)),
        (Part::Haswell, HASWELL_DOWN, IL_HASWELL, &|it| strided("Haswell", HASWELL, "down", 128 * MIB, it)),
        (Part::Haswell, HASWELL_CORES, KC, &reading),
        (Part::Silvermont, SILVERMONT_RANDOM, IL_SILVERMONT, &|bytes| random("Silvermont", SILVERMONT, bytes)),
        (Part::Silvermont, SILVERMONT_UP, IL_SILVERMONT, &|it| strided("Silvermont", SILVERMONT, "up", 64 * MIB, it)),
        (Part::Silvermont, &[(64 * MIB, 16.4, None)], SB, &small_pages),
    ];
    let mut rows = Vec::new();
    for (part, entries, source, describe) in tables {
        for &(varied, figure, sets) in entries {
            let (name, quantity) = describe(varied);
            rows.push((part, (name, quantity, [figure; 2], sets, source)));
        }
    }
    rows
}
