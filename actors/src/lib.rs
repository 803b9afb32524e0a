//! Gutenberg's virtual-time kernel, hardware units and auditor.
//!
//! Describe a machine in a [`Setup`], [`run`] it, and read the [`Report`].
//!
//! The `units` are the actors. They share three things: the `network`, the `control` plane and the
//! `observers`. `assembly` builds them all, and the `reporter` reads them.

mod assembly;
mod camps;
mod config;
mod control;
mod counts;
mod direction;
pub mod dram;
mod error;
pub mod fault;
mod final_check;
mod hardware;
mod hostility;
mod ideal_memory;
pub mod kernel;
mod monitor;
mod network;
mod observers;
mod phase;
mod placements;
mod prefetcher;
mod reading;
pub mod report;
mod reporter;
mod run;
mod seeds;
mod setup;
mod slicing;
mod statistics;
mod ticket;
mod units;
mod violation;

pub use config::workload::{WorkloadSize, WorkloadSpec};
pub use error::{Failure, RunError};
pub use hardware::{CoreSpec, Hardware};
pub use hostility::Hostility;
pub use monitor::{Monitor, ProtocolStep, RequestRecord};
pub use phase::{Extent, Phase};
pub use report::Report;
pub use run::run;
pub use setup::{
    PolicyHook, SERVICES_MAX, ServiceSetup, Setup, WorkloadBuilder, builder_of,
    builder_of_execution,
};
pub use units::Core;
pub use violation::{Violation, ViolationKind};
