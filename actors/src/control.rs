//! The tables that the orchestration cores share.

use gutenberg_policy::{Completion, Planner, Router, Scheduler, SiteLoad};

use crate::mail::Ticket;
use crate::report::Reading;

pub(crate) struct Control {
    pub scheduler: Scheduler<Box<Ticket>>,
    pub router: Box<dyn Router>,
    /// Whether the router is Gutenberg's own, which weighs queues.
    pub is_queue_aware: bool,
    pub planner: Option<Box<dyn Planner>>,
    pub window_ps: u64,
    /// Messages sent to each orchestration core that it has not finished with.
    pub outstanding: Vec<u64>,
    /// Whether a window's planning is still under way. The next window then waits its turn.
    pub is_planning: bool,
    /// The counts when the planner last ran.
    pub last_reading: Option<Reading>,
    /// The requests that have finished since then.
    pub completions: Vec<Completion>,
    /// Each site's load in the last window.
    pub sites: Vec<SiteLoad>,
}

impl Control {
    /// The orchestration core with least to do, and how much that is.
    pub fn idlest(&self) -> (usize, u64) {
        self.outstanding
            .iter()
            .copied()
            .enumerate()
            .min_by_key(|&(_, outstanding)| outstanding)
            .unwrap_or_default()
    }
}
