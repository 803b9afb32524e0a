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

/// After a prelude, the planner has answered the new load once it acts at most so many times as often
/// as it did at the prelude's end, in so many windows in a row.
const BUSIER_RATIO: f64 = 2.0;
const CALM_WINDOWS: u64 = 3;

#[derive(Clone, Copy)]
struct AfterPrelude {
    windows: u64,
    calm_actions_max: f64,
    calm_windows: u64,
}

#[derive(Clone)]
pub(super) struct Actions {
    /// In each window of the whole run.
    per_window: Means,
    in_open_window: u64,
    all: u64,
    /// The windows and the actions of a warm-up that ended before they had settled.
    early_warmup: Option<(u64, u64)>,
    after_prelude: Option<AfterPrelude>,
}

impl Actions {
    pub fn new() -> Self {
        Self {
            per_window: Means::new(1),
            in_open_window: 0,
            all: 0,
            early_warmup: None,
            after_prelude: None,
        }
    }

    pub fn count(&mut self, actions: u64) {
        self.in_open_window += actions;
        self.all += actions;
    }

    pub fn end_window(&mut self) {
        let actions = std::mem::take(&mut self.in_open_window) as f64;
        self.per_window.add(actions);
        if let Some(after) = &mut self.after_prelude {
            after.windows += 1;
            after.calm_windows =
                if actions <= after.calm_actions_max { after.calm_windows + 1 } else { 0 };
        }
    }

    pub fn end_prelude(&mut self) {
        let usual = self.per_window.last_quarter() / (self.windows() as f64 / 4.0).max(1.0);
        let calm_actions_max = BUSIER_RATIO * usual + self.noise().ceil();
        self.after_prelude = Some(AfterPrelude { windows: 0, calm_actions_max, calm_windows: 0 });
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
        let has_answered = self.after_prelude.is_none_or(|after| {
            after.windows >= WATCH_WINDOWS
                || after.windows >= Convergence::RELIEF_WINDOWS
                    && after.calm_windows >= CALM_WINDOWS
        });
        has_answered
            && (watches >= WATCHES_MAX || watches > 0 && self.per_window.last_quarter() <= bound)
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
