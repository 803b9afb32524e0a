//! Whether one service has warmed up.

use std::ops::Range;

use gutenberg_policy::Completion;

use crate::observe::statistics::{Means, Pace};

/// Slow drifts, as of a large cache, take about equal steps each time that a run's length doubles.
/// The running time may take steps of this part.
const STEP_MAX: f64 = 0.025;

/// The parts of the warm-up that are compared with all that follows them, and how many doublings lie
/// between. The short span shows a drift that has just begun, and the long one a drift that turns.
const SPANS: [(Range<f64>, f64); 2] = [(0.5..0.75, 0.5), (0.25..0.5, 1.0)];

/// A service that cannot serve some part of its load is overloaded whatever its last few percent of
/// speed. It may drift by as much as would take so many doublings to make that part up.
const DOUBLINGS_TO_RECOVER: f64 = 4.0;

/// A backlog is beyond chance at so many times the square root of the arrivals.
const BACKLOG_DEVIATIONS: f64 = 2.0;

#[derive(Clone, Copy, Default)]
pub(super) struct Flow {
    pub offered: u64,
    pub rejected: u64,
    pub completed: u64,
}

impl Flow {
    fn backlog(self) -> f64 {
        (self.offered - self.rejected - self.completed) as f64
    }
}

#[derive(Clone)]
pub(super) struct Warmup {
    pub flow: Flow,
    flow_at_last_look: Flow,
    latencies_ps: Means,
    running_ps: Means,
    pace: Pace,
}

impl Warmup {
    pub fn new() -> Self {
        Self {
            flow: Flow::default(),
            flow_at_last_look: Flow::default(),
            latencies_ps: Means::new(5),
            running_ps: Means::new(5),
            pace: Pace::new(),
        }
    }

    pub fn add(&mut self, completion: &Completion) {
        self.flow.completed += 1;
        self.latencies_ps.add(completion.latency_ps as f64);
        self.running_ps.add(completion.service_ps as f64);
        self.pace.add(completion.service_ps, completion.instructions);
    }

    /// Whether it seems warm, unless it has had too few requests to tell.
    ///
    /// `length_share` is the warm-up so far over the measurement to come. While that is below 1, a
    /// drift would go on for longer than it has been seen. So less of it is allowed, and one that
    /// may be chance is waited for too.
    pub fn look(&mut self, length_share: f64, cores: usize) -> Option<bool> {
        let unserved_share = self.unserved_share(cores);
        self.flow_at_last_look = self.flow;
        let step = STEP_MAX * length_share.min(1.0) + unserved_share / DOUBLINGS_TO_RECOVER;
        let mut is_level = true;
        for (span, doublings) in SPANS {
            let shift = self.pace.shift(span)?;
            let noise = if length_share >= 1.0 { shift.margin } else { 0.0 };
            is_level &= shift.size <= noise.max(step * doublings);
        }
        let has_settled = |means: &Means| means.has_settled(0.0) == Some(true);
        // Under overload, latency rises until the queue is full, and that is not worth the wait.
        let is_overloaded = unserved_share > 0.0;
        Some(
            is_level
                && (is_overloaded
                    || has_settled(&self.latencies_ps) && has_settled(&self.running_ps)),
        )
    }

    /// The part of the arrivals since the last look that were rejected or added to a long backlog.
    fn unserved_share(&self, cores: usize) -> f64 {
        let (now, before) = (self.flow, self.flow_at_last_look);
        let usual = cores as f64 + BACKLOG_DEVIATIONS * (now.offered as f64).sqrt();
        let growth = if now.backlog() > usual { now.backlog() - before.backlog() } else { 0.0 };
        let unserved = (now.rejected - before.rejected) as f64 + growth;
        unserved.max(0.0) / (now.offered - before.offered).max(1) as f64
    }
}
