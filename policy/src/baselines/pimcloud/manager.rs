//! PIMCloud's planner, which gives cores to services and moves their pages after them.

use std::sync::{Arc, Mutex};

use super::allocation::{Allocation, Standing};
use super::pages::PageManager;
use super::preference::Preference;
use super::qos::{Demand, QosSignal};
use super::{PROFILED_REQUESTS, Tables, lock};
use crate::api::{
    Copies, FirstPlacement, LoadedData, MachineModel, Plan, Planner, PolicySettings, Start, Window,
};

/// Under [`Start::Fitted`], a service is short of cores when its requests wait for this part of
/// their running time.
const WAIT_SHARE_MAX: f64 = 0.05;

/// The same for a service that has only helpers. Its first worker costs it the last-level cache
/// for shared writable pages, so it holds out until the helpers are all but saturated.
const CPU_ONLY_WAIT_SHARE_MAX: f64 = 1.0;

/// That step cannot be undone, so one bad window must not cause it. Its times are summed over all
/// windows, each of which keeps this part of its weight in the next. An overload still shows at once.
const CPU_ONLY_MEMORY: f64 = 0.9;

/// The resource manager.
#[derive(Clone)]
pub(super) struct Manager {
    settings: PolicySettings,
    model: MachineModel,
    tables: Arc<Mutex<Tables>>,
    signals: Vec<QosSignal>,
    pages: PageManager,
    qos_window_end_ps: u64,
    completed: u64,
    /// How long each service's requests have lately waited for cores, and run.
    times_ps: Vec<(f64, f64)>,
}

impl Manager {
    pub fn new(
        tables: Arc<Mutex<Tables>>,
        settings: &PolicySettings,
        model: &MachineModel,
    ) -> Self {
        let signal = |&terms| QosSignal::new(terms, settings.pimcloud.signal_windows.0 as usize);
        Self {
            settings: settings.clone(),
            model: model.clone(),
            tables,
            signals: model.services.iter().map(signal).collect(),
            pages: PageManager::new(settings, model.topology),
            qos_window_end_ps: settings.pimcloud.window.ps,
            completed: 0,
            times_ps: vec![(0.0, 0.0); model.services.len()],
        }
    }

    /// PIMCloud profiles each [`Preference`] before it starts. Here the first requests do that, and
    /// the starting allocation is made again if they show that the wrong services have the CPU.
    fn end_profiling(&self) {
        let Tables { allocation, preferences } = &mut *lock(&self.tables);
        let ratios: Vec<f64> = preferences.iter().map(Preference::ratio).collect();
        if allocation.misplaces_helpers(&ratios) {
            let order = by_falling_ratio(&ratios);
            *allocation = Allocation::at_start(&self.settings.pimcloud, &self.model, &order);
        }
    }

    /// Doubles the cores of each service that is short of them and has had no decision yet. One
    /// that outgrows the CPU gets its whole share, since its requests are about to slow down.
    fn fit_start(&mut self, window: &Window, plan: &mut Plan) {
        let allocation = &mut lock(&self.tables).allocation;
        for (service, (waited_ps, run_ps)) in self.times_ps.iter_mut().enumerate() {
            let kept = if allocation.has_only_helpers(service) { CPU_ONLY_MEMORY } else { 0.0 };
            (*waited_ps, *run_ps) = (kept * *waited_ps, kept * *run_ps);
        }
        for completion in window.completions {
            let (waited_ps, run_ps) = &mut self.times_ps[usize::from(completion.service.0)];
            *waited_ps += completion.waited_ps as f64;
            *run_ps += completion.service_ps as f64;
        }
        for (service, &(waited_ps, run_ps)) in self.times_ps.iter().enumerate() {
            let held = allocation.core_count(service);
            let (wait_share_max, wanted) = if allocation.has_only_helpers(service) {
                (CPU_ONLY_WAIT_SHARE_MAX, usize::MAX)
            } else {
                (WAIT_SHARE_MAX, held)
            };
            if !self.signals[service].has_decided() && waited_ps > wait_share_max * run_ps {
                let cores = self.model.topology.core_count() as f64;
                let entitled = (self.model.services[service].share * cores).ceil() as usize;
                let count = wanted.min(entitled.saturating_sub(held));
                let ready_ps = window.now_ps + self.settings.pimcloud.repin_time.ps;
                plan.core_grants += allocation.take_spare(service, count, ready_ps) as u64;
            }
        }
    }

    fn end_qos_window(&mut self, now_ps: u64, plan: &mut Plan) {
        let settings = &self.settings.pimcloud;
        let Tables { allocation, preferences } = &mut *lock(&self.tables);
        let demands: Vec<Option<Demand>> =
            self.signals.iter_mut().map(QosSignal::end_window).collect();
        let ratios: Vec<f64> = preferences.iter().map(Preference::ratio).collect();
        let standings: Vec<Standing> = (ratios.iter().zip(&self.signals))
            .map(|(&ratio, signal)| Standing { ratio, slack: signal.slack() })
            .collect();
        let ready_ps = now_ps + settings.repin_time.ps;
        for service in by_falling_ratio(&ratios) {
            for _ in 0..settings.step.0 {
                match demands[service] {
                    Some(Demand::Grow) if allocation.grow(service, &standings, ready_ps) => {
                        plan.core_grants += 1;
                    }
                    Some(Demand::Shrink) if settings.shrinks() && allocation.shrink(service) => {
                        plan.core_releases += 1;
                    }
                    _ => break,
                }
            }
        }
    }
}

fn by_falling_ratio(ratios: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..ratios.len()).collect();
    order.sort_by(|&a, &b| ratios[b].total_cmp(&ratios[a]));
    order
}

impl Planner for Manager {
    /// A thread's private pages follow it, so they may as well wait for it there.
    fn first_placement(&mut self, data: &LoadedData) -> FirstPlacement {
        let pages = data.beside_their_cores(&self.model).collect();
        FirstPlacement { pages, ..FirstPlacement::default() }
    }

    fn plan(&mut self, window: &Window) -> Plan {
        let mut plan = Plan::default();
        if self.settings.is_frozen(window.now_ps) {
            return plan;
        }
        for completion in window.completions {
            self.signals[usize::from(completion.service.0)].observe(completion.latency_ps);
        }
        let (before, profiled) =
            (self.completed, 2 * PROFILED_REQUESTS * self.signals.len() as u64);
        self.completed += window.completions.len() as u64;
        if before < profiled && profiled <= self.completed {
            self.end_profiling();
        }
        if self.settings.pimcloud.start == Start::Fitted {
            self.fit_start(window, &mut plan);
        }
        if window.now_ps >= self.qos_window_end_ps {
            self.qos_window_end_ps =
                (window.now_ps + 1).next_multiple_of(self.settings.pimcloud.window.ps);
            self.end_qos_window(window.now_ps, &mut plan);
        }
        self.pages.plan(window, &lock(&self.tables).allocation, &mut plan);
        plan
    }

    fn fork(&self, copies: &mut Copies) -> Option<Box<dyn Planner + Send>> {
        Some(Box::new(Self { tables: copies.of(&self.tables), ..self.clone() }))
    }
}
