//! The published figures, and how each is measured here.
//!
//! The Xeon E5-2699 v4 is a Broadwell, and the Core i7-6700HQ a Skylake.

use serde::Serialize;

use super::probe::{Probe, Readings};

pub(super) const DEFAULT: &[&str] = &[];
const DDR4: &[&str] = &["profile=haswell"];
/// The real machine's 24 cores have prefetchers. Without them it takes more to fill the channels.
const LOADED_DDR4: &[&str] = &["profile=haswell", "helpers=48"];
const ONE_VAULT: &[&str] = &["stacks=1", "controllers_per_stack=1"];
pub(super) const ONE_STACK: &[&str] = &["stacks=1"];
const UPMEM: &[&str] = &["profile=upmem-measured", "stacks=1"];
const UPMEM_BANK: &[&str] = &["profile=upmem-measured", "stacks=1", "controllers_per_stack=1"];

const AT: &str = "LMBench on a Xeon E5-2699 v4 (AnandTech, article 11544)";
const MLC: &str = "Memory Latency Checker on two Xeon E5-2680 v3 (gjbex/Code-optimization)";
const MLC_AND_CSIT: &str =
    "Memory Latency Checker on two Haswell servers (gjbex/Code-optimization, FDio/csit)";
const KC: &str = "a Xeon E5-2695 v3 (RRZE-HPC/kerncraft)";
const C2C: &str = "three Broadwell Xeons (nviennot/core-to-core-latency)";
const TD: &str = "a Core i7-6700HQ (travisdowns/concurrency-hierarchy-bench)";
const LLVM: &str = "LLVM's model of Haswell, which is no measurement";
const HMC: &str = "a Micron HMC 1.1 (Hadidi et al., arXiv 1706.02725 and 1707.05399)";
const PRIM: &str = "UPMEM modules (Gomez-Luna et al., PrIM)";
const RECALLED: &str = "UPMEM modules, as recalled and not checked against a source";

/// The gigabytes that MLC's other cores read in a second, and the latency that it then found.
pub(super) const LOADED_LATENCIES_NS: [(&str, f64, f64); 4] = [
    ("DDR4 latency at 31 GB/s", 31.0, 97.0),
    ("DDR4 latency at 69 GB/s", 69.0, 106.0),
    ("DDR4 latency at 106 GB/s", 106.0, 121.0),
    ("DDR4 latency at 122 GB/s", 122.0, 200.0),
];

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Part {
    Host,
    NearData,
}

pub(super) enum Quantity {
    Nanoseconds(Probe),
    Cycles(Probe),
    Bandwidth(Probe),
    /// Millions of operations in a second.
    Rate(Probe),
    /// The latency of DDR4 under so many gigabytes a second.
    LoadedLatency(f64),
}

/// From no load to the most.
pub(super) fn loads() -> Vec<Probe> {
    let steps = [
        (0, 0),
        (12, 3000),
        (24, 3000),
        (36, 3000),
        (47, 3000),
        (47, 2000),
        (47, 1500),
        (47, 600),
        (47, 0),
    ];
    steps
        .map(|(threads, delay)| Probe::on_helpers(LOADED_DDR4, format!("memory {threads} {delay}")))
        .into()
}

/// The latency where the curve first reaches this bandwidth, or at its end if it never does.
fn interpolated(curve: &[(f64, f64)], gbps: f64) -> f64 {
    let crossing = curve.windows(2).find(|pair| pair[1].0 >= gbps);
    crossing.map_or(curve[curve.len() - 1].1, |pair| {
        let [(from_gbps, from_ns), (to_gbps, to_ns)] = [pair[0], pair[1]];
        from_ns + (to_ns - from_ns) * (gbps - from_gbps) / (to_gbps - from_gbps)
    })
}

impl Quantity {
    pub fn probes(&self) -> Vec<Probe> {
        match self {
            Self::Nanoseconds(it) | Self::Cycles(it) | Self::Bandwidth(it) | Self::Rate(it) => {
                vec![it.clone()]
            }
            Self::LoadedLatency(_) => loads(),
        }
    }

    pub fn unit(&self) -> &'static str {
        match self {
            Self::Nanoseconds(_) | Self::LoadedLatency(_) => "ns",
            Self::Cycles(_) => "cycles",
            Self::Bandwidth(_) => "GB/s",
            Self::Rate(_) => "millions a second",
        }
    }

    pub fn of(&self, readings: &Readings) -> f64 {
        match self {
            Self::Nanoseconds(probe) => readings.of(probe).time_ns,
            Self::Cycles(probe) => readings.of(probe).cycles,
            Self::Bandwidth(probe) => readings.of(probe).gbps,
            Self::Rate(probe) => 1e3 / readings.of(probe).time_ns,
            &Self::LoadedLatency(gbps) => {
                let curve = loads().into_iter().map(|probe| readings.of(&probe));
                interpolated(&curve.map(|it| (it.gbps, it.time_ns)).collect::<Vec<_>>(), gbps)
            }
        }
    }
}

/// A name, how it is measured here, the published range, the key that it sets, and its source.
pub(super) type Published = (&'static str, Quantity, [f64; 2], Option<&'static str>, &'static str);

#[rustfmt::skip]
fn of_host() -> Vec<Published> {
    use Quantity::*;
    let on = |arguments| Probe::on_helpers(DEFAULT, arguments);
    let mut rows = vec![
        ("first-level hit", Cycles(on("chase 16384 1")), [4.0, 4.0], Some("cpu_l1_latency"), AT),
        ("second-level hit", Cycles(on("chase 262144 1")), [12.0, 15.0], Some("cpu_l2_latency"), AT),
        ("last-level hit", Cycles(on("chase 4194304 1")), [38.0, 51.0], Some("llc_latency"), AT),
        ("clean line from another core", Nanoseconds(on("transfer 0")), [33.2, 42.1], None, MLC_AND_CSIT),
        ("dirty line from another core", Nanoseconds(on("transfer 1")), [36.6, 47.0], None, MLC_AND_CSIT),
        ("compare-and-swap handed on", Nanoseconds(on("hand")), [39.0, 45.0], None, C2C),
        ("atomic add, alone", Nanoseconds(on("add 1")), [7.0, 7.0], Some("cpu_swap_time"), TD),
        ("atomic add, two threads", Nanoseconds(on("add 2")), [44.1, 44.1], None, TD),
        ("second-level bandwidth", Bandwidth(on("stream 262144 1")), [57.9, 57.9], Some("cpu_l2_line_time"), KC),
        ("last-level bandwidth, one core", Bandwidth(on("stream 2097152 1")), [23.1, 23.1], Some("cpu_fill_line_time"), KC),
        ("last-level bandwidth, 14 cores", Bandwidth(on("stream 2097152 14")), [284.0, 284.0], None, KC),
        ("mispredicted branch", Cycles(on("branch")), [16.0, 16.0], Some("cpu_core.mispredict_cycles"), LLVM),
        ("independent instruction", Cycles(on("issue")), [0.25, 0.25], Some("cpu_core.width"), LLVM),
        ("idle DDR4 latency", Nanoseconds(Probe::on_helpers(DDR4, "memory 0 0")), [90.0, 99.0], Some("link_latency"), MLC_AND_CSIT),
    ];
    rows.extend(LOADED_LATENCIES_NS.map(|(name, gbps, ns)| (name, LoadedLatency(gbps), [ns, ns], None, MLC)));
    rows.push(("highest DDR4 bandwidth", Bandwidth(loads().remove(loads().len() - 1)), [122.0, 122.0], None, MLC));
    rows
}

#[rustfmt::skip]
fn of_near_data() -> Vec<Published> {
    use Quantity::*;
    let on = Probe::on_workers;
    vec![
        ("bandwidth of an HMC vault", Bandwidth(on(ONE_VAULT, "stream 262144 8")), [10.0, 10.0], Some("dram"), HMC),
        ("latency inside an HMC", Nanoseconds(on(ONE_STACK, "memory 0 0")), [100.0, 180.0], None, HMC),
        ("instructions of a UPMEM thread", Rate(on(UPMEM, "issue")), [32.0, 32.0], Some("ndp_core.issue_cycles"), PRIM),
        ("UPMEM's read of 64 B", Nanoseconds(on(UPMEM, "chase 262144 1")), [320.0, 320.0], Some("stack_latency"), RECALLED),
        ("bandwidth of a UPMEM bank", Bandwidth(on(UPMEM_BANK, "stream 65536 11")), [0.628, 0.628], Some("dram"), PRIM),
    ]
}

pub(super) fn all() -> Vec<(Part, Published)> {
    let of_part = |part, rows: Vec<Published>| rows.into_iter().map(move |row| (part, row));
    of_part(Part::Host, of_host()).chain(of_part(Part::NearData, of_near_data())).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loaded_latency_lies_between_its_neighbours_or_at_the_end() {
        let curve = [(0.0, 90.0), (40.0, 100.0), (100.0, 160.0)];
        assert_eq!(
            [20.0, 50.0, 120.0].map(|gbps| interpolated(&curve, gbps)),
            [95.0, 110.0, 160.0]
        );
    }
}
