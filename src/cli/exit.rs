//! How a command ends.

use crate::lab::ExperimentError;
use tokio_util::sync::CancellationToken;

pub const INTERRUPTED: u8 = 130;

/// Why a command did not finish its work.
#[derive(Debug)]
pub enum Exit {
    /// An audit violation, a stall or another failure.
    Failed(String),
    /// The settings or the files are at fault.
    BadInput(String),
    /// It was told to stop.
    Interrupted,
}

impl<E: Into<ExperimentError>> From<E> for Exit {
    fn from(error: E) -> Self {
        match error.into() {
            ExperimentError::Input(message) => Self::BadInput(message),
            ExperimentError::Run(message) | ExperimentError::Host(message) => Self::Failed(message),
            ExperimentError::Interrupted => Self::Interrupted,
        }
    }
}

/// A token that Ctrl-C or SIGTERM cancels. A second signal ends the process at once.
pub fn interrupt_token() -> Result<CancellationToken, Exit> {
    if let Some(caller) = &*super::caller::CALLER.lock() {
        return Ok(caller.interrupt.clone());
    }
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
