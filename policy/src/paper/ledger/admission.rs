//! Admits candidates by their gain, within load, space, entitlements and the window's budget.

use std::collections::{BTreeMap, BTreeSet};

use gutenberg_protocol::{PageId, PageState, ServiceId, Site};

use super::candidates::Candidate;
use super::cost::CostModel;
use super::space::{Space, charged_sites};
use super::{Ledger, Residence};
use crate::api::{Action, Plan, PolicySettings, Window};
use crate::prices::{new_copies, sending_ns};

/// A page gives up its space only to one that gains this many times as much, so two pages of
/// similar worth do not take turns.
const EVICTION_MARGIN: f64 = 2.0;

/// The part of the link's time that page copies may take when there is one service, which delays
/// only its own requests with them.
const COPYING_SHARE_ALONE: f64 = 0.2;
/// The same for all services together, when there are several.
const COPYING_SHARE_SHARED: f64 = 0.05;

/// A full site that gets a copy gets no more load than this with it.
const NEGLIGIBLE_CORES: f64 = 1e-4;

/// The pages that may give up their space, the most valuable first. A site is listed once it has
/// been found full.
type Evictable = BTreeMap<Site, Vec<(f64, PageId)>>;

impl Ledger {
    /// Returns the pages for which the window had no actions or link time left.
    pub(super) fn admit(
        &mut self,
        mut candidates: Vec<Candidate>,
        window: &Window,
        plan: &mut Plan,
    ) -> BTreeSet<PageId> {
        let mut missed_out = BTreeSet::new();
        let mut space = Space::new(&self.settings, &self.model);
        self.residences
            .iter()
            .for_each(|(page, residence)| space.take(page.owner(), &residence.layout));
        let mut evictable = Evictable::new();
        let budget = self.actions_max();
        let mut spent = vec![0; self.model.services.len()];
        let mut copying_ns = vec![0.0; self.model.services.len()];

        candidates.sort_by(|a, b| b.estimate.gain_ns.total_cmp(&a.estimate.gain_ns));
        // First each service's own part of the budget. What is left is lent, to debtors first.
        let rounds: &[bool] = if self.settings.lending { &[false, true] } else { &[false] };
        for &is_lending in rounds {
            let mut deferred = Vec::new();
            for candidate in candidates {
                let service = usize::from(candidate.page.owner().0);
                if !is_lending
                    && spent[service] as f64 >= self.model.services[service].share * budget as f64
                {
                    deferred.push(candidate);
                } else if plan.actions.len() >= budget
                    || !self.may_copy(service, copying_ns[service])
                {
                    missed_out.insert(candidate.page);
                } else if self.fits_load(&candidate) {
                    let copies = new_copies(&candidate.from, &candidate.to);
                    let (before, link_ns) =
                        (plan.actions.len(), sending_ns(&self.model.costs, copies));
                    self.try_install(candidate, &mut space, &mut evictable, window, plan);
                    spent[service] += plan.actions.len() - before;
                    copying_ns[service] += if plan.actions.len() > before { link_ns } else { 0.0 };
                }
            }
            let debt = |candidate: &Candidate| window.debts[usize::from(candidate.page.owner().0)];
            deferred.sort_by(|a, b| debt(b).total_cmp(&debt(a)));
            candidates = deferred;
        }
        missed_out
    }

    fn may_copy(&self, service: usize, spent_ns: f64) -> bool {
        let share = match &self.model.services[..] {
            [_] => COPYING_SHARE_ALONE,
            services => COPYING_SHARE_SHARED * services[service].share,
        };
        spent_ns <= share * self.load.window_ns
    }

    fn fits_load(&self, candidate: &Candidate) -> bool {
        let Candidate { page, from, to, anchors, estimate, .. } = candidate;
        let shift = self.load.shift(page.owner(), *anchors, from, to);
        // Earlier actions of this window may have used up the relief that this one counted on.
        let relief_ns = self.coefficients.queue * self.load.relief_ns(&shift);
        if estimate.gain_ns - estimate.queue_relief_ns + relief_ns < 0.0 {
            return false;
        }
        let busiest_before =
            from.holders().map(|site| self.load.utilisation(site, 0.0)).fold(0.0, f64::max);
        shift.iter().filter(|&&(_, cores)| cores > NEGLIGIBLE_CORES).all(|&(site, cores)| {
            self.load.utilisation(site, cores) <= self.settings.load_limit.0.max(busiest_before)
                && (site != Site::Cpu || self.may_use_helpers(page.owner(), cores))
        })
    }

    /// Requests anchored on the CPU have nowhere else to go, so a service that shares the machine
    /// is not made to depend on helpers that it only borrows.
    fn may_use_helpers(&self, service: ServiceId, more_cores: f64) -> bool {
        let share = self.model.services[usize::from(service.0)].share;
        let entitled = self.settings.load_limit.0 * share * f64::from(self.model.topology.helpers);
        self.settings.has_sole_tenant(&self.model)
            || self.load.busy_helpers(service) + more_cores <= entitled
    }

    fn try_install(
        &mut self,
        candidate: Candidate,
        space: &mut Space,
        evictable: &mut Evictable,
        window: &Window,
        plan: &mut Plan,
    ) {
        if !self.may_move(candidate.page) {
            return;
        }
        for site in charged_sites(&candidate.to)
            .filter(|&site| charged_sites(&candidate.from).all(|had| had != site))
        {
            if !space.is_full(candidate.page.owner(), site) {
                continue;
            }
            let pages = evictable.entry(site).or_insert_with(|| self.evictable_at(site, window));
            let has_budget = plan.actions.len() + 1 < self.actions_max();
            let victim = self.victim(&candidate, site, pages, space).filter(|_| has_budget);
            let Some(release) = victim.and_then(|victim| self.release(victim)) else { return };
            self.install(release, space, window, plan);
        }
        self.install(candidate, space, window, plan);
    }

    fn evictable_at(&self, site: Site, window: &Window) -> Vec<(f64, PageId)> {
        let here = self.residences.iter().filter(|&(&page, residence)| {
            self.may_move(page) && charged_sites(&residence.layout).any(|charged| charged == site)
        });
        let model = CostModel::new(self, window);
        let mut pages: Vec<_> = here.map(|(&page, _)| (model.benefit_ns(page), page)).collect();
        pages.sort_by(|a, b| b.0.total_cmp(&a.0));
        pages
    }

    /// A service within its share takes space back from a borrower, whatever the pages are worth.
    /// Otherwise it displaces only its own pages, and only clearly lesser ones.
    fn victim(
        &self,
        candidate: &Candidate,
        site: Site,
        pages: &mut Vec<(f64, PageId)>,
        space: &Space,
    ) -> Option<PageId> {
        let service = candidate.page.owner();
        let is_owed = space.borrowed(service, site) <= -1.0;
        let position = pages.iter().rposition(|&(_, page)| {
            let gives_way = if is_owed {
                space.borrowed(page.owner(), site) > 0.0
            } else {
                page.owner() == service
            };
            gives_way && page != candidate.page && self.may_move(page)
        })?;
        (is_owed || EVICTION_MARGIN * pages[position].0 < candidate.estimate.gain_ns)
            .then(|| pages.remove(position).1)
    }

    fn install(
        &mut self,
        candidate: Candidate,
        space: &mut Space,
        window: &Window,
        plan: &mut Plan,
    ) {
        let Candidate { page, ref from, ref to, anchors, .. } = candidate;
        space.give_back(page.owner(), from);
        space.take(page.owner(), to);
        self.load.apply(&self.load.shift(page.owner(), anchors, from, to));
        self.begin_trial(&candidate, window);
        self.profiles.note_moved(page);

        let PolicySettings { cooldown_windows, residence_windows, .. } = self.settings;
        let falls_back = to.state == PageState::Home && from.state != PageState::Home;
        let windows = if falls_back { cooldown_windows } else { residence_windows };
        let free_in_window = self.windows + windows.0.max(1);
        let residence = Residence { layout: to.clone(), free_in_window };
        self.residences.insert(page, residence);
        plan.actions.push(Action { page, to: candidate.to });
    }
}
