//! Reads a machine that is still running.

use gutenberg_protocol::{ServiceId, Site};

use super::{Reporter, resources};
use crate::report::counters::Counter;
use crate::report::{
    ActionCounts, CacheCounts, MailboxSnapshot, MemoryCounts, ProtocolCounts, ServiceSnapshot,
    SiteSnapshot, Snapshot,
};

impl Reporter {
    /// `qps` is each service's load now.
    pub fn snapshot(&self, qps: &[Option<f64>]) -> Snapshot {
        let (observers, control) = (self.observers.inspect(), self.control.borrow());
        let (reading, recorder) = (observers.meters.read(), &observers.recorder);
        let (topology, scheduler) = (self.topology, control.scheduler());
        let (debts, starvation) = (scheduler.debts(), scheduler.starvation());
        let service = |service: usize| {
            let account = &recorder.accounts[service];
            ServiceSnapshot {
                name: self.service_names[service].clone(),
                qps: qps[service],
                offered: account.offered_ever,
                completed: account.ever.completed,
                rejected: account.ever.rejected,
                slo_met: account.ever.slo_met,
                on_cpu: account.on_cpu_ever,
                queued: scheduler.queued(ServiceId(service as u8)) as u64,
                slo_debt: debts[service],
                starvation_windows: starvation[service].iter().map(|user| user.without_core).sum(),
                paper_starvation_windows: starvation[service]
                    .iter()
                    .map(|user| user.without_completion)
                    .sum(),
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
        for (_, placement) in self.placements.read().moved() {
            placement
                .layout
                .replicas
                .iter()
                .for_each(|stack| stacks[usize::from(stack.0)].replicas += 1);
        }
        let counts = reading.total();
        let mailboxes = resources::mailboxes(&reading).into_iter().zip(&reading.queues);
        Snapshot {
            virtual_time_us: reading.time_ps as f64 / 1e6,
            services: (0..qps.len()).map(service).collect(),
            stacks,
            cpu: site(Site::Cpu),
            pages: recorder.pages,
            delta_buffer_bytes: reading.delta_used_bytes,
            link_busy_us: reading.fabric.busiest_hop_ps() as f64 / 1e6,
            nodes: self.fabric.nodes.clone(),
            edges: self.fabric.edges(&reading),
            mailboxes: mailboxes
                .map(|(report, queue)| MailboxSnapshot {
                    report,
                    held_us: queue.held_ps as f64 / 1e6,
                })
                .collect(),
            memory: MemoryCounts::of(&reading),
            caches: CacheCounts::of(&reading),
            protocol: ProtocolCounts::of(&counts),
            actions: ActionCounts::of(&counts),
            policy: self.policy(&counts),
            audit: observers.audit.auditor.counts,
            messages: reading.messages,
        }
    }
}
