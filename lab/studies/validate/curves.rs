//! Latency and bandwidth over sizes, cores and load.

use serde::Serialize;

use super::probe::{Probe, Reading, Readings};
use super::published::{DEFAULT, LOADED_LATENCIES_NS, ONE_STACK, loads};

#[derive(Serialize)]
pub(super) struct Curve {
    pub title: &'static str,
    pub x_label: &'static str,
    pub y_label: &'static str,
    pub lines: Vec<Line>,
}

#[derive(Clone, Serialize)]
pub(super) struct Line {
    pub name: &'static str,
    pub points: Vec<[f64; 2]>,
}

/// The probes of one line, each with the value that was varied.
type Series = (&'static str, Vec<(f64, Probe)>);

pub(super) struct Plan {
    labels: [&'static str; 3],
    series: Vec<Series>,
    point: fn(f64, Reading) -> [f64; 2],
    measured: Option<Line>,
}

impl Plan {
    pub fn probes(&self) -> impl Iterator<Item = Probe> {
        self.series.iter().flat_map(|(_, probes)| probes).map(|(_, probe)| probe.clone())
    }

    pub fn curve(&self, readings: &Readings) -> Curve {
        let point = |(varied, probe): &(f64, Probe)| (self.point)(*varied, readings.of(probe));
        let line =
            |(name, probes): &Series| Line { name, points: probes.iter().map(point).collect() };
        let [title, x_label, y_label] = self.labels;
        let lines = self.series.iter().map(line).chain(self.measured.clone()).collect();
        Curve { title, x_label, y_label, lines }
    }
}

/// The default machine's cache of 80 MiB would take minutes to overflow.
const SMALL_CACHE: &[&str] = &["llc_per_core=256KiB"];

fn by_size(benchmark: &str) -> Vec<Series> {
    let series = |on: fn(_, String) -> Probe, hardware, doublings| {
        let sizes_kib = (0..=doublings).map(|doubling| 8_u64 << doubling);
        sizes_kib
            .map(|kib| (kib as f64, on(hardware, format!("{benchmark} {} 1", kib << 10))))
            .collect()
    };
    vec![
        ("a helper, with 10 MiB of last-level cache", series(Probe::on_helpers, SMALL_CACHE, 12)),
        ("a worker, in its own stack", series(Probe::on_workers, ONE_STACK, 7)),
    ]
}

pub(super) fn all() -> Vec<Plan> {
    let streaming = |cores: u32| {
        (f64::from(cores), Probe::on_helpers(DEFAULT, format!("stream 2097152 {cores}")))
    };
    let measured = |points| Some(Line { name: "a real Haswell", points });
    vec![
        Plan {
            labels: ["Latency of a dependent load", "table (KiB)", "latency (ns)"],
            series: by_size("chase"),
            point: |kib, reading| [kib, reading.time_ns],
            measured: None,
        },
        Plan {
            labels: ["Bandwidth of one core", "table (KiB)", "bandwidth (GB/s)"],
            series: by_size("stream"),
            point: |kib, reading| [kib, reading.gbps],
            measured: None,
        },
        Plan {
            labels: ["Bandwidth of the last-level cache", "cores", "bandwidth (GB/s)"],
            series: vec![("helpers", [1, 2, 4, 8, 14, 20].map(streaming).into())],
            point: |cores, reading| [cores, reading.gbps],
            measured: measured(vec![[1.0, 23.1], [14.0, 284.0]]),
        },
        Plan {
            labels: ["Latency of DDR4 under load", "load of a socket (GB/s)", "latency (ns)"],
            series: vec![("helpers", loads().into_iter().map(|probe| (0.0, probe)).collect())],
            point: |_, reading| [reading.gbps, reading.time_ns],
            measured: measured(LOADED_LATENCIES_NS.map(|(_, gbps, ns)| [gbps, ns]).into()),
        },
    ]
}
