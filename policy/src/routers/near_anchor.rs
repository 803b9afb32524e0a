//! The router of `static` and `cpu-only`.

use gutenberg_protocol::CoreId;

use crate::api::{Router, Routing};

/// The least loaded core beside a copy of the anchor.
pub(crate) struct NearAnchor;

impl Router for NearAnchor {
    fn route(&mut self, routing: &Routing) -> Option<CoreId> {
        routing.least_loaded(routing.cores_near_anchor())
    }
}
