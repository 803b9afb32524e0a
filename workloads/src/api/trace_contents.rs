//! What a result says of a trace: its format, and what it was found to hold.

use std::fmt;

use gutenberg_input::suggest;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::remarks::counted;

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
    /// Operations or accesses that write; a delete is one.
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

/// How a trace's file is laid out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case", try_from = "String")]
#[schemars(!try_from)]
#[non_exhaustive]
pub enum TraceFormat {
    /// Twitter's cache traces: seven columns and no header.
    Twitter,
    /// Meta's CacheLib key-value traces, with a header.
    Cachelib,
    /// Any table of key-value operations, given its `columns`.
    Csv,
    /// The log of `valgrind --tool=lackey --trace-mem=yes`.
    Lackey,
    /// Ramulator's CPU traces.
    Ramulator,
    /// What YCSB prints when it runs on its database `basic`.
    YcsbLog,
    /// The output of Pin's example tool of that name.
    Pinatrace,
    /// Ramulator 2's load-store traces.
    LoadStore,
}

impl TraceFormat {
    pub(crate) const ALL: [Self; 8] = [
        Self::Twitter,
        Self::Cachelib,
        Self::Csv,
        Self::YcsbLog,
        Self::Lackey,
        Self::Pinatrace,
        Self::Ramulator,
        Self::LoadStore,
    ];

    fn name(self) -> &'static str {
        match self {
            Self::Twitter => "twitter",
            Self::Cachelib => "cachelib",
            Self::Csv => "csv",
            Self::Lackey => "lackey",
            Self::Ramulator => "ramulator",
            Self::YcsbLog => "ycsb-log",
            Self::Pinatrace => "pinatrace",
            Self::LoadStore => "load-store",
        }
    }

    /// Whether it records operations on keys, and not accesses to addresses.
    pub(crate) fn is_keyed(self) -> bool {
        self.is_table() || self == Self::YcsbLog
    }

    pub(crate) fn is_table(self) -> bool {
        matches!(self, Self::Twitter | Self::Cachelib | Self::Csv)
    }
}

impl fmt::Display for TraceFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl TryFrom<String> for TraceFormat {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let is_named = |format: &Self| format.name().eq_ignore_ascii_case(text.trim());
        Self::ALL.into_iter().find(is_named).ok_or_else(|| {
            let names = Self::ALL.map(Self::name);
            let hint = suggest(&text, names).map(|name| format!("; did you mean {name:?}?"));
            format!(
                "format: expected one of {}, found {text:?}{}",
                names.join(", "),
                hint.unwrap_or_default()
            )
        })
    }
}
