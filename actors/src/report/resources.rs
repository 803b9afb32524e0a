//! How busy the hardware was, and what that cost in energy.

use serde::{Deserialize, Serialize};

/// A resource, or a pool of like ones.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Resource {
    /// Which cores, controllers, ports, link or cache slices. A pool such as `llc_slices` gives its
    /// mean, and a name such as `busiest_llc_slice` its highest. `link` is a fabric's busiest edge.
    pub name: String,
    /// The part of the time in which it was busy.
    pub utilisation: f64,
}

/// All bounded queues of one kind.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MailboxReport {
    /// Which kind. Each slice of the last-level cache has a queue of kind `cpu_cache`.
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
#[non_exhaustive]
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

/// Counted bits, accesses and times, multiplied by the hardware's coefficients, in microjoules for
/// each completed request. The static power of all but the cores is left out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Energy {
    /// DRAM's bits and activates.
    pub dram_uj: f64,
    /// The fabric.
    pub link_uj: f64,
    /// All caches.
    pub caches_uj: f64,
    /// The cores, busy and idle. Their coefficients are the least certain.
    #[serde(default)]
    pub cores_uj: f64,
    /// The part of `cores_uj` in which they were idle.
    #[serde(default)]
    pub cores_idle_uj: f64,
    /// The sum of DRAM, fabric, caches and cores.
    pub total_uj: f64,
}
