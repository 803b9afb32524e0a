//! Distributions of time, in memory that does not grow with the number of requests.

use std::collections::BTreeMap;

use hdrhistogram::Histogram;

use crate::report::{Breakdown, Latency};

/// A histogram takes up to 256 KiB, and a run may have a quarter of a million users. So durations
/// are listed until there are so many.
const LISTED_MAX: usize = 4096;

#[derive(Clone, Default)]
pub(super) struct Distribution {
    /// Empty once there is a histogram.
    listed_ps: Vec<u64>,
    histogram_ps: Option<Box<Histogram<u64>>>,
    sum_ps: u128,
    max_ps: u64,
}

fn record(histogram_ps: &mut Histogram<u64>, duration_ps: u64) {
    if histogram_ps.record(duration_ps).is_err() {
        histogram_ps.saturating_record(duration_ps);
    }
}

fn histogram_of(durations_ps: &[u64]) -> Histogram<u64> {
    let mut histogram_ps = Histogram::new(3).expect("three digits are within the library's range");
    durations_ps.iter().for_each(|&duration_ps| record(&mut histogram_ps, duration_ps));
    histogram_ps
}

impl Distribution {
    pub fn add(&mut self, duration_ps: u64) {
        match &mut self.histogram_ps {
            Some(histogram_ps) => record(histogram_ps, duration_ps),
            None => self.listed_ps.push(duration_ps),
        }
        if self.listed_ps.len() == LISTED_MAX {
            self.histogram_ps = Some(histogram_of(&std::mem::take(&mut self.listed_ps)).into());
        }
        self.sum_ps += u128::from(duration_ps);
        self.max_ps = self.max_ps.max(duration_ps);
    }

    pub fn count(&self) -> u64 {
        self.histogram_ps.as_ref().map_or(self.listed_ps.len() as u64, |it| it.len())
    }

    pub fn latency(&self) -> Latency {
        if self.count() == 0 {
            return Latency::default();
        }
        let histogram_ps = match &self.histogram_ps {
            Some(histogram_ps) => histogram_ps,
            None => &histogram_of(&self.listed_ps),
        };
        let at =
            |quantile| Some(histogram_ps.value_at_quantile(quantile).min(self.max_ps) as f64 / 1e6);
        Latency {
            mean: Some(self.sum_ps as f64 / self.count() as f64 / 1e6),
            p50: at(0.5),
            p95: at(0.95),
            p99: at(0.99),
            p999: at(0.999),
            max: Some(self.max_ps as f64 / 1e6),
        }
    }
}

/// Requests whose latencies agree in their leading bits share a band.
const BAND_BITS: u32 = 8;

/// Sums of breakdowns, in bands of latency.
#[derive(Clone, Default)]
pub(super) struct Breakdowns {
    bands: BTreeMap<u64, (f64, Breakdown<f64>)>,
}

impl Breakdowns {
    pub fn add(&mut self, latency_ps: u64, breakdown_ps: &Breakdown<u64>) {
        let shift = (u64::BITS - latency_ps.leading_zeros()).saturating_sub(BAND_BITS);
        let (requests, sums_ps) = self.bands.entry(latency_ps >> shift << shift).or_default();
        *requests += 1.0;
        sums_ps.add(|cause| breakdown_ps[cause] as f64);
    }

    /// The mean over the slowest `share` of the requests, and at least one, in microseconds.
    pub fn mean_of_slowest(&self, share: f64) -> Breakdown<f64> {
        let wanted =
            (share * self.bands.values().map(|(requests, _)| requests).sum::<f64>()).ceil();
        let (mut mean_us, mut left) = (Breakdown::default(), wanted);
        for (requests, sums_ps) in self.bands.values().rev() {
            let taken = requests.min(left);
            mean_us.add(|cause| sums_ps[cause] * (taken / requests) / wanted / 1e6);
            left -= taken;
        }
        mean_us
    }
}
