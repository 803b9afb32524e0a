//! PIMCloud (Chen et al., HPCA 2022). It gives cores to services by their tail latency, and pages
//! follow the cores. A service's requests run on whichever of its cores is free.

mod allocation;
mod pages;
mod preference;
mod qos;
mod settings;

use std::cell::RefCell;
use std::rc::Rc;

use gutenberg_protocol::{CoreId, ReplicaWrites, Site};

use self::allocation::{Allocation, Standing};
use self::pages::PageManager;
use self::preference::Preference;
use self::qos::{Demand, QosSignal};
pub use self::settings::{PimcloudSettings, Start};
use crate::machine::MachineModel;
use crate::planning::{Plan, Planner, Window};
use crate::routing::{Completion, Router, Routing};
use crate::settings::PolicySettings;
use crate::system::Policy;

/// Requests that a service runs on each kind of core that it has, before it favours one.
const PROFILED_REQUESTS: u64 = 64;

/// Requests shorter than this many trips to the host wait at a core and not in the service's
/// queue, because the core would otherwise idle between them for a noticeable part of its time.
const SHORT_REQUEST_TRIPS: f64 = 100.0;

/// Under [`Start::Fitted`], a service is short of cores when its requests wait for this part of
/// their running time.
const WAIT_SHARE_MAX: f64 = 0.05;

/// The same for a service that has only helpers. Its first worker costs it the last-level cache
/// for shared writable pages, so it holds out until the helpers are all but saturated.
const CPU_ONLY_WAIT_SHARE_MAX: f64 = 1.0;

/// What the router and the manager both use.
struct Tables {
    allocation: Allocation,
    preferences: Vec<Preference>,
}

pub(crate) fn policy(settings: &PolicySettings, model: &MachineModel) -> Policy {
    let services = model.services.len();
    let in_scenario_order: Vec<usize> = (0..services).collect();
    let allocation = Allocation::at_start(settings.pimcloud.start, model, &in_scenario_order);
    let origins = (0..services).map(|service| allocation.origin(service)).collect();
    let preferences = vec![Preference::new(&model.costs); services];
    let tables = Rc::new(RefCell::new(Tables { allocation, preferences }));
    let signal = |&terms| QosSignal::new(terms, settings.pimcloud.signal_windows.0 as usize);
    let manager = Manager {
        tables: Rc::clone(&tables),
        signals: model.services.iter().map(signal).collect(),
        pages: PageManager::new(settings, model.topology),
        qos_window_end_ps: settings.pimcloud.window.ps,
        completed: 0,
        settings: settings.clone(),
        model: model.clone(),
    };
    let router = OwnCores {
        tables,
        routed: vec![[0; 2]; services],
        short_request_ns: SHORT_REQUEST_TRIPS * model.costs.host_trip_ns,
        helpers: model.topology.helpers,
    };
    Policy {
        router: Box::new(router),
        planner: Some(Box::new(manager)),
        origins,
        replica_writes: ReplicaWrites::Never,
        camps: None,
    }
}

/// One queue for all of a service's cores. Of several free ones it takes the faster kind, then one
/// beside the anchor, then the lowest.
struct OwnCores {
    tables: Rc<RefCell<Tables>>,
    /// Each service's requests to workers, then to helpers.
    routed: Vec<[u64; 2]>,
    short_request_ns: f64,
    helpers: u16,
}

impl Router for OwnCores {
    fn route(&mut self, routing: &Routing) -> Option<CoreId> {
        let (tables, service) = (self.tables.borrow(), usize::from(routing.service.0));
        let preference = &tables.preferences[service];
        let [to_workers, to_helpers] = self.routed[service];
        let favours_cpu = if to_workers.min(to_helpers) < PROFILED_REQUESTS {
            to_helpers <= to_workers
        } else {
            preference.ratio() >= 1.0
        };
        let may_wait_at_core = preference.mean_run_ns() < self.short_request_ns;
        let cores = tables.allocation.usable_cores(service, routing.now_ps);
        let core = cores
            .filter(|&core| may_wait_at_core || routing.assigned(core) == 0)
            .filter(|&core| routing.accepts(core))
            .min_by_key(|&core| {
                let site = routing.topology.site_of(core);
                let is_other_kind = (site == Site::Cpu) != favours_cpu;
                (routing.assigned(core), is_other_kind, !routing.layout.is_held_at(site))
            })?;
        self.routed[service][usize::from(core.0 < self.helpers)] += 1;
        Some(core)
    }

    fn observe(&mut self, completion: &Completion) {
        let preferences = &mut self.tables.borrow_mut().preferences;
        preferences[usize::from(completion.service.0)]
            .observe(completion, completion.core.0 < self.helpers);
    }
}

/// The resource manager.
struct Manager {
    settings: PolicySettings,
    model: MachineModel,
    tables: Rc<RefCell<Tables>>,
    signals: Vec<QosSignal>,
    pages: PageManager,
    qos_window_end_ps: u64,
    completed: u64,
}

impl Manager {
    /// PIMCloud profiles R before it starts. Here the first requests do that, and the starting
    /// allocation is made again if they show that the wrong services have the CPU.
    fn end_profiling(&self) {
        let Tables { allocation, preferences } = &mut *self.tables.borrow_mut();
        let ratios: Vec<f64> = preferences.iter().map(Preference::ratio).collect();
        if allocation.misplaces_helpers(&ratios) {
            let order = by_falling_ratio(&ratios);
            *allocation = Allocation::at_start(self.settings.pimcloud.start, &self.model, &order);
        }
    }

    /// Doubles the cores of each service that is short of them and has had no decision yet. One
    /// that outgrows the CPU gets its whole share, since its requests are about to slow down.
    fn fit_start(&self, window: &Window, plan: &mut Plan) {
        let allocation = &mut self.tables.borrow_mut().allocation;
        let mut times_ps = vec![(0.0, 0.0); self.signals.len()];
        for completion in window.completions {
            let (waited_ps, run_ps) = &mut times_ps[usize::from(completion.service.0)];
            *waited_ps += completion.waited_ps as f64;
            *run_ps += completion.service_ps as f64;
        }
        for (service, (waited_ps, run_ps)) in times_ps.into_iter().enumerate() {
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
        let Tables { allocation, preferences } = &mut *self.tables.borrow_mut();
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
                    Some(Demand::Shrink) if settings.shrink && allocation.shrink(service) => {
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
    fn plan(&mut self, window: &Window) -> Plan {
        let mut plan = Plan::default();
        if self.settings.freeze_at.is_some_and(|at| window.now_ps >= at.ps) {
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
        self.pages.plan(window, &self.tables.borrow().allocation, &mut plan);
        plan
    }
}
