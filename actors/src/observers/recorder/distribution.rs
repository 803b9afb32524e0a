//! Distributions of time, in memory that does not grow with the number of requests.

use std::collections::BTreeMap;

use hdrhistogram::Histogram;

use crate::report::{Breakdown, Latency};

pub(super) struct Distribution {
    histogram_ps: Histogram<u64>,
    sum_ps: u128,
    max_ps: u64,
}

impl Default for Distribution {
    fn default() -> Self {
        let histogram_ps = Histogram::new(3).expect("three digits are within the library's range");
        Self { histogram_ps, sum_ps: 0, max_ps: 0 }
    }
}

impl Distribution {
    pub fn add(&mut self, duration_ps: u64) {
        if self.histogram_ps.record(duration_ps).is_err() {
            self.histogram_ps.saturating_record(duration_ps);
        }
        self.sum_ps += u128::from(duration_ps);
        self.max_ps = self.max_ps.max(duration_ps);
    }

    pub fn count(&self) -> u64 {
        self.histogram_ps.len()
    }

    pub fn latency(&self) -> Latency {
        if self.histogram_ps.is_empty() {
            return Latency::default();
        }
        let at = |quantile| {
            Some(self.histogram_ps.value_at_quantile(quantile).min(self.max_ps) as f64 / 1e6)
        };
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
#[derive(Default)]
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
