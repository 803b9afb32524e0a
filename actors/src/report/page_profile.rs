//! Which pages draw the DRAM traffic, as in the paper's motivation.

use serde::{Deserialize, Serialize};

/// A group of hot pages.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ShareBin {
    /// What the pages of this group have in common.
    pub label: String,
    /// Their part of the accesses to hot pages.
    pub share: f64,
}

/// DRAM traffic by page. The hot pages are the fewest that have 80% of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PageProfile {
    /// The most pages that a stack served over the fewest. Absent if some stack served none.
    pub footprint_imbalance: Option<f64>,
    /// The most accesses that a stack served over the fewest. Absent if some stack served none.
    pub access_imbalance: Option<f64>,
    /// How many pages are hot: the fewest that have 80% of the DRAM accesses.
    pub hot_pages: u64,
    /// Hot pages by how many sites asked for them: the stacks and the CPU.
    pub by_requesting_stacks: Vec<ShareBin>,
    /// Hot pages by the part of their lines that were written.
    pub by_write_share: Vec<ShareBin>,
}
