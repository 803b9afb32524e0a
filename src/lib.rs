//! An emulator of a cloud server that pairs a CPU with near-data-processing memory stacks.
//!
//! Load a [`Scenario`], turn it into a [`Setup`], and [`run`] it:
//!
//! ```
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let mut draft = gutenberg::Draft::open("demo")?;
//! draft.set("system=static")?;
//! draft.set("run={warmup: 0, requests: 100}")?;
//! let report = gutenberg::run(draft.resolve()?.setup())?;
//! assert_eq!(report.services[0].completed, 100);
//! # Ok(())
//! # }
//! ```
//!
//! To go further, put a router or planner of your own ([`policy`]) or a service of your own
//! ([`workloads`]) into the [`Setup`], or watch the run with a [`Monitor`].
//! `examples/two_choices.rs` is a whole program.
//!
//! What this crate exports is the interface. The `gutenberg-*` crates behind it are its parts, and
//! may change in any release.

mod cli;
#[path = "../lab/mod.rs"]
mod lab;
pub mod live;
mod recording;
pub mod scenario;
pub mod stress;

#[doc(hidden)]
pub use cli::Cli;
pub use cli::command_line;
pub use gutenberg_actors::{
    Core, CoreSpec, Extent, Failure, Hardware, Monitor, Phase, PolicyHook, ProtocolStep, Report,
    RequestRecord, RunError, ServiceSetup, Setup, Violation, ViolationKind, WarmMachine,
    WorkloadBuilder, report, run,
};
pub use lab::reports::summary::Summary;
#[doc(hidden)]
pub use scenario::host_memory::is_address_space_limited;
pub use scenario::whole_program::Cores;
pub use scenario::{Draft, Scenario, ScenarioError};

/// What the Python package needs to run commands in its own process.
#[doc(hidden)]
pub mod embedding {
    pub use tokio_util::sync::CancellationToken;

    pub use crate::cli::{Caller, Exit, Said, call, command_line_of};
    pub use crate::lab::executable::set_library;
}

/// The quantities that scenarios are written in.
pub mod input {
    pub use gutenberg_input::{
        Bandwidth, Count, Frequency, Number, QuantityError, Rate, Share, Size, Time,
    };
}

/// The names of pages, cores and sites, where pages are, and what a [`Monitor`] sees of the protocol.
pub mod protocol {
    pub use gutenberg_protocol::{
        CoreId, Effect, Epoch, LINE_BYTES, Layout, Message, Node, Origin, PAGE_BYTES, PAGE_LINES,
        PageId, PageState, Placement, Placements, Route, ServiceId, Site, StackId, StackSet,
        TransitionCause, Transitioned,
    };
}

/// Grids of scenarios, and finished runs.
///
/// An [`Experiment`] file gives [`Point`]s. A run of one gives a [`Record`], which is also what an
/// output folder keeps under `runs/`.
pub mod experiment {
    pub use crate::lab::ExperimentError;
    pub use crate::lab::runs::Record;
    pub use crate::lab::sweep::{Experiment, Point};
}

/// Routers and planners, what they observe, and the settings of the built-in ones.
pub mod policy {
    pub use gutenberg_policy::{
        AbndpSettings, Action, ActionClass, ByCoreKind, CALL_INSTRUCTIONS, CallHistory,
        CallRouting, CallTime, Chooser, Coefficient, Completion, ConsistencyMode, Copies, CoreKind,
        Costs, Decision, Definition, Distances, Estimate, Feature, FirstPlacement, LoadedData,
        MachineModel, NoKeys, OwnSystem, PageChoice, Part, PimcloudSettings, Plan, Planner, Policy,
        PolicySettings, PricedLayout, Probe, Registered, Residence, Router, Routing, Sample,
        SampleKind, SchedulerKind, ServiceTerms, SiteLoad, Start, StartSite, System, Topology,
        Window,
    };
    pub use gutenberg_protocol::{CampMap, ReplicaWrites};
}

/// What a service of your own is made from, and the settings of the built-in kinds.
pub mod workloads {
    pub use gutenberg_actors::WorkloadSpec;
    pub use gutenberg_guest::{
        Console, Execution, Finished, ProgramSpec, ServerSpec, Stream, Word,
    };
    pub use gutenberg_workloads::{
        Address, Advice, CallData, Change, Image, MasstreeSpec, Memory, NearFunction, Outcome,
        PAGE_BYTES, Program, Protection, Request, SavedWorkload, SiloSpec, SyntheticSpec,
        TraceSpec, WORD_BYTES, Weight, Workload, WorkloadError, YcsbSpec,
    };
}
