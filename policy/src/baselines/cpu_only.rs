//! `cpu-only`, a server without near-data processing.

use super::static_homes::NearAnchor;
use crate::api::{Definition, Feature, Policy};

pub(crate) const SYSTEM: Definition = Definition {
    name: "cpu-only",
    description: "The helpers run everything, and the CPU owns every page.",
    has_helpers: true,
    uses: &[Feature::Helpers, Feature::CpuPages],
    build: |settings, model| {
        let mut policy = Policy::new(NearAnchor, settings, model);
        policy.origins.iter_mut().for_each(|origin| origin.on_cpu = true);
        policy
    },
};
