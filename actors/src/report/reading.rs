//! Every cumulative count of the machine at one moment, or over a period.

use std::sync::Arc;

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

/// How one channel of the fabric has been used since time 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct LinkUse {
    /// Its queue, whose messages are the packets.
    pub queue: QueueUse,
    /// Bytes carried.
    pub bytes: u64,
    /// The time in which it was sending.
    pub busy_ps: u64,
    /// The time for which packets waited.
    pub wait_ps: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ChannelKind {
    /// The shared link, or an edge that does not end at the CPU.
    Link,
    /// An edge that does.
    HostEdge,
    /// Between the shared link and the CPU. It is no hop of its own.
    Port,
}

/// How every channel has been used.
#[derive(Clone, Debug)]
pub(crate) struct FabricUse {
    pub channels: Vec<LinkUse>,
    pub kinds: Arc<[ChannelKind]>,
    /// Each counts once, however many hops it took.
    pub packets: u64,
}

impl FabricUse {
    fn since(&self, earlier: &Self) -> Self {
        let since = |(now, old): (&LinkUse, &LinkUse)| LinkUse {
            queue: now.queue.since(&old.queue),
            bytes: now.bytes - old.bytes,
            busy_ps: now.busy_ps - old.busy_ps,
            wait_ps: now.wait_ps - old.wait_ps,
        };
        Self {
            channels: self.channels.iter().zip(&earlier.channels).map(since).collect(),
            kinds: Arc::clone(&self.kinds),
            packets: self.packets - earlier.packets,
        }
    }

    fn all_but(&self, kind: ChannelKind) -> impl Iterator<Item = &LinkUse> + Clone {
        self.channels.iter().zip(&*self.kinds).filter(move |it| *it.1 != kind).map(|it| it.0)
    }

    /// The shared link, or every edge.
    pub fn hops(&self) -> impl Iterator<Item = &LinkUse> + Clone {
        self.all_but(ChannelKind::Port)
    }

    /// They count at each hop.
    pub fn bytes(&self) -> u64 {
        self.hops().map(|hop| hop.bytes).sum()
    }

    pub fn busiest_hop_ps(&self) -> u64 {
        self.hops().map(|hop| hop.busy_ps).max().unwrap_or(0)
    }

    /// How long the channels at the CPU were sending in all, and how many they are.
    pub fn host_channels_busy_ps(&self) -> (u64, u64) {
        let at_host = self.all_but(ChannelKind::Link);
        (at_host.clone().map(|channel| channel.busy_ps).sum(), at_host.count() as u64)
    }

    /// A packet's mean wait, over its whole way.
    pub fn wait_ns(&self) -> f64 {
        ratio(self.channels.iter().map(|channel| channel.wait_ps).sum(), self.packets) / 1e3
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Reading {
    pub time_ps: u64,
    /// Each stack, then the CPU.
    pub sites: Vec<Counts>,
    pub dram_busy_ps: Vec<u64>,
    pub slice_busy_ps: Vec<u64>,
    pub fabric: FabricUse,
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
            fabric: self.fabric.since(&earlier.fabric),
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

    /// The utilisation of the busiest hop, of the host's ports or of the DDR controllers, whichever
    /// is highest.
    pub fn memory_load(&self) -> f64 {
        let (ports_busy_ps, ports) = self.fabric.host_channels_busy_ps();
        let dram_busy_ps = self.dram_busy_ps.iter().sum::<u64>() / self.dram_busy_ps.len() as u64;
        let fabric_busy_ps = self.fabric.busiest_hop_ps().max(ports_busy_ps / ports);
        ratio(fabric_busy_ps.max(dram_busy_ps), self.time_ps)
    }

    /// Of the busiest hop. A packet holds its place in the queue until it is across, so small ones
    /// fill that first.
    pub fn link_load(&self) -> f64 {
        let used_ps = |hop: &LinkUse| hop.busy_ps.max(hop.queue.held_ps / hop.queue.depth);
        ratio(self.fabric.hops().map(used_ps).max().unwrap_or(0), self.time_ps)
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
