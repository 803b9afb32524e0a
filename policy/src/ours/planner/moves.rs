//! Prices a page's layouts, and finds the moves that pay.

use gutenberg_protocol::{Layout, PageId, PageState, StackId, StackSet};

use super::cost::Weigher;
use super::demand::Demand;
use crate::api::{Estimate, Part};
use crate::ledger::{Candidate, Ledger, keep_best, leads_home};

/// A move must repay its transition within so many residences at most.
const HORIZON_RESIDENCES_MAX: f64 = 8.0;

/// A stack gets a replica of its own if it makes this part of an even share of the accesses.
const EAGER_SHARE: f64 = 0.5;

/// A page returns to the state that it left only for so many times the usual margin. The pages that
/// left with it have relieved that state, which makes it look cheaper than it would stay.
const TURNING_BACK_MARGINS: f64 = 2.0;

impl<'a> Weigher<'a> {
    pub fn demand(&self, page: PageId) -> Option<Demand<'a>> {
        Demand::of(page, self.ledger, self.window, self.habits, self.valuation.helper_share)
    }

    /// A move's cost in each window. The future is expected to last as long as the past has, within bounds.
    pub fn amortised_ns(&self, demand: &Demand, to: &Layout) -> f64 {
        let residence = self.ledger.settings.residence_windows.0 as f64;
        let windows =
            (self.ledger.windows as f64).clamp(residence / 2.0, HORIZON_RESIDENCES_MAX * residence);
        // Early plans come in quick succession, but the run will hardly end with the first window.
        let first_window = self.ledger.settings.window.ps as f64 / 1e3 / self.ledger.load.window_ns;
        self.transition_ns(demand, to) / windows.max(first_window)
    }

    /// The layouts worth weighing.
    pub fn layouts(&self, demand: &Demand) -> Vec<Layout> {
        let Ledger { settings, model, .. } = self.ledger;
        let (topology, home) = (model.topology, demand.present.home);
        let mut layouts = vec![Layout::at_home(home)];
        if settings.has_cpu(model) {
            layouts.push(Layout::on_cpu(home));
        }
        let by_share =
            |a: &StackId, b: &StackId| demand.share_of(*a).total_cmp(&demand.share_of(*b));
        let eagerest = topology.stack_ids().max_by(by_share).filter(|&stack| {
            settings.has(Part::Migration) && leads_home(demand.profile, stack, home)
        });
        layouts.extend(eagerest.map(Layout::at_home));

        if let Some(state) = self.ledger.replica_state(&demand.present, demand.writes() > 0.0) {
            let others = topology.stack_ids().filter(|&stack| stack != home);
            let is_eager = |stack: &StackId| {
                demand.share_of(*stack) * f64::from(topology.stacks) >= EAGER_SHARE
            };
            let sets: [StackSet; 2] = [others.clone().filter(is_eager).collect(), others.collect()];
            let sets = sets.into_iter().filter(|set| !set.is_empty());
            layouts.extend(sets.map(|replicas| Layout { state, home, replicas }));
        }
        layouts.dedup();
        layouts.retain(|layout| *layout != demand.present);
        layouts
    }

    /// The page's present cost, and a move to each other layout.
    pub fn weigh(&self, page: PageId) -> Option<(f64, Vec<Candidate>)> {
        let demand = self.demand(page)?;
        let present_ns = self.cost(&demand, &demand.present).weighted_ns;
        let candidate = |to: Layout| {
            let after = self.cost(&demand, &to);
            let gain_ns = present_ns - after.weighted_ns - self.amortised_ns(&demand, &to);
            let estimate = Estimate { gain_ns, ..after.estimate };
            let from = demand.present.clone();
            Candidate { page, from, to, estimate, anchors: 0.0, moves_requests: false }
        };
        Some((present_ns, self.layouts(&demand).into_iter().map(candidate).collect()))
    }

    pub fn actions_for(&self, page: PageId) -> Vec<Candidate> {
        let weighed = self.ledger.may_move(page).then(|| self.weigh(page)).flatten();
        let Some((present_ns, mut candidates)) = weighed else { return Vec::new() };
        if !self.ledger.profiles.has_evidence(page) {
            // Too little is known of it to give it replicas, another home or another page's space.
            let has_space = self.ledger.has_cpu_space(page.owner());
            candidates.retain(|it| {
                it.to == Layout::at_home(it.from.home) || it.to.state == PageState::Cpu && has_space
            });
        }
        let hysteresis = self.ledger.settings.hysteresis.0;
        let turning_back_ns = TURNING_BACK_MARGINS * hysteresis * present_ns;
        candidates.retain(|it| {
            !self.ledger.turns_back(page, it.to.state) || it.estimate.gain_ns > turning_back_ns
        });
        // A move of the whole service has passed a margin of its own.
        let hysteresis = if self.valuation.helper_share.is_some() { 0.0 } else { hysteresis };
        keep_best(&mut candidates, hysteresis * present_ns);
        candidates
    }
}
