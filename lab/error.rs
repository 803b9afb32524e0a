//! Why work in the lab did not finish.

use gutenberg_input::InputError;

use crate::{Failure, RunError, ScenarioError};

/// Why an experiment, or one of its runs, did not finish.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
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
    /// request may then be retried without end. A failure tells its limit only in words.
    pub(crate) fn is_starved_request(&self) -> bool {
        matches!(self, Self::Run(cause) if cause.contains("limits.request_instructions"))
    }
}

impl From<ScenarioError> for ExperimentError {
    fn from(error: ScenarioError) -> Self {
        Self::Input(error.0)
    }
}

impl From<InputError> for ExperimentError {
    fn from(error: InputError) -> Self {
        Self::Input(error.to_string())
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
