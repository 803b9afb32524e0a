//! Many runs: grids of scenarios, run in parallel or on a cluster, and what can be read from them.
//!
//! An [`Experiment`] file gives [`Point`]s. The command's `Lab` runs each into a [`Record`], and
//! keeps the finished ones in a `Folder`, so that no run is made twice.

mod capacity;
mod comparison;
mod estimate;
mod figure;
mod file;
mod folder;
mod grid;
mod identity;
mod lab;
mod map;
mod record;
mod scaling;
mod sheet;
pub(crate) mod slurm;
mod suite;

pub(crate) use self::capacity::{Capacity, bisect};
pub(crate) use self::comparison::{Comparison, Row, rematch};
pub(crate) use self::estimate::Estimate;
pub use self::file::Experiment;
pub(crate) use self::folder::Folder;
pub(crate) use self::grid::group_by;
pub use self::grid::{POINTS_MAX, Point};
pub(crate) use self::lab::{Entry, Lab, Progress};
pub(crate) use self::map::{Cell, Map};
pub use self::record::{Record, Tails};
pub(crate) use self::sheet::to_csv;
pub(crate) use self::suite::Suite;
use crate::{Failure, RunError, ScenarioError};

/// Why an experiment, or one of its runs, did not finish.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ExperimentError {
    /// The user's settings or files are at fault.
    #[error("{0}")]
    Input(String),
    /// An audit violation, a stall, or another failure of one run.
    #[error("{0}")]
    Run(String),
    /// The disk or the cluster failed. Once that is mended, the same experiment carries on.
    #[error("{0}")]
    Host(String),
    /// The user stopped it.
    #[error("interrupted")]
    Interrupted,
}

impl ExperimentError {
    /// Whether a program's request met its limit on instructions. Overload can cause that, since a
    /// request may then be retried without end. The released variants can tell it only by the key.
    pub(crate) fn is_starved_request(&self) -> bool {
        matches!(self, Self::Run(cause) if cause.contains("limits.request_instructions"))
    }
}

impl From<ScenarioError> for ExperimentError {
    fn from(error: ScenarioError) -> Self {
        Self::Input(error.0)
    }
}

impl From<RunError> for ExperimentError {
    fn from(error: RunError) -> Self {
        match error.failure {
            Failure::Input(message) => Self::Input(message),
            _ => Self::Run(error.to_string()),
        }
    }
}
