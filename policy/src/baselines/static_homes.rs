//! `static`, under which pages stay at their first homes and requests go to them.

use gutenberg_protocol::CoreId;

use crate::api::{Copies, Definition, Feature, Policy, Router, Routing};

pub(crate) const SYSTEM: Definition = Definition {
    name: "static",
    description: "A worker on the anchor's home stack, and no page actions.",
    has_helpers: true,
    uses: &[Feature::Workers],
    build: |settings, model| Policy::new(NearAnchor, settings, model),
};

/// The least loaded core beside a copy of the anchor.
#[derive(Clone)]
pub(super) struct NearAnchor;

impl Router for NearAnchor {
    fn route(&mut self, routing: &Routing) -> Option<CoreId> {
        routing.least_loaded(routing.cores_near_anchor())
    }

    fn fork(&self, _: &mut Copies) -> Option<Box<dyn Router + Send>> {
        Some(Box::new(self.clone()))
    }
}
