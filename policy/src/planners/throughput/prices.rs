//! What one access takes in the present window, by the idle latencies and the measured waits.

use gutenberg_protocol::PAGE_LINES;

use crate::api::{CoreKind, Costs, Window};

/// The queueing formula for the link is not trusted above this load.
const LINK_LOAD_MAX: f64 = 0.95;

/// The copy that serves a core.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Source {
    OwnStack,
    OtherStack,
    CpuCache,
}

impl Source {
    pub fn crosses_link(self, kind: CoreKind) -> bool {
        self == Self::OtherStack || self == Self::CpuCache && kind == CoreKind::Worker
    }
}

pub(super) struct Prices<'a> {
    pub window: &'a Window<'a>,
    costs: Costs,
    dram_wait_ns: f64,
    /// What one more packet on the link makes all the others wait.
    pub packet_ns: f64,
}

impl<'a> Prices<'a> {
    pub fn new(costs: &Costs, window: &'a Window<'a>) -> Self {
        let stacks = &window.sites[..window.sites.len() - 1];
        Self {
            window,
            costs: *costs,
            dram_wait_ns: stacks.iter().map(|stack| stack.dram_wait_ns).sum::<f64>()
                / stacks.len() as f64,
            // In a queue with load L, that is the mean wait over 1 - L.
            packet_ns: window.link_wait_ns / (1.0 - window.link_load.min(LINK_LOAD_MAX)),
        }
    }

    /// There and back, which is all that a write to a page's only copy takes.
    pub fn trip_ns(&self, kind: CoreKind, source: Source) -> f64 {
        let idle_ns = match (kind, source) {
            (CoreKind::Helper, Source::CpuCache) => self.costs.llc_trip_ns,
            (CoreKind::Helper, _) | (_, Source::CpuCache) => self.costs.host_trip_ns,
            (_, Source::OwnStack) => self.costs.local_trip_ns,
            (_, Source::OtherStack) => self.costs.remote_trip_ns,
        };
        idle_ns + f64::from(source.crosses_link(kind)) * 2.0 * self.window.link_wait_ns
    }

    pub fn read_ns(&self, kind: CoreKind, source: Source, lines: f64) -> f64 {
        let costs = &self.costs;
        let memory_ns = match source {
            Source::CpuCache => lines * costs.llc_line_ns,
            _ => costs.dram_read_ns + (lines - 1.0) * costs.dram_line_ns + self.dram_wait_ns,
        };
        self.trip_ns(kind, source)
            + memory_ns
            + f64::from(source.crosses_link(kind)) * lines * costs.link_line_ns
    }

    /// What so many copies of a page, sent in one burst, make the other packets wait.
    pub fn burst_ns(&self, copies: f64) -> f64 {
        let window = self.window;
        let sending_ns = copies * PAGE_LINES as f64 * self.costs.link_line_ns;
        let packets_per_ns = window.link_packets as f64 * 1e3 / (window.elapsed_ps as f64).max(1.0);
        // A core that waits sends no more.
        let busy_cores: f64 = window.sites.iter().map(|site| site.busy_cores).sum();
        let held_up = (packets_per_ns * sending_ns).min(busy_cores);
        held_up * sending_ns / 2.0 / (1.0 - window.link_load.min(LINK_LOAD_MAX))
    }

    pub fn pull_ns(&self) -> f64 {
        self.costs.pull_ns() + 2.0 * self.window.link_wait_ns + self.window.delta_wait_ns
    }

    /// A write to a page with so many delta replicas, the home included.
    pub fn publish_ns(&self, kind: CoreKind, copies: f64) -> f64 {
        let to_copies_ns = self.trip_ns(CoreKind::Helper, Source::OtherStack);
        let controller_ns =
            (1.0 + copies) * self.costs.delta_message_ns + 2.0 * self.window.delta_wait_ns;
        self.trip_ns(kind, Source::CpuCache) + to_copies_ns + controller_ns
    }
}
