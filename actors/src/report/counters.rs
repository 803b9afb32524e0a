//! The machine's running counts. A report is the difference between two readings.

use std::ops::{Index, IndexMut};

/// What is counted, at each site.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Counter {
    DramReads,
    DramWrites,
    DramRemoteLines,
    DramRowHits,
    DramActivates,
    DramWaitPs,
    CacheHits,
    CacheMisses,
    LlcHits,
    LlcMisses,
    LlcAwaitedFills,
    HostPromotions,
    Walks,
    PrefetchedLines,
    UsedPrefetches,
    OwnedWrites,
    OwnedSwaps,
    Recalls,
    WriteBacks,
    Transfers,
    TransferPs,
    DeltaPageReads,
    PulledReads,
    DirtyMessages,
    PageCopies,
    Pulls,
    Invalidations,
    StaleAccesses,
    DeltaMessages,
    OrchestrationBusyPs,
    Reclaims,
    /// The time that cores waited for reclaims.
    ReclaimWaitPs,
    Promotions,
    Collapses,
    Migrate,
    AddReadReplica,
    AddDeltaReplica,
    RemoveReplica,
    ToCpu,
    ToNdp,
    Actions,
    RefusedActions,
    RecalledActions,
    ConsolidatingActions,
    CoefficientUpdates,
    CoreGrants,
    CoreReleases,
    CallsInPlace,
    SentCalls,
    DeclinedCalls,
    /// The running time of the sent calls, and what they would have taken in place.
    SentCallPs,
    ForgoneCallPs,
    CampHits,
    CampMisses,
    CampFills,
    CampCancelledFills,
    CampEvictions,
    CampInvalidations,
    /// Filled in when a reading is taken. It must stay last, since `COUNTERS` is taken from it.
    CoreBusyPs,
}

const COUNTERS: usize = Counter::CoreBusyPs as usize + 1;

/// The counters of a site, or of several, at one moment or over a period.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Counts([u64; COUNTERS]);

impl Counts {
    pub const ZERO: Self = Self([0; COUNTERS]);

    pub fn since(&self, earlier: &Self) -> Self {
        Self(std::array::from_fn(|counter| self.0[counter].wrapping_sub(earlier.0[counter])))
    }

    pub fn sum<'a>(all: impl IntoIterator<Item = &'a Self>) -> Self {
        all.into_iter().fold(Self::ZERO, |sum, next| {
            Self(std::array::from_fn(|counter| sum.0[counter] + next.0[counter]))
        })
    }

    pub fn dram_lines(&self) -> u64 {
        self[Counter::DramReads] + self[Counter::DramWrites]
    }
}

impl Index<Counter> for Counts {
    type Output = u64;

    fn index(&self, counter: Counter) -> &u64 {
        &self.0[counter as usize]
    }
}

impl IndexMut<Counter> for Counts {
    fn index_mut(&mut self, counter: Counter) -> &mut u64 {
        &mut self.0[counter as usize]
    }
}

/// A quotient that is 0 when there is nothing to divide by.
pub(crate) fn ratio(part: u64, whole: u64) -> f64 {
    if whole == 0 { 0.0 } else { part as f64 / whole as f64 }
}
