//! Which regions of a delta replica are behind, and the reads that wait for them.

use crate::geometry::{PAGE_REGIONS, PageIndex, RegionMask, Version};
use crate::message::Access;

/// A read needs every publication that was acknowledged here before it arrived, and no later one.
/// So it waits for at most two Pulls of a region, however often the region is written meanwhile.
#[derive(Clone, Debug)]
struct WaitingRead {
    access: Box<Access>,
    /// Regions whose Pull in flight will do.
    this_pull: RegionMask,
    /// Regions that were dirtied after the Pull in flight left.
    next_pull: RegionMask,
}

#[derive(Clone, Debug)]
pub(super) struct DirtyMap {
    pub index: PageIndex,
    /// The version last applied to each region.
    pub versions: [Version; PAGE_REGIONS],
    dirty: RegionMask,
    pulling: RegionMask,
    reads: Vec<WaitingRead>,
}

impl DirtyMap {
    pub fn new(index: PageIndex) -> Self {
        Self { index, versions: [0; PAGE_REGIONS], dirty: 0, pulling: 0, reads: Vec::new() }
    }

    pub fn mark(&mut self, regions: RegionMask) {
        self.dirty |= regions;
    }

    #[inline]
    pub fn is_behind(&self, regions: RegionMask) -> bool {
        (self.dirty | self.pulling) & regions != 0
    }

    pub fn is_pulling(&self) -> bool {
        self.pulling != 0
    }

    /// Holds a read of regions that are behind. Returns the regions to pull now.
    pub fn hold(&mut self, access: Box<Access>, regions: RegionMask) -> RegionMask {
        let next_pull = regions & self.dirty & self.pulling;
        let to_pull = regions & self.dirty & !self.pulling;
        self.begin_pulls(to_pull);
        self.reads.push(WaitingRead { access, this_pull: regions & self.pulling, next_pull });
        to_pull
    }

    /// Ends a region's Pull. Returns the regions to pull now.
    pub fn end_pull(&mut self, region: usize, version: Version) -> RegionMask {
        let bit = 1 << region;
        self.versions[region] = version;
        self.pulling &= !bit;
        let mut to_pull = 0;
        for read in &mut self.reads {
            if read.next_pull & bit == 0 {
                read.this_pull &= !bit;
            } else {
                read.next_pull &= !bit;
                to_pull = bit;
            }
        }
        self.begin_pulls(to_pull);
        to_pull
    }

    /// Takes the oldest read that waits for nothing more.
    pub fn take_ready(&mut self) -> Option<Box<Access>> {
        let position = self.reads.iter().position(|read| read.this_pull == 0)?;
        Some(self.reads.remove(position).access)
    }

    fn begin_pulls(&mut self, regions: RegionMask) {
        // Cleared now, so that a Dirty that arrives during the Pull is not lost.
        self.dirty &= !regions;
        self.pulling |= regions;
    }
}
