//! One service's QoS signal, and what it asks of the allocation.

use crate::api::ServiceTerms;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Demand {
    Grow,
    Shrink,
}

#[derive(Clone)]
pub(super) struct QosSignal {
    terms: ServiceTerms,
    signal_windows: usize,
    latencies_ps: Vec<u64>,
    /// The tail latency of each window since the last decision.
    tails_ps: Vec<u64>,
    slack: f64,
    /// The slack above which a core is dropped. Unlike the published one, it only rises.
    threshold: f64,
    last_demand: Option<Demand>,
    has_decided: bool,
}

impl QosSignal {
    pub fn new(terms: ServiceTerms, signal_windows: usize) -> Self {
        Self {
            terms,
            signal_windows,
            latencies_ps: Vec::new(),
            tails_ps: Vec::new(),
            // A service that has sent nothing misses no target.
            slack: 1.0,
            threshold: 0.0,
            last_demand: None,
            has_decided: false,
        }
    }

    /// The part of the SLO's latency that was left at the last decision. Negative on a violation.
    pub fn slack(&self) -> f64 {
        self.slack
    }

    pub fn has_decided(&self) -> bool {
        self.has_decided
    }

    pub fn observe(&mut self, latency_ps: u64) {
        self.latencies_ps.push(latency_ps);
    }

    /// A window in which no request ended says nothing, and does not count.
    pub fn end_window(&mut self) -> Option<Demand> {
        self.tails_ps.push(take_quantile(&mut self.latencies_ps, self.terms.slo_target)?);
        if self.tails_ps.len() < self.signal_windows {
            return None;
        }
        let median_ps = take_quantile(&mut self.tails_ps, 0.5)?;
        let slack = 1.0 - median_ps as f64 / self.terms.slo_latency_ps as f64;
        match self.last_demand {
            Some(Demand::Shrink) if slack < 0.0 => self.threshold = self.slack,
            // After an undone shrink, the slack at which it failed must still be exceeded.
            Some(Demand::Grow) if slack >= 0.0 => self.threshold = self.threshold.max(slack),
            _ => {}
        }
        (self.slack, self.has_decided) = (slack, true);
        self.last_demand = if slack < 0.0 {
            Some(Demand::Grow)
        } else {
            (slack > self.threshold).then_some(Demand::Shrink)
        };
        self.last_demand
    }
}

/// Empties `values`, and returns the least that `share` of them do not exceed.
fn take_quantile(values: &mut Vec<u64>, share: f64) -> Option<u64> {
    let last = values.len().checked_sub(1)?;
    let rank = ((share * values.len() as f64).ceil() as usize).saturating_sub(1);
    let quantile = *values.select_nth_unstable(rank.min(last)).1;
    values.clear();
    Some(quantile)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The demands after windows with these tail latencies, against a target of 100.
    fn demands(signal_windows: usize, tails: &[u64]) -> Vec<Option<Demand>> {
        let terms = ServiceTerms { share: 1.0, slo_latency_ps: 100, slo_target: 0.99 };
        let mut signal = QosSignal::new(terms, signal_windows);
        let window = |&tail: &u64| {
            [1; 98].into_iter().chain([tail, 10_000]).for_each(|latency| signal.observe(latency));
            signal.end_window()
        };
        tails.iter().map(window).collect()
    }

    #[test]
    fn decision_waits_for_five_windows_and_follows_their_median() {
        let waits = [None; 4];
        let found = demands(5, &[500, 500, 50, 50, 50, 50, 50, 500, 500, 500]);
        assert_eq!(
            found,
            [&waits[..], &[Some(Demand::Shrink)], &waits, &[Some(Demand::Grow)]].concat()
        );
    }

    #[test]
    fn failed_shrink_is_undone_and_not_tried_again_at_that_slack() {
        let (grow, shrink) = (Some(Demand::Grow), Some(Demand::Shrink));
        assert_eq!(demands(1, &[80, 120, 85, 80, 70]), [shrink, grow, None, None, shrink]);
    }

    #[test]
    fn successful_grow_is_kept_until_the_slack_rises() {
        let (grow, shrink) = (Some(Demand::Grow), Some(Demand::Shrink));
        assert_eq!(demands(1, &[150, 60, 60, 50]), [grow, None, None, shrink]);
    }
}
