//! A running machine at the end of a window. Counts are from time 0.

use serde::Serialize;

use super::{
    ActionCounts, Audit, CacheCounts, EdgeReport, FabricNode, MailboxReport, MemoryCounts,
    PageCounts, PolicyReport, ProtocolCounts,
};

/// A running machine at the end of a window. Counts are from time 0.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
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
    /// The time in which the link, or the busiest edge, was sending.
    pub link_busy_us: f64,
    /// The fabric's nodes.
    pub nodes: Vec<FabricNode>,
    /// Each direction of each of its edges.
    pub edges: Vec<EdgeReport>,
    /// Each kind of bounded queue.
    pub mailboxes: Vec<MailboxSnapshot>,
    /// Memory traffic.
    pub memory: MemoryCounts,
    /// The cores' caches, TLBs and prefetchers, and the last-level cache.
    pub caches: CacheCounts,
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
#[non_exhaustive]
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
    /// Its users' starvation windows, summed.
    pub starvation_windows: u64,
    /// The same by the paper's definition.
    pub paper_starvation_windows: u64,
}

/// All bounded queues of one kind.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MailboxSnapshot {
    /// What a result says of them.
    #[serde(flatten)]
    pub report: MailboxReport,
    /// Their held slots, summed over time.
    pub held_us: f64,
}

/// A stack, or the host.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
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
