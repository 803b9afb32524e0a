//! Gutenberg's planner, the paper's Algorithm 1.
//!
//! In each window it updates the page profiles, tunes its coefficients by the outcomes of earlier
//! actions, finds each page's best actions, and admits the actions greedily by their gain.
//!
//! These steps are methods of their own, so that a planner that wraps this one can add pages and
//! actions between them.

mod admission;
mod autotune;
mod candidates;
mod coefficients;
mod cost;
mod history;
mod load;
mod profile;
mod space;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use gutenberg_protocol::{Layout, PageId, PageState};

use self::autotune::Trial;
pub(super) use self::candidates::{Candidate, Limits};
use self::coefficients::Coefficients;
use self::cost::CostModel;
use self::history::History;
use self::load::Load;
use self::profile::Profiles;
use crate::machine::MachineModel;
use crate::observations::Window;
use crate::planning::{Action, Coefficient, Decision, Plan, Planner};
use crate::settings::{Part, PolicySettings};

/// No more pages are weighed in a window than this many times its budget of actions.
const WEIGHED_PER_ACTION: usize = 8;

/// The layout that the planner last gave a page, and for how long the page must keep it.
struct Residence {
    layout: Layout,
    /// The first window in which the page may move again.
    free_in_window: u64,
}

impl Residence {
    fn is_at_home(&self) -> bool {
        self.layout.state == PageState::Home
    }
}

/// One window's planning, between its steps.
pub(super) struct Round {
    /// The pages that have enough evidence and were not weighed lately, the busiest first.
    due: Vec<PageId>,
    /// The pages of a remembered phase that has returned, in order.
    recalled: Vec<PageId>,
    plan: Plan,
}

pub(crate) struct GainPlanner {
    settings: PolicySettings,
    model: MachineModel,
    /// Counts the windows in which the planner ran.
    window: u64,
    profiles: Profiles,
    load: Load,
    coefficients: Coefficients,
    history: History,
    /// The pages that are away from their home, or still in their residence or cooldown.
    residences: BTreeMap<PageId, Residence>,
    /// Actions whose residence is not over, oldest first.
    trials: VecDeque<Trial>,
}

impl GainPlanner {
    pub fn new(settings: &PolicySettings, model: &MachineModel) -> Self {
        Self {
            profiles: Profiles::new(settings, model),
            load: Load::new(settings, model),
            coefficients: Coefficients::new(settings),
            history: History::new(model.services.len()),
            settings: settings.clone(),
            model: model.clone(),
            window: 0,
            residences: BTreeMap::new(),
            trials: VecDeque::new(),
        }
    }

    fn cost_model<'a>(&'a self, window: &'a Window) -> CostModel<'a> {
        CostModel {
            model: &self.model,
            profiles: &self.profiles,
            load: &self.load,
            coefficients: &self.coefficients,
            window,
            has_deltas: self.settings.has(Part::Delta),
        }
    }

    /// Step 1: takes in the window and judges earlier actions. `None` once the planner is frozen.
    pub(super) fn begin_round(&mut self, window: &Window) -> Option<Round> {
        if self.settings.is_frozen(window.now_ps) {
            return None;
        }
        self.window += 1;
        self.load.observe(window);
        let recalled = if self.settings.has(Part::History) {
            self.history.recall(window, &mut self.profiles)
        } else {
            Vec::new()
        };
        let due = self.profiles.observe(window);
        self.reconcile(window);
        for page in &recalled {
            // A page that cooled when its phase ended need not sit out the phase's return.
            if self.residences.get(page).is_some_and(Residence::is_at_home) {
                self.residences.remove(page);
            }
        }
        let mut plan = Plan::default();
        self.judge_trials(window, &mut plan);
        Some(Round { due, recalled, plan })
    }

    /// Step 2: the busiest pages that are due, the recalled ones, and those that have cooled.
    /// Pinned pages are left to the caller.
    pub(super) fn shortlist(
        &self,
        round: &Round,
        is_pinned: impl Fn(PageId) -> bool,
    ) -> BTreeSet<PageId> {
        let due = round.due.iter().filter(|&&page| self.may_move(page) && !is_pinned(page));
        let cooled = self.residences.keys().filter(|&&page| self.profiles.is_cold(page));
        let others = cooled.chain(&round.recalled).filter(|&&page| !is_pinned(page));
        due.take(WEIGHED_PER_ACTION * self.actions_max()).chain(others).copied().collect()
    }

    /// Step 3: asks for each page's actions, and admits the best. No pinned page is evicted from
    /// the CPU for them.
    pub(super) fn decide(
        &mut self,
        Round { recalled, mut plan, .. }: Round,
        pages: &BTreeSet<PageId>,
        actions_for: impl Fn(&Self, PageId) -> Vec<Candidate>,
        is_pinned: impl Fn(PageId) -> bool,
        window: &Window,
    ) -> Plan {
        plan.pages_weighed = pages.len() as u64;
        // A move can land after its residence was given up. The page still takes space, and can cool.
        for &page in pages {
            let layout = &window.placements.get(page).layout;
            if layout.state != PageState::Home {
                self.residences
                    .entry(page)
                    .or_insert_with(|| Residence { layout: layout.clone(), free_in_window: 0 });
            }
        }

        let candidates = pages.iter().flat_map(|&page| actions_for(self, page)).collect();
        // Only a page that missed out for lack of budget is weighed again at once.
        let missed_out = self.admit(candidates, &is_pinned, window, &mut plan);
        for &page in pages.difference(&missed_out) {
            self.profiles.postpone(page, self.settings.residence_windows.0 / 2);
        }
        let is_recalled = |action: &&Action| recalled.binary_search(&action.page).is_ok();
        plan.recalled_actions = plan.actions.iter().filter(is_recalled).count() as u64;
        plan
    }

    /// The most actions in one window.
    pub(super) fn actions_max(&self) -> usize {
        self.settings.actions_per_window.0 as usize
    }

    /// The page's faded count of samples and anchored requests.
    pub(super) fn weight(&self, page: PageId) -> f32 {
        self.profiles.weight(page)
    }

    /// Whether a request was ever routed by the page.
    pub(super) fn has_anchored(&self, page: PageId) -> bool {
        self.profiles.get(page).is_some_and(|(profile, _)| profile.anchors_ever > 0.0)
    }

    /// Whether the page's residence or cooldown is over.
    pub(super) fn may_move(&self, page: PageId) -> bool {
        self.residences.get(&page).is_none_or(|residence| residence.free_in_window <= self.window)
    }

    /// Follows what the machine did on its own, or refused: a write ends the read-replica state.
    fn reconcile(&mut self, window: &Window) {
        self.residences.retain(|&page, residence| {
            let placement = window.placements.get(page);
            if placement.layout != residence.layout {
                residence.layout = placement.layout.clone();
                self.profiles.note_moved(page);
                if residence.is_at_home() {
                    residence.free_in_window = self.window + self.settings.cooldown_windows.0;
                }
            }
            residence.free_in_window > self.window || !residence.is_at_home()
        });
    }
}

impl Planner for GainPlanner {
    fn plan(&mut self, window: &Window) -> Plan {
        let Some(round) = self.begin_round(window) else { return Plan::default() };
        let pages = self.shortlist(&round, |_| false);
        let actions_for = |planner: &Self, page| planner.actions_for(page, window);
        self.decide(round, &pages, actions_for, |_| false, window)
    }

    fn open_decisions(&self) -> Vec<Decision> {
        self.trials.iter().map(|trial| trial.decision.clone()).collect()
    }

    fn coefficients(&self) -> Vec<Coefficient> {
        self.coefficients.named()
    }
}
