//! Standard output and standard error. `println!` would panic on a closed pipe.
//!
//! All that the command itself prints passes through here, which writes out the control characters
//! of whatever users' text it quotes.

use std::fmt::Display;
use std::io::Write;

use gutenberg_input::{printable, printable_lines};
use serde::Serialize;

use super::caller::{Said, tell};
use super::exit::Exit;
use crate::Scenario;

/// Prints a result.
pub fn print(text: impl Display) -> Result<(), Exit> {
    let text = printable_lines(&text.to_string());
    if tell(|| Said::Output(text.clone())) {
        return Ok(());
    }
    let mut stdout = std::io::stdout().lock();
    let written = stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush());
    written.map_err(|error| Exit::Failed(format!("cannot write to standard output: {error}")))
}

pub fn print_json(value: &impl Serialize) -> Result<(), Exit> {
    let json = serde_json::to_string_pretty(value)
        .map_err(|error| Exit::Failed(format!("cannot write JSON: {error}")))?;
    print(json + "\n")
}

/// Prints a scenario as YAML that opens as the same scenario.
pub fn print_scenario(scenario: &Scenario) -> Result<(), Exit> {
    let yaml = scenario.to_yaml();
    // An escape means nothing outside double quotes. JSON is YAML too, and always has them.
    if printable_lines(&yaml) == yaml { print(yaml) } else { print_json(scenario) }
}

/// Prints a message on standard error. If that fails there is nowhere left to say so.
pub fn note(text: impl Display) {
    // Later lines are indented, so that a line break in a user's text cannot start a message.
    let lines: Vec<String> = text.to_string().split('\n').map(printable).collect();
    let text = lines.join("\n  ");
    if !tell(|| Said::Note(text.clone())) {
        _ = writeln!(std::io::stderr(), "{text}");
    }
}

/// Standard error for a log, which writes each entry at once.
pub struct Log;

impl Write for Log {
    fn write(&mut self, entry: &[u8]) -> std::io::Result<usize> {
        note(String::from_utf8_lossy(entry).trim_end());
        Ok(entry.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}
