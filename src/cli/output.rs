//! Standard output and standard error. `println!` would panic on a closed pipe.

use std::fmt::Display;
use std::io::Write;

use serde::Serialize;

use super::exit::Exit;

/// Prints a result.
pub fn print(text: impl Display) -> Result<(), Exit> {
    let mut stdout = std::io::stdout().lock();
    let written = stdout.write_all(text.to_string().as_bytes()).and_then(|()| stdout.flush());
    written.map_err(|error| Exit::Failed(format!("cannot write to standard output: {error}")))
}

pub fn print_json(value: &impl Serialize) -> Result<(), Exit> {
    let json = serde_json::to_string_pretty(value)
        .map_err(|error| Exit::Failed(format!("cannot write JSON: {error}")))?;
    print(json + "\n")
}

/// Prints a line on standard error. If that fails there is nowhere left to say so.
pub fn note(text: impl Display) {
    _ = writeln!(std::io::stderr(), "{text}");
}
