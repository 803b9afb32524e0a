//! Sums over one service's finished requests.

use gutenberg_actors::RequestRecord;
use gutenberg_actors::report::{Breakdown, TimeCause};
use hdrhistogram::Histogram;
use serde::Serialize;

/// The users that are counted one by one. The rest share one more entry, which bounds the labels.
pub(super) const USERS_NAMED: usize = 16;

/// From time 0.
#[derive(Clone, Default)]
pub(super) struct Totals {
    pub seconds_by_cause: Breakdown<f64>,
    pub core_seconds: f64,
    pub users: Vec<UserTotals>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct UserTotals {
    pub completed: u64,
    pub latency_seconds: f64,
}

/// Latencies since the chart's last point. Absent if no request finished.
#[derive(Clone, Copy, Serialize)]
pub(super) struct Percentiles {
    pub p50_us: Option<f64>,
    pub p99_us: Option<f64>,
}

pub(super) struct Tally {
    pub totals: Totals,
    recent_ps: Histogram<u64>,
}

pub(super) fn seconds(ps: u64) -> f64 {
    ps as f64 / 1e12
}

impl Tally {
    pub fn new() -> Self {
        let recent_ps = Histogram::new_with_max(u64::MAX, 2).expect("the bounds are in range");
        Self { totals: Totals::default(), recent_ps }
    }

    pub fn add(&mut self, record: &RequestRecord) {
        let (totals, latency_ps) = (&mut self.totals, record.ended_ps - record.arrived_ps);
        self.recent_ps.saturating_record(latency_ps);
        for (cause, _) in TimeCause::ALL {
            totals.seconds_by_cause[cause] += seconds(record.breakdown_ps[cause]);
        }
        totals.core_seconds += seconds(record.ended_ps - record.started_ps);
        let user = (record.user as usize).min(USERS_NAMED);
        totals.users.resize(totals.users.len().max(user + 1), UserTotals::default());
        totals.users[user].completed += 1;
        totals.users[user].latency_seconds += seconds(latency_ps);
    }

    /// Ends a point of the chart.
    pub fn take_percentiles(&mut self) -> Percentiles {
        let recent_ps = &self.recent_ps;
        let at = |quantile| {
            (!recent_ps.is_empty()).then(|| recent_ps.value_at_quantile(quantile) as f64 / 1e6)
        };
        let percentiles = Percentiles { p50_us: at(0.5), p99_us: at(0.99) };
        self.recent_ps.reset();
        percentiles
    }
}
