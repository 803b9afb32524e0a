//! A service's mean or p99 over some runs, with its interval.

use super::estimate::Estimate;
use crate::lab::runs::Entry;
use crate::report::ServiceReport;

/// A figure of latency in microseconds. Several seeds give its interval by their spread, and one
/// run by its own batches.
#[derive(Clone, Copy)]
pub struct Figure {
    pub name: &'static str,
    of_run: fn(&ServiceReport) -> Option<Estimate>,
}

impl Figure {
    pub const MEAN: Self = Self {
        name: "mean",
        of_run: |it| Some(Estimate { mean: it.latency_us.mean?, interval: it.interval_us.mean }),
    };
    pub const P99: Self = Self {
        name: "p99",
        of_run: |it| Some(Estimate { mean: it.latency_us.p99?, interval: it.interval_us.p99 }),
    };

    fn of(self, entry: &Entry, service: usize) -> Option<Estimate> {
        (self.of_run)(entry.service(service)?)
    }

    fn samples(self, runs: &[&Entry], service: usize) -> Vec<Option<f64>> {
        runs.iter().map(|entry| Some(self.of(entry, service)?.mean)).collect()
    }

    pub fn estimate(self, runs: &[&Entry], service: usize) -> Option<Estimate> {
        match runs {
            [only] => self.of(only, service),
            _ => Estimate::geometric(self.samples(runs, service)),
        }
    }

    /// Over the baseline's. Both have the same seeds in the same order.
    pub fn ratio(self, runs: &[&Entry], baseline: &[&Entry], service: usize) -> Option<Estimate> {
        match (runs, baseline) {
            ([only], [other]) if std::ptr::eq(*only, *other) => {
                self.of(only, service).map(|_| Estimate { mean: 1.0, interval: Some([1.0; 2]) })
            }
            ([only], [other]) => Some(self.of(only, service)?.over(self.of(other, service)?)),
            _ => Estimate::ratio(self.samples(runs, service), self.samples(baseline, service)),
        }
    }
}
