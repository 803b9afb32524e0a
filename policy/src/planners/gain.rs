//! The paper's planner, Algorithm 1.
//!
//! In each window it updates the page profiles, tunes its coefficients by the outcomes of earlier
//! actions, finds each page's best actions, and admits the actions greedily by their gain.
//!
//! These steps are methods of their own, so that a planner that wraps this one can add pages and
//! actions between them.

mod admission;
mod autotune;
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

use gutenberg_protocol::{Layout, PageId, PageState, ServiceId, Site};

use self::autotune::Trial;
pub(super) use self::busiest::Busiest;
pub(super) use self::candidates::{Candidate, keep_best, leads_home};
pub(super) use self::coefficients::{Coefficients, Tally, Terms};
use self::cost::CostModel;
pub(super) use self::cost::{new_copies, transition_ns};
pub(super) use self::delta::{DeltaUse, full_sync_ns};
use self::history::History;
use self::load::Load;
pub(super) use self::profile::{Profile, Profiles, Traffic};
use super::start;
use crate::api::{
    Action, Coefficient, Decision, FirstPlacement, LoadedData, MachineModel, PageChoice, Part,
    Plan, Planner, PolicySettings, Window,
};

/// No more pages are weighed in a window than this many times its budget of actions.
const WEIGHED_PER_ACTION: usize = 8;

/// The layout that the planner last gave a page, and for how long the page must keep it.
struct Residence {
    layout: Layout,
    /// The state that the planner moved it from, if it did.
    left: Option<PageState>,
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
    pub due: Vec<PageId>,
    /// The pages of a remembered phase that has returned, in order.
    recalled: Vec<PageId>,
    plan: Plan,
}

pub(crate) struct GainPlanner {
    settings: PolicySettings,
    model: MachineModel,
    /// Counts the windows in which the planner ran.
    window: u64,
    pub(super) profiles: Profiles,
    load: Load,
    pub(super) coefficients: Coefficients,
    /// The services whose share of the CPU's cache is not lent in this window.
    pub(super) cache_keepers: Vec<ServiceId>,
    /// By service, as of the last window.
    is_cpu_full: Vec<bool>,
    busiest: Busiest,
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
            is_cpu_full: vec![false; model.services.len()],
            cache_keepers: Vec::new(),
            busiest: Busiest::default(),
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
        // A page that cooled when its phase ended need not sit out the phase's return.
        recalled.iter().for_each(|&page| self.end_cooldown(page));
        let mut plan = Plan::default();
        self.judge_trials(window, &mut plan);
        Some(Round { due, recalled, plan })
    }

    /// Step 2: the busiest pages that are due, the recalled ones, and those that have cooled.
    /// The caller may have some pages left out.
    pub(super) fn shortlist(
        &self,
        round: &Round,
        is_left_out: impl Fn(PageId) -> bool,
    ) -> BTreeSet<PageId> {
        let due = round.due.iter().filter(|&&page| self.may_move(page) && !is_left_out(page));
        let cooled = self.residences.keys().filter(|&&page| self.profiles.is_cold(page));
        let others = cooled.chain(&round.recalled).filter(|&&page| !is_left_out(page));
        due.take(WEIGHED_PER_ACTION * self.actions_max()).chain(others).copied().collect()
    }

    /// Step 3: asks for each page's actions, and admits the best.
    pub(super) fn decide(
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
            self.profiles
                .postpone(page, self.lasting(self.settings.residence_windows.0 / 2, window));
        }
        let is_recalled = |action: &&Action| recalled.binary_search(&action.page).is_ok();
        plan.recalled_actions = plan.actions.iter().filter(is_recalled).count() as u64;
        plan
    }

    /// So many windows, or one after an early plan, which rests on little and is soon outdated.
    fn lasting(&self, windows: u64, window: &Window) -> u64 {
        if window.now_ps < self.settings.window.ps { windows.min(1) } else { windows }
    }

    /// The most actions in one window.
    pub(super) fn actions_max(&self) -> usize {
        self.settings.actions_per_window.0 as usize
    }

    /// A request's mean running time on a core at this site.
    pub(super) fn request_ns(&self, service: ServiceId, site: Site) -> f64 {
        self.load.request_ns(service, site).0
    }

    /// Whether the service could have had another page on the CPU in the last window.
    pub(super) fn has_cpu_space(&self, service: ServiceId) -> bool {
        !self.is_cpu_full[usize::from(service.0)]
    }

    /// How many windows it has planned.
    pub(super) fn windows(&self) -> u64 {
        self.window
    }

    /// The length of an average window.
    pub(super) fn window_ns(&self) -> f64 {
        self.load.window_ns
    }

    /// Counts the space of a page that is away from its home without this planner's doing.
    pub(super) fn adopt(&mut self, page: PageId, window: &Window) {
        let layout = &window.placements.get(page).layout;
        if layout.state != PageState::Home {
            self.residences.entry(page).or_insert_with(|| Residence {
                layout: layout.clone(),
                left: None,
                free_in_window: 0,
            });
        }
    }

    /// Whether the page has fallen back to its home, and must stay there for now.
    pub(super) fn is_cooling_down(&self, page: PageId) -> bool {
        !self.may_move(page) && self.residences.get(&page).is_some_and(Residence::is_at_home)
    }

    pub(super) fn end_cooldown(&mut self, page: PageId) {
        if self.residences.get(&page).is_some_and(Residence::is_at_home) {
            self.residences.remove(&page);
        }
    }

    /// Whether this would undo the page's last move.
    pub(super) fn turns_back(&self, page: PageId, to: PageState) -> bool {
        self.residences.get(&page).is_some_and(|it| it.left == Some(to) && it.layout.state != to)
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
        let mut busiest = std::mem::take(&mut self.busiest);
        busiest.update(&round.due, &self.profiles, window, |page| self.weigh(page, window));
        self.busiest = busiest;
        let pages = self.shortlist(&round, |_| false);
        let actions_for = |planner: &Self, page| planner.actions_for(page, window);
        self.decide(round, &pages, actions_for, window)
    }

    /// The same warm start as PIMCloud's and `cpu-only`'s, where the data fit.
    fn first_placement(&mut self, data: &LoadedData) -> FirstPlacement {
        start::warm_if_it_fits(data, &self.settings, &self.model)
    }

    fn busiest_pages(&self) -> Vec<PageChoice> {
        self.busiest.choices.clone()
    }

    fn open_decisions(&self) -> Vec<Decision> {
        self.trials.iter().map(|trial| trial.decision.clone()).collect()
    }

    fn coefficients(&self) -> Vec<Coefficient> {
        self.coefficients.named()
    }
}
