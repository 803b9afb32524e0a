//! How a program ends.

use std::fmt;

/// Why a program runs no more.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    /// It exited with this status.
    Exit(u8),
    /// It did something that Linux would kill it for, or passed a limit.
    Crash(Crash),
}

/// What went wrong, and where in the program.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Crash {
    /// Such as "a load from unmapped address 0x8".
    pub what: String,
    /// Such as "in lookup at 0x10a2c".
    pub place: String,
    /// The file that the program last tried to open, if there was none.
    pub missing_path: Option<String>,
}

impl fmt::Display for Crash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {}", self.what, self.place)?;
        self.missing_path.iter().try_for_each(|path| {
            write!(f, "; before that it failed to open {path:?}, which is not among its files")
        })
    }
}
