//! Gutenberg's machine: its hardware units, what joins them, and what watches them.
//!
//! Describe a machine in a [`Setup`], [`run`] it, and read the [`Report`].
//!
//! The `units` are the actors. They share three things: the `fabric`, the `control` plane and the
//! observers of `observe`. `machine` builds them all from a `config`, and runs them.

mod config;
mod control;
pub mod dram;
mod error;
mod fabric;
mod machine;
mod observe;
pub mod report;
pub mod testing;
mod units;

pub use config::{
    CoreSpec, EdgeSpec, Extent, Hardware, HugePages, NamedOr, Phase, PrefetcherSpec, TlbSpec,
    WorkloadSize, WorkloadSpec,
};
pub use error::{Failure, RunError, Violation, ViolationKind};
pub use machine::{
    PolicyHook, SERVICES_MAX, ServiceSetup, Setup, WarmMachine, WorkloadBuilder, builder_of,
    builder_of_execution, run,
};
pub use observe::{Monitor, ProtocolStep};
pub use report::{Report, RequestRecord};
pub use units::Core;
