//! Every cumulative count of the machine at one moment, or over a period.

use gutenberg_kernel::QueueUse;
use gutenberg_policy::SiteLoad;

use crate::report::counters::{Counter, Counts, ratio};

/// The kinds of bounded queue, in the order of [`Reading::queues`].
pub(crate) const QUEUE_KINDS: [&str; 8] = [
    "orchestration",
    "worker",
    "stack",
    "cpu_cache",
    "delta_controller",
    "ddr_reads",
    "ddr_writes",
    "link",
];

/// How the link has been used since time 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct LinkUse {
    /// Its queue, whose messages are the packets.
    pub queue: QueueUse,
    /// Bytes carried.
    pub bytes: u64,
    /// The time in which it was sending.
    pub busy_ps: u64,
    /// How many host channels there are.
    pub port_channels: u64,
    /// The time in which they were sending, summed.
    pub ports_busy_ps: u64,
    /// The time for which packets waited, for the link or for a host channel.
    pub wait_ps: u64,
}

#[derive(Clone, Debug)]
pub(crate) struct Reading {
    pub time_ps: u64,
    /// Each stack, then the CPU.
    pub sites: Vec<Counts>,
    pub dram_busy_ps: Vec<u64>,
    pub slice_busy_ps: Vec<u64>,
    pub link: LinkUse,
    pub delta_wait_ps: u64,
    /// What the delta buffer holds, at the end of a period.
    pub delta_used_bytes: u64,
    /// Summed over the queues of each kind, but for the depth and the peak.
    pub queues: [QueueUse; QUEUE_KINDS.len()],
    /// Messages between actors.
    pub messages: u64,
}

impl Reading {
    /// The period since an earlier reading, or since time 0. Peaks stay those of the whole run.
    pub fn since(&self, earlier: Option<&Self>) -> Self {
        let Some(earlier) = earlier else { return self.clone() };
        let (link, old) = (self.link, earlier.link);
        let since = |busy: &[u64], old: &[u64]| busy.iter().zip(old).map(|(a, b)| a - b).collect();
        Self {
            time_ps: self.time_ps.saturating_sub(earlier.time_ps),
            sites: self
                .sites
                .iter()
                .zip(&earlier.sites)
                .map(|(site, old)| site.since(old))
                .collect(),
            dram_busy_ps: since(&self.dram_busy_ps, &earlier.dram_busy_ps),
            slice_busy_ps: since(&self.slice_busy_ps, &earlier.slice_busy_ps),
            link: LinkUse {
                queue: link.queue.since(&old.queue),
                bytes: link.bytes - old.bytes,
                busy_ps: link.busy_ps - old.busy_ps,
                ports_busy_ps: link.ports_busy_ps - old.ports_busy_ps,
                wait_ps: link.wait_ps - old.wait_ps,
                ..link
            },
            delta_wait_ps: self.delta_wait_ps - earlier.delta_wait_ps,
            delta_used_bytes: self.delta_used_bytes,
            queues: std::array::from_fn(|kind| self.queues[kind].since(&earlier.queues[kind])),
            messages: self.messages - earlier.messages,
        }
    }

    pub fn total(&self) -> Counts {
        Counts::sum(&self.sites)
    }

    /// Every stack's counts, and the CPU's.
    pub fn stacks_and_cpu(&self) -> (&[Counts], &Counts) {
        let (stacks, cpu) = self.sites.split_at(self.sites.len() - 1);
        (stacks, &cpu[0])
    }

    /// The utilisation of the link, of its ports or of the DDR controllers, whichever is highest.
    pub fn memory_load(&self) -> f64 {
        let ports_busy_ps = self.link.ports_busy_ps / self.link.port_channels;
        let dram_busy_ps = self.dram_busy_ps.iter().sum::<u64>() / self.dram_busy_ps.len() as u64;
        ratio(self.link.busy_ps.max(ports_busy_ps).max(dram_busy_ps), self.time_ps)
    }

    /// A packet holds its place in the queue until it is across, so small ones fill that first.
    pub fn link_load(&self) -> f64 {
        let queue = &self.link.queue;
        ratio(self.link.busy_ps.max(queue.held_ps / queue.depth), self.time_ps)
    }

    pub fn site_loads(&self) -> Vec<SiteLoad> {
        let load = |counts: &Counts| SiteLoad {
            busy_cores: ratio(counts[Counter::CoreBusyPs], self.time_ps),
            dram_wait_ns: ratio(counts[Counter::DramWaitPs], counts.dram_lines()) / 1e3,
            pull_share: ratio(counts[Counter::PulledReads], counts[Counter::DeltaPageReads]),
        };
        self.sites.iter().map(load).collect()
    }
}
