//! Works out the idle latencies that policies reckon with.

use gutenberg_input::Time;
use gutenberg_policy::{Costs, Distances};
use gutenberg_protocol::LINE_BYTES;

use super::Hardware;
use crate::config::Graph;
use crate::dram::Device;

fn ns(time: Time) -> f64 {
    time.ps as f64 / 1e3
}

fn sending_ns(bytes: u64, bytes_per_second: u64) -> f64 {
    bytes as f64 * 1e9 / bytes_per_second as f64
}

impl Hardware {
    /// The idle latencies that policies reckon with. The keys must be valid.
    pub fn costs(&self, device: &Device) -> Costs {
        let header_ns = sending_ns(self.packet_header.bytes, self.link_bandwidth.bytes_per_second);
        let port_ns =
            sending_ns(self.packet_header.bytes, self.host_port_bandwidth.bytes_per_second);
        let link_trip_ns = 2.0 * (ns(self.link_latency) + header_ns);
        let local_trip_ns = 2.0 * ns(self.stack_latency);
        let host_device = self.host_device().ok().filter(|_| self.host_memory.bytes > 0);
        let mut costs = Costs {
            distances: None,
            local_trip_ns,
            remote_trip_ns: 2.0 * local_trip_ns + link_trip_ns,
            host_trip_ns: local_trip_ns + link_trip_ns + 2.0 * port_ns + ns(self.llc_latency),
            llc_trip_ns: ns(self.llc_latency),
            llc_line_ns: ns(self.llc_line_time),
            dram_read_ns: device.idle_read_ps() as f64 / 1e3,
            host_memory_ns: host_device
                .map(|it| ns(self.host_memory_latency) + it.idle_read_ps() as f64 / 1e3),
            dram_line_ns: sending_ns(LINE_BYTES, device.peak_bytes_per_second()),
            link_line_ns: sending_ns(LINE_BYTES, self.link_bandwidth.bytes_per_second),
            delta_message_ns: ns(self.delta_message_time),
            ndp_instruction_ns: 1e9 / (self.ndp_clock.hertz as f64 * self.ndp_ipc.0),
            cpu_instruction_ns: 1e9 / (self.cpu_clock.hertz as f64 * self.cpu_ipc.0),
        };
        if let Ok(Some(graph)) = Graph::of(self) {
            let speeds = graph.channels.iter().map(|channel| channel.bytes_per_second);
            costs.link_line_ns = speeds.map(|speed| sending_ns(LINE_BYTES, speed)).sum::<f64>()
                / graph.channels.len() as f64;
            costs.set_distances(self.distances(&graph));
        }
        costs
    }

    fn distances(&self, graph: &Graph) -> Distances {
        let within_ns = |site| match site == graph.cpu() {
            true => ns(self.llc_latency),
            false => 2.0 * ns(self.stack_latency),
        };
        let trips_to = |(to, routes): (usize, Vec<Option<usize>>)| {
            let trip_ns = |from| {
                let hops_ns = graph.follow(&routes, from).map(|channel| {
                    let transit_ps = if channel.to == to { 0 } else { channel.transit_ps };
                    (channel.latency_ps + transit_ps) as f64 / 1e3
                        + sending_ns(self.packet_header.bytes, channel.bytes_per_second)
                });
                within_ns(to)
                    + if from == to { 0.0 } else { within_ns(from) + 2.0 * hops_ns.sum::<f64>() }
            };
            (0..=graph.cpu()).map(trip_ns).collect()
        };
        Distances::new(graph.routes().enumerate().map(trips_to).collect())
    }
}
