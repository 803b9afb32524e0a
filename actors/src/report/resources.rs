//! How busy the hardware was, and what that cost in energy.

use gutenberg_policy::SiteLoad;
use gutenberg_protocol::LINE_BYTES;
use serde::{Deserialize, Serialize};

use super::reading::{QUEUE_KINDS, Reading};
use crate::counts::{Counter, Counts, ratio};
use crate::kernel::QueueUse;
use crate::machine::Machine;

/// A resource, or a pool of like ones.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Resource {
    /// Which.
    pub name: String,
    /// The part of the time in which it was busy.
    pub utilisation: f64,
}

/// All bounded queues of one kind.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MailboxReport {
    /// Which kind.
    pub kind: String,
    /// The slots of each queue.
    pub depth: u64,
    /// The most slots that one of them held at once, over the whole run.
    pub peak: u64,
    /// The slots held in all of them together, on average.
    pub mean_held: f64,
    /// Messages that came.
    pub messages: u64,
    /// Those that found their queue full.
    pub full_waits: u64,
    /// How long those waited outside, in all.
    pub full_wait_us: f64,
}

/// One stack.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct StackReport {
    /// The part of its workers' time that went to requests.
    pub worker_utilisation: f64,
    /// Lines that its DRAM read or wrote.
    pub dram_accesses: u64,
    /// A line's mean wait in its controller's queue.
    pub dram_wait_ns: f64,
    /// The distinct pages that those lines lie in.
    pub footprint_pages: u64,
}

/// Counted bits and accesses times published coefficients, in microjoules for each completed
/// request. The cores and static power are left out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Energy {
    /// DRAM's bits and activates.
    pub dram_uj: f64,
    /// The link.
    pub link_uj: f64,
    /// All caches.
    pub caches_uj: f64,
    /// Their sum.
    pub total_uj: f64,
}

pub(super) fn resources(machine: &Machine, period: &Reading) -> Vec<Resource> {
    let (topology, hardware) = (machine.topology(), &machine.hardware);
    let (stacks, cpu) = period.stacks_and_cpu();
    let stacks_busy_ps = || stacks.iter().map(|stack| stack[Counter::CoreBusyPs]);
    let dram_busy_ps = || period.dram_busy_ps.iter().copied();
    let workers_per_stack = u64::from(topology.workers_per_stack);
    let pools = [
        ("ndp_workers", stacks_busy_ps().sum(), workers_per_stack * u64::from(topology.stacks)),
        ("busiest_stack_workers", stacks_busy_ps().max().unwrap_or(0), workers_per_stack),
        ("cpu_helpers", cpu[Counter::CoreBusyPs], topology.helpers.into()),
        (
            "orchestration_cores",
            cpu[Counter::OrchestrationBusyPs],
            machine.wiring.orchestrators.len() as u64,
        ),
        ("ddr_controllers", dram_busy_ps().sum(), period.dram_busy_ps.len() as u64),
        ("busiest_ddr_controller", dram_busy_ps().max().unwrap_or(0), 1),
        ("link", period.link.busy_ps, 1),
        ("host_ports", period.link.ports_busy_ps, 2 * hardware.host_ports.0),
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

pub(super) fn stacks(machine: &Machine, period: &Reading) -> Vec<StackReport> {
    let footprints = machine.page_profiler.borrow().footprints(machine.topology().stacks);
    let workers = f64::from(machine.topology().workers_per_stack);
    let stacks = period.sites.iter().zip(period.site_loads()).zip(footprints);
    let report = |((counts, load), footprint_pages): ((&Counts, SiteLoad), u64)| StackReport {
        worker_utilisation: load.busy_cores / workers,
        dram_accesses: counts.dram_lines(),
        dram_wait_ns: load.dram_wait_ns,
        footprint_pages,
    };
    stacks.map(report).collect()
}

impl Energy {
    pub(super) fn of(machine: &Machine, period: &Reading, requests: u64) -> Self {
        let (hardware, (stacks, cpu)) = (&machine.hardware, period.stacks_and_cpu());
        let stacks = Counts::sum(stacks);
        let uj = |count: u64, each_pj: f64| ratio(count, requests) * each_pj / 1e6;
        let lookups = |counts: &Counts| counts[Counter::CacheHits] + counts[Counter::CacheMisses];
        let llc_lookups =
            cpu[Counter::LlcHits] + cpu[Counter::LlcMisses] + cpu[Counter::DeltaMessages];

        let dram_uj = uj(stacks.dram_lines() * LINE_BYTES * 8, hardware.dram_pj_per_bit.0)
            + uj(stacks[Counter::DramActivates], hardware.activate_pj.0);
        let link_uj = uj(period.link.bytes * 8, hardware.link_pj_per_bit.0);
        let caches_uj = uj(lookups(&stacks), hardware.ndp_cache_pj.0)
            + uj(lookups(cpu), hardware.cpu_cache_pj.0)
            + uj(llc_lookups, hardware.llc_pj.0);
        Self { dram_uj, link_uj, caches_uj, total_uj: dram_uj + link_uj + caches_uj }
    }
}
