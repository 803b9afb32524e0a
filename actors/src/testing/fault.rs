//! Deliberate bugs, which show that the checks can fail.
//!
//! Each one acts between a message's arrival and the node that handles it, so the protocol itself
//! has no branch for any of them. Each still gives the answer that its peer awaits: the machine
//! runs on, and only the values that cores read give the fault away.

use std::fmt;
use std::str::FromStr;

/// A way to break the protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// A copy acknowledges a Dirty and forgets it.
    DropDirty,
    /// A core acknowledges an invalidation and keeps the lines.
    DropInvalidate,
    /// A copy acknowledges a Dirty at once, and acts on it only after its next message.
    EarlyAck,
    /// A copy that stays through a transition does not apply the delta entries.
    SkipSync,
    /// A copy reports that it has drained, and stays open.
    SkipDrain,
    /// The CPU gives a page back as it received it, without the writes in its cache.
    SkipWriteback,
    /// A store acknowledges the write-back of an evicted line, and keeps its own old line.
    LoseWriteBack,
    /// A copy that drains does not recall the lines that cores own.
    SkipRecall,
    /// A store discards a write-back that overtakes the recall of its line, and acknowledges it.
    OvertakingWriteBack,
    /// A store takes a write of some bytes for a write of their whole slot.
    DropByteMask,
    /// A store lets a store-conditional succeed if the word has the value that was reserved.
    CompareReservation,
    /// A core acknowledges an invalidation that overtakes a prefetch, and lets that fill its cache.
    KeepPrefetch,
}

impl Fault {
    /// Every fault.
    pub const ALL: &[Self] = &[
        Self::DropDirty,
        Self::DropInvalidate,
        Self::EarlyAck,
        Self::SkipSync,
        Self::SkipDrain,
        Self::SkipWriteback,
        Self::LoseWriteBack,
        Self::SkipRecall,
        Self::OvertakingWriteBack,
        Self::DropByteMask,
        Self::CompareReservation,
        Self::KeepPrefetch,
    ];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::DropDirty => "drop-dirty",
            Self::DropInvalidate => "drop-invalidate",
            Self::EarlyAck => "early-ack",
            Self::SkipSync => "skip-sync",
            Self::SkipDrain => "skip-drain",
            Self::SkipWriteback => "skip-writeback",
            Self::LoseWriteBack => "lose-write-back",
            Self::SkipRecall => "skip-recall",
            Self::OvertakingWriteBack => "overtaking-write-back",
            Self::DropByteMask => "drop-byte-mask",
            Self::CompareReservation => "compare-reservation",
            Self::KeepPrefetch => "keep-prefetch",
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A name that no fault has.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown fault {0:?}; expected one of {names}", names = Fault::ALL.iter().map(|fault| fault.name()).collect::<Vec<_>>().join(", "))]
pub struct UnknownFault(String);

impl FromStr for Fault {
    type Err = UnknownFault;

    fn from_str(name: &str) -> Result<Self, UnknownFault> {
        let fault = Self::ALL.iter().copied().find(|fault| fault.name() == name);
        fault.ok_or_else(|| UnknownFault(name.to_owned()))
    }
}
