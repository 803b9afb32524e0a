//! Fills in a [`Report`] from a machine whose run has ended.

use gutenberg_policy::System;
use gutenberg_protocol::PageState;

use super::{
    ActionCounts, Audit, CampCounts, Energy, Host, MemoryCounts, PageCounts, PolicyReport,
    ProtocolCounts, REPORT_VERSION, Reading, Report, resources,
};
use crate::counts::{Counter, Counts, ratio};
use crate::machine::Machine;

impl ProtocolCounts {
    pub(super) fn of(counts: &Counts) -> Self {
        Self {
            dirty_messages: counts[Counter::DirtyMessages],
            pulls: counts[Counter::Pulls],
            reclaims: counts[Counter::Reclaims],
            page_copies: counts[Counter::PageCopies],
            invalidations: counts[Counter::Invalidations],
            stale_accesses: counts[Counter::StaleAccesses],
            promotions: counts[Counter::Promotions],
            collapses: counts[Counter::Collapses],
        }
    }
}

impl ActionCounts {
    pub(super) fn of(counts: &Counts) -> Self {
        Self {
            total: counts[Counter::Actions],
            migrate: counts[Counter::Migrate],
            add_replica: counts[Counter::AddReadReplica] + counts[Counter::AddDeltaReplica],
            add_read_replica: counts[Counter::AddReadReplica],
            add_delta_replica: counts[Counter::AddDeltaReplica],
            remove_replica: counts[Counter::RemoveReplica],
            to_cpu: counts[Counter::ToCpu],
            to_ndp: counts[Counter::ToNdp],
        }
    }
}

impl MemoryCounts {
    pub(super) fn of(period: &Reading) -> Self {
        let (counts, link) = (period.total(), &period.link);
        let (lines, hits) = (counts.dram_lines(), counts[Counter::CacheHits]);
        Self {
            dram_accesses: lines,
            dram_writes: counts[Counter::DramWrites],
            remote_share: ratio(counts[Counter::DramRemoteLines], lines).min(1.0),
            row_hit_share: ratio(counts[Counter::DramRowHits], lines),
            dram_wait_ns: ratio(counts[Counter::DramWaitPs], lines) / 1e3,
            link_bytes: link.bytes,
            link_wait_ns: ratio(link.wait_ps, link.queue.messages) / 1e3,
            cache_hit_share: ratio(hits, hits + counts[Counter::CacheMisses]),
            llc_misses: counts[Counter::LlcMisses],
        }
    }
}

impl PageCounts {
    pub(crate) fn count(&mut self, state: PageState, pages: i64) {
        let count = match state {
            PageState::Home => &mut self.home,
            PageState::ReadReplica => &mut self.read_replica,
            PageState::DeltaReplica => &mut self.delta_replica,
            PageState::Cpu => &mut self.cpu,
        };
        *count = count.saturating_add_signed(pages);
    }
}

impl Audit {
    pub(super) fn of(machine: &Machine) -> Self {
        let auditor = machine.auditor.borrow();
        Self {
            reads_checked: auditor.reads_checked,
            writes_checked: auditor.writes_checked,
            ..Self::default()
        }
    }
}

impl PolicyReport {
    pub(super) fn of(machine: &Machine, counts: &Counts) -> Self {
        let control = machine.control.borrow();
        Self {
            queue_aware_routes: counts[Counter::QueueAwareRoutes],
            refused_routes: control.scheduler.refused_routes(),
            refused_actions: counts[Counter::RefusedActions],
            recalled_actions: counts[Counter::RecalledActions],
            consolidating_actions: counts[Counter::ConsolidatingActions],
            coefficient_updates: counts[Counter::CoefficientUpdates],
            core_grants: counts[Counter::CoreGrants],
            core_releases: counts[Counter::CoreReleases],
            coefficients: control
                .planner
                .as_ref()
                .map(|planner| planner.coefficients())
                .unwrap_or_default(),
        }
    }
}

impl Report {
    /// Reads a machine whose run has ended. The caller adds the host's CPU time.
    pub(crate) fn of(machine: &Machine, system: System, seed: u64, interrupted: bool) -> Self {
        let end_ps =
            if interrupted { machine.now_ps() } else { machine.recorder.borrow().last_ended_ps };
        let whole = Reading { time_ps: end_ps, ..Reading::take(machine) };
        machine.recorder.borrow_mut().end_window(
            end_ps,
            &whole.total(),
            machine.delta_buffer_bytes.get(),
        );

        let recorder = machine.recorder.borrow();
        let start = recorder.measuring_from.as_ref().unwrap_or(&whole);
        let period = whole.since(Some(start));
        let services = recorder.services(machine, period.time_ps);
        let (actions, warmup_actions) =
            (ActionCounts::of(&period.total()), ActionCounts::of(&start.total()));
        let completed = services.iter().map(|service| service.completed).sum();
        Self {
            version: REPORT_VERSION,
            system,
            seed,
            digest: format!("{:016x}", recorder.digest.digest()),
            virtual_time_us: end_ps as f64 / 1e6,
            measured_time_us: period.time_ps as f64 / 1e6,
            saturated: services.iter().any(|service| service.rejected > 0)
                || recorder.waiting_at_last_arrival > machine.topology().core_count(),
            interrupted,
            settled: 9 * actions.total <= warmup_actions.total,
            services,
            audit: Audit::of(machine),
            memory: MemoryCounts::of(&period),
            protocol: ProtocolCounts::of(&period.total()),
            camps: CampCounts::of(&period.total()),
            actions,
            warmup_actions,
            pages: recorder.pages,
            policy: PolicyReport::of(machine, &whole.total()),
            resources: resources::resources(machine, &period),
            mailboxes: resources::mailboxes(&period),
            stacks: resources::stacks(machine, &period),
            page_profile: machine.page_profiler.borrow().profile(&period),
            energy_estimate: Energy::of(machine, &period, completed),
            series: recorder.series.points(),
            host: Host {
                messages: machine.kernel.messages(),
                dram_accesses: whole.total().dram_lines(),
                ..Host::default()
            },
        }
    }
}
