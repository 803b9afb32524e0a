//! The actors. Each is a tokio task that owns its state, and its fields are all that it can touch.
//!
//! The [`Clock`] lets a request arrive at an [`Orchestrator`], which gives it to a [`Core`]. The
//! core's accesses go to a [`Stack`] and on to its [`DdrController`]s, to the [`CpuCache`], or to the
//! [`DeltaController`].

mod clock;
mod core;
mod cpu_cache;
mod ddr_controller;
mod delta_controller;
mod orchestrator;
mod stack;
mod store;

use gutenberg_protocol::{Site, Store};

pub(crate) use self::clock::{Arrivals, Clock, Source, Timetable};
pub use self::core::Core;
pub(crate) use self::core::{CoreHandles, Detour};
pub(crate) use self::cpu_cache::CpuCache;
pub(crate) use self::ddr_controller::DdrController;
pub(crate) use self::delta_controller::DeltaController;
pub(crate) use self::orchestrator::{OrchestrationTimes, Orchestrator};
pub(crate) use self::stack::{Stack, StackExtension, StackMemory};
pub(crate) use self::store::ObservedStore;

/// A part of the machine that runs as a task.
pub(crate) trait Unit: 'static {
    /// Handles mail until the run ends and drops the future.
    async fn run(&mut self);
}

/// Every unit, before the run and again after it.
pub(crate) struct Units {
    pub clock: Clock,
    pub orchestrators: Vec<Orchestrator>,
    pub cores: Vec<Core>,
    pub stacks: Vec<Stack>,
    pub ddr_controllers: Vec<DdrController>,
    pub cpu_cache: CpuCache,
    pub delta_controller: DeltaController,
}

impl Units {
    pub fn store(&self, site: Site) -> &Store {
        match site {
            Site::Stack(stack) => self.stacks[usize::from(stack.0)].store.protocol(),
            Site::Cpu => self.cpu_cache.store.protocol(),
        }
    }
}
