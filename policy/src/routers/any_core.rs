//! The router of `least-loaded`.

use gutenberg_protocol::CoreId;

use crate::api::{Router, Routing};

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
