//! Tells a run's report why the busiest pages are where they are, and what came of each move.

use std::collections::BTreeMap;

use gutenberg_protocol::{Layout, PageId, ServiceId};

use super::classes::{PLACES, place_of};
use super::mean::Mean;
use super::service::{Round, Service};
use crate::api::{Action, Coefficient, CoreKind, Decision, Estimate, PageChoice, PricedLayout};

/// So many of the busiest pages are reported.
const PAGES_MAX: usize = 10;

/// For each place, the times that the planner now expects over those that it had predicted.
pub(super) fn coefficients(services: &[Service]) -> Vec<Coefficient> {
    let at = |(place, name): (usize, &str)| {
        let mut ratio = Mean::default();
        for (usage, forecast) in
            services.iter().flat_map(|it| it.classes.usages.iter().zip(&it.forecasts))
        {
            for (kind, samples) in CoreKind::ALL.map(|kind| (kind, usage.trips[place][kind].weight))
            {
                ratio.add(
                    samples * forecast.time_ns[place][kind],
                    samples * forecast.predicted_ns[place][kind],
                );
            }
        }
        Coefficient { name: format!("{name}.access"), value: ratio.or(1.0, 1.0) }
    };
    ["home", "read_replica", "cpu"].into_iter().enumerate().map(at).collect()
}

/// A move whose outcome is not known yet.
#[derive(Clone)]
struct Open {
    decision: Decision,
    due_in_window: u32,
    page: PageId,
    class: usize,
    to: usize,
    accesses: f64,
}

#[derive(Clone, Default)]
pub(super) struct Report(BTreeMap<ServiceId, (Vec<PageChoice>, Vec<Open>)>);

impl Report {
    /// Returns the service's earlier moves whose outcome is now known. It is that of the page's class.
    pub fn note(
        &mut self,
        round: &Round,
        service: &Service,
        used: &[PageId],
        actions: &[Action],
    ) -> Vec<Decision> {
        let (busiest, open) = self.0.entry(service.id).or_default();
        let (records, usages) = (&service.classes.records, &service.classes.usages);
        let samples = service.samples_per_ns.value() * round.settings.window.ps as f64 / 1e3;
        let accesses_of = |class: usize| {
            usages[class].page_share.value() * samples * round.settings.profile_sampling.0 as f64
        };
        let time_ns = |class: usize, place: usize| {
            let (share, time_ns) =
                (service.moves[class].helper_share, service.forecasts[class].time_ns[place]);
            share * time_ns.helpers + (1.0 - share) * time_ns.workers
        };
        let layout_of = |page| round.window.placements.get(page).into_owned().layout;

        let mut hottest =
            Vec::from_iter(used.iter().filter_map(|&page| Some((page, records.get(&page)?))));
        hottest.sort_by(|a, b| b.1.visits.total_cmp(&a.1.visits));
        busiest.clear();
        for (page, record) in hottest.into_iter().take(PAGES_MAX) {
            let (class, present) = (usize::from(record.class), layout_of(page));
            let (usage, accesses) = (&usages[class], accesses_of(class));
            let priced =
                |it: &Layout| PricedLayout::new(it, accesses * time_ns(class, place_of(it.state)));
            let others = (0..PLACES.len()).filter(|&place| place != place_of(present.state));
            let mut layouts = Vec::from_iter(
                others.filter_map(|it| Some(priced(&round.layout(class, it, present.home)?))),
            );
            layouts.sort_by(|a, b| a.cost_ns.total_cmp(&b.cost_ns));
            layouts.insert(0, priced(&present));
            let helper_share = usage.samples.helpers.sum
                / (usage.samples.helpers.sum + usage.samples.workers.sum).max(1.0);
            let (service, page, write_share) =
                (service.id.0, page.number(), usage.write_share.value());
            busiest.push(PageChoice {
                service,
                page,
                contents: None,
                accesses,
                write_share,
                helper_share,
                layouts,
            });
        }

        let close = |Open { mut decision, page, class, to, accesses, .. }| {
            let (access_ns, Estimate { gain_ns, access_ns: predicted_ns, .. }) =
                (accesses * time_ns(class, to), decision.predicted);
            let observed = Estimate {
                gain_ns: gain_ns + predicted_ns - access_ns,
                access_ns,
                ..Estimate::default()
            };
            decision.observed = (place_of(layout_of(page).state) == to).then_some(observed);
            decision
        };
        let closed =
            open.extract_if(.., |it| it.due_in_window <= round.number).map(close).collect();
        for Action { page, to: layout } in actions {
            let (class, from) =
                (records.get(page).map_or(0, |it| it.class.into()), layout_of(*page).state);
            let (accesses, to) = (accesses_of(class), place_of(layout.state));
            let [before_ns, access_ns] =
                [place_of(from), to].map(|place| accesses * time_ns(class, place));
            let decision = Decision {
                at_us: round.window.now_ps as f64 / 1e6,
                service: service.id.0,
                page: page.number(),
                from: from.into(),
                to: layout.state.into(),
                copies: 1 + layout.replicas.len(),
                predicted: Estimate {
                    gain_ns: before_ns - access_ns,
                    access_ns,
                    ..Estimate::default()
                },
                observed: None,
            };
            let due_in_window = round.number + round.settings.residence_windows.0 as u32;
            open.push(Open { decision, due_in_window, page: *page, class, to, accesses });
        }
        closed
    }

    pub fn busiest_pages(&self) -> Vec<PageChoice> {
        let mut pages = Vec::from_iter(self.0.values().flat_map(|(busiest, _)| busiest).cloned());
        pages.sort_by(|a, b| b.accesses.total_cmp(&a.accesses));
        pages.truncate(PAGES_MAX);
        pages
    }

    pub fn open_decisions(&self) -> Vec<Decision> {
        self.0.values().flat_map(|(_, open)| open).map(|it| it.decision.clone()).collect()
    }
}
