//! The actors. Each is a tokio task that owns its state.
//!
//! A request goes from [`Arrivals`] to an [`Orchestrator`], which gives it to a [`Core`]. The
//! core's accesses go to a [`Stack`] and its [`DdrController`]s, to the [`CpuCache`], or to the
//! [`DeltaController`].

mod arrivals;
mod core;
mod cpu_cache;
mod ddr_controller;
mod delta_controller;
mod orchestrator;
mod prefetcher;
mod stack;

pub(crate) use self::arrivals::{Arrivals, Source};
pub use self::core::Core;
pub(crate) use self::cpu_cache::CpuCache;
pub(crate) use self::ddr_controller::DdrController;
pub(crate) use self::delta_controller::DeltaController;
pub(crate) use self::orchestrator::Orchestrator;
pub(crate) use self::prefetcher::Prefetcher;
pub(crate) use self::stack::Stack;
use crate::machine::Machine;

/// A part of the machine that runs as a task.
pub(crate) trait Unit: 'static {
    /// Handles mail until the run ends and drops the future.
    async fn run(&mut self, machine: &Machine);
}
