//! How a program ends.

use gutenberg_workloads::WorkloadError;

/// Why a program runs no more.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    /// It exited with this status.
    Exit(u8),
    /// It did something that Linux would kill it for, or passed a limit. The text says what and where.
    Crash(String),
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
