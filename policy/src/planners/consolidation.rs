//! Moves a service to the CPU as a whole when it would run best there, and away when it would not.
//!
//! Weighing one page at a time cannot find that out. Helpers are slow while most pages are remote,
//! so they look full long before they are, and requests left on workers hold their locks for longer.
//! Nor can it find the way back when the load grows, since each page that leaves slows the helpers.
//! So each service is also weighed as a whole. This is not in the paper.

mod forecast;
mod working_set;

use gutenberg_protocol::{Layout, PageId, PageState, Site};

use self::forecast::Forecasts;
use super::gain::{Candidate, GainPlanner, Limits};
use crate::machine::MachineModel;
use crate::observations::Window;
use crate::planning::{Coefficient, Decision, Plan, Planner};
use crate::settings::PolicySettings;

/// What its service's forecast means for one page.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    /// It belongs on the CPU, whatever it would gain or lose by itself.
    Claimed,
    /// It must leave the CPU, and stay away for now.
    Expelled,
    /// It is weighed by its own gain.
    Free,
}

/// The paper's planner, overruled for the pages of services that move as a whole.
pub(crate) struct Consolidating {
    inner: GainPlanner,
    forecasts: Forecasts,
    /// What can keep a claimed page from the CPU.
    limits: Limits,
}

impl Consolidating {
    pub fn new(inner: GainPlanner, settings: &PolicySettings, model: &MachineModel) -> Self {
        // A service whose accesses fit the cache, and that has the cache to itself, leaves it to
        // the hardware to choose the lines.
        let limits = Limits { load: false, space: !settings.has_sole_tenant(model) };
        Self { inner, forecasts: Forecasts::new(settings, model), limits }
    }

    /// The busiest of the pages that have yet to follow their verdict.
    fn misplaced(&self, window: &Window) -> impl Iterator<Item = PageId> {
        let must_move = |&page: &PageId| match verdict(&self.forecasts, &self.inner, page) {
            Verdict::Claimed => !is_on_cpu(page, window),
            Verdict::Expelled => is_on_cpu(page, window),
            Verdict::Free => false,
        };
        let movable = self.forecasts.moving_pages().filter(must_move);
        let movable = movable.filter(|&page| self.inner.may_move(page));
        let mut pages: Vec<_> = movable.map(|page| (self.inner.weight(page), page)).collect();
        pages.sort_by(|a, b| b.0.total_cmp(&a.0));
        pages.into_iter().take(self.inner.actions_max()).map(|(_, page)| page)
    }
}

fn verdict(forecasts: &Forecasts, planner: &GainPlanner, page: PageId) -> Verdict {
    if forecasts.belongs_on_cpu(page) {
        Verdict::Claimed
    } else if forecasts.is_dispersing(page.owner()) && planner.has_anchored(page) {
        // Only the pages that anchor requests must leave. The others may still serve workers well.
        Verdict::Expelled
    } else {
        Verdict::Free
    }
}

fn is_on_cpu(page: PageId, window: &Window) -> bool {
    window.placements.route(page, Site::Cpu).state == PageState::Cpu
}

impl Planner for Consolidating {
    fn plan(&mut self, window: &Window) -> Plan {
        let Some(round) = self.inner.begin_round(window) else { return Plan::default() };
        self.forecasts.observe(window);
        let is_claimed = |page| self.forecasts.belongs_on_cpu(page);
        let mut pages = self.inner.shortlist(&round, is_claimed);
        pages.extend(self.misplaced(window));

        let actions_for = |inner: &GainPlanner, page| match verdict(&self.forecasts, inner, page) {
            Verdict::Claimed => {
                let to = Layout::on_cpu(window.placements.get(page).layout.home);
                vec![inner.move_to(page, to, self.limits, window)]
            }
            Verdict::Expelled if is_on_cpu(page, window) => Vec::from_iter(inner.release(page)),
            Verdict::Expelled => {
                let stays_away = |candidate: &Candidate| candidate.to.state != PageState::Cpu;
                inner.actions_for(page, window).into_iter().filter(stays_away).collect()
            }
            Verdict::Free => inner.actions_for(page, window),
        };
        let mut plan = self.inner.decide(round, &pages, actions_for, is_claimed, window);
        plan.consolidating_actions =
            plan.actions.iter().filter(|action| is_claimed(action.page)).count() as u64;
        plan
    }

    fn open_decisions(&self) -> Vec<Decision> {
        self.inner.open_decisions()
    }

    fn coefficients(&self) -> Vec<Coefficient> {
        self.inner.coefficients()
    }
}
