//! The paper's policy. A request runs beside its anchor, so moving a page moves its requests.

mod ledger;
mod planner;
mod router;

use self::planner::GainPlanner;
use self::router::Predictive;
use crate::api::{Definition, Feature, MachineModel, Part, Policy, PolicySettings};
use crate::in_turn::InTurn;

pub(crate) const SYSTEM: Definition = Definition {
    name: "gutenberg-paper",
    description: "The paper's Algorithms 1 and 2, and nothing of ours.",
    has_helpers: true,
    uses: &[
        Feature::Workers,
        Feature::Helpers,
        Feature::CpuPages,
        Feature::PageActions,
        Feature::Ledger { lacks: OUR_PARTS },
    ],
    build,
};

const OUR_PARTS: &[Part] = &[
    Part::Consolidation,
    Part::Spilling,
    Part::Affinity,
    Part::Reserve,
    Part::Conflicts,
    Part::EarlyPlans,
];

fn build(settings: &PolicySettings, model: &MachineModel) -> Policy {
    let routed = if settings.has(Part::QueueRouting) {
        Policy::new(Predictive::new(model), settings, model)
    } else {
        Policy::new(InTurn::new(&model.topology, false), settings, model)
    };
    Policy { planner: Some(Box::new(GainPlanner::new(settings, model))), ..routed }
}
