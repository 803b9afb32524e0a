//! Works out how busy the hardware was, and what that cost in energy.

use gutenberg_kernel::QueueUse;
use gutenberg_policy::{Feature, SiteLoad, Topology};
use gutenberg_protocol::LINE_BYTES;

use super::Reporter;
use crate::config::Hardware;
use crate::report::counters::{Counter, Counts, ratio};
use crate::report::reading::{QUEUE_KINDS, Reading};
use crate::report::{Energy, MailboxReport, Resource, StackReport};

pub(super) fn resources(
    hardware: &Hardware,
    topology: Topology,
    period: &Reading,
) -> Vec<Resource> {
    let (stacks, cpu) = period.stacks_and_cpu();
    let stacks_busy_ps = || stacks.iter().map(|stack| stack[Counter::CoreBusyPs]);
    let dram_busy_ps = || period.dram_busy_ps.iter().copied();
    let slices_busy_ps = || period.slice_busy_ps.iter().copied();
    let workers_per_stack = u64::from(topology.workers_per_stack);
    let (ports_busy_ps, ports) = period.fabric.host_channels_busy_ps();
    let pools = [
        ("ndp_workers", stacks_busy_ps().sum(), workers_per_stack * u64::from(topology.stacks)),
        ("busiest_stack_workers", stacks_busy_ps().max().unwrap_or(0), workers_per_stack),
        ("cpu_helpers", cpu[Counter::CoreBusyPs], topology.helpers.into()),
        (
            "orchestration_cores",
            cpu[Counter::OrchestrationBusyPs],
            hardware.orchestrators(topology) as u64,
        ),
        ("ddr_controllers", dram_busy_ps().sum(), period.dram_busy_ps.len() as u64),
        ("busiest_ddr_controller", dram_busy_ps().max().unwrap_or(0), 1),
        ("llc_slices", slices_busy_ps().sum(), period.slice_busy_ps.len() as u64),
        ("busiest_llc_slice", slices_busy_ps().max().unwrap_or(0), 1),
        ("link", period.fabric.busiest_hop_ps(), 1),
        ("host_ports", ports_busy_ps, ports),
        ("delta_controller", cpu[Counter::DeltaMessages] * hardware.delta_message_time.ps, 1),
    ];
    let resource = |(name, busy_ps, units): (&str, u64, u64)| Resource {
        name: name.into(),
        // Work that is still queued when the last request ends can push the quotient past 1.
        utilisation: (ratio(busy_ps, period.time_ps) / units.max(1) as f64).min(1.0),
    };
    let mut resources = pools.map(resource).to_vec();
    resources.sort_by(|a, b| b.utilisation.total_cmp(&a.utilisation));
    resources
}

pub(super) fn mailboxes(period: &Reading) -> Vec<MailboxReport> {
    let report = |(kind, queue): (&str, QueueUse)| MailboxReport {
        kind: kind.into(),
        depth: queue.depth,
        peak: queue.peak,
        mean_held: ratio(queue.held_ps, period.time_ps),
        messages: queue.messages,
        full_waits: queue.full_waits,
        full_wait_us: queue.full_wait_ps as f64 / 1e6,
    };
    QUEUE_KINDS.into_iter().zip(period.queues).map(report).collect()
}

pub(super) fn stacks(
    topology: Topology,
    footprints: Vec<u64>,
    period: &Reading,
) -> Vec<StackReport> {
    let workers = f64::from(topology.workers_per_stack);
    let stacks = period.sites.iter().zip(period.site_loads()).zip(footprints);
    let report = |((counts, load), footprint_pages): ((&Counts, SiteLoad), u64)| StackReport {
        worker_utilisation: load.busy_cores / workers,
        dram_accesses: counts.dram_lines(),
        dram_wait_ns: load.dram_wait_ns,
        footprint_pages,
    };
    stacks.map(report).collect()
}

impl Reporter {
    pub(super) fn energy(&self, period: &Reading, requests: u64) -> Energy {
        let (hardware, (stacks, cpu), all) =
            (&self.hardware, period.stacks_and_cpu(), period.total());
        let stacks = Counts::sum(stacks);
        let uj = |count: u64, each_pj: f64| ratio(count, requests) * each_pj / 1e6;
        let lookups = |counts: &Counts| counts[Counter::CacheHits] + counts[Counter::CacheMisses];
        let llc_lookups =
            cpu[Counter::LlcHits] + cpu[Counter::LlcMisses] + cpu[Counter::DeltaMessages];

        let dram_uj = uj(all.dram_lines() * LINE_BYTES * 8, hardware.dram_pj_per_bit.0)
            + uj(all[Counter::DramActivates], hardware.activate_pj.0);
        let link_uj = uj(period.fabric.bytes() * 8, hardware.link_pj_per_bit.0);
        let caches_uj = uj(lookups(&stacks), hardware.ndp_cache_pj.0)
            + uj(lookups(cpu), hardware.cpu_cache_pj.0)
            + uj(llc_lookups, hardware.llc_pj.0);

        // A watt for a picosecond is a picojoule.
        let (workers_ps, cores) = (stacks[Counter::CoreBusyPs], self.topology.cores_by_kind());
        let host_ps = cpu[Counter::CoreBusyPs] + cpu[Counter::OrchestrationBusyPs];
        let cores_busy_uj =
            uj(workers_ps, hardware.ndp_busy_watts.0) + uj(host_ps, hardware.cpu_busy_watts.0);
        // A server that never uses its workers would be built without them.
        let has_workers =
            workers_ps > 0 || self.system.definition().uses.contains(&Feature::Workers);
        let idle_uj = |cores: u64, busy_ps: u64, watts: f64| {
            (uj(period.time_ps, watts) * cores as f64 - uj(busy_ps, watts)).max(0.0)
        };
        let workers = if has_workers { cores.workers.into() } else { 0 };
        let cores_idle_uj = idle_uj(workers, workers_ps, hardware.ndp_idle_watts.0)
            + idle_uj(hardware.host_cores(), host_ps, hardware.cpu_idle_watts.0);
        let cores_uj = cores_busy_uj + cores_idle_uj;
        let total_uj = dram_uj + link_uj + caches_uj + cores_uj;
        Energy { dram_uj, link_uj, caches_uj, cores_uj, cores_idle_uj, total_uj }
    }
}
