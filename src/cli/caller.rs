//! A program that calls a command as a function, and takes the place of the terminal.

use std::sync::mpsc::Sender;

use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

/// What a command says.
pub enum Said {
    /// A part of its result.
    Output(String),
    /// A warning, or a line of progress.
    Note(String),
}

/// Who has called the command that is running.
#[derive(Clone)]
pub struct Caller {
    /// It gets all that the command says.
    pub listener: Sender<Said>,
    /// It stands for Ctrl-C.
    pub interrupt: CancellationToken,
}

pub(super) static CALLER: Mutex<Option<Caller>> = Mutex::new(None);

/// Returns whether there is a caller to tell.
pub(super) fn tell(said: impl FnOnce() -> Said) -> bool {
    CALLER.lock().as_ref().map(|caller| caller.listener.send(said())).is_some()
}
