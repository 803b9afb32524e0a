//! The only way between a program and the host.

use std::io::Write;

/// Where a program's output goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stream {
    /// Standard output.
    Output,
    /// Standard error.
    Error,
}

/// A program's standard streams, and the user who is told about it.
pub trait Console: Send + Sync {
    /// Takes output, and returns false if nobody reads it any more.
    fn write(&self, stream: Stream, bytes: &[u8]) -> bool;

    /// The next `bytes` of standard input. There may be fewer only at its end, or at the end of a
    /// line, so that a run does not depend on how the host happens to cut the input.
    fn read(&self, _bytes: usize) -> Vec<u8> {
        Vec::new()
    }

    /// Tells the user of something that the program asked for and did not get.
    fn warn(&self, text: &str);
}

/// It gives nothing, and drops all.
pub(crate) struct Silent;

impl Console for Silent {
    fn write(&self, _: Stream, _: &[u8]) -> bool {
        true
    }

    fn warn(&self, _: &str) {}
}

/// A service's own output is no part of the result, so all of it goes to standard error.
pub(crate) struct ToStandardError;

impl Console for ToStandardError {
    fn write(&self, _: Stream, bytes: &[u8]) -> bool {
        // A run goes on even if nobody reads this.
        let _ = std::io::stderr().write_all(bytes);
        true
    }

    fn warn(&self, text: &str) {
        self.write(
            Stream::Error,
            format!("warning: {}\n", gutenberg_input::printable(text)).as_bytes(),
        );
    }
}
