//! Our planner. In each window it moves the pages that were just used to the best place for their class.

use super::UsefulWorkers;
use super::balance::{BALANCES, EVEN};
use super::classes::Classes;
use super::forecast::trip_ns;
use super::report::{self, Report};
use super::service::{Round, Service};
use super::start;
use crate::api::{
    ByCoreKind, Coefficient, Copies, CoreKind, Decision, FirstPlacement, LoadedData, MachineModel,
    PageChoice, Part, Plan, Planner, PolicySettings, Window,
};
use crate::prices::Prices;

/// The queueing formula for the link is not trusted above this load.
const LINK_LOAD_MAX: f64 = 0.95;
/// The part of the link's time that copies of pages may take.
const COPYING_SHARE: f64 = 0.25;
/// Half of the pages' past is forgotten after so many visits for each page that fits the CPU's cache.
const VISITS_PER_CACHE_PAGE: f64 = 64.0;
/// Data that overflow the CPU's cache take so many requests for each core to sort themselves into it.
const COLD_REQUESTS: f64 = 24.0;

#[derive(Clone)]
pub(super) struct ByClass {
    settings: PolicySettings,
    model: MachineModel,
    useful_workers: UsefulWorkers,
    services: Vec<Service>,
    windows: u32,
    report: Report,
}

impl ByClass {
    pub fn new(
        settings: &PolicySettings,
        model: &MachineModel,
        useful_workers: UsefulWorkers,
    ) -> Self {
        let mut services = vec![Service::default(); model.services.len()];
        for (service, id) in services.iter_mut().zip(0..=u8::MAX) {
            (service.id.0, service.classes) = (id, Classes::new(&LoadedData::default()));
        }
        let model = MachineModel { costs: model.costs.averaged(), ..model.clone() };
        Self {
            settings: settings.clone(),
            model,
            useful_workers,
            services,
            windows: 0,
            report: Report::default(),
        }
    }
}

impl Planner for ByClass {
    fn plan(&mut self, window: &Window) -> Plan {
        let Self { settings, model, useful_workers, services, windows, report } = self;
        let mut plan = Plan::default();
        if settings.is_frozen(window.now_ps) {
            return plan;
        }
        *windows += 1;
        let prices = &Prices::new(&model.costs, window, LINK_LOAD_MAX);
        let round = &Round { settings, model, window, number: *windows, prices };
        let (elapsed_ns, trip_ns) = (window.elapsed_ps as f64 / 1e3, trip_ns(prices));
        let mut requests = vec![ByCoreKind::<f64>::default(); services.len()];
        for done in window.completions {
            let (service, kind) =
                (&mut services[usize::from(done.service.0)], model.topology.kind_of(done.core));
            requests[usize::from(done.service.0)][kind] += 1.0;
            service.speeds.observe(done, kind, false, &model.costs);
            service.overlap[kind].sum +=
                (done.attempt_ns() - done.compute_ps as f64 / 1e3).max(0.0);
            // A call goes to one page and reads its neighbours, so none of them has a price of its own.
            if done.sent_calls > 0 {
                service.classes.pinned.extend(service.together.drain(..));
            }
        }
        for ((service, requests), &arrivals) in
            services.iter_mut().zip(&requests).zip(window.arrivals)
        {
            service.classes.begin_window();
            service.requests += requests.workers + requests.helpers;
            let Service {
                requests_per_ns,
                samples_per_ns,
                overlap: ByCoreKind { workers, helpers },
                ..
            } = service;
            [requests_per_ns, samples_per_ns, workers, helpers]
                .into_iter()
                .for_each(|it| it.fade(1.0 - settings.smoothing.0));
            service.requests_per_ns.add(arrivals as f64, elapsed_ns);
            service.samples_per_ns.weight += elapsed_ns;
        }
        let mut used = vec![Vec::new(); services.len()];
        for samples in window.samples.chunk_by(|a, b| a.page == b.page) {
            let (page, position) = (samples[0].page, usize::from(samples[0].page.owner().0));
            let service = &mut services[position];
            used[position]
                .extend(service.classes.observe(samples, round.number, &trip_ns).then_some(page));
            service.samples_per_ns.sum += samples.len() as f64;
            for sample in samples {
                let time_ns = f64::from(sample.latency_ns.unwrap_or(0.0));
                service.overlap[CoreKind::at(sample.from)].weight +=
                    settings.profile_sampling.0 as f64 * time_ns;
            }
        }
        for (position, used) in used.iter().enumerate().filter(|(_, used)| !used.is_empty()) {
            let active = (0..services.len())
                .filter(|&other| other != position && window.arrivals[other] > 0);
            let others = Vec::from_iter(active.filter_map(|other| services[other].balance.demand));
            let service = &mut services[position];
            let share = settings.share_of(service.id, model);

            service.classes.end_window(
                requests[position],
                VISITS_PER_CACHE_PAGE * (share * settings.cpu_pages_max(model) as f64).max(256.0),
            );
            service.weigh(round, &others, useful_workers.all()[position]);
            // The first plan rests on caches that are all cold.
            let link_ns = f64::from(round.number > 1 || window.now_ps >= settings.window.ps)
                * COPYING_SHARE
                * share
                * elapsed_ns;
            let actions = service.act(round, used, link_ns);
            plan.decisions.extend(report.note(round, service, used, &actions));
            plan.pages_weighed += (service.forecasts.len() + actions.len()) as u64;
            let is_off_even = service.balance.position != EVEN && model.topology.helpers > 0;
            plan.consolidating_actions += u64::from(is_off_even) * actions.len() as u64;
            plan.actions.extend(actions);
        }
        plan
    }

    fn first_placement(&mut self, data: &LoadedData) -> FirstPlacement {
        let Self { settings, model, services, .. } = self;
        let (first, service) = (
            start::first_placement(data, settings, model),
            &mut services[usize::from(data.service.0)],
        );
        (service.classes, service.instances) = (Classes::new(data), data.instances);
        (service.replicated, service.together) =
            (first.replicated.iter().copied().collect(), data.together.clone());
        service.classes.pinned.extend(first.pages.iter().map(|&(page, _)| page));
        service.balance.position = if first.on_cpu { BALANCES.len() - 1 } else { 1 };
        let share = settings.share_of(data.service, model);
        let overflow = 1.0
            - (share * settings.cpu_pages_max(model) as f64 / data.shared_pages as f64).min(1.0);
        service.cold_requests = f64::from(first.on_cpu)
            * overflow
            * COLD_REQUESTS
            * share
            * model.topology.core_count() as f64;
        first
    }

    fn plans_early(&self) -> bool {
        self.settings.has(Part::EarlyPlans)
    }

    fn busiest_pages(&self) -> Vec<PageChoice> {
        self.report.busiest_pages()
    }

    fn coefficients(&self) -> Vec<Coefficient> {
        report::coefficients(&self.services)
    }

    fn open_decisions(&self) -> Vec<Decision> {
        self.report.open_decisions()
    }

    fn fork(&self, copies: &mut Copies) -> Option<Box<dyn Planner + Send>> {
        Some(Box::new(Self { useful_workers: self.useful_workers.fork(copies), ..self.clone() }))
    }
}
