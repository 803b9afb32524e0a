//! The parts of a report that follow from the counts alone.

use crate::report::counters::{Counter, Counts, ratio};
use crate::report::reading::Reading;
use crate::report::{
    ActionCounts, CacheCounts, CallCounts, CampCounts, MemoryCounts, ProtocolCounts,
};

impl ProtocolCounts {
    pub(super) fn of(counts: &Counts) -> Self {
        Self {
            dirty_messages: counts[Counter::DirtyMessages],
            pulls: counts[Counter::Pulls],
            reclaims: counts[Counter::Reclaims],
            page_copies: counts[Counter::PageCopies],
            invalidations: counts[Counter::Invalidations],
            stale_accesses: counts[Counter::StaleAccesses],
            promotions: counts[Counter::Promotions],
            collapses: counts[Counter::Collapses],
        }
    }
}

impl ActionCounts {
    pub(super) fn of(counts: &Counts) -> Self {
        Self {
            total: counts[Counter::Actions],
            migrate: counts[Counter::Migrate],
            add_replica: counts[Counter::AddReadReplica] + counts[Counter::AddDeltaReplica],
            add_read_replica: counts[Counter::AddReadReplica],
            add_delta_replica: counts[Counter::AddDeltaReplica],
            remove_replica: counts[Counter::RemoveReplica],
            to_cpu: counts[Counter::ToCpu],
            to_ndp: counts[Counter::ToNdp],
        }
    }
}

impl MemoryCounts {
    pub(super) fn of(period: &Reading) -> Self {
        let counts = period.total();
        let (lines, hits) = (counts.dram_lines(), counts[Counter::CacheHits]);
        Self {
            dram_accesses: lines,
            dram_writes: counts[Counter::DramWrites],
            remote_share: ratio(counts[Counter::DramRemoteLines], lines).min(1.0),
            row_hit_share: ratio(counts[Counter::DramRowHits], lines),
            dram_wait_ns: ratio(counts[Counter::DramWaitPs], lines) / 1e3,
            link_bytes: period.fabric.bytes(),
            link_wait_ns: period.fabric.wait_ns(),
            cache_hit_share: ratio(hits, hits + counts[Counter::CacheMisses]),
            llc_misses: counts[Counter::LlcMisses],
            host_accesses: period.stacks_and_cpu().1.dram_lines(),
            host_promotions: counts[Counter::HostPromotions],
        }
    }
}

impl CacheCounts {
    pub(super) fn of(period: &Reading) -> Self {
        let counts = period.total();
        Self {
            owned_writes: counts[Counter::OwnedWrites],
            owned_swaps: counts[Counter::OwnedSwaps],
            recalls: counts[Counter::Recalls],
            write_backs: counts[Counter::WriteBacks],
            transfers: counts[Counter::Transfers],
            transfer_us: counts[Counter::TransferPs] as f64 / 1e6,
            awaited_fills: counts[Counter::LlcAwaitedFills],
            tlb_walks: counts[Counter::Walks],
            prefetched_lines: counts[Counter::PrefetchedLines],
            used_prefetches: counts[Counter::UsedPrefetches],
            slice_busy_us: period.slice_busy_ps.iter().map(|&ps| ps as f64 / 1e6).collect(),
        }
    }
}

impl CallCounts {
    pub(super) fn of(period: &Reading) -> Self {
        let (counts, on_helpers) = (period.total(), period.stacks_and_cpu().1[Counter::SentCalls]);
        let (in_place, sent) = (counts[Counter::CallsInPlace], counts[Counter::SentCalls]);
        let mean_us = |counter| ratio(counts[counter], sent) / 1e6;
        Self {
            total: in_place + sent,
            in_place,
            on_workers: sent - on_helpers,
            on_helpers,
            declined: counts[Counter::DeclinedCalls],
            saved_us: mean_us(Counter::ForgoneCallPs) - mean_us(Counter::SentCallPs),
        }
    }
}

impl CampCounts {
    pub(super) fn of(counts: &Counts) -> Self {
        Self {
            hits: counts[Counter::CampHits],
            misses: counts[Counter::CampMisses],
            fills: counts[Counter::CampFills],
            cancelled_fills: counts[Counter::CampCancelledFills],
            evictions: counts[Counter::CampEvictions],
            invalidations: counts[Counter::CampInvalidations],
        }
    }
}
