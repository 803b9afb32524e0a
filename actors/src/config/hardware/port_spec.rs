//! The keys of a core's TLB and of its prefetchers.

use gutenberg_input::{Count, within};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Which of a service's memory lies in pages of 2 MiB, as Linux's setting of the same name says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum HugePages {
    /// All of it.
    Always,
    /// What a real program asks for, with `MADV_HUGEPAGE` or `MAP_HUGETLB`.
    Madvise,
    /// None of it.
    Never,
}

/// A core's translation lookaside buffer for data. It has two levels of eight ways.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct TlbSpec {
    /// The first level's entries for pages of 4 KiB.
    pub entries: Count,
    /// Its entries for huge pages. With 0, it holds them in pieces of 4 KiB.
    pub huge_entries: Count,
    /// The second level's entries for pages of 4 KiB.
    pub second_entries: Count,
    /// Its entries for huge pages.
    pub second_huge_entries: Count,
    /// What a hit in the second level adds to an access.
    pub second_cycles: Count,
    /// What a walk adds, apart from reading the page table's entry through the caches.
    pub walk_cycles: Count,
}

impl TlbSpec {
    /// A message starts with the key.
    pub(crate) fn validate(&self) -> Result<(), String> {
        within("entries", self.entries.0, 1, 65_536)?;
        within("huge_entries", self.huge_entries.0, 0, 65_536)?;
        within("second_entries", self.second_entries.0, 1, 65_536)?;
        within("second_huge_entries", self.second_huge_entries.0, 1, 65_536)?;
        within("second_cycles", self.second_cycles.0, 0, 10_000)?;
        within("walk_cycles", self.walk_cycles.0, 0, 10_000)
    }
}

/// A core's prefetchers, which fill its largest private cache and stay within a page of 4 KiB.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct PrefetcherSpec {
    /// The pages in which it follows a stream, upward or downward.
    pub streams: Count,
    /// The longest step, in lines, that still makes a stream. With 0, it follows none.
    pub stride_lines: Count,
    /// How many lines it may be ahead of a stream.
    pub distance_lines: Count,
    /// Whether a miss also fetches the other line of its aligned 128 bytes.
    pub adjacent_line: bool,
    /// Lines that prefetches may have in flight, those of a program's hints included.
    pub lines_in_flight: Count,
}

impl PrefetcherSpec {
    /// A message starts with the key.
    pub(crate) fn validate(&self) -> Result<(), String> {
        within("streams", self.streams.0, 1, 64)?;
        within("stride_lines", self.stride_lines.0, 0, 32)?;
        within("distance_lines", self.distance_lines.0, 1, 63)?;
        within("lines_in_flight", self.lines_in_flight.0, 0, 256)
    }
}
