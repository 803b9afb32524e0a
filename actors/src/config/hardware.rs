//! The `hardware` keys of a scenario. Their defaults come from a profile of `config/profiles/`.

pub(super) mod core_spec;
mod edge_spec;
mod named_or;
mod port_spec;

use gutenberg_input::{Bandwidth, Count, Frequency, Number, Size, Time, excerpt};
use gutenberg_policy::Topology;
use gutenberg_protocol::LINE_BYTES;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::core_spec::CoreSpec;
pub use self::edge_spec::EdgeSpec;
pub use self::named_or::NamedOr;
pub use self::port_spec::{HugePages, PrefetcherSpec, TlbSpec};
use crate::dram::Device;

/// A host CPU and memory stacks, joined by a fabric. Requests run on workers, which are the stacks'
/// near-data-processing (NDP) cores, and on helpers, which are host cores.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Hardware {
    /// The machine whose values fill in the keys that a scenario leaves out: `hmc`, `hbm-pim`,
    /// `hbm3`, `cxl`, `cxl-a`, `cxl-d`, `cxl-switch`, `upmem`, `upmem-measured`, `pimcloud`, `haswell` or
    /// `silvermont`.
    pub profile: String,

    /// Memory stacks.
    pub stacks: Count,
    /// Workers on each stack. A machine has at most 32,768 workers and helpers together.
    pub workers_per_stack: Count,
    /// A worker's clock.
    pub ndp_clock: Frequency,
    /// A worker's instructions in each cycle, apart from stalls, in built-in services and system calls.
    pub ndp_ipc: Number,
    /// How a worker runs a real program.
    pub ndp_core: CoreSpec,
    /// Accesses that a worker may have in flight.
    pub ndp_overlap: Count,
    /// A worker's data cache.
    pub ndp_cache: Size,
    /// The time of a hit in a worker's data cache.
    pub ndp_cache_latency: Time,
    /// The associativity of every cache.
    pub cache_ways: Count,
    /// The length of a real program's vector registers: a power of two. It is the same on every core,
    /// since threads move.
    pub vector_bits: Count,
    /// Lines that a core's unpublished writes may lie in. With more, it publishes before its next read.
    pub store_buffer: Count,
    /// How long a real program's store may stay unpublished without a fence.
    pub store_delay: Time,
    /// How long after one core writes a page the stack lets other cores cache it again.
    pub quiet_period: Time,
    /// Requests that a worker or helper may have, counting the one that it runs.
    pub worker_queue: Count,
    /// Near calls that a core may have, counting those that it runs. Any more run in place.
    pub call_queue: Count,
    /// Near calls that a request or a call may have sent. Starting another waits for one to return.
    pub calls_in_flight: Count,
    /// One way between a stack's workers or link port and its DRAM controllers.
    pub stack_latency: Time,
    /// Accesses that a stack may be working on.
    pub stack_queue: Count,

    /// The DRAM device behind each of a stack's controllers: `hmc`, `hbm`, `hbm2`, `hbm3`, `ddr4`,
    /// `ddr4-2133`, `ddr5` or `upmem`; the path of a device file; or such a file's keys.
    pub dram: NamedOr<Box<Device>>,
    /// What each stack can hold, replicas included.
    pub stack_capacity: Size,
    /// DRAM controllers on each stack.
    pub controllers_per_stack: Count,
    /// Lines in a controller's read queue, and in its write queue.
    pub controller_queue: Count,
    /// Adjacent bytes that go to one controller: a power of two from a line to a page.
    pub interleave: Size,

    /// What the host's own DRAM can hold. Pages that the CPU owns lie there while it has room, and
    /// otherwise on a stack.
    pub host_memory: Size,
    /// The device behind each of the host's controllers, given as `dram` is.
    pub host_dram: NamedOr<Box<Device>>,
    /// The host's DRAM controllers.
    pub host_controllers: Count,
    /// One way between the last-level cache and those controllers.
    pub host_memory_latency: Time,
    /// How fast the host moves busy pages into its full memory, in place of idle ones. `0B/s` is never.
    pub host_tiering: Bandwidth,

    /// What joins the stacks and the host: `shared`, `mesh`, `chain`, `switch`, `direct`, or a list of
    /// edges such as `{from: cpu, to: stack0, latency: 20ns, bandwidth: 64GB/s}`.
    pub topology: NamedOr<Vec<EdgeSpec>>,
    /// The speed of the `shared` link, or in each direction of any other fabric's edges. There the
    /// default profile has 40GB/s.
    pub link_bandwidth: Bandwidth,
    /// A packet's flight over the `shared` link, or over one edge. There the default profile has 10ns.
    pub link_latency: Time,
    /// What a packet spends in a switch, or in the CPU if it only passes through.
    pub switch_latency: Time,
    /// Packets that the link, or each direction of an edge, may hold, waiting or in flight.
    pub link_queue: Count,
    /// What every packet carries beside its payload.
    pub packet_header: Size,
    /// The host's ports. Each stack of a `shared` link uses one, a `mesh` has them at its corners,
    /// and a `switch` has all of them together.
    pub host_ports: Count,
    /// Each port's speed in each direction.
    pub host_port_bandwidth: Bandwidth,

    /// Host cores that admit and route requests, and plan.
    pub orchestration_cores: Count,
    /// Host cores that run requests. Under `gutenberg-ndp` and `abndp` they orchestrate instead.
    pub helpers: Count,
    /// The host's clock.
    pub cpu_clock: Frequency,
    /// A host core's instructions in each cycle, apart from stalls, in built-in services and system
    /// calls.
    pub cpu_ipc: Number,
    /// How a helper runs a real program.
    pub cpu_core: CoreSpec,
    /// Accesses that a helper may have in flight.
    pub cpu_overlap: Count,
    /// Lines that a helper's reads may have in flight. A longer read is split.
    pub cpu_fill_buffers: Count,
    /// The least time between two lines that a real program gets from beyond a helper's own caches.
    pub cpu_fill_line_time: Time,
    /// A helper's time for a compare-and-swap, apart from fetching its line.
    pub cpu_swap_time: Time,
    /// A helper's first-level data cache.
    pub cpu_l1: Size,
    /// The time of a hit in the first level.
    pub cpu_l1_latency: Time,
    /// A helper's second-level cache.
    pub cpu_l2: Size,
    /// The time of a hit in the second level, the first included.
    pub cpu_l2_latency: Time,
    /// The least time between two lines that a real program gets from the second level.
    pub cpu_l2_line_time: Time,
    /// Each host core's slice of the last-level cache. The total includes the delta buffer.
    pub llc_per_core: Size,
    /// There and back between a helper and the last-level cache.
    pub llc_latency: Time,
    /// Accesses that the last-level cache may be working on. Each slice has an equal part, rounded up.
    pub llc_queue: Count,
    /// A slice's time for each line. There is a slice for each host core.
    pub llc_line_time: Time,
    /// Fetches from DRAM that each slice may have in flight.
    pub llc_misses: Count,

    /// Whether cores translate addresses through a TLB, and walk page tables when they miss.
    pub tlbs: bool,
    /// Which memory lies in huge pages.
    pub huge_pages: HugePages,
    /// A worker's TLB.
    pub ndp_tlb: TlbSpec,
    /// A helper's TLB.
    pub cpu_tlb: TlbSpec,
    /// Whether cores prefetch, by themselves and at a program's hints.
    pub prefetchers: bool,
    /// A worker's prefetchers.
    pub ndp_prefetcher: PrefetcherSpec,
    /// A helper's prefetchers.
    pub cpu_prefetcher: PrefetcherSpec,

    /// The part of the last-level cache that holds the bytes written to replicated pages.
    pub delta_buffer: Size,
    /// Writes and page actions that may wait for the delta controller.
    pub delta_queue: Count,
    /// The delta controller's time for each message.
    pub delta_message_time: Time,
    /// Pages that can be in the delta-replica state at once.
    pub page_indexes: Count,

    /// Arrivals that may wait for each orchestration core. When all are full, more are rejected.
    pub orchestration_queue: Count,
    /// An orchestration core's time to admit a request, apart from finding its anchor.
    pub admission_time: Time,
    /// An orchestration core's time to choose a core for a request.
    pub routing_time: Time,
    /// An orchestration core's time to record one sampled access.
    pub profiling_time: Time,
    /// An orchestration core's time to weigh one page's possible placements.
    pub planning_time: Time,

    /// Energy estimate: a bit read from or written to DRAM.
    pub dram_pj_per_bit: Number,
    /// Energy estimate: opening a DRAM row.
    pub activate_pj: Number,
    /// Energy estimate: a bit over the link, or over one edge.
    pub link_pj_per_bit: Number,
    /// Energy estimate: a line looked up in a worker's cache.
    pub ndp_cache_pj: Number,
    /// Energy estimate: a line looked up in a helper's private caches.
    pub cpu_cache_pj: Number,
    /// Energy estimate: a line looked up in the last-level cache.
    pub llc_pj: Number,
    /// Energy estimate: a worker that runs a request, whether or not it waits for memory.
    pub ndp_busy_watts: Number,
    /// Energy estimate: an idle worker.
    pub ndp_idle_watts: Number,
    /// Energy estimate: a host core that runs a request or orchestrates.
    pub cpu_busy_watts: Number,
    /// Energy estimate: an idle host core.
    pub cpu_idle_watts: Number,
}

impl Hardware {
    /// The timings of the stacks' DRAM.
    pub fn device(&self) -> Result<Device, String> {
        device_of("dram", &self.dram)
    }

    /// Those of the host's own.
    pub fn host_device(&self) -> Result<Device, String> {
        device_of("host_dram", &self.host_dram)
    }

    /// The host's DDR controllers, of which it has none without memory.
    pub(crate) fn host_controller_count(&self) -> u64 {
        if self.host_memory.bytes > 0 { self.host_controllers.0 } else { 0 }
    }

    /// The cores that run requests, under a system with or without helpers.
    pub fn topology(&self, has_helpers: bool) -> Topology {
        Topology {
            stacks: self.stacks.0 as u16,
            workers_per_stack: self.workers_per_stack.0 as u16,
            helpers: if has_helpers { self.helpers.0 as u16 } else { 0 },
        }
    }

    /// Orchestration cores and helpers together.
    pub fn host_cores(&self) -> u64 {
        self.orchestration_cores.0 + self.helpers.0
    }

    /// The host cores that orchestrate: all that are not helpers in this topology.
    pub(crate) fn orchestrators(&self, topology: Topology) -> usize {
        self.host_cores() as usize - usize::from(topology.helpers)
    }

    pub(super) fn llc_bytes(&self) -> u64 {
        self.host_cores() * self.llc_per_core.bytes
    }

    /// The part of the last-level cache that holds pages.
    pub fn cpu_cache_bytes(&self) -> u64 {
        self.llc_bytes() - self.delta_buffer.bytes
    }

    /// An estimate of the host memory that the machine takes before it holds any data.
    pub fn footprint_bytes(&self) -> u64 {
        let workers = self.stacks.0 * self.workers_per_stack.0;
        let private_bytes = workers * self.ndp_cache.bytes + self.helpers.0 * self.cpu_l2.bytes;
        let tag_bytes = (private_bytes + self.llc_bytes()) / LINE_BYTES * 9;
        private_bytes + tag_bytes + (workers + self.stacks.0 * self.controllers_per_stack.0) * 8192
    }
}

fn device_of(key: &str, spec: &NamedOr<Box<Device>>) -> Result<Device, String> {
    match spec {
        NamedOr::Named(name) => Device::named(name).ok_or_else(|| {
            let (names, name) = (Device::NAMES.join(", "), excerpt(name));
            format!("{key}: expected one of {names} or a device file, found \"{name}\"")
        }),
        NamedOr::Own(device) => match device.validate() {
            Ok(()) => Ok(Device::clone(device)),
            Err(message) => Err(format!("{key}.{message}")),
        },
    }
}
