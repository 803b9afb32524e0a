//! The books of the paper's planner.
//!
//! A [`Ledger`] knows what was seen of each page, where it is, and what space and load are left. In
//! each window it names the pages that are worth weighing, its planner proposes moves for them, and
//! it admits the moves greedily by their gain. One [`CostModel`] says what
//! the page that must give way is worth, and what the move's outcome is compared with.

mod admission;
mod autotune;
mod backlog;
mod busiest;
mod candidates;
mod coefficients;
mod cost;
mod delta;
mod history;
mod load;
mod profile;
mod space;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use gutenberg_protocol::{Layout, PageId, PageState};

use self::autotune::Trial;
pub(crate) use self::backlog::Backlog;
pub(crate) use self::busiest::Busiest;
pub(crate) use self::candidates::{Candidate, keep_best, leads_home};
use self::coefficients::Coefficients;
pub(crate) use self::cost::{CostModel, Demand};
use self::history::History;
use self::load::Load;
use self::profile::Profiles;
use crate::api::{Action, Decision, MachineModel, Part, Plan, PolicySettings, Window};

/// No more pages are weighed in a window than this many times its budget of actions.
const WEIGHED_PER_ACTION: usize = 8;

/// The layout that the planner last gave a page, and for how long the page must keep it.
#[derive(Clone)]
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
pub(crate) struct Round {
    /// The pages that have enough evidence and were not weighed lately, the busiest first.
    pub due: Vec<PageId>,
    /// The pages of a remembered phase that has returned, in order.
    recalled: Vec<PageId>,
    plan: Plan,
}

#[derive(Clone)]
pub(crate) struct Ledger {
    pub settings: PolicySettings,
    pub model: MachineModel,
    /// Counts the windows in which the planner ran.
    pub windows: u64,
    pub profiles: Profiles,
    pub load: Load,
    pub coefficients: Coefficients,
    /// By service.
    histories: Vec<History>,
    /// The pages that are away from their home, or still in their residence or cooldown.
    residences: BTreeMap<PageId, Residence>,
    /// Actions whose residence is not over, oldest first.
    trials: VecDeque<Trial>,
}

impl Ledger {
    pub fn new(settings: &PolicySettings, model: &MachineModel) -> Self {
        Self {
            profiles: Profiles::new(settings, model),
            load: Load::new(settings, model),
            coefficients: Coefficients::new(settings),
            histories: vec![History::default(); model.services.len()],
            settings: settings.clone(),
            model: model.clone(),
            windows: 0,
            residences: BTreeMap::new(),
            trials: VecDeque::new(),
        }
    }

    /// Step 1: takes in the window and judges earlier actions. `None` once the planner is frozen.
    pub fn begin_round(&mut self, window: &Window) -> Option<Round> {
        if self.settings.is_frozen(window.now_ps) {
            return None;
        }
        self.windows += 1;
        self.load.observe(window, self.windows);
        let recalled = if self.settings.has(Part::History) {
            history::recall(&mut self.histories, window, &mut self.profiles)
        } else {
            Vec::new()
        };
        let due = self.profiles.observe(window);
        self.reconcile(window);
        // A page that cooled when its phase ended need not sit out the phase's return.
        recalled.iter().for_each(|&page| self.end_cooldown(page));
        let mut plan = Plan::default();
        self.judge_trials(window, &mut plan);
        Some(Round { due, recalled, plan })
    }

    /// Step 2: the busiest pages that are due, the recalled ones, and those that have cooled.
    pub fn shortlist(&self, round: &Round) -> BTreeSet<PageId> {
        let due = round.due.iter().filter(|&&page| self.may_move(page));
        let cooled = self.residences.keys().filter(|&&page| self.profiles.is_cold(page));
        let due = due.take(WEIGHED_PER_ACTION * self.actions_max());
        due.chain(cooled).chain(&round.recalled).copied().collect()
    }

    /// Step 3: asks for each page's actions, and admits the best.
    pub fn decide(
        &mut self,
        Round { recalled, mut plan, .. }: Round,
        pages: &BTreeSet<PageId>,
        actions_for: impl Fn(&Self, PageId) -> Vec<Candidate>,
        window: &Window,
    ) -> Plan {
        plan.pages_weighed = pages.len() as u64;
        // A move can land after its residence was given up. The page still takes space, and can cool.
        pages.iter().for_each(|&page| self.adopt(page, window));

        let candidates = pages.iter().flat_map(|&page| actions_for(self, page)).collect();
        // Only a page that missed out for lack of budget is weighed again at once.
        let missed_out = self.admit(candidates, window, &mut plan);
        for &page in pages.difference(&missed_out) {
            self.profiles.postpone(page, self.settings.residence_windows.0 / 2);
        }
        let is_recalled = |action: &&Action| recalled.binary_search(&action.page).is_ok();
        plan.recalled_actions = plan.actions.iter().filter(is_recalled).count() as u64;
        plan
    }

    /// The most actions in one window.
    pub fn actions_max(&self) -> usize {
        self.settings.actions_per_window.0 as usize
    }

    /// How long a written page stays uncacheable on the stacks, in average windows.
    pub fn quiet_windows(&self) -> f64 {
        self.model.quiet_period_ps as f64 / 1e3 / self.load.window_ns
    }

    /// The actions whose outcome is not known yet.
    pub fn open_decisions(&self) -> Vec<Decision> {
        self.trials.iter().map(|trial| trial.decision.clone()).collect()
    }

    /// Counts the space of a page that is away from its home without the planner's doing.
    pub fn adopt(&mut self, page: PageId, window: &Window) {
        let layout = &window.placements.get(page).layout;
        if layout.state != PageState::Home {
            self.residences
                .entry(page)
                .or_insert_with(|| Residence { layout: layout.clone(), free_in_window: 0 });
        }
    }

    pub fn end_cooldown(&mut self, page: PageId) {
        if self.residences.get(&page).is_some_and(Residence::is_at_home) {
            self.residences.remove(&page);
        }
    }

    /// Whether the page's residence or cooldown is over.
    pub fn may_move(&self, page: PageId) -> bool {
        self.residences.get(&page).is_none_or(|residence| residence.free_in_window <= self.windows)
    }

    /// Follows what the machine did on its own, or refused: a write ends the read-replica state.
    fn reconcile(&mut self, window: &Window) {
        self.residences.retain(|&page, residence| {
            let placement = window.placements.get(page);
            if placement.layout != residence.layout {
                residence.layout = placement.layout.clone();
                self.profiles.note_moved(page);
                if residence.is_at_home() {
                    residence.free_in_window = self.windows + self.settings.cooldown_windows.0;
                }
            }
            residence.free_in_window > self.windows || !residence.is_at_home()
        });
    }
}
