//! Our planner. It puts each page where its accesses take the least of the cores' throughput.
//!
//! The paper's planner moves a page to move the requests that it anchors. Our router uses every
//! core whatever the pages do, so what is left for a page is to make requests short. A nanosecond
//! counts for more on a core that serves more requests in it.
//!
//! It wraps the paper's planner, and keeps that one's profiles, history, admission and trials.

mod consolidation;
mod cost;
mod demand;
mod habits;
mod prices;
mod valuation;
mod weigher;

use std::collections::BTreeSet;

use gutenberg_protocol::{PageId, ServiceId, Site};

use self::consolidation::{PAGES_SAMPLED, times_ns, towards_better_extreme};
use self::habits::Habits;
use self::prices::Prices;
use self::valuation::Valuation;
use self::weigher::Weigher;
use super::gain::{Busiest, GainPlanner};
use super::start;
use crate::api::{
    Action, ByCoreKind, Coefficient, Decision, FirstPlacement, LoadedData, MachineModel,
    PageChoice, Part, Plan, Planner, PolicySettings, Window,
};

/// A cooldown keeps chance from moving a page back and forth. Among so many of the busiest pages, it
/// ends for one that would save this part of its cost elsewhere, which is no chance.
const URGENT_PAGES: usize = 32;
const URGENT_SAVING: f64 = 0.5;

pub(crate) struct ThroughputPlanner {
    inner: GainPlanner,
    settings: PolicySettings,
    model: MachineModel,
    /// By service.
    habits: Vec<Habits>,
    busiest: Busiest,
    /// Pages that started with replicas, whose space is not yet counted.
    to_adopt: Vec<PageId>,
}

impl ThroughputPlanner {
    pub fn new(inner: GainPlanner, settings: &PolicySettings, model: &MachineModel) -> Self {
        Self {
            inner,
            settings: settings.clone(),
            model: model.clone(),
            habits: vec![Habits::default(); model.services.len()],
            busiest: Busiest::default(),
            to_adopt: Vec::new(),
        }
    }

    fn services(&self) -> impl Iterator<Item = ServiceId> + use<> {
        (0..self.habits.len()).map(|position| ServiceId(position as u8))
    }

    /// How each service's pages are to be priced in this window.
    fn valuations(&self, prices: &Prices) -> Vec<Valuation> {
        let samples = prices.window.samples;
        let mut pages = vec![Vec::new(); self.habits.len()];
        for sample in
            samples.iter().step_by(samples.len().div_ceil(PAGES_SAMPLED * pages.len()).max(1))
        {
            pages[usize::from(sample.page.owner().0)].push(sample.page);
        }
        let valuation = |(service, pages): (ServiceId, Vec<PageId>)| {
            let (settings, model, habits) =
                (&self.settings, &self.model, &self.habits[usize::from(service.0)]);
            let valuation = Valuation::new(ByCoreKind::from_fn(|_| 1.0), 0.0);
            let plain =
                Weigher { settings, model, planner: &self.inner, prices, habits, valuation };
            towards_better_extreme(&plain, service, &pages).unwrap_or_else(|| {
                Valuation::new(times_ns(&plain, service), habits.helper_request_share())
            })
        };
        self.services().zip(pages).map(valuation).collect()
    }

    /// The pages in use that are too seldom sampled to be weighed by themselves. They go to the CPU or
    /// back if that suits a page which is used as its service's others are.
    fn followers(&self, window: &Window) -> BTreeSet<PageId> {
        if !self.settings.has(Part::Consolidation) || self.model.topology.helpers == 0 {
            return BTreeSet::new();
        }
        let follows = |&page: &PageId| {
            !window.placements.route(page, Site::Cpu).state.is_replicated()
                && !self.inner.profiles.has_evidence(page)
                && self.inner.may_move(page)
        };
        let pages = window.samples.iter().rev().map(|sample| sample.page).filter(follows);
        pages.take(self.inner.actions_max()).collect()
    }
}

impl Planner for ThroughputPlanner {
    fn plan(&mut self, window: &Window) -> Plan {
        self.to_adopt.drain(..).for_each(|page| self.inner.adopt(page, window));
        let Some(round) = self.inner.begin_round(window) else { return Plan::default() };
        let (settings, model) = (&self.settings, &self.model);
        let prices = &Prices::new(&model.costs, window);
        habits::learn(&mut self.habits, &mut self.inner, prices, settings, model);
        // A quiet service's lines are the oldest, so a borrower would push them out first.
        let keeps_cache = |service: &ServiceId| {
            settings.keeps_reserves(model) && self.habits[usize::from(service.0)].is_active()
        };
        self.inner.cache_keepers = self.services().filter(keeps_cache).collect();

        let (valuations, habits) = (self.valuations(prices), &self.habits);
        let of_owner = |page: PageId| {
            let service = usize::from(page.owner().0);
            (&habits[service], valuations[service])
        };
        let planner = &self.inner;
        self.busiest.update(&round.due, &planner.profiles, window, |page| {
            let (habits, valuation) = of_owner(page);
            Weigher { settings, model, planner, prices, habits, valuation }.weigh(page)
        });
        let is_urgent = |&page: &PageId| {
            let (habits, valuation) = of_owner(page);
            let weighed =
                Weigher { settings, model, planner, prices, habits, valuation }.weigh(page);
            weighed.is_some_and(|(present_ns, moves)| {
                moves.iter().any(|it| it.estimate.gain_ns > URGENT_SAVING * present_ns)
            })
        };
        let mut cooling: Vec<PageId> = round.due.iter().take(URGENT_PAGES).copied().collect();
        cooling.retain(|&page| planner.is_cooling_down(page));
        let urgent: Vec<PageId> = cooling.iter().copied().filter(is_urgent).collect();
        urgent.into_iter().for_each(|page| self.inner.end_cooldown(page));
        let planner = &self.inner;
        // A page that has cooled stays where it is until its space is needed.
        let mut pages = planner.shortlist(&round, |page| planner.profiles.is_cold(page));
        let followers = self.followers(window);
        pages.extend(&followers);
        let actions_for = |planner: &GainPlanner, page| {
            let (habits, valuation) = of_owner(page);
            Weigher { settings, model, planner, prices, habits, valuation }.actions_for(page)
        };
        let mut plan = self.inner.decide(round, &pages, actions_for, window);
        let is_for_service = |&&Action { page, .. }: &&Action| {
            followers.contains(&page) || of_owner(page).1.helper_share.is_some()
        };
        plan.consolidating_actions = plan.actions.iter().filter(is_for_service).count() as u64;
        plan.pages_weighed += cooling.len() as u64;
        plan.pages_weighed += (2 * PAGES_SAMPLED * habits.len()).min(window.samples.len()) as u64;
        plan
    }

    fn first_placement(&mut self, data: &LoadedData) -> FirstPlacement {
        let first = start::by_size_and_use(data, &self.settings, &self.model);
        self.to_adopt.extend(&first.replicated);
        first
    }

    fn plans_early(&self) -> bool {
        self.settings.has(Part::EarlyPlans)
    }

    fn busiest_pages(&self) -> Vec<PageChoice> {
        self.busiest.choices.clone()
    }

    fn open_decisions(&self) -> Vec<Decision> {
        self.inner.open_decisions()
    }

    fn coefficients(&self) -> Vec<Coefficient> {
        self.inner.coefficients()
    }
}
