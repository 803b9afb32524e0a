//! Where each unit's mailbox is, and which DDR controller has which line.

use gutenberg_kernel::{Entry, Kernel, QueueId};
use gutenberg_policy::Topology;
use gutenberg_protocol::{CoreId, LINE_BYTES, Node, PageId, Site};

use super::mail::Mail;
use super::network::{Hop, Network};
use crate::config::Hardware;
use crate::dram::ByDirection;
use crate::fabric::Slicing;

/// Names a unit that takes mail, other than a DDR controller.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Address {
    Node(Node),
    Slice(usize),
    Orchestrator(usize),
    NetworkInterface,
}

/// A unit's bounded queue, and its place in the fabric.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mailbox {
    pub queue: QueueId,
    pub site: Site,
    /// The site as a number, which is quicker to compare.
    row: u16,
    /// One way across the site's own network.
    pub(super) edge_ps: u32,
}

impl Mailbox {
    /// The way to another mailbox, for a packet of this size.
    #[inline(always)]
    pub(super) fn hop_to(&self, to: &Self, bytes: u64) -> Hop {
        match self.row == to.row {
            true => Hop::NONE,
            false => Hop { bytes: bytes as u16, at: self.row, to: to.row },
        }
    }

    #[inline(always)]
    pub(super) fn entry(&self, takes_credit: bool) -> Entry {
        if takes_credit {
            Entry::with_credits(self.queue, 1)
        } else {
            Entry::reply(self.queue.owner())
        }
    }
}

/// How a memory's addresses are spread over its DDR controllers.
#[derive(Clone, Copy)]
pub(super) struct Interleaving {
    unit_shift: u32,
    /// Of each stack.
    controllers: u64,
    /// The positions of the host's, which come last.
    first_of_host: u64,
    host_controllers: u64,
    /// The most lines in a job, which must fit its controller's queue and lie within one unit.
    pub job_lines: usize,
}

impl Interleaving {
    /// The position of an address's controller among all, and the controller's own address for it.
    #[inline]
    pub fn locate(&self, memory: Site, address: u64) -> (usize, u64) {
        let (first, controllers) = match memory {
            Site::Stack(stack) => (u64::from(stack.0) * self.controllers, self.controllers),
            Site::Cpu => (self.first_of_host, self.host_controllers),
        };
        let unit_shift = self.unit_shift;
        let unit = address >> unit_shift;
        let (own_unit, controller) = if controllers.is_power_of_two() {
            (unit >> controllers.ilog2(), unit & (controllers - 1))
        } else {
            (unit / controllers, unit % controllers)
        };
        let own_address = own_unit << unit_shift | address & ((1 << unit_shift) - 1);
        ((first + controller) as usize, own_address)
    }
}

#[derive(Clone)]
pub(crate) struct Wiring {
    /// It takes no mail, but needs a place from which to sleep and send.
    pub load_generator: Mailbox,
    pub orchestrators: Vec<Mailbox>,
    /// By core id.
    pub cores: Vec<Mailbox>,
    pub stacks: Vec<Mailbox>,
    /// Of the last-level cache.
    pub slices: Vec<Mailbox>,
    slicing: Slicing,
    pub delta_controller: Mailbox,
    pub network_interface: Mailbox,
    /// Each DDR controller's two queues, stack by stack and then the host's.
    pub dram: Vec<ByDirection<QueueId>>,
    pub(super) interleaving: Interleaving,
    /// One way between a slice and the host's controllers.
    pub(super) host_memory_ps: u64,
}

impl Wiring {
    pub(super) fn new(
        kernel: &mut Kernel<Mail, Network>,
        hardware: &Hardware,
        topology: Topology,
    ) -> Self {
        let controller = |_| {
            let (actor, depth) = (kernel.add_actor(), hardware.controller_queue.0 as u32);
            ByDirection {
                read: kernel.add_queue(actor, depth),
                write: kernel.add_queue(actor, depth),
            }
        };
        let controllers = hardware.controllers_per_stack.0;
        let (first_of_host, host_controllers) =
            (hardware.stacks.0 * controllers, hardware.host_controller_count());
        let dram = (0..first_of_host + host_controllers).map(controller).collect();
        let mut mailbox = |site: Site, depth: u64| {
            let actor = kernel.add_actor();
            let edge_ps = match site {
                Site::Stack(_) => hardware.stack_latency.ps,
                Site::Cpu => hardware.llc_latency.ps / 2,
            };
            let queue = kernel.add_queue(actor, depth as u32);
            Mailbox { queue, site, row: topology.row(site) as u16, edge_ps: edge_ps as u32 }
        };
        let orchestrators = hardware.orchestrators(topology);
        let unit_lines = hardware.interleave.bytes / LINE_BYTES;
        Self {
            load_generator: mailbox(Site::Cpu, 0),
            orchestrators: (0..orchestrators)
                .map(|_| mailbox(Site::Cpu, hardware.orchestration_queue.0))
                .collect(),
            cores: (topology.cores())
                .map(|core| mailbox(topology.site_of(core), hardware.worker_queue.0))
                .collect(),
            stacks: (topology.stack_ids())
                .map(|stack| mailbox(Site::Stack(stack), hardware.stack_queue.0))
                .collect(),
            slices: (0..hardware.host_cores())
                .map(|_| mailbox(Site::Cpu, hardware.llc_queue.0.div_ceil(hardware.host_cores())))
                .collect(),
            slicing: Slicing::new(hardware.host_cores() as usize),
            delta_controller: mailbox(Site::Cpu, hardware.delta_queue.0),
            network_interface: mailbox(Site::Cpu, hardware.orchestration_queue.0),
            dram,
            host_memory_ps: hardware.host_memory_latency.ps,
            interleaving: Interleaving {
                first_of_host,
                host_controllers,
                unit_shift: hardware.interleave.bytes.ilog2(),
                controllers,
                job_lines: unit_lines.min(1 << hardware.controller_queue.0.ilog2()) as usize,
            },
        }
    }

    /// Gives a unit the next free core id too, so that it can read from stores as a core does.
    pub fn add_core_id(&mut self, unit: Node) -> CoreId {
        self.cores.push(*self.mailbox(Address::Node(unit)));
        CoreId(self.cores.len() as u16 - 1)
    }

    /// Where a node takes messages about a page.
    #[inline(always)]
    pub fn address(&self, node: Node, page: impl FnOnce() -> PageId) -> Address {
        match node {
            Node::Store(Site::Cpu) => Address::Slice(self.slicing.locate(page()).0),
            _ => Address::Node(node),
        }
    }

    #[inline(always)]
    pub fn mailbox(&self, address: Address) -> &Mailbox {
        match address {
            Address::Node(Node::Core(core)) => &self.cores[usize::from(core.0)],
            Address::Node(Node::Store(Site::Stack(stack))) => &self.stacks[usize::from(stack.0)],
            // All slices are at one place in the fabric.
            Address::Node(Node::Store(Site::Cpu)) => &self.slices[0],
            Address::Slice(slice) => &self.slices[slice],
            Address::Node(Node::Controller) => &self.delta_controller,
            Address::Orchestrator(index) => &self.orchestrators[index],
            Address::NetworkInterface => &self.network_interface,
        }
    }

    /// The DDR controller at this position: its read queue at its memory's place in the fabric, and
    /// its stack's own queue, which the host's controllers never use.
    pub fn dram_mailbox(&self, position: usize) -> (Mailbox, QueueId) {
        let of_host = Mailbox { edge_ps: self.host_memory_ps as u32, ..self.slices[0] };
        let stack = self.stacks.get(position / self.interleaving.controllers as usize);
        let memory = *stack.unwrap_or(&of_host);
        (Mailbox { queue: self.dram[position].read, ..memory }, memory.queue)
    }
}
