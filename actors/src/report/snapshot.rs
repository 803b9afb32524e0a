//! A running machine at the end of a window. Counts are from time 0.

use gutenberg_protocol::{ServiceId, Site};
use serde::Serialize;

use super::{
    ActionCounts, Audit, MailboxReport, MemoryCounts, PageCounts, PolicyReport, ProtocolCounts,
    Reading, resources,
};
use crate::counts::Counter;
use crate::machine::Machine;

/// A running machine at the end of a window. Counts are from time 0.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Snapshot {
    /// The virtual time.
    pub virtual_time_us: f64,
    /// Each service.
    pub services: Vec<ServiceSnapshot>,
    /// Each stack.
    pub stacks: Vec<SiteSnapshot>,
    /// The helpers.
    pub cpu: SiteSnapshot,
    /// The pages in each state now.
    pub pages: PageCounts,
    /// The delta buffer's fill now.
    pub delta_buffer_bytes: u64,
    /// The time in which the link was sending.
    pub link_busy_us: f64,
    /// Each kind of bounded queue.
    pub mailboxes: Vec<MailboxReport>,
    /// Memory traffic.
    pub memory: MemoryCounts,
    /// Protocol traffic.
    pub protocol: ProtocolCounts,
    /// Page actions.
    pub actions: ActionCounts,
    /// What the control plane did.
    pub policy: PolicyReport,
    /// What the auditor checked.
    pub audit: Audit,
    /// Messages between actors.
    pub messages: u64,
}

/// One service.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct ServiceSnapshot {
    /// Its name.
    pub name: String,
    /// Its load now. Absent while its trace's own times hold.
    pub qps: Option<f64>,
    /// Requests that arrived.
    pub offered: u64,
    /// Requests that ended.
    pub completed: u64,
    /// Requests that were rejected.
    pub rejected: u64,
    /// Requests that ended within the SLO's latency.
    pub slo_met: u64,
    /// Requests that ran on a helper.
    pub on_cpu: u64,
    /// Requests in its admission queue now.
    pub queued: u64,
    /// Its SLO debt now.
    pub slo_debt: f64,
    /// The sum over its users.
    pub starvation_windows: u64,
}

/// A stack, or the host.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct SiteSnapshot {
    /// Its cores that run requests.
    pub cores: u64,
    /// The requests that they are running or have waiting now.
    pub assigned: u64,
    /// The time that they have spent on requests, summed.
    pub busy_us: f64,
    /// Lines that its DRAM read or wrote.
    pub dram_accesses: u64,
    /// The time that those waited in the controllers' queues, summed.
    pub dram_wait_us: f64,
    /// The replicas that it holds now.
    pub replicas: u64,
}

impl Snapshot {
    pub(crate) fn take(machine: &Machine, qps: &[Option<f64>]) -> Self {
        let (reading, topology) = (Reading::take(machine), machine.topology());
        let (recorder, control) = (machine.recorder.borrow(), machine.control.borrow());
        let scheduler = &control.scheduler;
        let (debts, starvation) = (scheduler.debts(), scheduler.starvation_windows());
        let service = |service: usize| {
            let account = &recorder.accounts[service];
            ServiceSnapshot {
                name: machine.service_names[service].clone(),
                qps: qps[service],
                offered: account.offered_ever,
                completed: account.ever.completed,
                rejected: account.ever.rejected,
                slo_met: account.ever.slo_met,
                on_cpu: account.on_cpu_ever,
                queued: scheduler.queued(ServiceId(service as u8)) as u64,
                slo_debt: debts[service],
                starvation_windows: starvation[service].iter().sum(),
            }
        };
        let site = |site: Site| {
            let (counts, cores) = (&reading.sites[topology.row(site)], topology.cores_at(site));
            SiteSnapshot {
                cores: cores.len() as u64,
                assigned: cores
                    .map(|core| u64::from(scheduler.assigned()[usize::from(core.0)]))
                    .sum(),
                busy_us: counts[Counter::CoreBusyPs] as f64 / 1e6,
                dram_accesses: counts.dram_lines(),
                dram_wait_us: counts[Counter::DramWaitPs] as f64 / 1e6,
                replicas: 0,
            }
        };
        let mut stacks: Vec<SiteSnapshot> =
            topology.stack_ids().map(Site::Stack).map(site).collect();
        for (_, placement) in machine.placements.borrow().moved() {
            placement
                .layout
                .replicas
                .iter()
                .for_each(|stack| stacks[usize::from(stack.0)].replicas += 1);
        }
        let counts = reading.total();
        Self {
            virtual_time_us: reading.time_ps as f64 / 1e6,
            services: (0..qps.len()).map(service).collect(),
            stacks,
            cpu: site(Site::Cpu),
            pages: recorder.pages,
            delta_buffer_bytes: machine.delta_buffer_bytes.get(),
            link_busy_us: reading.link.busy_ps as f64 / 1e6,
            mailboxes: resources::mailboxes(&reading),
            memory: MemoryCounts::of(&reading),
            protocol: ProtocolCounts::of(&counts),
            actions: ActionCounts::of(&counts),
            policy: PolicyReport::of(machine, &counts),
            audit: Audit::of(machine),
            messages: machine.kernel.messages(),
        }
    }
}
