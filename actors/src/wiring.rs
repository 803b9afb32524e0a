//! Which actor and which queue belongs to which unit.

use gutenberg_policy::Topology;
use gutenberg_protocol::{Message, Node};

use crate::hardware::Hardware;
use crate::kernel::{ActorId, Kernel, QueueId, Room};
use crate::mail::Mail;

/// An actor and its bounded queue.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mailbox {
    pub actor: ActorId,
    pub queue: QueueId,
}

impl Mailbox {
    pub fn slot(self) -> Room {
        Room::Slots(self.queue, 1)
    }

    pub fn replies(self) -> Room {
        Room::Replies(self.actor)
    }
}

/// A DDR controller queues reads and writes apart.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DramMailbox {
    pub actor: ActorId,
    /// Reads, then writes.
    pub queues: [QueueId; 2],
}

pub(crate) struct Wiring {
    pub topology: Topology,
    pub arrivals: ActorId,
    pub orchestrators: Vec<Mailbox>,
    /// Each core, then each camp, whose mailbox is that of its stack.
    pub cores: Vec<Mailbox>,
    /// Each stack, then the CPU's cache.
    pub stores: Vec<Mailbox>,
    /// Stack by stack.
    pub dram: Vec<DramMailbox>,
    pub delta: Mailbox,
}

impl Wiring {
    pub fn new(kernel: &mut Kernel<Mail>, hardware: &Hardware, topology: Topology) -> Self {
        let mut mailboxes = |count: usize, depth: u64| -> Vec<Mailbox> {
            let mailbox = |_| {
                let actor = kernel.add_actor();
                Mailbox { actor, queue: kernel.add_queue(actor, depth as u32) }
            };
            (0..count).map(mailbox).collect()
        };
        let orchestration_cores = hardware.host_cores() as usize - usize::from(topology.helpers);
        let orchestrators = mailboxes(orchestration_cores, hardware.orchestration_queue.0);
        let mut cores = mailboxes(topology.core_count(), hardware.worker_queue.0);
        let mut stores = mailboxes(topology.stacks.into(), hardware.stack_queue.0);
        cores.extend(&stores);
        stores.extend(mailboxes(1, hardware.llc_queue.0));
        let delta = mailboxes(1, hardware.delta_queue.0)[0];
        let dram_depth = hardware.controller_queue.0;
        let dram =
            mailboxes((hardware.stacks.0 * hardware.controllers_per_stack.0) as usize, dram_depth);
        let with_writes = |Mailbox { actor, queue }| DramMailbox {
            actor,
            queues: [queue, kernel.add_queue(actor, dram_depth as u32)],
        };
        let dram = dram.into_iter().map(with_writes).collect();
        Self { topology, arrivals: kernel.add_actor(), orchestrators, cores, stores, dram, delta }
    }

    /// Only accesses take slots. Every other message answers one, or serves a transition.
    #[inline]
    pub fn room_for(&self, to: Node, message: &Message) -> Room {
        let mailbox = match to {
            Node::Core(core) => self.cores[usize::from(core.0)],
            Node::Store(site) => self.stores[self.topology.row(site)],
            Node::Controller => self.delta,
        };
        if matches!(message, Message::Access(_)) { mailbox.slot() } else { mailbox.replies() }
    }
}
