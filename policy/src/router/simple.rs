//! Routers that predict nothing.

use gutenberg_protocol::CoreId;

use crate::machine::Topology;
use crate::routing::{Router, Routing};

/// The least loaded core beside a copy of the anchor.
pub(crate) struct NearAnchor;

impl Router for NearAnchor {
    fn route(&mut self, routing: &Routing) -> Option<CoreId> {
        routing.least_loaded(routing.cores_near_anchor())
    }
}

/// The least loaded core of all. Ties go round, so that no stack is favoured.
#[derive(Default)]
pub(crate) struct AnyCore {
    next: usize,
}

impl Router for AnyCore {
    fn route(&mut self, routing: &Routing) -> Option<CoreId> {
        let cores = routing.topology.cores().cycle().skip(self.next);
        let core = routing.least_loaded(cores.take(routing.topology.core_count()))?;
        self.next = usize::from(core.0) + 1;
        Some(core)
    }
}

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
