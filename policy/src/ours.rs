//! Our policy, with helpers and without.

mod planner;
mod router;
mod start;

use self::planner::ThroughputPlanner;
use self::router::Spilling;
use crate::api::{Definition, Feature, MachineModel, Part, Policy, PolicySettings, SchedulerKind};
use crate::in_turn::InTurn;
use crate::paper;

pub(crate) const SYSTEM: Definition = Definition {
    name: "gutenberg",
    description: "Our best policy: any core may run a request, and pages go where they free the most cores.",
    has_helpers: true,
    uses: &[
        Feature::Workers,
        Feature::Helpers,
        Feature::CpuPages,
        Feature::PageActions,
        Feature::Ledger { lacks: &[] },
    ],
    build,
};

pub(crate) const WITHOUT_HELPERS: Definition = Definition {
    name: "gutenberg-ndp",
    description: "The same, but every host core orchestrates and none runs requests.",
    has_helpers: false,
    uses: &[
        Feature::Workers,
        Feature::PageActions,
        Feature::Ledger { lacks: &[Part::Cpu, Part::Consolidation] },
    ],
    build,
};

fn build(settings: &PolicySettings, model: &MachineModel) -> Policy {
    // The planner must reckon as the router acts, so both give way together.
    if !settings.has(Part::Spilling) {
        return (paper::SYSTEM.build)(settings, model);
    }
    let routed = if settings.has(Part::QueueRouting) {
        Policy::new(Spilling::new(settings, model), settings, model)
    } else {
        Policy::new(InTurn::new(&model.topology, true), settings, model)
    };
    Policy { planner: Some(Box::new(ThroughputPlanner::new(settings, model))), ..routed }
}

/// Whether idle cores are kept from borrowers for the services that they belong to.
fn keeps_reserves(settings: &PolicySettings, model: &MachineModel) -> bool {
    settings.has(Part::Reserve)
        && settings.scheduler == SchedulerKind::Hierarchical
        && model.services.len() > 1
}
