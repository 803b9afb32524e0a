//! Builds the graph that `hardware.topology` names or lists.

use std::collections::BTreeSet;

use gutenberg_input::excerpt;

use super::{Edge, Graph};
use crate::config::hardware::{EdgeSpec, Hardware, NamedOr};
use crate::config::speeds::{check_bandwidth, check_time};

const EDGES_MAX: usize = 8192;
const SWITCHES_MAX: usize = 1024;
const SWITCH_NAME_BYTES_MAX: usize = 32;

impl Graph {
    /// `None` for the one link that all share. A message starts with the key.
    pub fn of(hardware: &Hardware) -> Result<Option<Self>, String> {
        let name = match &hardware.topology {
            NamedOr::Own(edges) => return Self::listed(hardware, edges).map(Some),
            NamedOr::Named(name) => name.as_str(),
        };
        let stacks = hardware.stacks.0 as usize;
        let (cpu, switch, edge) = (stacks, stacks + 1, |a, b| usual_edge(hardware, [a, b]));
        let (mut switches, mut columns) = (Vec::new(), None);
        let edges: Vec<Edge> = match name {
            "shared" => return Ok(None),
            "mesh" => mesh(hardware, *columns.insert((stacks - 1).isqrt() + 1)),
            "chain" => (1..stacks).map(|it| edge(it - 1, it)).chain([edge(cpu, 0)]).collect(),
            "direct" => (0..stacks).map(|stack| edge(cpu, stack)).collect(),
            "switch" => {
                switches.push("switch".into());
                let mut upstream = edge(cpu, switch);
                upstream.bytes_per_second *= hardware.host_ports.0;
                (0..stacks).map(|stack| edge(switch, stack)).chain([upstream]).collect()
            }
            _ => {
                return Err(format!(
                    "topology: expected shared, mesh, chain, switch, direct or a list of edges, \
                     found \"{}\"",
                    excerpt(name)
                ));
            }
        };
        Ok(Some(Self {
            columns,
            ..Self::new(stacks, switches, &edges, hardware.switch_latency.ps)
        }))
    }

    fn listed(hardware: &Hardware, specs: &[EdgeSpec]) -> Result<Self, String> {
        if specs.len() > EDGES_MAX {
            let found = specs.len();
            return Err(format!("topology: expected at most {EDGES_MAX} edges, found {found}"));
        }
        let stacks = hardware.stacks.0 as usize;
        let (mut switches, mut edges, mut joined) = (Vec::new(), Vec::new(), BTreeSet::new());
        for (position, spec) in specs.iter().enumerate() {
            let at = |message: String| format!("topology.{position}{message}");
            let mut node = |key, name| {
                node_named(name, stacks, &mut switches).map_err(|it| at(format!(".{key}: {it}")))
            };
            let [a, b] = [node("from", &spec.from)?, node("to", &spec.to)?];
            if a == b || !joined.insert([a.min(b), a.max(b)]) {
                return Err(at(": expected two nodes that no other edge joins; an edge carries \
                               packets both ways"
                    .into()));
            }
            let mut edge = usual_edge(hardware, [a, b]);
            if let Some(latency) = spec.latency {
                check_time(".latency", latency, 0).map_err(at)?;
                edge.latency_ps = latency.ps;
            }
            if let Some(bandwidth) = spec.bandwidth {
                check_bandwidth(".bandwidth", bandwidth).map_err(at)?;
                edge.bytes_per_second = bandwidth.bytes_per_second;
            }
            edges.push(edge);
        }
        let graph = Self::new(stacks, switches, &edges, hardware.switch_latency.ps);
        graph.check_connections(&edges).map(|()| graph)
    }

    fn check_connections(&self, edges: &[Edge]) -> Result<(), String> {
        let edges_at = |node| (0..edges.len()).filter(move |&it| edges[it].ends.contains(&node));
        // A switch with one edge is most likely a misspelling of another.
        for switch in self.cpu() + 1..self.node_count() {
            if let [position] = edges_at(switch).collect::<Vec<_>>()[..] {
                let name = self.name(switch);
                return Err(format!(
                    "topology.{position}: this edge leads nowhere, as no other has \"{name}\""
                ));
            }
        }
        let Some(node) = self.unreachable_node() else { return Ok(()) };
        let (name, stacks) = (self.name(node), self.stacks);
        let position = edges_at(node).next().map(|it| format!(".{it}")).unwrap_or_default();
        Err(format!(
            "topology{position}: the fabric is not connected: no route leads from cpu to {name}, \
             and hardware.stacks is {stacks}"
        ))
    }
}

fn usual_edge(hardware: &Hardware, ends: [usize; 2]) -> Edge {
    let is_at_cpu = ends.contains(&(hardware.stacks.0 as usize));
    let bandwidth = if is_at_cpu { hardware.host_port_bandwidth } else { hardware.link_bandwidth };
    Edge {
        ends,
        latency_ps: hardware.link_latency.ps,
        bytes_per_second: bandwidth.bytes_per_second,
    }
}

/// The edges within rows come first, so a packet goes along its row and then along its column. The
/// host's ports are at the corners, and any further ones at the lowest stacks.
fn mesh(hardware: &Hardware, columns: usize) -> Vec<Edge> {
    let stacks = hardware.stacks.0 as usize;
    let in_rows = (1..stacks).filter(|stack| stack % columns != 0).map(|it| [it - 1, it]);
    let in_columns = (columns..stacks).map(|stack| [stack - columns, stack]);
    let corners = [0, stacks - 1, columns - 1, (stacks - 1) / columns * columns];
    let mut has_port = BTreeSet::new();
    let ports = corners.into_iter().chain(0..stacks).filter(|&stack| has_port.insert(stack));
    let to_host = ports.take(hardware.host_ports.0 as usize).map(|stack| [stacks, stack]);
    in_rows.chain(in_columns).chain(to_host).map(|ends| usual_edge(hardware, ends)).collect()
}

/// A switch is added at its first mention. Letter case, blanks, `-` and `_` make no difference.
fn node_named(name: &str, stacks: usize, switches: &mut Vec<String>) -> Result<usize, String> {
    let plain = name.to_lowercase().replace([' ', '-', '_'], "");
    let is_switch = plain.starts_with("switch")
        && plain.len() <= SWITCH_NAME_BYTES_MAX
        && plain.bytes().all(|byte| byte.is_ascii_alphanumeric());
    let stack = plain.strip_prefix("stack").unwrap_or(&plain).parse().ok();
    if plain == "cpu" || plain == "host" {
        Ok(stacks)
    } else if let Some(stack) = stack.filter(|&stack| stack < stacks) {
        Ok(stack)
    } else if let Some(known) = switches.iter().position(|switch| *switch == plain) {
        Ok(stacks + 1 + known)
    } else if is_switch && switches.len() < SWITCHES_MAX {
        switches.push(plain);
        Ok(stacks + switches.len())
    } else {
        Err(format!(
            "expected cpu, stack0 to stack{}, or one of at most {SWITCHES_MAX} names such as \
             switch1, found \"{}\"",
            stacks - 1,
            excerpt(name)
        ))
    }
}
