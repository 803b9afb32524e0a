//! What ABNDP's Traveller cache did.

use serde::{Deserialize, Serialize};

/// The Traveller cache, summed over the stacks. All are 0 under other systems than `abndp`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CampCounts {
    /// Reads that a camp served.
    pub hits: u64,
    /// Reads that a camp sent on to the home.
    pub misses: u64,
    /// Misses whose lines the camp kept.
    pub fills: u64,
    /// Fills that an invalidation overtook.
    pub cancelled_fills: u64,
    /// Lines that made room for others.
    pub evictions: u64,
    /// Pages that a camp dropped at their home's demand.
    pub invalidations: u64,
}
