//! The network: the kernel with its link, and the wiring that says where each unit's mailbox is.
//!
//! A unit reaches it through a [`Port`], with which it takes its own mail and sends to others.

mod dram_access;
mod mail;
mod port;
mod wiring;

use std::cell::RefCell;

pub(crate) use self::mail::{DramJob, Mail, Reply};
pub(crate) use self::port::Port;
pub(crate) use self::wiring::{Address, Mailbox, Wiring};
use crate::error::Failure;
use crate::hardware::Hardware;
use crate::hostility::Delays;
use crate::kernel::{Kernel, Link, LinkConfig};
use gutenberg_policy::Topology;

pub(crate) struct Network {
    pub kernel: Kernel<Mail>,
    pub wiring: Wiring,
    header_bytes: u64,
    delays: Option<Delays>,
    /// Why the run was halted, and when.
    failure: RefCell<Option<(Failure, u64)>>,
}

impl Network {
    pub fn new(hardware: &Hardware, topology: Topology, delays: Option<Delays>) -> Self {
        let mut kernel = Kernel::new(Link::new(LinkConfig {
            bytes_per_second: hardware.link_bandwidth.bytes_per_second,
            latency_ps: hardware.link_latency.ps,
            queue: hardware.link_queue.0 as usize,
            port_channels: 2 * hardware.host_ports.0 as usize,
            port_bytes_per_second: hardware.host_port_bandwidth.bytes_per_second,
        }));
        let wiring = Wiring::new(&mut kernel, hardware, topology);
        let header_bytes = hardware.packet_header.bytes;
        Self { kernel, wiring, header_bytes, delays, failure: RefCell::new(None) }
    }

    #[inline]
    pub fn now_ps(&self) -> u64 {
        self.kernel.now_ps()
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
