//! Whether a planner has done its first work.

use crate::observe::statistics::Means;
use crate::report::Convergence;

/// A difference of so many actions in a window is of no account, nor is one of this part of their peak.
const NOISE: f64 = 0.25;
const NOISE_SHARE: f64 = 0.02;

/// Page actions have settled in any case if the warm-up had so many times the measured ones.
const WARMUP_ACTIONS_RATIO: u64 = 9;

/// A planner gathers evidence before its first move, and holds a page for some windows after each.
/// So it is watched for so many windows, even if it rests. Long windows cost much to emulate, and
/// bring more evidence, so fewer will do once they have held so many requests.
const WATCH_WINDOWS: u64 = 32;
const WATCH_REQUESTS: u64 = 100_000;

/// Steady work can leave latency as it is until a tipping point, so it must have died down: to this
/// part of all actions in the last quarter of the windows, or to so many for each request.
const LAST_QUARTER_SHARE: f64 = 0.1;
const TRICKLE: f64 = 0.001;

/// Some planners never stop moving pages. After so many watches, only the effect of that counts.
const WATCHES_MAX: u64 = 4;

pub(super) struct Actions {
    /// In each window of the whole run.
    per_window: Means,
    in_open_window: u64,
    all: u64,
    /// The windows and the actions of a warm-up that ended before they had settled.
    early_warmup: Option<(u64, u64)>,
}

impl Actions {
    pub fn new() -> Self {
        Self { per_window: Means::new(1), in_open_window: 0, all: 0, early_warmup: None }
    }

    pub fn count(&mut self, actions: u64) {
        self.in_open_window += actions;
        self.all += actions;
    }

    pub fn end_window(&mut self) {
        self.per_window.add(std::mem::take(&mut self.in_open_window) as f64);
    }

    pub fn windows(&self) -> u64 {
        self.per_window.count()
    }

    /// After so many requests have ended.
    pub fn have_settled(&self, requests: u64) -> bool {
        let watches = (self.windows() / WATCH_WINDOWS).max(
            (self.windows() / Convergence::PLANNER_WINDOWS_MIN).min(requests / WATCH_REQUESTS),
        );
        let bound = (LAST_QUARTER_SHARE * self.all as f64).max(TRICKLE * requests as f64 / 4.0);
        watches >= WATCHES_MAX || watches > 0 && self.per_window.last_quarter() <= bound
    }

    pub fn end_warmup(&mut self, requests: u64) {
        self.early_warmup = (!self.have_settled(requests)).then(|| (self.windows(), self.all));
    }

    /// Whether the planner's first work reached into the measured period. A steady trickle does not count.
    pub fn drift(&self) -> bool {
        self.early_warmup.is_some_and(|(windows, in_warmup)| {
            WARMUP_ACTIONS_RATIO * (self.all - in_warmup) > in_warmup
                && self.per_window.transient(self.noise()).is_none_or(|it| it > windows)
        })
    }

    fn noise(&self) -> f64 {
        (NOISE_SHARE * self.per_window.peak()).max(NOISE)
    }
}
