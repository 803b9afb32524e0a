//! What a run measured. Counts cover the measured period unless they say otherwise.

mod breakdown;
mod caches;
mod calls;
mod camps;
mod convergence;
pub(crate) mod counters;
mod fabric;
mod latency;
mod migration;
mod page_profile;
pub(crate) mod reading;
mod request;
mod resources;
mod series;
mod snapshot;

use gutenberg_policy::{Coefficient, PageChoice, System};
use gutenberg_workloads::{ProgramProfile, TraceContents};
use serde::{Deserialize, Serialize};

pub use self::breakdown::{Breakdown, TimeCause};
pub use self::caches::CacheCounts;
pub use self::calls::{CallCounts, CallRecord, Seat};
pub use self::camps::CampCounts;
pub(crate) use self::convergence::chance_backlog;
pub use self::convergence::{Convergence, EndedBy, Intervals};
pub use self::fabric::{EdgeReport, FabricNode};
pub use self::latency::Latency;
pub use self::page_profile::{PageProfile, ShareBin};
pub use self::request::RequestRecord;
pub use self::resources::{Energy, MailboxReport, Resource, StackReport};
pub use self::series::{SeriesPoint, ServicePoint};
pub use self::snapshot::{MailboxSnapshot, ServiceSnapshot, SiteSnapshot, Snapshot};

/// The version of the result format.
pub const REPORT_VERSION: u32 = 1;

/// The result of one run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(remote = "Self")]
#[non_exhaustive]
pub struct Report {
    /// The format's version, which is 1.
    pub version: u32,
    /// The system that was run.
    pub system: System,
    /// The seed.
    pub seed: u64,
    /// A hash of every request's timing and of the final memory.
    pub digest: String,
    /// When the last request ended.
    pub virtual_time_us: f64,
    /// The measured period: from the first measured arrival until the last request ended.
    pub measured_time_us: f64,
    /// Whether more requests waited at the last arrival than there are cores, than 16, and than the
    /// square root of the measured ones. Also true if measured requests were rejected, unless that
    /// ended within the first half of the run and before any phase after time 0.
    pub saturated: bool,
    /// Whether the run was stopped early. The final memory is then not checked.
    pub interrupted: bool,
    /// Whether the measured period shows a steady state: it is not saturated, nothing drifts in it,
    /// the planner has had ten windows, and no automatic warm-up was cut short.
    pub settled: bool,
    /// How the warm-up and the measurement ended, and what drifted.
    #[serde(default)]
    pub convergence: Convergence,
    /// Each service's measured requests.
    pub services: Vec<ServiceReport>,
    /// What the auditor checked, over the whole run. A violation ends the run, so a result has none.
    pub audit: Audit,
    /// Memory traffic.
    pub memory: MemoryCounts,
    /// Protocol traffic.
    pub protocol: ProtocolCounts,
    /// The cores' caches, TLBs and prefetchers, and the last-level cache.
    #[serde(default)]
    pub caches: CacheCounts,
    /// Near calls.
    #[serde(default)]
    pub calls: CallCounts,
    /// The Traveller cache in the stacks' DRAM, summed. All counts are 0 unless the system is `abndp`.
    pub camps: CampCounts,
    /// Changes of a page's placement. One action can count under several names.
    pub actions: ActionCounts,
    /// Page actions during the warm-up.
    pub warmup_actions: ActionCounts,
    /// The pages in each state at the end. One that was empty at the start counts from its first use.
    pub pages: PageCounts,
    /// What the router and the planner did, over the whole run.
    pub policy: PolicyReport,
    /// How busy each resource was, the busiest first.
    pub resources: Vec<Resource>,
    /// Each kind of bounded queue.
    pub mailboxes: Vec<MailboxReport>,
    /// Each stack.
    pub stacks: Vec<StackReport>,
    /// Each direction of each edge of the fabric.
    #[serde(default)]
    pub edges: Vec<EdgeReport>,
    /// Which pages drew the DRAM traffic.
    pub page_profile: PageProfile,
    /// A first-order estimate, in microjoules for each request.
    pub energy_estimate: Energy,
    /// The whole run, with a point for each `policy.window`. Beyond 1,024, neighbours are merged.
    pub series: Vec<SeriesPoint>,
    /// What the run cost your computer. Only this may differ between two runs of one scenario.
    pub host: Host,
}

/// One service's measured requests.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ServiceReport {
    /// Its name.
    pub name: String,
    /// Requests that arrived: the sum of `completed`, `rejected` and `unfinished`.
    pub offered: u64,
    /// Requests that ran to their end.
    pub completed: u64,
    /// Requests that found the admission queue full.
    pub rejected: u64,
    /// Requests still in the machine when the run was interrupted.
    pub unfinished: u64,
    /// Its requests that ended in each second of the measured period, the warm-up's backlog
    /// included. After the last arrival, only the time until its own last request counts.
    pub throughput_qps: f64,
    /// The part of the offered requests that ended within the SLO's latency.
    pub slo_met_share: Option<f64>,
    /// The 95% interval of `slo_met_share`. Absent if the run is too short to give one.
    #[serde(default)]
    pub slo_met_interval: Option<[f64; 2]>,
    /// Its shortfalls from the SLO's target, accumulated over the windows until the end.
    pub slo_debt: f64,
    /// The part of the completed requests that ran on a helper.
    pub on_cpu_share: Option<f64>,
    /// The sum of its users' `starvation_windows`.
    pub starvation_windows: u64,
    /// The sum of its users' `paper_starvation_windows`.
    #[serde(default)]
    pub paper_starvation_windows: u64,
    /// Accesses that were refused for lying outside its memory.
    pub refused_accesses: u64,
    /// The time from a request's scheduled arrival to its end. Percentiles are good to three digits.
    pub latency_us: Latency,
    /// The 95% intervals of its latency. One is absent if the run is too short to give it.
    #[serde(default)]
    pub interval_us: Intervals,
    /// The part of the latency before a core starts the request.
    pub queue_us: Latency,
    /// The part of the latency after a core starts the request.
    pub service_us: Latency,
    /// The mean time by cause, which adds up to the mean latency. When accesses overlap, the time
    /// up to each answer goes to that answer's cause. When near calls do, it follows the last to return.
    pub breakdown_us: Breakdown<f64>,
    /// The mean time by cause of the slowest 1% of requests.
    pub tail_breakdown_us: Breakdown<f64>,
    /// The part of the mean latency that went to lines which the core would have had in its cache,
    /// but for other cores' writes. It lies within the causes above, and leaves out near calls.
    #[serde(default)]
    pub sharing_us: f64,
    /// The completed requests that ran on a helper.
    #[serde(default)]
    pub on_helpers: KindReport,
    /// Those that ran on a worker.
    #[serde(default)]
    pub on_workers: KindReport,
    /// What the completed requests did.
    pub operations: Operations,
    /// How its trace was read, and what one pass holds. Only a service with a trace has this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub trace: Option<TraceContents>,
    /// Where the mean request's time went, by function and by data. Only a real program has this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub program: Option<ProgramProfile>,
    /// Each user's measured requests.
    pub users: Vec<UserReport>,
}

/// A service's measured requests on one kind of core.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct KindReport {
    /// How many there were.
    pub completed: u64,
    /// Their latency.
    pub latency_us: Latency,
    /// Their mean time by cause.
    pub breakdown_us: Breakdown<f64>,
}

/// One user's measured requests.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct UserReport {
    /// Requests that arrived.
    pub offered: u64,
    /// Requests that ran to their end.
    pub completed: u64,
    /// Requests that were rejected.
    pub rejected: u64,
    /// The part of the offered requests that ended within the SLO's latency.
    pub slo_met_share: Option<f64>,
    /// Runs of 100 completions on the machine, overlapping or not, in which it had requests queued
    /// and none running.
    pub starvation_windows: u64,
    /// The paper's definition: such runs in which it had requests queued and none completed.
    #[serde(default)]
    pub paper_starvation_windows: u64,
    /// The time from a request's scheduled arrival to its end.
    pub latency_us: Latency,
}

/// A service's operations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Operations {
    /// Operations that read. A scan is one.
    pub reads: u64,
    /// Operations that write. An insert or a delete is one, and a read-modify-write is also a read.
    pub writes: u64,
    /// The reads that were scans.
    pub scans: u64,
    /// The writes that were inserts.
    pub inserts: u64,
    /// The writes that were deletes.
    pub deletes: u64,
    /// Transactions that aborted and were run again.
    pub aborts: u64,
    /// Instructions executed.
    pub instructions: u64,
}

/// The auditor's counts. The first violation ends the run, so a report of a whole run has none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Audit {
    /// Reads and swaps whose every word was checked.
    pub reads_checked: u64,
    /// Words written. Stores to one word that no other core could see apart count once.
    pub writes_checked: u64,
    /// Reads of an overwritten value.
    pub stale_reads: u64,
    /// Writes that vanished.
    pub lost_writes: u64,
    /// Accesses outside a service's memory that were not refused.
    pub cross_service: u64,
}

/// Memory traffic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MemoryCounts {
    /// Lines of 64 B read or written.
    pub dram_accesses: u64,
    /// The lines that were written.
    pub dram_writes: u64,
    /// The part of the lines that served a core outside their stack.
    pub remote_share: f64,
    /// The part of the lines that found their row open.
    pub row_hit_share: f64,
    /// A line's mean wait in its controller's queue.
    pub dram_wait_ns: f64,
    /// Bytes over the fabric, headers included. They count at each hop.
    pub link_bytes: u64,
    /// A packet's mean wait for the fabric, over its whole way.
    pub link_wait_ns: f64,
    /// The part of the lines read that were in the core's private cache.
    pub cache_hit_share: f64,
    /// Lines of CPU-owned pages that were not in the last-level cache.
    pub llc_misses: u64,
    /// The lines of `dram_accesses` that the host's own memory served.
    #[serde(default)]
    pub host_accesses: u64,
    /// Busy pages that the host moved into its own memory.
    #[serde(default)]
    pub host_promotions: u64,
}

/// Protocol traffic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ProtocolCounts {
    /// Messages that tell a copy which regions were written: one for each publication, page and copy.
    pub dirty_messages: u64,
    /// Regions that outdated replicas fetched from the delta buffer.
    pub pulls: u64,
    /// Full syncs that freed delta entries.
    pub reclaims: u64,
    /// Whole pages sent in place of Dirty messages, under `regular` and without `delta`.
    pub page_copies: u64,
    /// Invalidations sent to cores.
    pub invalidations: u64,
    /// Accesses that were retried because their page's placement had changed.
    pub stale_accesses: u64,
    /// Read-replica pages that a write made delta-replica pages.
    pub promotions: u64,
    /// Read-replica pages that a write sent back to one copy.
    pub collapses: u64,
}

/// Page actions. One action can count under several names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ActionCounts {
    /// All actions. Adding several replicas at once is one.
    pub total: u64,
    /// Those that changed the home.
    pub migrate: u64,
    /// Those that added replicas: the sum of `add_read_replica` and `add_delta_replica`.
    pub add_replica: u64,
    /// Those that added read replicas.
    pub add_read_replica: u64,
    /// Those that added delta replicas.
    pub add_delta_replica: u64,
    /// Those that removed one or more replicas.
    pub remove_replica: u64,
    /// Those that gave a page to the CPU.
    pub to_cpu: u64,
    /// Those that gave a page back to the stacks.
    pub to_ndp: u64,
}

/// Pages by state. A page that was empty at the start counts from its first use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PageCounts {
    /// With one copy, on its home stack.
    pub home: u64,
    /// With copies on several stacks, which are only read.
    pub read_replica: u64,
    /// With copies on several stacks, whose writes go to the delta buffer.
    pub delta_replica: u64,
    /// Owned by the CPU.
    pub cpu: u64,
}

/// What the control plane did.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PolicyReport {
    /// Requests that went to another core than they would have, had the router ignored the queues.
    pub queue_aware_routes: u64,
    /// Choices of a core that the machine refused.
    pub refused_routes: u64,
    /// Page actions that the machine refused.
    pub refused_actions: u64,
    /// Page actions that came from remembering an earlier phase.
    pub recalled_actions: u64,
    /// Actions that moved a page with its service as a whole, and not for its own gain.
    #[serde(default)]
    pub consolidating_actions: u64,
    /// Changes to a coefficient.
    pub coefficient_updates: u64,
    /// Cores that `pimcloud` gave to a service that needed more.
    pub core_grants: u64,
    /// Cores that a service with slack gave up under `pimcloud`.
    pub core_releases: u64,
    /// The planner's coefficients at the end.
    pub coefficients: Vec<Coefficient>,
    /// The ten busiest pages and their predicted costs at the end, under the three Gutenberg systems.
    #[serde(default)]
    pub busiest_pages: Vec<PageChoice>,
}

/// What a run cost the computer that ran it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Host {
    /// The CPU time of the run's thread, start-up included.
    pub cpu_seconds: f64,
    /// The part of it before the first event.
    pub startup_cpu_seconds: f64,
    /// The most memory that the whole process has held, where the system tells it.
    pub peak_memory_bytes: Option<u64>,
    /// Messages between the emulated units, over the whole run.
    pub messages: u64,
    /// DRAM lines, over the whole run.
    pub dram_accesses: u64,
}
