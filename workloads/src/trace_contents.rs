//! What a trace was found to hold.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::remarks::counted;
use crate::trace_format::TraceFormat;

/// How a trace was read, and what one pass over it holds, up to `requests_max`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TraceContents {
    /// The format that was given or detected.
    pub format: TraceFormat,
    /// The requests that it is cut into.
    pub requests: u64,
    /// Operations or accesses that read; a scan is one.
    pub reads: u64,
    /// Those that write; a delete is one.
    pub writes: u64,
    /// The reads that are scans.
    pub scans: u64,
    /// The writes that are deletes.
    pub deletes: u64,
    /// The different keys of a key-value trace.
    pub keys: Option<u64>,
    /// The different pages of a memory trace.
    pub pages: Option<u64>,
    /// Lines that were passed over: rows with a count of 0, or other output within a log.
    pub skipped_lines: u64,
}

impl TraceContents {
    pub(crate) fn empty(format: TraceFormat) -> Self {
        let [requests, reads, writes, scans, deletes, skipped_lines] = [0; 6];
        let [keys, pages] = [None; 2];
        Self { format, requests, reads, writes, scans, deletes, keys, pages, skipped_lines }
    }
}

impl fmt::Display for TraceContents {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let among = |count: u64, thing: &str| match count {
            0 => String::new(),
            _ => format!(" ({})", counted(count, thing)),
        };
        let (reads, writes) = (counted(self.reads, "read"), counted(self.writes, "write"));
        let (scans, deletes) = (among(self.scans, "scan"), among(self.deletes, "delete"));
        let data = match self.keys {
            Some(keys) => counted(keys, "key"),
            None => counted(self.pages.unwrap_or(0), "page"),
        };
        let (format, requests) = (self.format, counted(self.requests, "request"));
        write!(
            f,
            "format {format}: {reads}{scans} and {writes}{deletes} of {data}, in {requests}"
        )?;
        match self.skipped_lines {
            0 => Ok(()),
            lines => write!(f, "; {} skipped", counted(lines, "other line")),
        }
    }
}
