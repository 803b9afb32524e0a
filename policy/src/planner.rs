//! Gutenberg's planner, the paper's Algorithm 1.
//!
//! In each window it updates the page profiles, tunes its coefficients by the outcomes of earlier
//! actions, finds each page's best actions, and admits the actions greedily by their gain.
//! A service that would run best wholly on the CPU has its pages moved there instead.

mod admission;
mod autotune;
mod candidates;
mod consolidation;
mod cost;
mod history;
mod load;
mod profile;
mod space;
mod working_set;

use std::collections::{BTreeMap, VecDeque};

use gutenberg_protocol::{Layout, PageId, PageState};

use self::autotune::{Coefficients, Trial};
use self::candidates::Candidate;
use self::consolidation::Consolidation;
use self::cost::CostModel;
use self::history::History;
use self::load::Load;
use self::profile::Profiles;
use crate::machine::MachineModel;
use crate::planning::{Coefficient, Decision, Plan, Planner, Window};
use crate::settings::{Part, PolicySettings};

/// No more pages are weighed in a window than this many times its budget of actions.
const WEIGHED_PER_ACTION: usize = 8;

/// What the planner last did with a page.
struct Tenure {
    layout: Layout,
    /// The first window in which the page may move again.
    free_in_window: u64,
}

impl Tenure {
    fn is_at_home(&self) -> bool {
        self.layout.state == PageState::Home
    }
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
    consolidation: Consolidation,
    /// The pages that are away from their home, or still in their residence or cooldown.
    tenures: BTreeMap<PageId, Tenure>,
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
            consolidation: Consolidation::new(settings, model),
            settings: settings.clone(),
            model: model.clone(),
            window: 0,
            tenures: BTreeMap::new(),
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

    /// Weighs the busiest pages that are due, the recalled ones, and those that have cooled.
    fn decide(
        &mut self,
        mut pages: Vec<PageId>,
        recalled: &[PageId],
        window: &Window,
        plan: &mut Plan,
    ) {
        let budget = self.settings.actions_per_window.0 as usize;
        pages.retain(|&page| self.may_move(page) && !self.consolidation.claims(page));
        pages.truncate(WEIGHED_PER_ACTION * budget);
        pages.extend(
            self.tenures.keys().filter(|&&page| self.profiles.is_cold(page)).chain(recalled),
        );
        pages.retain(|&page| !self.consolidation.claims(page));
        pages.extend(self.to_consolidate(window, budget));
        pages.sort_unstable();
        pages.dedup();
        plan.pages_weighed = pages.len() as u64;
        // A move can land after its tenure was given up. The page still takes room, and can cool.
        for &page in &pages {
            let layout = &window.placements.get(page).layout;
            if layout.state != PageState::Home {
                self.tenures
                    .entry(page)
                    .or_insert_with(|| Tenure { layout: layout.clone(), free_in_window: 0 });
            }
        }

        let candidates: Vec<Candidate> =
            pages.iter().flat_map(|&page| self.actions_for(page, window)).collect();
        // Only a page that missed out for lack of budget is weighed again at once.
        let missed_out = self.admit(candidates, window, plan);
        pages.retain(|page| !missed_out.contains(page));
        for page in pages {
            self.profiles.postpone(page, self.settings.residence_windows.0 / 2);
        }
    }

    /// The busiest of the pages that consolidation has yet to move.
    fn to_consolidate(&self, window: &Window, pages_max: usize) -> impl Iterator<Item = PageId> {
        let must_move = |&page: &PageId| {
            self.may_move(page) && (self.consolidation.claims(page) || self.is_expelled(page))
        };
        let movable = self.consolidation.misplaced(window).into_iter().filter(must_move);
        let mut pages: Vec<_> = movable.map(|page| (self.profiles.weight(page), page)).collect();
        pages.sort_by(|a, b| b.0.total_cmp(&a.0));
        pages.into_iter().take(pages_max).map(|(_, page)| page)
    }

    fn may_move(&self, page: PageId) -> bool {
        self.tenures.get(&page).is_none_or(|tenure| tenure.free_in_window <= self.window)
    }

    /// Follows what the machine did on its own, or refused: a write ends the read-replica state.
    fn reconcile(&mut self, window: &Window) {
        self.tenures.retain(|&page, tenure| {
            let placement = window.placements.get(page);
            if placement.layout != tenure.layout {
                tenure.layout = placement.layout.clone();
                self.profiles.note_moved(page);
                if tenure.is_at_home() {
                    tenure.free_in_window = self.window + self.settings.cooldown_windows.0;
                }
            }
            tenure.free_in_window > self.window || !tenure.is_at_home()
        });
    }
}

impl Planner for GainPlanner {
    fn plan(&mut self, window: &Window) -> Plan {
        if self.settings.freeze_at.is_some_and(|at| window.now_ps >= at.ps) {
            return Plan::default();
        }
        self.window += 1;
        self.load.observe(window);
        if self.settings.has(Part::Consolidation) && self.model.topology.helpers > 0 {
            self.consolidation.observe(window);
        }
        let recalled = if self.settings.has(Part::History) {
            self.history.recall(window, &mut self.profiles)
        } else {
            Vec::new()
        };
        let due = self.profiles.observe(window);
        self.reconcile(window);
        for page in &recalled {
            // A page that cooled when its phase ended need not sit out the phase's return.
            if self.tenures.get(page).is_some_and(Tenure::is_at_home) {
                self.tenures.remove(page);
            }
        }

        let mut plan = Plan::default();
        self.judge_trials(window, &mut plan);
        self.decide(due, &recalled, window, &mut plan);
        let is_recalled = |page: &PageId| recalled.binary_search(page).is_ok();
        plan.recalled_actions =
            plan.actions.iter().filter(|action| is_recalled(&action.page)).count() as u64;
        plan.consolidating_actions =
            plan.actions.iter().filter(|action| self.consolidation.claims(action.page)).count()
                as u64;
        plan
    }

    fn open_decisions(&self) -> Vec<Decision> {
        self.trials.iter().map(|trial| trial.decision.clone()).collect()
    }

    fn coefficients(&self) -> Vec<Coefficient> {
        self.coefficients.named()
    }
}
