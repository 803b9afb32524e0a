//! Runs the commands.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use gutenberg::embedding::{self, Caller, CancellationToken, Exit, Said};
use gutenberg::policy::System;
use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

/// How often Python gets to see a signal.
const SIGNAL_PERIOD: Duration = Duration::from_millis(50);
/// A single run uses the command's own thread, so that gets what a main thread has.
const STACK_BYTES: usize = 8 << 20;

pyo3::create_exception!(gutenberg, RunError, PyRuntimeError, "A run has failed.");

/// Says which file this library is, and which command line starts it.
#[pyfunction]
pub fn set_library(file: PathBuf, command: Vec<PathBuf>) {
    embedding::set_library(file, command);
    System::load_unknown_with(crate::policy::load_file);
}

/// The command itself. It returns the exit status.
#[pyfunction]
pub fn main(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| embedding::command_line_of(&arguments))
}

/// Runs a command, and returns its output. Its notes go to `note`, on the calling thread.
#[pyfunction]
pub fn call(py: Python, arguments: Vec<String>, note: Bound<PyAny>) -> PyResult<String> {
    let ((listener, said), interrupt) = (channel(), CancellationToken::new());
    let (caller, said) = (Caller { listener, interrupt: interrupt.clone() }, Mutex::new(said));
    let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
    let command = thread.spawn(move || embedding::call(&arguments, caller))?;
    let (mut output, mut own_error) = (String::new(), None);
    loop {
        let next =
            py.detach(|| said.lock().expect("only this thread has it").recv_timeout(SIGNAL_PERIOD));
        let noted = match next {
            Ok(Said::Output(text)) => {
                output += &text;
                Ok(())
            }
            Ok(Said::Note(text)) => note.call1((text,)).map(drop),
            Err(RecvTimeoutError::Timeout) => Ok(()),
            Err(RecvTimeoutError::Disconnected) => break,
        };
        if let Err(error) = noted.and_then(|()| py.check_signals()) {
            interrupt.cancel();
            own_error.get_or_insert(error);
        }
    }
    let outcome = py.detach(|| command.join()).expect("a command's panic is caught");
    own_error.map_or(Ok(()), Err)?;
    outcome.map(|()| output).map_err(|exit| match exit {
        Exit::Failed(message) => RunError::new_err(message),
        Exit::BadInput(message) => PyValueError::new_err(message),
        Exit::Interrupted => PyKeyboardInterrupt::new_err(()),
    })
}
