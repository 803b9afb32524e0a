//! The actors. Each is a tokio task that owns its state, and its fields are all that it can touch.
//!
//! The [`LoadGenerator`] lets a request arrive at an [`Orchestrator`], which gives it to a [`Core`]. The
//! core's accesses go to a [`Stack`] and on to its [`DdrController`]s, to an [`LlcSlice`], or to the
//! [`DeltaController`]. A request for a server goes to the [`NetworkInterface`] instead, which sends the
//! orchestrator the threads that wake.

mod core;
mod ddr_controller;
mod delta_controller;
mod handles;
mod host_hints;
mod llc_slice;
mod load_generator;
mod network_interface;
mod orchestrator;
mod stack;
mod store;

use gutenberg_protocol::{Camp, Controller, PageId, Site, Store};

pub use self::core::Core;
pub(crate) use self::core::{CoreState, PAGE_TABLE_BYTES};
pub(crate) use self::ddr_controller::{DdrController, DdrState};
pub(crate) use self::delta_controller::DeltaController;
pub(crate) use self::handles::Handles;
pub(crate) use self::host_hints::HostHints;
pub(crate) use self::llc_slice::{LlcSlice, SliceState};
pub(crate) use self::load_generator::{
    Arrivals, LoadGenerator, Progress, SavedSource, Schedule, Sequel, Source, Stopping, Timetable,
};
pub(crate) use self::network_interface::{HostedServer, NetworkInterface};
pub(crate) use self::orchestrator::{OrchestrationTimes, Orchestrator};
pub(crate) use self::stack::{Stack, StackState};
pub(crate) use self::store::StoreState;
use crate::fabric::Slicing;

/// What the hardware remembers of the past, apart from its handles, so that a machine at rest can
/// be copied. Every handle is an `Rc`, which is not `Send`, so none can hide in here.
#[derive(Clone)]
pub(crate) struct UnitStates {
    pub cores: Vec<CoreState>,
    pub stacks: Vec<StackState>,
    pub ddr_controllers: Vec<DdrState>,
    pub slices: Vec<SliceState>,
    pub delta_controller: Controller,
}

/// A part of the machine that runs as a task.
pub(crate) trait Unit: 'static {
    /// Handles mail until the run ends and drops the future.
    async fn run(&mut self);
}

/// Every unit, before the run and again after it.
pub(crate) struct Units {
    pub load_generator: LoadGenerator,
    pub network_interface: NetworkInterface,
    pub orchestrators: Vec<Orchestrator>,
    pub cores: Vec<Core>,
    pub stacks: Vec<Stack>,
    pub ddr_controllers: Vec<DdrController>,
    pub slices: Vec<LlcSlice>,
    pub delta_controller: DeltaController,
}

impl Units {
    /// The machine must be at rest.
    pub fn states(&mut self) -> UnitStates {
        self.stacks.iter_mut().for_each(|stack| stack.state.store.protocol.share_pages());
        self.slices.iter_mut().for_each(|slice| slice.state.store.protocol.share_pages());
        UnitStates {
            cores: self.cores.iter().map(|core| core.state().clone()).collect(),
            stacks: self.stacks.iter().map(|stack| stack.state.clone()).collect(),
            ddr_controllers: self.ddr_controllers.iter().map(|it| it.state.clone()).collect(),
            slices: self.slices.iter().map(|slice| slice.state.clone()).collect(),
            delta_controller: self.delta_controller.protocol.clone(),
        }
    }

    /// The store that has a site's copy of a page.
    pub fn store(&self, site: Site, page: PageId) -> &Store {
        match site {
            Site::Stack(stack) => &self.stacks[usize::from(stack.0)].state.store.protocol,
            Site::Cpu => &self.slices[self.slice_of(page)].state.store.protocol,
        }
    }

    pub fn stores(&self) -> impl Iterator<Item = (Site, &Store)> {
        let stacks = self.stacks.iter().map(|it| (Site::Stack(it.id), &it.state.store.protocol));
        stacks.chain(self.slices.iter().map(|slice| (Site::Cpu, &slice.state.store.protocol)))
    }

    /// Each with what to call it in a message to the user.
    pub fn camps(&self) -> impl Iterator<Item = (String, &Camp)> {
        let name = |stack: &Stack| format!("the camp on {}", Site::Stack(stack.id));
        self.stacks.iter().filter_map(move |it| Some((name(it), &it.state.camp.as_ref()?.1)))
    }

    pub fn slice_mut(&mut self, page: PageId) -> &mut LlcSlice {
        let position = self.slice_of(page);
        &mut self.slices[position]
    }

    fn slice_of(&self, page: PageId) -> usize {
        Slicing::new(self.slices.len()).locate(page).0
    }
}
