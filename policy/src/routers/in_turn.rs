//! Gutenberg's router when `queue-routing` is switched off.

use gutenberg_protocol::CoreId;

use crate::machine::Topology;
use crate::routing::{Router, Routing};

/// The core beside the anchor whose last turn is longest ago, however busy it is.
pub(crate) struct InTurn {
    last_turns: Vec<u64>,
    turns: u64,
}

impl InTurn {
    pub fn new(topology: &Topology) -> Self {
        Self { last_turns: vec![0; topology.core_count()], turns: 0 }
    }
}

impl Router for InTurn {
    fn route(&mut self, routing: &Routing) -> Option<CoreId> {
        let cores = routing.cores_near_anchor().filter(|&core| routing.accepts(core));
        let core = cores.min_by_key(|core| self.last_turns[usize::from(core.0)])?;
        self.turns += 1;
        self.last_turns[usize::from(core.0)] = self.turns;
        Some(core)
    }
}
