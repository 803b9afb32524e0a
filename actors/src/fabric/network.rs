//! Carries packets from site to site: over the one shared link, or edge by edge through a graph.

use std::sync::Arc;

use gutenberg_kernel::Medium;

use super::link::Link;
use crate::config::{Graph, Hardware};
use crate::report::reading::{ChannelKind, FabricUse};

/// What is left of one packet's way.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Hop {
    /// Its size, header included, which is more than 0.
    pub bytes: u16,
    /// The nodes where it is and where it goes. Sites are numbered as in `Topology::sites`.
    pub at: u16,
    pub to: u16,
}

impl Hop {
    /// The way of a message that stays within its site.
    pub const NONE: Self = Self { bytes: 0, at: 0, to: 0 };
}

/// A step of a route: the channel, the node that it leads to, and what a packet spends there if it
/// goes on.
#[derive(Clone, Copy, Debug, Default)]
struct Step {
    channel: u16,
    node: u16,
    transit_ps: u32,
}

#[derive(Clone, Debug)]
enum Routes {
    /// Channel 0 is the link. By stack, this is the first of the two channels of its host port.
    Shared(Vec<u16>),
    /// By destination and then by node.
    Fixed(Arc<[Vec<Step>]>),
}

#[derive(Clone, Debug)]
pub(crate) struct Network {
    channels: Vec<Link>,
    kinds: Arc<[ChannelKind]>,
    routes: Routes,
    cpu: u16,
    /// From the fabric to a unit of a stack, and to one of the CPU.
    onward_ps: [u64; 2],
    /// Those that have arrived.
    packets: u64,
}

impl Medium for Network {
    type Way = Hop;

    #[inline(always)]
    fn carry(&mut self, now_ps: u64, hop: &mut Hop) -> Option<u64> {
        (hop.bytes != 0).then(|| self.send(now_ps, hop))
    }
}

impl Network {
    pub fn new(hardware: &Hardware, graph: Option<&Graph>) -> Self {
        let queue = hardware.link_queue.0 as usize;
        let (channels, routes): (Vec<(Link, ChannelKind)>, _) = match graph {
            None => shared_link(hardware),
            Some(graph) => {
                let channels = graph.channels.iter().map(|it| {
                    let is_at_cpu = [it.from, it.to].contains(&graph.cpu());
                    let kind = if is_at_cpu { ChannelKind::HostEdge } else { ChannelKind::Link };
                    (Link::new(it.bytes_per_second, it.latency_ps, queue), kind)
                });
                let step = |position: usize| {
                    let channel = graph.channels[position];
                    let (node, transit_ps) = (channel.to as u16, channel.transit_ps as u32);
                    Step { channel: position as u16, node, transit_ps }
                };
                let steps = |routes: Vec<Option<usize>>| {
                    routes.into_iter().map(|it| it.map(step).unwrap_or_default()).collect()
                };
                (channels.collect(), Routes::Fixed(graph.routes().map(steps).collect()))
            }
        };
        let (channels, kinds): (_, Vec<_>) = channels.into_iter().unzip();
        Self {
            channels,
            kinds: kinds.into(),
            routes,
            cpu: hardware.stacks.0 as u16,
            onward_ps: [hardware.stack_latency.ps, hardware.llc_latency.ps / 2],
            packets: 0,
        }
    }

    /// Takes a packet over its next edge. Returns when it is at the next node, or at its receiver.
    #[inline]
    fn send(&mut self, now_ps: u64, hop: &mut Hop) -> u64 {
        let Hop { bytes, at, to } = *hop;
        let across_ps = match &self.routes {
            Routes::Shared(ports) => {
                let across_ps = self.channels[0].send(now_ps, bytes);
                if at.max(to) == self.cpu {
                    let port = ports[usize::from(at.min(to))] + u16::from(at == self.cpu);
                    self.channels[usize::from(port)].send_unqueued(across_ps, bytes)
                } else {
                    across_ps
                }
            }
            Routes::Fixed(routes) => {
                let step = routes[usize::from(to)][usize::from(at)];
                let across_ps = self.channels[usize::from(step.channel)].send(now_ps, bytes);
                if step.node != to {
                    hop.at = step.node;
                    return across_ps + u64::from(step.transit_ps);
                }
                across_ps
            }
        };
        *hop = Hop::NONE;
        self.packets += 1;
        across_ps + self.onward_ps[usize::from(to == self.cpu)]
    }

    pub(super) fn usage(&self, now_ps: u64) -> FabricUse {
        let channels = self.channels.iter().map(|channel| channel.usage(now_ps)).collect();
        FabricUse { channels, kinds: Arc::clone(&self.kinds), packets: self.packets }
    }
}

fn shared_link(hardware: &Hardware) -> (Vec<(Link, ChannelKind)>, Routes) {
    let (speed, queue) = (hardware.link_bandwidth.bytes_per_second, hardware.link_queue.0 as usize);
    let link = (Link::new(speed, hardware.link_latency.ps, queue), ChannelKind::Link);
    let port = (Link::new(hardware.host_port_bandwidth.bytes_per_second, 0, 0), ChannelKind::Port);
    let ports = hardware.host_ports.0;
    let channels = [link].into_iter().chain(std::iter::repeat_n(port, 2 * ports as usize));
    let first_channels = (0..hardware.stacks.0).map(|stack| 1 + 2 * (stack % ports) as u16);
    (channels.collect(), Routes::Shared(first_channels.collect()))
}
