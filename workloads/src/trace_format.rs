//! The names of the trace formats.

use std::fmt;

use gutenberg_input::suggest;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How a trace's file is laid out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case", try_from = "String")]
#[schemars(!try_from)]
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
