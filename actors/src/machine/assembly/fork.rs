//! Takes all that a machine at rest remembers, and builds other machines that remember the same.

use std::rc::Rc;

use gutenberg_protocol::Placements;

use super::units::UnitBuilder;
use super::{Shared, model_of, share, tenants_of, validate};
use crate::control::{ControlAtRest, Memories, PlacementTable};
use crate::error::Failure;
use crate::fabric::{Fabric, FabricAtRest, Wiring};
use crate::machine::setup::Setup;
use crate::observe::Observed;
use crate::units::{Progress, SavedSource, Schedule, UnitStates, Units};

pub(crate) struct AtRest {
    fabric: FabricAtRest,
    wiring: Wiring,
    placements: Placements,
    memories: Memories,
    control: ControlAtRest,
    observed: Observed,
    units: UnitStates,
    sources: Vec<SavedSource>,
    answered: Vec<Vec<u64>>,
    schedule: Schedule,
    progress: Progress,
}

impl AtRest {
    pub fn of(shared: &Shared, units: &mut Units) -> Result<Self, Failure> {
        let generator = &units.load_generator;
        Ok(Self {
            sources: generator
                .arrivals
                .sources
                .iter()
                .map(|it| it.save())
                .collect::<Result<_, _>>()?,
            control: shared.control.borrow().at_rest()?,
            schedule: generator.schedule.clone(),
            progress: generator.arrivals.progress.clone(),
            fabric: shared.fabric.at_rest(),
            wiring: shared.fabric.wiring.clone(),
            placements: shared.placements.read().clone(),
            memories: shared.memories.borrow().clone(),
            observed: shared.observers.inspect().at_rest(),
            answered: units.network_interface.answered(),
            units: units.states(),
        })
    }

    /// `setup` must describe the same machine. Its workloads and its policy's hook are not used.
    pub fn fork(&self, setup: &Setup) -> Result<(Shared, Units), Failure> {
        let model = model_of(setup, &validate(setup)?);
        let mut fabric = Fabric::new(&setup.hardware, model.topology, None);
        fabric.wiring = self.wiring.clone();
        fabric.take_over(self.fabric.clone());
        let table = PlacementTable::new(self.placements.clone());
        let (policy, tenants) = (setup.system.policy(&setup.policy, &model), tenants_of(setup));
        let shared = share(
            setup,
            &tenants,
            &model,
            Rc::new(fabric),
            (table.view(), self.memories.clone()),
            policy.router,
            policy.planner,
        );
        shared.control.borrow_mut().take_over(self.control.fork()?);
        shared.observers.inspect().take_over(self.observed.clone());

        let sources = self.sources.iter().map(SavedSource::fork).collect();
        let builder = UnitBuilder { setup, model: &model, shared: &shared, camps: None };
        let mut units = builder.build(self.units.clone(), sources, table);
        units.network_interface.take_over(&self.answered);
        units.load_generator.schedule = self.schedule.clone();
        units.load_generator.arrivals.progress = self.progress.clone();
        Ok((shared, units))
    }
}
