//! Names the fabric's nodes and channels.

use crate::config::{Graph, Hardware};
use crate::report::counters::ratio;
use crate::report::reading::{LinkUse, Reading};
use crate::report::{EdgeReport, FabricNode};

pub(crate) struct FabricMap {
    pub(super) nodes: Vec<FabricNode>,
    /// By channel, the names of its sender and its receiver.
    ends: Vec<[String; 2]>,
}

impl FabricMap {
    pub fn new(hardware: &Hardware, graph: Option<&Graph>) -> Self {
        let Some(graph) = graph else { return Self::of_shared_link(hardware) };
        let node = |(node, position)| FabricNode { name: graph.name(node), position };
        Self {
            nodes: graph.positions().into_iter().enumerate().map(node).collect(),
            ends: graph.channels.iter().map(|it| [it.from, it.to].map(|n| graph.name(n))).collect(),
        }
    }

    fn of_shared_link(hardware: &Hardware) -> Self {
        let column = |name: &'static str, column: f64, count: u64| {
            (0..count).map(move |row| FabricNode {
                name: if matches!(name, "cpu" | "link") {
                    name.into()
                } else {
                    format!("{name}{row}")
                },
                position: [column, row as f64 - (count - 1) as f64 / 2.0],
            })
        };
        let ports = || column("port", 1.0, hardware.host_ports.0);
        let of_ports =
            ports().flat_map(|port| [[port.name.clone(), "cpu".into()], ["cpu".into(), port.name]]);
        let stacks = column("stack", 3.0, hardware.stacks.0);
        Self {
            nodes: stacks
                .chain(column("cpu", 0.0, 1))
                .chain(ports())
                .chain(column("link", 2.0, 1))
                .collect(),
            ends: [["link".into(), "link".into()]].into_iter().chain(of_ports).collect(),
        }
    }

    pub(super) fn edges(&self, period: &Reading) -> Vec<EdgeReport> {
        let edge = |([from, to], usage): ([String; 2], &LinkUse)| EdgeReport {
            from,
            to,
            bytes: usage.bytes,
            busy_us: usage.busy_ps as f64 / 1e6,
            utilisation: ratio(usage.busy_ps, period.time_ps).min(1.0),
            wait_ns: ratio(usage.wait_ps, usage.queue.messages) / 1e3,
        };
        self.ends.iter().cloned().zip(&period.fabric.channels).map(edge).collect()
    }
}
