//! Compares each action's prediction with its outcome, and corrects the cost model.
//!
//! A ratio sets the measured time against the model's time for the same traffic, so that a change
//! of load is not mistaken for an error of the model. Each window's outcomes are pooled into one
//! bounded update for each coefficient.

use gutenberg_protocol::{Layout, PageId};

use super::Ledger;
use super::candidates::Candidate;
use super::coefficients::Tally;
use super::cost::{CostModel, Demand};
use super::profile::Measured;
use crate::api::{Decision, Estimate, Plan, Window};
use crate::prices::full_sync_ns;

/// An outcome needs this many timed samples.
const SAMPLES_MIN: f32 = 2.0;
/// Queues shorter than this, machine-wide, are too short to learn from.
const WAITING_REQUESTS_MIN: f64 = 0.25;

/// An action in its residence.
#[derive(Clone)]
pub(super) struct Trial {
    page: PageId,
    layout: Layout,
    ends_in_window: u64,
    pub decision: Decision,
    /// The page's accesses and anchored requests in each window, as the prediction assumed them.
    accesses: f64,
    anchors: f64,
    before: Measured,
}

impl Ledger {
    pub(super) fn begin_trial(&mut self, candidate: &Candidate, window: &Window) {
        let demand = CostModel::new(self, window).demand(candidate.page);
        self.trials.push_back(Trial {
            page: candidate.page,
            layout: candidate.to.clone(),
            ends_in_window: self.windows + self.settings.residence_windows.0,
            decision: Decision {
                at_us: window.now_ps as f64 / 1e6,
                service: candidate.page.owner().0,
                page: candidate.page.number(),
                from: candidate.from.state.into(),
                to: candidate.to.state.into(),
                copies: 1 + candidate.to.replicas.len(),
                predicted: candidate.estimate,
                observed: None,
            },
            accesses: demand.as_ref().map_or(0.0, |demand| demand.total.total().into()),
            anchors: candidate.anchors,
            before: demand.map(|demand| demand.profile.measured).unwrap_or_default(),
        });
        // A gain is a difference of two predictions, so the state that is left is judged too.
        self.tally(candidate.page, window);
    }

    pub(super) fn judge_trials(&mut self, window: &Window, plan: &mut Plan) {
        while let Some(mut trial) =
            self.trials.pop_front_if(|trial| trial.ends_in_window <= self.windows)
        {
            if window.placements.get(trial.page).layout == trial.layout {
                let after = self.tally(trial.page, window);
                // A page that was only released had no prediction to compare with.
                let was_predicted = trial.decision.predicted != Estimate::default();
                trial.decision.observed =
                    after.filter(|_| was_predicted).map(|after| trial.outcome(&after));
            }
            plan.decisions.push(trial.decision);
        }
        let predicted_ns = self.coefficients.queue * self.load.waiting_ns();
        let observed_ns: f64 =
            window.completions.iter().map(|done| done.waited_ps as f64 / 1e3).sum();
        let is_telling =
            predicted_ns.max(observed_ns) >= WAITING_REQUESTS_MIN * self.load.window_ns;
        let queue = if is_telling { Tally { predicted_ns, observed_ns } } else { Tally::default() };
        let sync_ns = self.coefficients.sync * full_sync_ns(&self.model.costs);
        let sync = Tally {
            predicted_ns: window.full_syncs as f64 * sync_ns,
            observed_ns: window.full_sync_wait_ns,
        };
        plan.coefficient_updates = self.coefficients.update(queue, sync);
    }

    /// Sets the page's measured times against the model's for its present layout.
    fn tally(&mut self, page: PageId, window: &Window) -> Option<Measured> {
        let model = CostModel::new(self, window);
        let demand @ Demand { profile, total, .. } = &model.demand(page)?;
        let measured =
            Some(profile.measured).filter(|measured| measured.accesses >= SAMPLES_MIN)?;
        let (predicted, state) =
            (model.cost(demand, &demand.present).estimate, demand.present.state);
        let scale = f64::from(total.total() / measured.accesses);
        let tally = |predicted_ns, measured_ns: f32| Tally {
            predicted_ns,
            observed_ns: scale * f64::from(measured_ns),
        };
        let access = tally(predicted.access_ns, measured.access_ns);
        let update = tally(predicted.update_ns, measured.update_ns);
        self.coefficients.add(state, access, update);
        Some(measured)
    }
}

impl Trial {
    /// Unlike the prediction, its gain leaves out faster execution on a helper.
    fn outcome(&self, after: &Measured) -> Estimate {
        let scaled = |sum: f32, measured: &Measured| {
            self.accesses * f64::from(sum / measured.accesses.max(1e-6))
        };
        let waited_ns = |measured: &Measured| {
            self.anchors * f64::from(measured.waited_ns / measured.requests.max(1e-6))
        };
        let total_ns =
            |measured: &Measured| scaled(measured.access_ns + measured.update_ns, measured);
        let queue_relief_ns = waited_ns(&self.before) - waited_ns(after);
        Estimate {
            gain_ns: total_ns(&self.before) - total_ns(after) + queue_relief_ns,
            queue_relief_ns,
            access_ns: scaled(after.access_ns, after),
            update_ns: scaled(after.update_ns, after),
            remote_share: f64::from(after.remote_accesses / after.accesses),
        }
    }
}
