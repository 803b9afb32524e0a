//! What an access, a move or a wait takes. Every system that predicts a time has it from here.
//!
//! These formulas know of no page and no request. They guide decisions, and never produce a
//! reported latency.

mod moves;
mod queueing;

use gutenberg_protocol::{Site, StackId};

pub(crate) use self::moves::{full_sync_ns, new_copies, sending_ns, transition_ns};
pub(crate) use self::queueing::{own_wait_ns, waiting_requests};
use crate::api::{Costs, Window};

/// The idle machine's times, with the mean waits of one window.
pub(crate) struct Prices<'a> {
    costs: &'a Costs,
    link_wait_ns: f64,
    /// Over all stacks.
    dram_wait_ns: f64,
    delta_wait_ns: f64,
    link_idle_share: f64,
}

impl<'a> Prices<'a> {
    /// The queueing formula for the link is not trusted above `link_load_max`.
    pub fn new(costs: &'a Costs, window: &Window, link_load_max: f64) -> Self {
        let stacks = &window.sites[..window.sites.len() - 1];
        Self {
            costs,
            link_wait_ns: window.link_wait_ns,
            dram_wait_ns: stacks.iter().map(|stack| stack.dram_wait_ns).sum::<f64>()
                / stacks.len() as f64,
            delta_wait_ns: window.delta_wait_ns,
            link_idle_share: 1.0 - window.link_load.min(link_load_max),
        }
    }

    pub fn idle(costs: &'a Costs) -> Self {
        Self {
            costs,
            link_wait_ns: 0.0,
            dram_wait_ns: 0.0,
            delta_wait_ns: 0.0,
            link_idle_share: 1.0,
        }
    }

    /// What a trip waits for the link, there and back.
    pub fn trip_wait_ns(&self, from: Site, to: Site) -> f64 {
        if from == to { 0.0 } else { 2.0 * self.link_wait_ns }
    }

    /// There and back, which is all that a write to a page's only copy takes.
    pub fn trip_ns(&self, from: Site, to: Site) -> f64 {
        self.costs.trip_ns(from, to) + self.trip_wait_ns(from, to)
    }

    pub fn read_ns(&self, from: Site, holder: Site, lines: f64) -> f64 {
        let costs = self.costs;
        let dram_ns = costs.dram_read_ns + (lines - 1.0) * costs.dram_line_ns + self.dram_wait_ns;
        let memory_ns = if holder == Site::Cpu { lines * costs.llc_line_ns } else { dram_ns };
        let transfer_ns = if holder == from { 0.0 } else { lines * costs.link_line_ns };
        self.trip_ns(from, holder) + memory_ns + transfer_ns
    }

    /// What a miss in the last-level cache adds to a read.
    pub fn llc_miss_ns(&self, lines: f64) -> f64 {
        let from_stack_ns = || self.read_ns(Site::Cpu, Site::Stack(StackId(0)), lines);
        self.costs.host_memory_ns.unwrap_or_else(from_stack_ns)
    }

    /// A Pull whose patch takes so long on the link.
    pub fn pull_ns(&self, patch_ns: f64) -> f64 {
        let idle_ns = self.costs.host_trip_ns + self.costs.delta_message_ns + patch_ns;
        idle_ns + 2.0 * self.link_wait_ns + self.delta_wait_ns
    }

    /// A write to a page with so many delta replicas, the home included.
    pub fn publish_ns(&self, from: Site, copies: f64) -> f64 {
        let to_copies_ns = self.costs.host_trip_ns + 2.0 * self.link_wait_ns;
        let controller_ns = (1.0 + copies) * self.costs.delta_message_ns + 2.0 * self.delta_wait_ns;
        self.trip_ns(from, Site::Cpu) + to_copies_ns + controller_ns
    }

    /// What so many more packets on the link make all the others wait. In a queue with load L, each
    /// costs them the mean wait over 1 - L.
    pub fn congestion_ns(&self, packets: f64) -> f64 {
        packets * self.link_wait_ns / self.link_idle_share
    }
}

impl Costs {
    /// A core at `from` reads so many lines of the copy at `holder`.
    pub fn read_ns(&self, from: Site, holder: Site, lines: f64) -> f64 {
        Prices::idle(self).read_ns(from, holder, lines)
    }

    /// What a Pull adds to a read.
    pub fn pull_ns(&self) -> f64 {
        Prices::idle(self).pull_ns(0.0)
    }

    /// A core at `from` writes a delta-replica page that has so many copies.
    pub fn publish_ns(&self, from: Site, copies: f64) -> f64 {
        Prices::idle(self).publish_ns(from, copies)
    }
}
