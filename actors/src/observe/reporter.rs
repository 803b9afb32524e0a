//! Turns what the observers and the control plane hold into a [`Report`] or a snapshot.

mod counts;
mod fabric;
mod intervals;
mod resources;
mod snapshot;

use std::cell::RefCell;
use std::rc::Rc;

use gutenberg_policy::{System, Topology};

pub(crate) use self::fabric::FabricMap;
use crate::config::Hardware;
use crate::control::{ControlPlane, PlacementView};
use crate::observe::{AllObservers, Observers};
use crate::report::counters::{Counter, Counts};
use crate::report::reading::Reading;
use crate::report::{
    ActionCounts, CacheCounts, CallCounts, CampCounts, Convergence, EndedBy, Host, MemoryCounts,
    PolicyReport, ProtocolCounts, REPORT_VERSION, Report, chance_backlog,
};

pub(crate) struct Reporter {
    pub system: System,
    pub seed: u64,
    pub hardware: Hardware,
    pub topology: Topology,
    pub fabric: FabricMap,
    pub service_names: Vec<String>,
    pub control: Rc<RefCell<ControlPlane>>,
    pub observers: Observers,
    pub placements: PlacementView,
}

impl Reporter {
    /// Reads a machine whose run has ended. `convergence` says how its parts ended, and the caller
    /// adds the host's CPU time.
    pub fn report(&self, interrupted: bool, mut convergence: Convergence) -> Report {
        let AllObservers { meters, recorder, trends, page_profiler, audit, .. } =
            &mut *self.observers.inspect();
        let now = meters.read();
        let end_ps = if interrupted { now.time_ps } else { recorder.last_ended_ps };
        let whole = Reading { time_ps: end_ps, ..now };
        let start = meters.dials.after_warmup.as_ref().unwrap_or(&whole);
        let period = whole.since(Some(start));
        let mut services =
            recorder.services(&self.service_names, self.control.borrow().scheduler());
        let measured: u64 = services.iter().map(|service| service.completed).sum();
        let backlog_min = chance_backlog(self.topology.core_count(), measured);
        let saturated =
            trends.rejects_for_overload() || recorder.waiting_at_last_arrival as u64 > backlog_min;
        for ((service, trends), account) in
            services.iter_mut().zip(&trends.services).zip(&recorder.accounts)
        {
            service.add_intervals(&trends.measured, account.slo_latency_ps);
            let has_recovered = trends.has_rejected && !saturated;
            if trends.drifts() || has_recovered {
                convergence.drifting_services.push(service.name.clone());
            }
        }
        convergence.drifting_actions = trends.has_drifting_actions();
        convergence.planner_windows = trends.planner_windows();
        let (actions, warmup_actions) =
            (ActionCounts::of(&period.total()), ActionCounts::of(&start.total()));
        let completed = recorder.accounts.iter().map(|account| account.completed_in_period).sum();
        Report {
            version: REPORT_VERSION,
            system: self.system,
            seed: self.seed,
            digest: format!("{:016x}", recorder.digest.digest()),
            virtual_time_us: end_ps as f64 / 1e6,
            measured_time_us: period.time_ps as f64 / 1e6,
            saturated,
            interrupted,
            settled: !saturated
                && convergence.drifting_services.is_empty()
                && !convergence.drifting_actions
                && !convergence.is_too_short()
                && convergence.warmup_ended_by != EndedBy::Limit,
            convergence,
            services,
            audit: audit.auditor.counts,
            memory: MemoryCounts::of(&period),
            protocol: ProtocolCounts::of(&period.total()),
            caches: CacheCounts::of(&period),
            calls: CallCounts::of(&period),
            camps: CampCounts::of(&period.total()),
            actions,
            warmup_actions,
            pages: recorder.pages,
            policy: self.policy(&whole.total()),
            resources: resources::resources(&self.hardware, self.topology, &period),
            mailboxes: resources::mailboxes(&period),
            stacks: resources::stacks(self.topology, page_profiler.footprints(), &period),
            edges: self.fabric.edges(&period),
            page_profile: page_profiler.profile(&period),
            energy_estimate: self.energy(&period, completed),
            series: recorder.finish_series(end_ps, whole.delta_used_bytes),
            host: Host {
                messages: whole.messages,
                dram_accesses: whole.total().dram_lines(),
                ..Host::default()
            },
        }
    }

    fn policy(&self, counts: &Counts) -> PolicyReport {
        let control = self.control.borrow();
        PolicyReport {
            queue_aware_routes: control.queue_aware_routes(),
            refused_routes: control.scheduler().refused_routes(),
            refused_actions: counts[Counter::RefusedActions],
            recalled_actions: counts[Counter::RecalledActions],
            consolidating_actions: counts[Counter::ConsolidatingActions],
            coefficient_updates: counts[Counter::CoefficientUpdates],
            core_grants: counts[Counter::CoreGrants],
            core_releases: counts[Counter::CoreReleases],
            coefficients: control.coefficients(),
            busiest_pages: control.busiest_pages(),
        }
    }
}
