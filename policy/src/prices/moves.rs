//! What it takes to copy a whole page.

use gutenberg_protocol::{Layout, PAGE_LINES};

use crate::api::{Costs, MachineModel};

/// A drain and an install, and the page's way to each new copy.
pub(crate) fn transition_ns(model: &MachineModel, from: &Layout, to: &Layout) -> f64 {
    let costs = &model.costs;
    let new_copies = new_copies(from, to) as f64;
    let line_ns = costs.dram_line_ns / model.controllers_per_page;
    let copying_ns = PAGE_LINES as f64 * (2.0 * line_ns + (1.0 + new_copies) * costs.link_line_ns);
    2.0 * costs.host_trip_ns + if new_copies > 0.0 { costs.dram_read_ns + copying_ns } else { 0.0 }
}

/// How many sites a move must send the page to.
pub(crate) fn new_copies(from: &Layout, to: &Layout) -> usize {
    to.holders().filter(|&site| !from.is_held_at(site)).count()
}

/// The link's time for so many copies of a page.
pub(crate) fn sending_ns(costs: &Costs, copies: usize) -> f64 {
    (copies * PAGE_LINES) as f64 * costs.link_line_ns
}

/// A drain and an install, for each of which a core may have to wait.
pub(crate) fn full_sync_ns(costs: &Costs) -> f64 {
    2.0 * costs.host_trip_ns + costs.dram_read_ns
}
