//! The moves that the planner proposes, and the rules by which it sifts them.

use gutenberg_protocol::{Layout, PageId, PageState, StackId};

use super::Ledger;
use super::profile::Profile;
use crate::api::{Estimate, Part};

/// A page migrates to a stack only if that stack's lead in samples is so many standard deviations.
/// Six samples from one stack, and none from the home, are just enough.
const MIGRATION_DEVIATIONS: f32 = 2.4;

pub(crate) struct Candidate {
    pub page: PageId,
    pub from: Layout,
    pub to: Layout,
    pub estimate: Estimate,
    /// The requests in each window that would move with the page.
    pub anchors: f64,
}

/// Keeps the best action towards each state, if it gains more than the margin. Admission may find
/// no space for the very best.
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

impl Ledger {
    /// The state in which a page would have replicas, unless those are switched off.
    ///
    /// A sample can miss rare writes. A delta-replica page costs nothing extra without them, so it is not
    /// turned back into a read-replica page only to be written again.
    pub fn replica_state(&self, present: &Layout, is_written: bool) -> Option<PageState> {
        if is_written || present.state == PageState::DeltaReplica {
            self.settings.has(Part::DeltaReplicas).then_some(PageState::DeltaReplica)
        } else {
            self.settings.has(Part::ReadReplicas).then_some(PageState::ReadReplica)
        }
    }

    /// A return home that frees space and is not expected to gain anything, if the page may move.
    pub fn release(&self, page: PageId) -> Option<Candidate> {
        let from = self.residences.get(&page).filter(|_| self.may_move(page))?.layout.clone();
        let to = Layout::at_home(from.home);
        let (estimate, anchors) = (Estimate::default(), 0.0);
        Some(Candidate { page, from, to, estimate, anchors })
    }
}
