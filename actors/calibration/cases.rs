//! The reference simulators' results, grouped by case, and the rule that judges ours.

use std::io::Read;

use gutenberg_actors::dram::{Device, Replay, ReplayResult};
use serde::Deserialize;

use super::traffic::Traffic;

/// Results of Ramulator 1, Ramulator 2 and DRAMsim3.
pub const REFERENCE_CSV: &str = include_str!("reference.csv");

/// Offered rates have two decimals, so a load of 60% comes out a little off.
pub const MODERATE_LOAD_MAX: f64 = 0.61;

const QUEUE_DEPTH: usize = 32;

#[derive(Deserialize)]
struct Row {
    device: String,
    pattern: String,
    write_share: f64,
    offered_gbps: f64,
    seed: u64,
    requests: usize,
    mean_read_ns: f64,
    p99_read_ns: f64,
    achieved_gbps: f64,
    row_hit_rate: f64,
}

/// One trace on one device, with each simulator's result.
pub struct Case {
    pub device_name: String,
    device: Device,
    pub traffic: Traffic,
    /// The offered rate over the first simulator's saturation throughput; `None` in overload.
    pub load: Option<f64>,
    rows: Vec<Row>,
}

/// How far our result lies outside the band that the simulators span; 0 within it.
pub struct Verdict {
    pub result: ReplayResult,
    /// Relative: of mean latency or, in overload, of throughput.
    pub error: f64,
    pub p99_error: f64,
    /// Absolute.
    pub hit_rate_error: f64,
    pub passes: bool,
}

pub fn read(csv: impl Read) -> csv::Result<Vec<Case>> {
    let mut cases: Vec<Case> = Vec::new();
    for row in csv::Reader::from_reader(csv).deserialize() {
        let row: Row = row?;
        let Row { write_share, offered_gbps, seed, requests, .. } = row;
        let traffic =
            Traffic { pattern: row.pattern.clone(), write_share, offered_gbps, seed, requests };
        match cases
            .iter_mut()
            .find(|case| case.device_name == row.device && case.traffic == traffic)
        {
            Some(case) => case.rows.push(row),
            None => cases.push(Case {
                device_name: row.device.clone(),
                device: Device::named(&row.device).expect("a case names a built-in device"),
                traffic,
                load: None,
                rows: vec![row],
            }),
        }
    }
    for index in 0..cases.len() {
        let case = &cases[index];
        let saturated =
            cases.iter().find(|other| other.is_overload() && other.series() == case.series());
        let saturation_gbps =
            saturated.expect("every series has an overload case").rows[0].achieved_gbps;
        cases[index].load =
            (!case.is_overload()).then(|| case.traffic.offered_gbps / saturation_gbps);
    }
    Ok(cases)
}

impl Case {
    pub fn judge(&self) -> Verdict {
        let mut replay = Replay::new(&self.device, QUEUE_DEPTH);
        for (address, is_write, cycle) in self.traffic.accesses(&self.device) {
            replay.push(address, is_write, Some(cycle));
        }
        let result = replay.finish();
        let nearest_in_band = |ours: f64, column: fn(&Row) -> f64| {
            let values = || self.rows.iter().map(column);
            ours.clamp(values().fold(f64::MAX, f64::min), values().fold(0.0, f64::max))
        };
        let relative = |ours: f64, column| ours / nearest_in_band(ours, column) - 1.0;
        let latency_error = relative(result.mean_read_ns.unwrap_or(0.0), |row| row.mean_read_ns);
        let (error, allowed) = match self.load {
            None => (relative(result.accepted_gbps, |row| row.achieved_gbps), 0.05),
            Some(load) if load <= MODERATE_LOAD_MAX => (latency_error, 0.10),
            Some(_) => (latency_error, 0.25),
        };
        let hit_rate_error =
            result.row_hit_rate - nearest_in_band(result.row_hit_rate, |row| row.row_hit_rate);
        Verdict {
            result,
            error,
            p99_error: relative(result.p99_read_ns.unwrap_or(0.0), |row| row.p99_read_ns),
            hit_rate_error,
            passes: error.abs() <= allowed && hit_rate_error.abs() <= 0.05,
        }
    }

    fn is_overload(&self) -> bool {
        self.traffic.offered_gbps * 1e9 > self.device.peak_bytes_per_second() as f64
    }

    fn series(&self) -> (&str, &str, f64) {
        (&self.device_name, &self.traffic.pattern, self.traffic.write_share)
    }
}
