//! `least-loaded`, which uses every core and looks at no page.

use gutenberg_protocol::CoreId;

use crate::api::{Copies, Definition, Feature, Policy, Router, Routing};

pub(crate) const SYSTEM: Definition = Definition {
    name: "least-loaded",
    description: "Any free core, CPU or NDP, and no page actions.",
    has_helpers: true,
    uses: &[Feature::Workers, Feature::Helpers],
    build: |settings, model| Policy::new(AnyCore::default(), settings, model),
};

/// The least loaded core of all. Ties go round, so that no stack is favoured.
#[derive(Clone, Default)]
struct AnyCore {
    next: usize,
}

impl Router for AnyCore {
    fn route(&mut self, routing: &Routing) -> Option<CoreId> {
        let cores = routing.topology.cores().cycle().skip(self.next);
        let core = routing.least_loaded(cores.take(routing.topology.core_count()))?;
        self.next = usize::from(core.0) + 1;
        Some(core)
    }

    fn fork(&self, _: &mut Copies) -> Option<Box<dyn Router + Send>> {
        Some(Box::new(self.clone()))
    }
}
