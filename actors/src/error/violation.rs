//! A wrong value that the auditor saw.

use std::fmt;

/// What kind of wrong the auditor saw.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ViolationKind {
    /// A read returned a value that was overwritten, or never written.
    StaleRead,
    /// An atomic operation succeeded over a write that it should have seen, or the final memory lacks a write.
    LostWrite,
    /// A service read or wrote what it had not registered.
    CrossService,
}

/// A wrong value.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Violation {
    /// What kind.
    pub kind: ViolationKind,
    /// The word's address.
    pub address: u64,
    /// The value that was there.
    pub found: u64,
    /// The value of the latest completed write.
    pub expected: u64,
    /// The number of the core that made that write, if it was recent.
    pub writer: Option<u16>,
    /// The units involved, which the machine fills in.
    pub units: String,
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { kind, address, found, expected, units, .. } = self;
        let what = match kind {
            ViolationKind::StaleRead => "stale read",
            ViolationKind::LostWrite => "lost write",
            ViolationKind::CrossService => "access outside the service's domain",
        };
        write!(
            f,
            "{what} at address {address:#x}: found {found:#x}, expected {expected:#x}; {units}"
        )
    }
}
