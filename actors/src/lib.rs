//! Gutenberg's virtual-time kernel, hardware units and auditor.
//!
//! Describe a machine in a [`Setup`], [`run`] it, and read the [`Report`].
//!
//! ```text
//! arrivals → orchestration core → worker or helper ⇄ stack → DDR controller
//!                    ↓                   ⇅                        ↑
//!              page actions  →  delta controller      the CPU's last-level cache
//! ```

mod assembly;
mod auditor;
mod control;
mod counts;
pub mod dram;
mod errands;
mod error;
pub mod fault;
mod hardware;
mod hostility;
pub mod kernel;
mod machine;
mod mail;
mod monitor;
mod profiler;
pub mod report;
mod run;
mod setup;
mod units;
mod wiring;

pub use auditor::{Violation, ViolationKind};
pub use error::{Failure, RunError};
pub use hardware::Hardware;
pub use hostility::Hostility;
pub use monitor::{Monitor, ProtocolStep, RequestRecord};
pub use report::Report;
pub use run::run;
pub use setup::{
    Extent, Phase, PolicyHook, SERVICES_MAX, ServiceSetup, Setup, WorkloadBuilder, builder_of,
};
pub use units::Core;
