//! The router of both of Gutenberg's policies when `queue-routing` is switched off.

use gutenberg_protocol::CoreId;

use crate::api::{CallRouting, Copies, Router, Routing, Topology};

/// The legal core whose last turn is longest ago, however busy it is.
#[derive(Clone)]
pub(crate) struct InTurn {
    last_turns: Vec<u64>,
    turns: u64,
    /// Whether every core is legal, and not only those beside the anchor.
    spills: bool,
}

impl InTurn {
    pub fn new(topology: &Topology, spills: bool) -> Self {
        Self { last_turns: vec![0; topology.core_count()], turns: 0, spills }
    }
}

impl Router for InTurn {
    fn route(&mut self, routing: &Routing) -> Option<CoreId> {
        let is_legal =
            |core| self.spills || routing.layout.is_held_at(routing.topology.site_of(core));
        let cores =
            routing.topology.cores().filter(|&core| routing.accepts(core) && is_legal(core));
        let core = cores.min_by_key(|core| self.last_turns[usize::from(core.0)])?;
        self.turns += 1;
        self.last_turns[usize::from(core.0)] = self.turns;
        Some(core)
    }

    fn route_call(&mut self, routing: &CallRouting) -> Option<CoreId> {
        routing.where_it_pays(routing.cores_near_address()).filter(|_| self.spills)
    }

    fn fork(&self, _: &mut Copies) -> Option<Box<dyn Router + Send>> {
        Some(Box::new(self.clone()))
    }
}
