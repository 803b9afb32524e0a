//! What all units share, and how their messages travel.
//!
//! Units own their state. The exceptions are all here: the kernel with its passive link, the
//! cores' snapshot of the placements, the errands that DDR controllers complete together, the
//! control plane's tables (which orchestration cores share as real host cores share memory), and
//! the observers, which are not part of the hardware.

mod dram_work;

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use gutenberg_policy::{MachineModel, Topology};
use gutenberg_protocol::{CampMap, CoreId, Message, Node, Placements, Site, StackId};

use crate::auditor::Auditor;
use crate::control::Control;
use crate::counts::{Counter, Tally};
use crate::errands::Errands;
use crate::error::Failure;
use crate::fault::{Fault, Injector};
use crate::hardware::Hardware;
use crate::hostility::Delays;
use crate::kernel::{Hop, Kernel, Occupancy, Room};
use crate::mail::Mail;
use crate::monitor::{Monitor, ProtocolStep};
use crate::profiler::Profiler;
use crate::report::{PageProfiler, Recorder};
use crate::wiring::Wiring;

pub(crate) struct Machine {
    pub kernel: Kernel<Mail>,
    pub hardware: Hardware,
    pub model: MachineModel,
    pub wiring: Wiring,
    /// Each core's site and then each camp's, because finding it takes a division.
    pub core_sites: Vec<Site>,
    /// Where the camps are, if the stacks have a Traveller cache.
    pub camp_map: Option<CampMap>,
    pub service_names: Vec<String>,
    pub placements: RefCell<Placements>,
    pub errands: RefCell<Errands>,
    pub control: RefCell<Control>,
    pub profiler: RefCell<Profiler>,
    pub delays: Option<Delays>,
    pub fault: Option<Fault>,

    pub auditor: RefCell<Auditor>,
    pub recorder: RefCell<Recorder>,
    pub page_profiler: RefCell<PageProfiler>,
    /// By site.
    pub tallies: Vec<Tally>,
    /// By site.
    pub running_cores: RefCell<Vec<Occupancy>>,
    /// By DDR controller.
    pub dram_busy_ps: Vec<Cell<u64>>,
    pub delta_buffer_bytes: Cell<u64>,
    /// By core: since when its present access has been without an answer.
    pub waiting_since_ps: Vec<Cell<Option<u64>>>,
    pub monitors: Vec<Rc<RefCell<dyn Monitor>>>,
    pub wants_messages: bool,
    pub failure: RefCell<Option<(Failure, u64)>>,
}

impl Machine {
    pub fn now_ps(&self) -> u64 {
        self.kernel.now_ps()
    }

    pub fn topology(&self) -> &Topology {
        &self.model.topology
    }

    #[inline]
    pub fn count(&self, site: Site, counter: Counter, count: u64) {
        self.tallies[self.topology().row(site)].add(counter, count);
    }

    /// Ends the run. The first failure is the one that is reported.
    pub fn fail(&self, failure: impl Into<Failure>) {
        self.failure.borrow_mut().get_or_insert((failure.into(), self.now_ps()));
        self.kernel.close();
    }

    pub fn tell_monitors(&self, mut tell: impl FnMut(&mut dyn Monitor)) {
        self.monitors.iter().for_each(|monitor| tell(&mut *monitor.borrow_mut()));
    }

    /// What stands between a node and its messages, in a run with a deliberate bug.
    pub fn injector(&self, node: Node) -> Option<Injector> {
        self.fault.map(|fault| Injector::new(fault, node))
    }

    /// Every protocol message passes here just before its node handles it.
    #[inline]
    pub fn note_delivery(&self, to: Node, message: &Message) {
        if self.wants_messages {
            self.tell_monitors(|monitor| monitor.message(self.now_ps(), to, message));
        }
    }

    #[inline]
    pub fn note_step(&self, step: ProtocolStep<'_>) {
        if self.wants_messages {
            self.tell_monitors(|monitor| monitor.protocol_step(self.now_ps(), step));
        }
    }

    #[inline]
    pub fn site_of(&self, node: Node) -> Site {
        match node {
            Node::Core(core) => self.core_sites[usize::from(core.0)],
            Node::Store(site) => site,
            Node::Controller => Site::Cpu,
        }
    }

    pub fn core_name(&self, core: CoreId) -> String {
        let site = self.site_of(Node::Core(core));
        let number = self.topology().cores_at(site).position(|other| other == core).unwrap_or(0);
        if site == Site::Cpu {
            format!("helper {number}")
        } else {
            format!("worker {number} of {site}")
        }
    }

    /// Sends a protocol message that leaves `from` at `at_ps`.
    #[inline]
    pub fn post(&self, at_ps: u64, from: Site, to: Node, message: Message) {
        let at_ps = at_ps + self.delays.as_ref().map_or(0, Delays::next_ps);
        let (room, payload_bytes) = (self.wiring.room_for(to, &message), message.payload_bytes());
        self.send(at_ps, from, self.site_of(to), payload_bytes, room, Mail::Protocol(message));
    }

    /// Sends mail within a site, or over the link to another.
    #[inline]
    pub fn send(
        &self,
        at_ps: u64,
        from: Site,
        to: Site,
        payload_bytes: u64,
        room: Room,
        mail: Mail,
    ) {
        let at_ps = at_ps + self.edge_ps(from);
        let hop = (from != to).then(|| self.hop(from, to, payload_bytes));
        self.kernel.send_over(hop, at_ps, room, mail);
    }

    #[inline]
    fn hop(&self, from: Site, to: Site, payload_bytes: u64) -> Hop {
        let port = |stack: StackId| (u32::from(stack.0) % self.hardware.host_ports.0 as u32) as u8;
        let port_channel = match (from, to) {
            (Site::Stack(stack), Site::Cpu) => Some(2 * port(stack)),
            (Site::Cpu, Site::Stack(stack)) => Some(2 * port(stack) + 1),
            _ => None,
        };
        let bytes = (self.hardware.packet_header.bytes + payload_bytes) as u16;
        Hop { bytes, port_channel, onward_ps: self.edge_ps(to) as u32 }
    }

    /// One way across a site's own network.
    #[inline]
    fn edge_ps(&self, site: Site) -> u64 {
        match site {
            Site::Stack(_) => self.hardware.stack_latency.ps,
            Site::Cpu => self.hardware.llc_latency.ps / 2,
        }
    }

    /// Sends a store's message at `at_ps`. An answer frees the slot that its access held.
    #[inline]
    pub fn post_from_store(&self, at_ps: u64, site: Site, to: Node, message: Message) {
        if matches!(message, Message::Answer(..)) {
            self.kernel.release(self.wiring.stores[self.topology().row(site)].queue, 1);
        }
        self.post(at_ps, site, to, message);
    }
}
