//! The `hardware` keys of a scenario. Their defaults come from a profile of `config/profiles/`.

mod core_spec;

use gutenberg_guest::{VECTOR_BITS_MAX, VECTOR_BITS_MIN};
use gutenberg_input::{Bandwidth, Count, Frequency, Number, Size, Time, within};
use gutenberg_policy::{Costs, Topology};
use gutenberg_protocol::{LINE_BYTES, PAGE_BYTES};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::core_spec::CoreSpec;
use crate::dram::Device;

/// The most cores that may run requests.
const CORES_MAX: u64 = 32_768;

/// A host CPU and memory stacks, joined by one link. Requests run on workers, which are the stacks'
/// near-data-processing (NDP) cores, and on helpers, which are host cores.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Hardware {
    /// The machine whose values fill in the keys that a scenario leaves out: `hmc`, `hbm-pim`,
    /// `upmem`, `upmem-measured`, `pimcloud` or `haswell`.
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
    /// One way between a stack's workers or link port and its DRAM controllers.
    pub stack_latency: Time,
    /// Accesses that a stack may be working on.
    pub stack_queue: Count,

    /// The DRAM device behind each controller: `hmc`, `hbm`, `ddr4`, `ddr4-2133` or `upmem`.
    pub dram: String,
    /// DRAM controllers on each stack.
    pub controllers_per_stack: Count,
    /// Lines in a controller's read queue, and in its write queue.
    pub controller_queue: Count,
    /// Adjacent bytes that go to one controller: a power of two from a line to a page.
    pub interleave: Size,

    /// The speed of the link, which all stacks and the host share.
    pub link_bandwidth: Bandwidth,
    /// A packet's flight over the link.
    pub link_latency: Time,
    /// Packets that the link may hold, waiting or in flight.
    pub link_queue: Count,
    /// What every packet carries beside its payload.
    pub packet_header: Size,
    /// Ports between the link and the host. Each stack uses one of them.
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
    /// Energy estimate: a bit over the link.
    pub link_pj_per_bit: Number,
    /// Energy estimate: a line looked up in a worker's cache.
    pub ndp_cache_pj: Number,
    /// Energy estimate: a line looked up in a helper's private caches.
    pub cpu_cache_pj: Number,
    /// Energy estimate: a line looked up in the last-level cache.
    pub llc_pj: Number,
}

impl Hardware {
    /// Checks the ranges. A message starts with the key.
    pub fn validate(&self) -> Result<(), String> {
        self.validate_counts()?;
        self.validate_sizes()?;
        self.validate_speeds()?;
        self.ndp_core.validate().map_err(|message| format!("ndp_core.{message}"))?;
        self.cpu_core.validate().map_err(|message| format!("cpu_core.{message}"))?;
        self.device().map(drop)
    }

    fn validate_counts(&self) -> Result<(), String> {
        for (key, Count(found), least, most) in [
            ("stacks", self.stacks, 1, 1024),
            ("workers_per_stack", self.workers_per_stack, 1, 256),
            ("ndp_overlap", self.ndp_overlap, 1, 256),
            ("cpu_overlap", self.cpu_overlap, 1, 256),
            ("cpu_fill_buffers", self.cpu_fill_buffers, 1, 65_536),
            ("store_buffer", self.store_buffer, 1, 1 << 30),
            ("llc_misses", self.llc_misses, 1, 65_536),
            ("cache_ways", self.cache_ways, 1, 64),
            ("vector_bits", self.vector_bits, VECTOR_BITS_MIN as u64, VECTOR_BITS_MAX as u64),
            ("worker_queue", self.worker_queue, 1, 1024),
            ("stack_queue", self.stack_queue, 1, 65_536),
            ("controllers_per_stack", self.controllers_per_stack, 1, 64),
            ("controller_queue", self.controller_queue, 1, 1024),
            ("link_queue", self.link_queue, 1, 65_536),
            ("host_ports", self.host_ports, 1, 64),
            ("orchestration_cores", self.orchestration_cores, 1, 1024),
            ("helpers", self.helpers, 0, 1024),
            ("llc_queue", self.llc_queue, 1, 65_536),
            ("delta_queue", self.delta_queue, 1, 65_536),
            ("page_indexes", self.page_indexes, 1, 65_536),
            ("orchestration_queue", self.orchestration_queue, 1, 65_536),
        ] {
            within(key, found, least, most)?;
        }
        core_spec::power_of_two("vector_bits", self.vector_bits)?;
        let cores = self.stacks.0 * self.workers_per_stack.0 + self.helpers.0;
        if cores > CORES_MAX {
            return Err(format!(
                "workers_per_stack: expected at most {CORES_MAX} cores in all, found {cores}"
            ));
        }
        Ok(())
    }

    fn validate_sizes(&self) -> Result<(), String> {
        let one_set = self.cache_ways.0 * LINE_BYTES;
        for (key, found, least, most) in [
            ("ndp_cache", self.ndp_cache, one_set, 64 << 20),
            ("cpu_l1", self.cpu_l1, one_set, 64 << 20),
            ("cpu_l2", self.cpu_l2, one_set, 64 << 20),
            ("llc_per_core", self.llc_per_core, one_set, 256 << 20),
            ("interleave", self.interleave, LINE_BYTES, PAGE_BYTES),
            ("packet_header", self.packet_header, 1, 1024),
        ] {
            within(key, found, Size { bytes: least }, Size { bytes: most })?;
        }
        if !self.interleave.bytes.is_power_of_two() {
            return Err(format!("interleave: expected a power of two, found {}", self.interleave));
        }
        let most = Size { bytes: self.llc_bytes() - one_set };
        within("delta_buffer", self.delta_buffer, Size { bytes: 0 }, most)
            .map_err(|message| format!("{message}; it is a part of the last-level cache"))
    }

    fn validate_speeds(&self) -> Result<(), String> {
        for (key, found, least_ps) in [
            ("ndp_cache_latency", self.ndp_cache_latency, 1),
            ("stack_latency", self.stack_latency, 1),
            ("link_latency", self.link_latency, 0),
            ("cpu_l1_latency", self.cpu_l1_latency, 1),
            ("cpu_l2_latency", self.cpu_l2_latency, 1),
            ("cpu_l2_line_time", self.cpu_l2_line_time, 0),
            ("cpu_fill_line_time", self.cpu_fill_line_time, 0),
            ("llc_latency", self.llc_latency, 2),
            ("llc_line_time", self.llc_line_time, 0),
            ("cpu_swap_time", self.cpu_swap_time, 1),
            ("store_delay", self.store_delay, 0),
            ("delta_message_time", self.delta_message_time, 0),
            ("admission_time", self.admission_time, 0),
            ("routing_time", self.routing_time, 0),
            ("profiling_time", self.profiling_time, 0),
            ("planning_time", self.planning_time, 0),
        ] {
            within(key, found, Time::from_ps(least_ps), Time::from_ms(1))?;
        }
        let speed = |bytes_per_second| Bandwidth { bytes_per_second };
        for (key, found) in [
            ("link_bandwidth", self.link_bandwidth),
            ("host_port_bandwidth", self.host_port_bandwidth),
        ] {
            within(key, found, speed(1_000_000), speed(100_000_000_000_000))?;
        }
        let clock = |hertz| Frequency { hertz };
        for (key, found) in [("ndp_clock", self.ndp_clock), ("cpu_clock", self.cpu_clock)] {
            within(key, found, clock(1_000_000), clock(100_000_000_000))?;
        }
        within("ndp_ipc", self.ndp_ipc.0, 0.01, 64.0)?;
        within("cpu_ipc", self.cpu_ipc.0, 0.01, 64.0)
    }

    /// The timings of the DRAM.
    pub fn device(&self) -> Result<Device, String> {
        Device::named(&self.dram).ok_or_else(|| {
            format!("dram: expected one of {}, found \"{}\"", Device::NAMES.join(", "), self.dram)
        })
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

    fn llc_bytes(&self) -> u64 {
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

    /// The idle latencies that policies reckon with.
    pub fn costs(&self, device: &Device) -> Costs {
        let ns = |time: Time| time.ps as f64 / 1e3;
        let sending_ns = |bytes: u64, speed: u64| bytes as f64 * 1e9 / speed as f64;
        let header_ns = sending_ns(self.packet_header.bytes, self.link_bandwidth.bytes_per_second);
        let port_ns =
            sending_ns(self.packet_header.bytes, self.host_port_bandwidth.bytes_per_second);
        let link_trip_ns = 2.0 * (ns(self.link_latency) + header_ns);
        let local_trip_ns = 2.0 * ns(self.stack_latency);
        Costs {
            local_trip_ns,
            remote_trip_ns: 2.0 * local_trip_ns + link_trip_ns,
            host_trip_ns: local_trip_ns + link_trip_ns + 2.0 * port_ns + ns(self.llc_latency),
            llc_trip_ns: ns(self.llc_latency),
            llc_line_ns: ns(self.llc_line_time),
            dram_read_ns: device.idle_read_ps() as f64 / 1e3,
            dram_line_ns: sending_ns(LINE_BYTES, device.peak_bytes_per_second()),
            link_line_ns: sending_ns(LINE_BYTES, self.link_bandwidth.bytes_per_second),
            delta_message_ns: ns(self.delta_message_time),
            ndp_instruction_ns: 1e9 / (self.ndp_clock.hertz as f64 * self.ndp_ipc.0),
            cpu_instruction_ns: 1e9 / (self.cpu_clock.hertz as f64 * self.cpu_ipc.0),
        }
    }
}
