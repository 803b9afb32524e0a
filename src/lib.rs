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

pub mod experiment;
pub mod html;
pub mod live;
pub mod recording;
pub mod reproduce;
pub mod scenario;
pub mod stress;
mod summary;

pub use gutenberg_actors::{
    Core, Failure, Hardware, Monitor, ProtocolStep, Report, RequestRecord, RunError, Setup, report,
    run,
};
pub use gutenberg_input as input;
pub use gutenberg_policy as policy;
pub use gutenberg_protocol as protocol;
pub use gutenberg_workloads as workloads;
pub use scenario::{Draft, Scenario, ScenarioError};
pub use summary::Summary;
