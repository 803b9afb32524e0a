//! The published figures, and how each is measured here.
//!
//! The Xeon E5-2699 v4 is a Broadwell, and the Core i7-6700HQ a Skylake.

use serde::Serialize;

use super::probe::{Probe, Readings};

pub(super) const DEFAULT: &[&str] = &[];
/// One of the two sockets on which the Memory Latency Checker ran. Its threads read their own socket's
/// memory, in huge pages.
const DDR4: &[&str] =
    &["profile=haswell", "stacks=1", "helpers=12", "huge_pages=always", "link_latency=7.7ns"];
const ONE_VAULT: &[&str] = &["stacks=1", "controllers_per_stack=1"];
pub(super) const ONE_STACK: &[&str] = &["stacks=1"];
const UPMEM: &[&str] = &["profile=upmem-measured", "stacks=1"];
const UPMEM_BANK: &[&str] = &["profile=upmem-measured", "stacks=1", "controllers_per_stack=1"];

const MELODY: &str = "CXL devices (Liu et al., arXiv 2409.14317, Table 1), at second hand";
const POLAR: &str = "an XConn switch (PolarCXLMem, SIGMOD 2025, Table 1), at second hand";
const AT: &str = "LMBench on a Xeon E5-2699 v4 (AnandTech, article 11544)";
const MLC: &str = "Memory Latency Checker on two Xeon E5-2680 v3 (gjbex/Code-optimization)";
const MLC_AND_CSIT: &str =
    "Memory Latency Checker on two Haswell servers (gjbex/Code-optimization, FDio/csit)";
pub(super) const KC: &str = "a Xeon E5-2695 v3 (RRZE-HPC/kerncraft)";
const TWO_TRANSFERS: &str = "twice the line from another core, which is no measurement of its own";
const C2C: &str = "three Broadwell Xeons (nviennot/core-to-core-latency)";
const TD: &str = "a Core i7-6700HQ (travisdowns/concurrency-hierarchy-bench)";
const LLVM: &str = "LLVM's model of Haswell, which is no measurement";
const HMC: &str = "a Micron HMC 1.1 (Hadidi et al., arXiv 1706.02725 and 1707.05399)";
const PRIM: &str = "UPMEM modules (Gomez-Luna et al., PrIM)";
const RECALLED: &str = "UPMEM modules, as recalled and not checked against a source";

/// The gigabytes that each socket's cores read in a second, and the latency that MLC then found.
pub(super) const LOADED_LATENCIES_NS: [(&str, f64, f64); 4] = [
    ("DDR4 latency at 15.5 GB/s a socket", 15.5, 97.0),
    ("DDR4 latency at 34.5 GB/s a socket", 34.5, 106.0),
    ("DDR4 latency at 53 GB/s a socket", 53.0, 121.0),
    ("highest DDR4 bandwidth of a socket", 61.0, 200.0),
];

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Part {
    Host,
    NearData,
    Cxl,
    /// Its tables of latency by footprint and by stride, and of bandwidth by cores.
    Haswell,
    Silvermont,
}

pub(super) enum Quantity {
    Nanoseconds(Probe),
    Cycles(Probe),
    /// Those of a load, without the addition that makes it wait for the last.
    LoadCycles(Probe),
    /// What the first takes longer than the second.
    MoreNanoseconds([Probe; 2]),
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
        (3, 1500),
        (6, 1500),
        (9, 1500),
        (11, 1500),
        (11, 1000),
        (11, 700),
        (11, 400),
        (11, 0),
    ];
    steps
        .map(|(threads, delay)| Probe::on_helpers(DDR4, format!("memory {threads} {delay}")))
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
            Self::MoreNanoseconds(both) => both.to_vec(),
            Self::Nanoseconds(it)
            | Self::Cycles(it)
            | Self::LoadCycles(it)
            | Self::Bandwidth(it)
            | Self::Rate(it) => {
                vec![it.clone()]
            }
            Self::LoadedLatency(_) => loads(),
        }
    }

    pub fn unit(&self) -> &'static str {
        match self {
            Self::Nanoseconds(_) | Self::MoreNanoseconds(_) | Self::LoadedLatency(_) => "ns",
            Self::Cycles(_) | Self::LoadCycles(_) => "cycles",
            Self::Bandwidth(_) => "GB/s",
            Self::Rate(_) => "millions a second",
        }
    }

    pub fn of(&self, readings: &Readings) -> f64 {
        match self {
            Self::Nanoseconds(probe) => readings.of(probe).time_ns,
            Self::Cycles(probe) => readings.of(probe).cycles,
            Self::LoadCycles(probe) => readings.of(probe).cycles - 1.0,
            Self::MoreNanoseconds([one, other]) => {
                readings.of(one).time_ns - readings.of(other).time_ns
            }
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
pub(super) type Published<Name = &'static str> =
    (Name, Quantity, [f64; 2], Option<&'static str>, &'static str);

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
        ("flag handed on by plain stores", Nanoseconds(on("flag")), [66.4, 94.0], None, TWO_TRANSFERS),
        ("atomic add, alone", Nanoseconds(on("add 1")), [7.0, 7.0], Some("cpu_swap_time"), TD),
        ("atomic add, two threads", Nanoseconds(on("add 2")), [44.1, 44.1], None, TD),
        ("second-level bandwidth", Bandwidth(on("stream 262144 1")), [57.9, 57.9], Some("cpu_l2_line_time"), KC),
        ("last-level bandwidth, one core", Bandwidth(on("stream 2097152 1")), [23.1, 23.1], Some("cpu_fill_line_time"), KC),
        ("last-level bandwidth, 14 cores", Bandwidth(on("stream 2097152 14")), [284.0, 284.0], None, KC),
        ("mispredicted branch", Cycles(on("branch")), [16.0, 16.0], Some("cpu_core.mispredict_cycles"), LLVM),
        ("division of 64 bits", Cycles(on("divide")), [98.0, 98.0], Some("cpu_core.divide_64_cycles"), LLVM),
        ("independent instruction", Cycles(on("issue")), [0.25, 0.25], Some("cpu_core.width"), LLVM),
        ("idle DDR4 latency", Nanoseconds(Probe::on_helpers(DDR4, "memory 0 0")), [90.0, 99.0], Some("link_latency"), MLC_AND_CSIT),
    ];
    let [below @ .., (highest, gbps, _)] = LOADED_LATENCIES_NS;
    rows.extend(below.map(|(name, gbps, ns)| (name, LoadedLatency(gbps), [ns, ns], None, MLC)));
    rows.push((highest, Bandwidth(loads().remove(loads().len() - 1)), [gbps, gbps], None, MLC));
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

#[rustfmt::skip]
fn of_cxl() -> Vec<Published> {
    use Quantity::*;
    let idle = |hardware| Nanoseconds(Probe::on_helpers(hardware, "memory 0 0"));
    let loaded = |hardware| Bandwidth(Probe::on_helpers(hardware, "read 32"));
    vec![
        ("idle latency of the host's DDR5", idle(&["profile=cxl"]), [111.0, 111.0], Some("host_memory_latency"), MELODY),
        ("idle latency of CXL device A", idle(&["profile=cxl-a"]), [214.0, 214.0], Some("link_latency"), MELODY),
        ("bandwidth of CXL device A", loaded(&["profile=cxl-a"]), [24.0, 24.0], None, MELODY),
        ("idle latency of CXL device D", idle(&["profile=cxl-d"]), [239.0, 239.0], Some("link_latency"), MELODY),
        ("bandwidth of CXL device D", loaded(&["profile=cxl-d"]), [52.0, 52.0], None, MELODY),
        ("idle latency without the switch", idle(&["profile=cxl-switch", "topology=direct"]), [265.0, 265.0], Some("link_latency"), POLAR),
        ("idle latency through a CXL switch", idle(&["profile=cxl-switch"]), [549.0, 549.0], Some("switch_latency"), POLAR),
    ]
}

pub(super) fn all() -> Vec<(Part, Published<String>)> {
    let parts = [(Part::Host, of_host()), (Part::NearData, of_near_data()), (Part::Cxl, of_cxl())];
    let rows =
        parts.into_iter().flat_map(|(part, rows)| rows.into_iter().map(move |it| (part, it)));
    rows.map(|(part, it)| (part, (it.0.to_owned(), it.1, it.2, it.3, it.4))).collect()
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
