//! A figure of a service's result over some runs, with its interval.

use super::estimate::Estimate;
use crate::lab::runs::Entry;
use crate::report::{Report, ServiceReport};

/// Several seeds give its interval by their spread, and one run by its own batches. Latencies are
/// in microseconds.
#[derive(Clone, Copy)]
pub struct Figure {
    pub name: &'static str,
    of_run: fn(&ServiceReport, &Report) -> Option<Estimate>,
}

impl Figure {
    pub const MEAN: Self = Self {
        name: "mean latency",
        of_run: |it, _| Some(Estimate { mean: it.latency_us.mean?, interval: it.interval_us.mean }),
    };
    pub const P99: Self = Self {
        name: "p99 latency",
        of_run: |it, _| Some(Estimate { mean: it.latency_us.p99?, interval: it.interval_us.p99 }),
    };
    /// Where every system is offered the same requests, this share is in proportion to goodput.
    pub const SLO_MET: Self =
        Self { name: "SLO goodput", of_run: |it, _| it.slo_met_share.map(Estimate::exact) };
    pub const ON_CPU: Self =
        Self { name: "share on the CPU", of_run: |it, _| it.on_cpu_share.map(Estimate::exact) };
    /// The whole machine's, in microjoules for each request of any service.
    pub const ENERGY: Self = Self {
        name: "energy",
        of_run: |_, it| {
            Some(it.energy_estimate.total_uj).filter(|&uj| uj > 0.0).map(Estimate::exact)
        },
    };

    pub fn value(self, report: &Report, service: usize) -> Option<f64> {
        Some((self.of_run)(report.services.get(service)?, report)?.mean)
    }

    fn of(self, entry: &Entry, service: usize) -> Option<Estimate> {
        (self.of_run)(entry.service(service)?, &entry.record()?.report)
    }

    pub fn samples(self, runs: &[&Entry], service: usize) -> Vec<Option<f64>> {
        runs.iter().map(|entry| self.value(&entry.record()?.report, service)).collect()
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
