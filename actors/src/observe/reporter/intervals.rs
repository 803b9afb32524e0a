//! The intervals of a service's figures.

use crate::observe::statistics::Latencies;
use crate::report::counters::ratio;
use crate::report::{Intervals, ServiceReport};

impl ServiceReport {
    pub(super) fn add_intervals(&mut self, latencies: &Latencies, slo_latency_ps: u64) {
        // The figures are rounded otherwise than their intervals, and must still lie within them.
        let around = |[low, high]: [f64; 2], figure: Option<f64>| {
            figure.map(|figure| [low.min(figure), high.max(figure)])
        };
        let in_us = |[low, _, high]: [f64; 3]| [low / 1e6, high / 1e6];
        self.interval_us = Intervals {
            mean: latencies.mean_ps().and_then(|it| around(in_us(it), self.latency_us.mean)),
            p99: latencies
                .percentile_ps(0.01)
                .and_then(|it| around(in_us(it), self.latency_us.p99)),
        };
        let completed_share = ratio(self.completed, self.offered);
        self.slo_met_interval =
            latencies.share_slower_than(slo_latency_ps).and_then(|[least, most]| {
                around(
                    [most, least].map(|slower| completed_share * (1.0 - slower)),
                    self.slo_met_share,
                )
            });
    }
}
