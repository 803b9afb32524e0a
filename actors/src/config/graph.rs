//! The fabric as a graph: its nodes, its edges, and the fixed route between any two sites.

mod shapes;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A route passes through the CPU only if there is no other, so that counts for as much as this.
const THROUGH_CPU_PS: u64 = 1 << 48;

/// Two nodes, and the channel in each direction between them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub ends: [usize; 2],
    pub latency_ps: u64,
    pub bytes_per_second: u64,
}

/// One direction of an edge.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Channel {
    pub from: usize,
    pub to: usize,
    /// A packet's flight after it has been sent.
    pub latency_ps: u64,
    /// What a packet that only passes through `to` spends there.
    pub transit_ps: u64,
    pub bytes_per_second: u64,
}

/// The nodes are the stacks, the CPU and the switches, in that order.
#[derive(Clone, Debug)]
pub(crate) struct Graph {
    stacks: usize,
    switches: Vec<String>,
    /// Of a mesh.
    columns: Option<usize>,
    /// Among routes of equal length, a packet takes the earliest channel.
    pub channels: Vec<Channel>,
}

impl Graph {
    fn new(stacks: usize, switches: Vec<String>, edges: &[Edge], switch_ps: u64) -> Self {
        let both_ways = |&Edge { ends: [a, b], latency_ps, bytes_per_second }: &Edge| {
            [(a, b), (b, a)].map(|(from, to)| {
                let transit_ps = if to >= stacks { switch_ps } else { 0 };
                Channel { from, to, latency_ps, transit_ps, bytes_per_second }
            })
        };
        let channels = edges.iter().flat_map(both_ways).collect();
        Self { stacks, switches, columns: None, channels }
    }

    pub fn cpu(&self) -> usize {
        self.stacks
    }

    pub fn node_count(&self) -> usize {
        self.stacks + 1 + self.switches.len()
    }

    pub fn name(&self, node: usize) -> String {
        match node.checked_sub(self.stacks) {
            None => format!("stack{node}"),
            Some(0) => "cpu".into(),
            Some(switch) => self.switches[switch - 1].clone(),
        }
    }

    /// By node, the positions of the channels that lead to it.
    fn inbound(&self) -> Vec<Vec<usize>> {
        let mut inbound = vec![Vec::new(); self.node_count()];
        self.channels.iter().zip(0..).for_each(|(channel, at)| inbound[channel.to].push(at));
        inbound
    }

    /// For each site as the destination: by node, the position of the channel that a packet takes
    /// there. It is `None` at the destination, and at a node that has no route.
    pub fn routes(&self) -> impl Iterator<Item = Vec<Option<usize>>> {
        let inbound = self.inbound();
        (0..=self.cpu()).map(move |site| self.routes_to(site, &inbound))
    }

    fn routes_to(&self, destination: usize, inbound: &[Vec<usize>]) -> Vec<Option<usize>> {
        let mut best: Vec<Option<(u64, usize)>> = vec![None; self.node_count()];
        let mut frontier = BinaryHeap::from([Reverse((0, destination))]);
        while let Some(Reverse((left_ps, node))) = frontier.pop() {
            for &position in &inbound[node] {
                let Channel { from, latency_ps, transit_ps, .. } = self.channels[position];
                let passing_ps = match node {
                    _ if node == destination => 0,
                    _ if node == self.cpu() => THROUGH_CPU_PS,
                    _ => transit_ps,
                };
                // The one more prefers fewer hops, where edges take no time.
                let way = (left_ps + passing_ps + latency_ps + 1, position);
                if from != destination && best[from].is_none_or(|known| way < known) {
                    best[from] = Some(way);
                    frontier.push(Reverse((way.0, from)));
                }
            }
        }
        best.into_iter().map(|way| way.map(|(_, position)| position)).collect()
    }

    /// The channels that a packet passes from a node on, under one destination's routes.
    pub fn follow(&self, routes: &[Option<usize>], from: usize) -> impl Iterator<Item = &Channel> {
        let leaving = |node: usize| routes[node].map(|position| &self.channels[position]);
        std::iter::successors(leaving(from), move |channel| leaving(channel.to))
    }

    /// A node that the CPU cannot reach.
    fn unreachable_node(&self) -> Option<usize> {
        let routes = self.routes_to(self.cpu(), &self.inbound());
        (0..self.node_count()).find(|&node| node != self.cpu() && routes[node].is_none())
    }

    /// Each node's column and row in a drawing. A mesh is its grid, and any other graph has a
    /// column for each number of hops from the CPU.
    pub fn positions(&self) -> Vec<[f64; 2]> {
        if let Some(columns) = self.columns {
            let grid =
                (0..self.stacks).map(|it| [1 + it % columns, it / columns].map(|n| n as f64));
            let middle = (self.stacks.div_ceil(columns) - 1) as f64 / 2.0;
            return grid.chain([[-0.5, middle]]).collect();
        }
        let routes = self.routes_to(self.cpu(), &self.inbound());
        let hops: Vec<usize> =
            (0..self.node_count()).map(|node| self.follow(&routes, node).count()).collect();
        let in_column = |column, nodes: &[usize]| nodes.iter().filter(|&&it| it == column).count();
        let position = |(node, &column): (usize, &usize)| {
            let (before, all) = (in_column(column, &hops[..node]), in_column(column, &hops));
            [column as f64, before as f64 - (all - 1) as f64 / 2.0]
        };
        hops.iter().enumerate().map(position).collect()
    }
}
