//! Which addresses a program may use, and the frame behind each page that it has touched.

use std::collections::BTreeMap;
use std::ops::Range;

use gutenberg_protocol::PAGE_BYTES;

use super::frames::Frame;

/// The main thread's stack ends here, and mappings begin.
pub(crate) const MAPPINGS_START: u64 = 1 << 32;
pub(crate) const STACK_BYTES: u64 = 8 << 20;
/// The page table is a flat array, which this keeps to 64 MiB.
pub(crate) const ADDRESSES_END: u64 = 1 << 36;
const REGIONS_MAX: usize = 65_536;

/// The bits of a protection, as `mmap` takes them.
pub(crate) const READ: u32 = 1;
pub(crate) const WRITE: u32 = 2;
/// The page has a frame, whose number is in the higher bits of its entry.
const PRESENT: u32 = 4;
const FRAME_SHIFT: u32 = 3;

/// What a range of addresses is used for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Area {
    /// The executable's code and constants.
    Constants,
    /// The executable's variables.
    Variables,
    /// What `brk` and `mmap` gave, which is where `malloc` takes its memory.
    Heap,
    /// A thread's stack, and its thread-local variables.
    Stack,
    /// A shared mapping of the file with this number.
    File(usize),
}

/// Adjacent pages that were mapped alike.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Region {
    end_page: u64,
    pub protection: u32,
    pub area: Area,
    /// Added to the number of a page, with wrapping, it gives the page of the file.
    pub file_shift: u64,
}

/// For each page, its frame and what may be done there without asking the kernel.
#[derive(Clone, Debug, Default)]
pub(crate) struct PageTable(Vec<u32>);

impl PageTable {
    /// The address in a processor's memory, if the page has a frame and allows the `access`.
    #[inline(always)]
    pub fn translate(&self, address: u64, access: u32) -> Option<u64> {
        let entry = *self.0.get((address / PAGE_BYTES) as usize)?;
        (entry & access != 0)
            .then(|| u64::from(entry >> FRAME_SHIFT) * PAGE_BYTES + address % PAGE_BYTES)
    }

    pub fn set(&mut self, page: u64, frame: Frame, protection: u32) {
        if self.0.len() <= page as usize {
            self.0.resize(page as usize + 1, 0);
        }
        self.0[page as usize] = frame << FRAME_SHIFT | PRESENT | protection;
    }

    /// Those of the pages that have a frame.
    pub fn frames(&self, pages: Range<u64>) -> impl Iterator<Item = (u64, Frame)> {
        let end = pages.end.min(self.0.len() as u64);
        let entries = (pages.start..end).map(|page| (page, self.0[page as usize]));
        entries
            .filter(|(_, entry)| entry & PRESENT != 0)
            .map(|(page, it)| (page, it >> FRAME_SHIFT))
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct AddressSpace {
    /// By first page.
    regions: BTreeMap<u64, Region>,
    pub table: PageTable,
    /// From the start of the heap to the program break.
    pub heap: Range<u64>,
}

/// The pages that hold some of these addresses.
pub(crate) fn pages_of(addresses: &Range<u64>) -> Range<u64> {
    addresses.start / PAGE_BYTES..addresses.end.div_ceil(PAGE_BYTES)
}

impl AddressSpace {
    pub fn region(&self, page: u64) -> Option<Region> {
        let (_, region) = self.regions.range(..=page).next_back()?;
        (page < region.end_page).then_some(*region)
    }

    /// Whether the next change might make too many regions.
    pub fn is_full(&self) -> bool {
        self.regions.len() >= REGIONS_MAX
    }

    /// Only a hole in the middle of a region adds one, so a full space can still shrink.
    pub fn can_unmap(&self, pages: &Range<u64>) -> bool {
        let earlier = self.regions.range(..pages.start).next_back();
        !self.is_full() || earlier.is_none_or(|(_, region)| region.end_page <= pages.end)
    }

    pub fn is_free(&self, pages: &Range<u64>) -> bool {
        let before_end = self.regions.range(..pages.end).next_back();
        before_end.is_none_or(|(_, region)| region.end_page <= pages.start)
    }

    /// The regions that cover the pages, unless some page is not mapped.
    pub fn regions_over(&self, pages: &Range<u64>) -> Option<Vec<Region>> {
        let (mut page, mut regions) = (pages.start, Vec::new());
        while page < pages.end {
            let region = self.region(page)?;
            page = region.end_page;
            regions.push(region);
        }
        Some(regions)
    }

    /// The lowest room for so many pages.
    pub fn find_room(&self, count: u64) -> Option<Range<u64>> {
        let mut start = MAPPINGS_START / PAGE_BYTES;
        start = self.region(start).map_or(start, |region| region.end_page);
        for (&next_start, region) in self.regions.range(start..) {
            if next_start - start >= count {
                break;
            }
            start = region.end_page;
        }
        (start + count <= ADDRESSES_END / PAGE_BYTES).then_some(start..start + count)
    }

    /// Maps pages that are free.
    pub fn map(&mut self, pages: Range<u64>, protection: u32, area: Area, file_shift: u64) {
        if !pages.is_empty() {
            let region = Region { end_page: pages.end, protection, area, file_shift };
            self.regions.insert(pages.start, region);
            self.join_at(pages.end);
            self.join_at(pages.start);
        }
    }

    /// Returns the frames that nothing else refers to.
    pub fn unmap(&mut self, pages: Range<u64>) -> Vec<Frame> {
        let frames = self.take_frames(pages.clone());
        self.split_at(pages.start);
        self.split_at(pages.end);
        self.regions.extract_if(pages, |_, _| true).for_each(drop);
        frames
    }

    /// Makes the pages untouched again, and returns the frames that nothing else refers to.
    pub fn take_frames(&mut self, pages: Range<u64>) -> Vec<Frame> {
        let mut frames: Vec<(u64, Frame)> = self.table.frames(pages).collect();
        frames.retain(|&(page, _)| {
            self.table.0[page as usize] = 0;
            !matches!(self.region(page).map(|it| it.area), Some(Area::File(_) | Area::Constants))
        });
        frames.into_iter().map(|(_, frame)| frame).collect()
    }

    /// Changes what may be done to pages that are mapped.
    pub fn protect(&mut self, pages: Range<u64>, protection: u32) {
        self.split_at(pages.start);
        self.split_at(pages.end);
        self.regions.range_mut(pages.clone()).for_each(|(_, it)| it.protection = protection);
        for (page, frame) in self.table.frames(pages.clone()).collect::<Vec<_>>() {
            self.table.set(page, frame, protection);
        }
        self.join_at(pages.end);
        self.join_at(pages.start);
    }

    fn split_at(&mut self, page: u64) {
        if let Some((_, region)) = self.regions.range_mut(..page).next_back()
            && page < region.end_page
        {
            let rest = *region;
            region.end_page = page;
            self.regions.insert(page, rest);
        }
    }

    fn join_at(&mut self, page: u64) {
        let kind = |it: &Region| (it.protection, it.area, it.file_shift);
        if let Some(&later) = self.regions.get(&page)
            && let Some((_, earlier)) = self.regions.range_mut(..page).next_back()
            && earlier.end_page == page
            && kind(earlier) == kind(&later)
        {
            earlier.end_page = later.end_page;
            self.regions.remove(&page);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_space_can_shrink_but_not_split_a_region() {
        let mut space = AddressSpace::default();
        for region in 0..REGIONS_MAX as u64 {
            space.map(4 * region..4 * region + 3, 0, Area::Heap, 0);
        }
        assert!(space.is_full());
        assert!([4..7, 4..5, 6..7, 5..9].iter().all(|pages| space.can_unmap(pages)));
        assert!(!space.can_unmap(&(5..6)));
        space.unmap(0..3);
        assert!(space.can_unmap(&(5..6)));
    }
}
