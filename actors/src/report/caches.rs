//! The cores' caches, TLBs and prefetchers, and the last-level cache.

use serde::{Deserialize, Serialize};

/// The cores' caches, TLBs and prefetchers, and the last-level cache.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CacheCounts {
    /// Lines that a core owned, and so wrote in its own cache with no message.
    pub owned_writes: u64,
    /// Compare-and-swaps that a core made in that way.
    pub owned_swaps: u64,
    /// Messages that asked an owner to give lines back.
    pub recalls: u64,
    /// Dirty lines that their owners evicted.
    pub write_backs: u64,
    /// Accesses that waited for lines which another core owned, unless a move also held them up.
    pub transfers: u64,
    /// The total time of those waits. `breakdown_us` has it under each access's own cause.
    pub transfer_us: f64,
    /// Accesses to the last-level cache that waited for the fill of an earlier miss.
    pub awaited_fills: u64,
    /// Accesses that missed both levels of a TLB, and so read the page table.
    #[serde(default)]
    pub tlb_walks: u64,
    /// Lines that were prefetched, by a core itself or at a program's hint.
    #[serde(default)]
    pub prefetched_lines: u64,
    /// Those that a program read soon afterwards.
    #[serde(default)]
    pub used_prefetches: u64,
    /// The time in which each slice of the last-level cache was busy.
    pub slice_busy_us: Vec<f64>,
}
