//! The range of each `hardware` key.

use gutenberg_guest::{VECTOR_BITS_MAX, VECTOR_BITS_MIN};
use gutenberg_input::{Count, Frequency, Size, within};
use gutenberg_protocol::{LINE_BYTES, PAGE_BYTES};

use super::hardware::{Hardware, core_spec};
use crate::config::Graph;
use crate::config::speeds::{check_bandwidth, check_time};

/// The most cores that may run requests.
const CORES_MAX: u64 = 32_768;

impl Hardware {
    /// Checks the ranges. A message starts with the key.
    pub fn validate(&self) -> Result<(), String> {
        self.validate_counts()?;
        self.validate_sizes()?;
        self.validate_speeds()?;
        self.ndp_core.validate().map_err(|message| format!("ndp_core.{message}"))?;
        self.cpu_core.validate().map_err(|message| format!("cpu_core.{message}"))?;
        self.ndp_tlb.validate().map_err(|message| format!("ndp_tlb.{message}"))?;
        self.cpu_tlb.validate().map_err(|message| format!("cpu_tlb.{message}"))?;
        self.ndp_prefetcher.validate().map_err(|message| format!("ndp_prefetcher.{message}"))?;
        self.cpu_prefetcher.validate().map_err(|message| format!("cpu_prefetcher.{message}"))?;
        Graph::of(self)?;
        self.device()?;
        self.host_device().map(drop)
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
            ("call_queue", self.call_queue, 0, 1024),
            ("calls_in_flight", self.calls_in_flight, 1, 1024),
            ("stack_queue", self.stack_queue, 1, 65_536),
            ("controllers_per_stack", self.controllers_per_stack, 1, 64),
            ("host_controllers", self.host_controllers, 1, 64),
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
            ("stack_capacity", self.stack_capacity, PAGE_BYTES, 1 << 50),
            ("host_memory", self.host_memory, 0, 1 << 50),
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
            ("switch_latency", self.switch_latency, 0),
            ("host_memory_latency", self.host_memory_latency, 0),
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
            check_time(key, found, least_ps)?;
        }
        check_bandwidth("link_bandwidth", self.link_bandwidth)?;
        check_bandwidth("host_port_bandwidth", self.host_port_bandwidth)?;
        if self.host_tiering.bytes_per_second > 0 {
            check_bandwidth("host_tiering", self.host_tiering)?;
        }
        let clock = |hertz| Frequency { hertz };
        for (key, found) in [("ndp_clock", self.ndp_clock), ("cpu_clock", self.cpu_clock)] {
            within(key, found, clock(1_000_000), clock(100_000_000_000))?;
        }
        within("ndp_ipc", self.ndp_ipc.0, 0.01, 64.0)?;
        within("cpu_ipc", self.cpu_ipc.0, 0.01, 64.0)
    }
}
