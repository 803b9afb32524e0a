//! Each page's best actions: the paper's gain, less the amortised transition, above the hysteresis.

use gutenberg_protocol::{Layout, PageId, PageState, Site, StackId, StackSet};

use super::GainPlanner;
use super::cost::{CostModel, Demand, transition_ns};
use super::profile::Profile;
use crate::api::{Estimate, Part, Window};

/// A page counts as unwritten once its faded count of sampled writes is below this.
const UNWRITTEN_SAMPLES: f32 = 0.05;

/// A page migrates to a stack only if that stack's lead in samples is so many standard deviations.
/// Six samples from one stack, and none from the home, are just enough.
const MIGRATION_DEVIATIONS: f32 = 2.4;

/// Replica sets of these sizes are tried, as parts of the stacks, the most eager stacks first.
const REPLICA_SET_SHARES: [f64; 4] = [0.125, 0.25, 0.5, 1.0];

pub(crate) struct Candidate {
    pub page: PageId,
    pub from: Layout,
    pub to: Layout,
    pub estimate: Estimate,
    /// The requests in each window that would move with the page.
    pub anchors: f64,
    /// Whether its requests must follow the page, so that the load of its new sites can forbid it.
    pub moves_requests: bool,
}

/// Keeps the best action towards each state, if it gains more than the margin.
pub(crate) fn keep_best(candidates: &mut Vec<Candidate>, margin_ns: f64) {
    candidates.retain(|candidate| candidate.estimate.gain_ns > margin_ns);
    candidates.sort_by(|a, b| {
        a.to.state.cmp(&b.to.state).then(b.estimate.gain_ns.total_cmp(&a.estimate.gain_ns))
    });
    candidates.dedup_by_key(|candidate| candidate.to.state);
}

/// Whether a stack has so many more of a page's samples than its home that chance cannot explain it.
pub(crate) fn leads_home(profile: &Profile, stack: StackId, home: StackId) -> bool {
    let [there, at_home] = [stack, home].map(|it| profile.sites[usize::from(it.0)].total());
    there - at_home > MIGRATION_DEVIATIONS * (there + at_home).sqrt()
}

impl GainPlanner {
    /// The best action towards each state, since admission may find no space for the very best.
    pub fn actions_for(&self, page: PageId, window: &Window) -> Vec<Candidate> {
        if !self.may_move(page) {
            return Vec::new();
        }
        if self.profiles.is_cold(page) {
            return self.release(page).into_iter().collect();
        }
        let weighed = self.profiles.has_evidence(page).then(|| self.weigh(page, window)).flatten();
        let Some((present_ns, mut candidates)) = weighed else { return Vec::new() };
        keep_best(&mut candidates, self.settings.hysteresis.0 * present_ns);
        candidates
    }

    /// A return home that frees space and is not expected to gain anything, if the page may move.
    pub fn release(&self, page: PageId) -> Option<Candidate> {
        let from = self.residences.get(&page).filter(|_| self.may_move(page))?.layout.clone();
        let to = Layout::at_home(from.home);
        let (estimate, anchors) = (Estimate::default(), 0.0);
        Some(Candidate { page, from, to, estimate, anchors, moves_requests: true })
    }

    /// The page's present cost, and a move to each other layout.
    pub(super) fn weigh(&self, page: PageId, window: &Window) -> Option<(f64, Vec<Candidate>)> {
        let model = self.cost_model(window);
        let demand = model.demand(page)?;
        let present_ns = model.cost(&demand, &demand.present).total_ns();
        let layouts = self.layouts(&demand).into_iter().filter(|layout| *layout != demand.present);
        let candidate = |to| {
            let estimate = self.estimate(&model, &demand, present_ns, &to);
            let (from, anchors) = (demand.present.clone(), demand.anchors);
            Candidate { page, from, to, estimate, anchors, moves_requests: true }
        };
        Some((present_ns, layouts.map(candidate).collect()))
    }

    fn estimate(
        &self,
        model: &CostModel,
        demand: &Demand,
        present_ns: f64,
        to: &Layout,
    ) -> Estimate {
        let from = &demand.present;
        let after = model.cost(demand, to);
        let shift = self.load.shift(demand.page.owner(), demand.anchors, from, to);
        let queue_relief_ns = self.coefficients.queue * self.load.relief_ns(&shift);
        let execution_gain_ns = model.execution_ns(demand, from) - model.execution_ns(demand, to);
        let amortised_ns =
            transition_ns(&self.model, from, to) / self.settings.residence_windows.0 as f64;
        Estimate {
            gain_ns: present_ns - after.total_ns() + execution_gain_ns + queue_relief_ns
                - amortised_ns,
            queue_relief_ns,
            access_ns: after.access_ns,
            update_ns: after.update_ns,
            remote_share: after.remote_share,
        }
    }

    /// What a page's place away from home saves in each window.
    pub(super) fn benefit_ns(&self, page: PageId, window: &Window) -> f64 {
        let model = self.cost_model(window);
        model.demand(page).map_or(0.0, |demand| {
            let present_ns = model.cost(&demand, &demand.present).total_ns();
            -self
                .estimate(&model, &demand, present_ns, &Layout::at_home(demand.present.home))
                .gain_ns
        })
    }

    /// The layouts worth weighing.
    fn layouts(&self, demand: &Demand) -> Vec<Layout> {
        let (topology, home) = (self.model.topology, demand.present.home);
        let mut eager: Vec<StackId> = topology.stack_ids().collect();
        let wanted = |stack: &StackId| demand.sites[usize::from(stack.0)].total();
        eager.sort_by(|a, b| wanted(b).total_cmp(&wanted(a)));

        let mut layouts = vec![Layout::at_home(home)];
        if self.settings.has(Part::Migration) {
            let utilisation = |stack: &StackId| self.load.utilisation(Site::Stack(*stack), 0.0);
            let idlest =
                topology.stack_ids().min_by(|a, b| utilisation(a).total_cmp(&utilisation(b)));
            let wants_it_more = |&stack: &StackId| leads_home(demand.profile, stack, home);
            let anchors_requests = demand.profile.anchors >= self.settings.evidence.0 as f32;
            let homes = [idlest.filter(|_| anchors_requests), Some(eager[0]).filter(wants_it_more)];
            layouts.extend(homes.into_iter().flatten().map(Layout::at_home));
        }
        if self.settings.has_cpu(&self.model) {
            layouts.push(Layout::on_cpu(home));
        }
        // A sample can miss rare writes. A delta-replica page costs nothing extra without them, so
        // it is not turned back into a read-replica page only to be written again.
        let is_written = demand.profile.total.writes >= UNWRITTEN_SAMPLES
            || demand.present.state == PageState::DeltaReplica;
        let (state, part) = if is_written {
            (PageState::DeltaReplica, Part::DeltaReplicas)
        } else {
            (PageState::ReadReplica, Part::ReadReplicas)
        };
        eager.retain(|&stack| stack != home);
        if self.settings.has(part) && !eager.is_empty() {
            for share in REPLICA_SET_SHARES {
                let count = (share * eager.len() as f64).ceil() as usize;
                let replicas: StackSet = eager[..count].iter().copied().collect();
                layouts.push(Layout { state, home, replicas });
            }
        }
        layouts
    }
}
