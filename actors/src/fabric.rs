//! The fabric that joins the units: where each one's mailbox is, and the network that mail crosses.
//!
//! A unit reaches it through a [`Port`], with which it takes its own mail and sends to others.

mod dram_access;
mod link;
mod mail;
mod network;
mod port;
mod slicing;
mod wiring;

use std::cell::RefCell;

use gutenberg_kernel::{AtRest, Kernel};
use gutenberg_policy::Topology;

pub(crate) use self::mail::{DramJob, Mail, Reply};
use self::network::Network;
pub(crate) use self::port::Port;
pub(crate) use self::slicing::Slicing;
pub(crate) use self::wiring::{Address, Mailbox, Wiring};
use crate::config::{Graph, Hardware};
use crate::error::Failure;
use crate::report::reading::FabricUse;
use crate::testing::Delays;

pub(crate) struct Fabric {
    pub kernel: Kernel<Mail, Network>,
    pub wiring: Wiring,
    /// `None` for the one link that all share.
    pub graph: Option<Graph>,
    header_bytes: u64,
    delays: Option<Delays>,
    /// Why the run was halted, and when.
    failure: RefCell<Option<(Failure, u64)>>,
}

/// A copy of the fabric, taken while it carries nothing.
#[derive(Clone)]
pub(crate) struct FabricAtRest(AtRest<Network>, Option<Delays>);

impl Fabric {
    pub fn new(hardware: &Hardware, topology: Topology, delays: Option<Delays>) -> Self {
        let graph = Graph::of(hardware).ok().flatten();
        let mut kernel = Kernel::new(Network::new(hardware, graph.as_ref()));
        let wiring = Wiring::new(&mut kernel, hardware, topology);
        let header_bytes = hardware.packet_header.bytes;
        Self { kernel, wiring, graph, header_bytes, delays, failure: RefCell::new(None) }
    }

    pub fn at_rest(&self) -> FabricAtRest {
        FabricAtRest(self.kernel.at_rest(), self.delays.clone())
    }

    pub fn take_over(&mut self, FabricAtRest(kernel, delays): FabricAtRest) {
        self.kernel.take_over(kernel);
        self.delays = delays;
    }

    #[inline]
    pub fn now_ps(&self) -> u64 {
        self.kernel.now_ps()
    }

    pub fn usage(&self) -> FabricUse {
        self.kernel.medium().usage(self.now_ps())
    }

    /// Ends the run. The first failure is the one that is reported.
    #[cold]
    pub fn halt(&self, failure: Failure) {
        self.failure.borrow_mut().get_or_insert((failure, self.now_ps()));
        self.kernel.close();
    }

    pub fn is_halted(&self) -> bool {
        self.failure.borrow().is_some()
    }

    /// The failure that halted the run, and its time.
    pub fn take_failure(&self) -> Option<(Failure, u64)> {
        self.failure.take()
    }
}
