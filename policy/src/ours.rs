//! Our policy, with helpers and without.

mod balance;
mod choice;
mod classes;
mod forecast;
mod mean;
mod planner;
mod report;
mod router;
mod service;
mod speeds;
mod start;
mod tenant;
mod worker_limit;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use self::planner::ByClass;
use self::router::Soonest;
use crate::api::{Copies, Definition, Feature, MachineModel, Part, Policy, PolicySettings};
use crate::in_turn::InTurn;
use crate::paper;

pub(crate) const SYSTEM: Definition = Definition {
    name: "gutenberg",
    description: "Our best policy: any core may run a request, and pages go where their class is measured to be quickest.",
    has_helpers: true,
    uses: &[
        Feature::Workers,
        Feature::Helpers,
        Feature::CpuPages,
        Feature::PageActions,
        Feature::Ledger { lacks: &[Part::History] },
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
        Feature::Ledger { lacks: &[Part::History, Part::Cpu, Part::Consolidation] },
    ],
    build,
};

fn build(settings: &PolicySettings, model: &MachineModel) -> Policy {
    // The planner must reckon as the router acts, so both give way together.
    if !settings.has(Part::Spilling) {
        return (paper::SYSTEM.build)(settings, model);
    }
    let useful = UsefulWorkers(Arc::new(vec![u32::MAX; model.services.len()].into()));
    let routed = if settings.has(Part::QueueRouting) {
        Policy::new(Soonest::new(settings, model, useful.clone()), settings, model)
    } else {
        Policy::new(InTurn::new(&model.topology, true), settings, model)
    };
    Policy { planner: Some(Box::new(ByClass::new(settings, model, useful))), ..routed }
}

/// What the router tells the planner: for each service, how many workers it gains from.
#[derive(Clone)]
struct UsefulWorkers(Arc<Mutex<Vec<u32>>>);

impl UsefulWorkers {
    fn all(&self) -> MutexGuard<'_, Vec<u32>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn fork(&self, copies: &mut Copies) -> Self {
        Self(copies.of(&self.0))
    }
}
