//! Our planner. It puts each page where its accesses take the least of the cores' throughput.
//!
//! The paper's planner moves a page to move the requests that it anchors. Our router uses every
//! core whatever the pages do, so what is left for a page is to make requests short. A nanosecond
//! counts for more on a core that serves more requests in it.

mod consolidation;
mod cost;
mod demand;
mod habits;
mod moves;

use std::collections::BTreeSet;

use gutenberg_protocol::{PageId, ServiceId, Site};

use self::consolidation::{PAGES_SAMPLED, consolidates, times_ns, towards_better_extreme};
use self::cost::{Valuation, Weigher};
use self::habits::Habits;
use super::{keeps_reserves, start};
use crate::api::{
    Action, ByCoreKind, Coefficient, Copies, Costs, Decision, FirstPlacement, LoadedData,
    MachineModel, PageChoice, Part, Plan, Planner, PolicySettings, Window,
};
use crate::ledger::{Busiest, Ledger};
use crate::prices::Prices;

/// The queueing formula for the link is not trusted above this load.
const LINK_LOAD_MAX: f64 = 0.95;

/// A cooldown keeps chance from moving a page back and forth. Among so many of the busiest pages, it
/// ends for one that would save this part of its cost elsewhere, which is no chance.
const URGENT_PAGES: usize = 32;
const URGENT_SAVING: f64 = 0.5;

#[derive(Clone)]
pub(super) struct ThroughputPlanner {
    ledger: Ledger,
    costs: Costs,
    /// By service.
    habits: Vec<Habits>,
    busiest: Busiest,
    /// Pages that started with replicas, whose space is not yet counted.
    to_adopt: Vec<PageId>,
    /// By service, the pages that it wants together, until it first sends a near call.
    together: Vec<Vec<PageId>>,
}

impl ThroughputPlanner {
    pub fn new(settings: &PolicySettings, model: &MachineModel) -> Self {
        Self {
            ledger: Ledger::new(settings, model),
            costs: model.costs.averaged(),
            habits: vec![Habits::default(); model.services.len()],
            busiest: Busiest::default(),
            to_adopt: Vec::new(),
            together: vec![Vec::new(); model.services.len()],
        }
    }

    /// How each service's pages are to be priced in this window.
    fn valuations(&self, prices: &Prices, window: &Window) -> Vec<Valuation> {
        let samples = window.samples;
        let mut pages = vec![Vec::new(); self.habits.len()];
        for sample in
            samples.iter().step_by(samples.len().div_ceil(PAGES_SAMPLED * pages.len()).max(1))
        {
            pages[usize::from(sample.page.owner().0)].push(sample.page);
        }
        let valuation = |(service, pages): (ServiceId, Vec<PageId>)| {
            let (ledger, habits) = (&self.ledger, &self.habits[usize::from(service.0)]);
            let valuation = Valuation::new(ByCoreKind::from_fn(|_| 1.0), 0.0);
            let plain = Weigher { ledger, window, prices, habits, valuation };
            towards_better_extreme(&plain, service, &pages).unwrap_or_else(|| {
                Valuation::new(times_ns(&plain, service), habits.helper_request_share())
            })
        };
        (0..=u8::MAX).map(ServiceId).zip(pages).map(valuation).collect()
    }

    /// The pages in use that are too seldom sampled to be weighed by themselves. They go to the CPU or
    /// back if that suits a page which is used as its service's others are.
    fn followers(&self, window: &Window) -> BTreeSet<PageId> {
        if !consolidates(&self.ledger) {
            return BTreeSet::new();
        }
        let follows = |&page: &PageId| {
            !window.placements.route(page, Site::Cpu).state.is_replicated()
                && !self.ledger.profiles.has_evidence(page)
                && self.ledger.may_move(page)
        };
        let runs = window.samples.chunk_by(|a, b| a.page == b.page).rev();
        let pages = runs.filter(|run| follows(&run[0].page)).flatten().map(|sample| sample.page);
        pages.take(self.ledger.actions_max()).collect()
    }
}

impl Planner for ThroughputPlanner {
    fn plan(&mut self, window: &Window) -> Plan {
        self.to_adopt.drain(..).for_each(|page| self.ledger.adopt(page, window));
        // A call goes to one page and reads its neighbours, so none of them has a price of its own.
        for caller in window.completions.iter().filter(|it| it.sent_calls > 0) {
            self.ledger.pinned.extend(self.together[usize::from(caller.service.0)].drain(..));
        }
        let Some(round) = self.ledger.begin_round(window) else { return Plan::default() };
        let prices = &Prices::new(&self.costs, window, LINK_LOAD_MAX);
        habits::learn(&mut self.habits, &mut self.ledger, prices, window);
        if keeps_reserves(&self.ledger.settings, &self.ledger.model) {
            // A quiet service's lines are the oldest, so a borrower would push them out first.
            self.ledger.keeps_cache = self.habits.iter().map(Habits::is_active).collect();
        }

        let (valuations, habits) = (self.valuations(prices, window), &self.habits);
        let of_owner = |page: PageId| {
            let service = usize::from(page.owner().0);
            (&habits[service], valuations[service])
        };
        let ledger = &self.ledger;
        let weigh = |page| {
            let (habits, valuation) = of_owner(page);
            Weigher { ledger, window, prices, habits, valuation }.weigh(page)
        };
        self.busiest.update(&round.due, &ledger.profiles, window, weigh);
        let is_urgent = |&page: &PageId| {
            weigh(page).is_some_and(|(present_ns, moves)| {
                moves.iter().any(|it| it.estimate.gain_ns > URGENT_SAVING * present_ns)
            })
        };
        let mut cooling: Vec<PageId> = round.due.iter().take(URGENT_PAGES).copied().collect();
        cooling.retain(|&page| ledger.is_cooling_down(page));
        let urgent: Vec<PageId> = cooling.iter().copied().filter(is_urgent).collect();
        urgent.into_iter().for_each(|page| self.ledger.end_cooldown(page));
        // A page that has cooled stays where it is until its space is needed.
        let mut pages = self.ledger.shortlist(&round, |page| self.ledger.profiles.is_cold(page));
        let followers = self.followers(window);
        pages.extend(&followers);
        let actions_for = |ledger: &Ledger, page| {
            let (habits, valuation) = of_owner(page);
            Weigher { ledger, window, prices, habits, valuation }.actions_for(page)
        };
        let mut plan = self.ledger.decide(round, &pages, actions_for, window);
        let is_for_service = |&&Action { page, .. }: &&Action| {
            followers.contains(&page) || of_owner(page).1.helper_share.is_some()
        };
        plan.consolidating_actions = plan.actions.iter().filter(is_for_service).count() as u64;
        plan.pages_weighed += cooling.len() as u64;
        plan.pages_weighed += (2 * PAGES_SAMPLED * habits.len()).min(window.samples.len()) as u64;
        plan
    }

    fn first_placement(&mut self, data: &LoadedData) -> FirstPlacement {
        let first = start::first_placement(data, &self.ledger);
        self.to_adopt.extend(&first.replicated);
        self.together[usize::from(data.service.0)].clone_from(&data.together);
        first
    }

    fn plans_early(&self) -> bool {
        self.ledger.settings.has(Part::EarlyPlans)
    }

    fn busiest_pages(&self) -> Vec<PageChoice> {
        self.busiest.choices.clone()
    }

    fn open_decisions(&self) -> Vec<Decision> {
        self.ledger.open_decisions()
    }

    fn coefficients(&self) -> Vec<Coefficient> {
        self.ledger.coefficients.named()
    }

    fn fork(&self, _: &mut Copies) -> Option<Box<dyn Planner + Send>> {
        Some(Box::new(self.clone()))
    }
}
