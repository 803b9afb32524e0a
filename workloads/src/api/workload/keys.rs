//! Requests as lists of operations on numbered keys, for a service that is not ours.

use super::{Change, Outcome, WorkloadError};
use crate::api::trace_contents::TraceContents;

/// The most records that one scan may read.
pub(crate) const SCAN_LENGTH_MAX: u64 = 100_000;

/// In the order of `gutenberg_kind` in `gutenberg.h`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the names say it")]
pub enum KeyVerb {
    Read,
    Write,
    Insert,
    Delete,
    Scan,
}

impl KeyVerb {
    /// Adds one such operation to `outcome`.
    pub fn count_in(self, outcome: &mut Outcome) {
        let is_read = matches!(self, Self::Read | Self::Scan);
        outcome.reads += u64::from(is_read);
        outcome.writes += u64::from(!is_read);
        outcome.scans += u64::from(self == Self::Scan);
        outcome.inserts += u64::from(self == Self::Insert);
        outcome.deletes += u64::from(self == Self::Delete);
    }
}

/// One operation on one key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyOperation {
    /// The key's number.
    pub key: u64,
    /// What is done to it.
    pub verb: KeyVerb,
    /// The bytes of the value, or the records of a scan.
    pub size: u32,
}

/// One request.
#[derive(Debug, Default)]
pub struct KeyRequest {
    /// At least one.
    pub operations: Vec<KeyOperation>,
    /// When a trace says that it arrived.
    pub recorded_arrival_ps: Option<u64>,
    /// Who a trace says sent it.
    pub recorded_user: Option<u32>,
}

/// The generator of a built-in service, without its data.
pub trait KeyRequests {
    /// How many keys there are at the start. They are numbered from 0.
    fn keys(&self) -> u64;

    /// The size of the value that one of those has, if it has any.
    fn loaded_bytes(&self, key: u64) -> Option<u32>;

    /// The next request, or `None` when a trace has ended.
    fn next_request(&mut self) -> Result<Option<KeyRequest>, WorkloadError>;

    /// Applies a phase change to the requests handed out from now on.
    fn change(&mut self, change: &Change) -> Result<(), WorkloadError>;

    /// A copy that will hand out the same requests, unless it reads them from a file.
    fn fork(&self) -> Option<Box<dyn KeyRequests + Send>> {
        None
    }

    /// What its trace holds, if it replays one.
    fn trace_contents(&self) -> Option<TraceContents> {
        None
    }
}
