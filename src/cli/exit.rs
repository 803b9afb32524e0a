//! How a command ends.

use crate::lab::ExperimentError;
use crate::{Failure, RunError, ScenarioError};
use gutenberg_input::InputError;
use tokio_util::sync::CancellationToken;

pub const INTERRUPTED: u8 = 130;

/// Why a command did not finish its work.
#[derive(Debug)]
pub enum Exit {
    /// An audit violation, a stall or another failure.
    Failed(String),
    BadInput(String),
    Interrupted,
}

impl From<ScenarioError> for Exit {
    fn from(error: ScenarioError) -> Self {
        Self::BadInput(error.to_string())
    }
}

impl From<InputError> for Exit {
    fn from(error: InputError) -> Self {
        Self::BadInput(error.to_string())
    }
}

impl From<RunError> for Exit {
    fn from(error: RunError) -> Self {
        match error.failure {
            Failure::Input(message) => Self::BadInput(message),
            _ => Self::Failed(error.to_string()),
        }
    }
}

impl From<ExperimentError> for Exit {
    fn from(error: ExperimentError) -> Self {
        match error {
            ExperimentError::Input(message) => Self::BadInput(message),
            ExperimentError::Run(message) | ExperimentError::Host(message) => Self::Failed(message),
            ExperimentError::Interrupted => Self::Interrupted,
        }
    }
}

/// A token that Ctrl-C or SIGTERM cancels. A second signal ends the process at once.
pub fn interrupt_token() -> Result<CancellationToken, Exit> {
    let token = CancellationToken::new();
    let on_signal = token.clone();
    let handler = move || {
        if on_signal.is_cancelled() {
            std::process::exit(INTERRUPTED.into());
        }
        on_signal.cancel();
    };
    ctrlc::set_handler(handler)
        .map_err(|error| Exit::Failed(format!("cannot catch Ctrl-C: {error}")))?;
    Ok(token)
}
