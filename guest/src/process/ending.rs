//! How a program ends.

use std::fmt;

use gutenberg_workloads::WorkloadError;

/// Why a program runs no more.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    /// It exited with this status.
    Exit(u8),
    /// It did something that Linux would kill it for, or passed a limit.
    Crash(Crash),
}

impl Ending {
    /// The error of a program that has ended so `when` it should not have.
    pub fn failure(&self, when: &str) -> WorkloadError {
        WorkloadError::Corrupt(match self {
            Self::Exit(status) => format!("the program exited with status {status}{when}"),
            Self::Crash(crash) => format!("the program was stopped{when} for {crash}"),
        })
    }
}

/// What went wrong, and where in the program.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Crash {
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
