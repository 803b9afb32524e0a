//! Which addresses a program may use, and for what.

mod page_table;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use gutenberg_protocol::PAGE_BYTES;

pub(crate) use self::page_table::{EXECUTE, Entry, PageTable, READ, Translation, WRITE};
use super::files::FileId;

/// The main thread's stack ends here, and mappings begin.
pub(crate) const MAPPINGS_START: u64 = 1 << 32;
/// A program has the addresses of Sv39, but for the last page.
pub(crate) const ADDRESSES_END: u64 = (1 << 38) - PAGE_BYTES;
/// Linux's default for `vm.max_map_count`.
pub(crate) const REGIONS_MAX: usize = 65_530;

/// The pages in a huge page.
pub(crate) const HUGE_PAGE_PAGES: u64 = 512;

const MAPPING_PAGES: Range<u64> = MAPPINGS_START / PAGE_BYTES..ADDRESSES_END / PAGE_BYTES;

/// What a range of addresses is used for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Area {
    /// The code and constants of the executable or a library.
    Constants,
    /// Their variables.
    Variables,
    /// What `brk` and `mmap` gave, which is where `malloc` takes its memory.
    Heap,
    /// A thread's stack, and its thread-local variables.
    Stack,
    /// A mapping of any other file.
    File(FileId),
}

/// The file that a region shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Backing {
    pub node: usize,
    /// Added to the number of a page, with wrapping, it gives the page of the file.
    pub shift: u64,
    /// Whether writes go to the file. Otherwise a page is copied when it is first written.
    pub is_shared: bool,
    /// Whether the region may ever be made writable.
    pub may_write: bool,
}

impl Backing {
    pub fn file_page(self, page: u64) -> u64 {
        page.wrapping_add(self.shift)
    }
}

/// How some adjacent pages were mapped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Region {
    pub protection: u32,
    pub area: Area,
    pub backing: Option<Backing>,
    /// Whether the program has asked for huge pages here.
    pub wants_huge_pages: bool,
}

impl Region {
    pub fn anonymous(protection: u32, area: Area) -> Self {
        Self { protection, area, backing: None, wants_huge_pages: false }
    }

    pub fn is_shared(&self) -> bool {
        self.backing.is_some_and(|backing| backing.is_shared)
    }

    /// Whether it counts for `RLIMIT_DATA`.
    pub fn is_data(&self) -> bool {
        self.protection & WRITE != 0 && !self.is_shared() && self.area != Area::Stack
    }

    /// What may be done to one of its pages without asking the kernel.
    pub fn protection_of(&self, entry: Entry) -> u32 {
        if entry.is_owned || self.is_shared() { self.protection } else { self.protection & !WRITE }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct AddressSpace {
    /// By first page, each with the page after its last.
    regions: BTreeMap<u64, (u64, Region)>,
    /// The free runs among the pages for mappings: their length, and their first page.
    gaps: BTreeSet<(u64, u64)>,
    pub table: PageTable,
    /// From the start of the heap to the program break.
    pub heap: Range<u64>,
    /// How many pages are mapped, and how many of them are data.
    pub pages: u64,
    pub data_pages: u64,
}

/// The pages that hold some of these addresses.
pub(crate) fn pages_of(addresses: &Range<u64>) -> Range<u64> {
    addresses.start / PAGE_BYTES..addresses.end.div_ceil(PAGE_BYTES)
}

impl Default for AddressSpace {
    fn default() -> Self {
        let (regions, table, heap, pages, data_pages) = Default::default();
        let gaps = [(MAPPING_PAGES.end - MAPPING_PAGES.start, MAPPING_PAGES.start)].into();
        Self { regions, gaps, table, heap, pages, data_pages }
    }
}

impl AddressSpace {
    pub fn region(&self, page: u64) -> Option<Region> {
        self.whole_region(page).map(|(_, region)| region)
    }

    /// The mapped parts of these pages, in order.
    pub fn regions_in(&self, pages: Range<u64>) -> impl Iterator<Item = (Range<u64>, Region)> {
        let first = self.regions.range(..=pages.start).next_back().map_or(0, |(&start, _)| start);
        let regions = self.regions.range(first..).take_while(move |&(&start, _)| start < pages.end);
        regions
            .map(move |(&start, &(end, region))| {
                (start.max(pages.start)..end.min(pages.end), region)
            })
            .filter(|(part, _)| !part.is_empty())
    }

    /// As on Linux, a region that wants huge pages gets only those that lie wholly within it.
    pub fn is_in_huge_page(&self, page: u64) -> bool {
        let first = page - page % HUGE_PAGE_PAGES;
        self.whole_region(page).is_some_and(|(pages, region)| {
            region.wants_huge_pages && pages.start <= first && first + HUGE_PAGE_PAGES <= pages.end
        })
    }

    pub fn regions(&self) -> impl Iterator<Item = (Range<u64>, Region)> {
        self.regions_in(0..u64::MAX)
    }

    /// The region that holds a page, with all of its pages.
    pub fn whole_region(&self, page: u64) -> Option<(Range<u64>, Region)> {
        let (&start, &(end, region)) = self.regions.range(..=page).next_back()?;
        (page < end).then_some((start..end, region))
    }

    /// What it takes to walk over the regions and the entries of these pages.
    pub fn steps_over(&self, pages: Range<u64>) -> u64 {
        let entries: usize = self.table.used_parts(pages.clone()).map(Iterator::count).sum();
        (8 * self.regions_in(pages).count() + entries) as u64
    }

    /// Whether the next change might make too many regions.
    pub fn is_full(&self) -> bool {
        self.regions.len() >= REGIONS_MAX
    }

    /// Only a hole in the middle of a region adds one, so a full space can still shrink.
    pub fn can_unmap(&self, pages: &Range<u64>) -> bool {
        let earlier = self.regions.range(..pages.start).next_back();
        !self.is_full() || earlier.is_none_or(|(_, &(end, _))| end <= pages.end)
    }

    pub fn is_free(&self, pages: &Range<u64>) -> bool {
        pages.end <= MAPPING_PAGES.end && self.regions_in(pages.clone()).next().is_none()
    }

    pub fn is_mapped(&self, pages: &Range<u64>) -> bool {
        let mapped: u64 =
            self.regions_in(pages.clone()).map(|(part, _)| part.end - part.start).sum();
        mapped == pages.end - pages.start
    }

    /// The start of the smallest gap that has room for so many pages.
    pub fn find_room(&self, count: u64) -> Option<Range<u64>> {
        self.gaps.range((count, 0)..).next().map(|&(_, start)| start..start + count)
    }

    /// The gap that these pages, which are free, lie in; and what is left of it without them.
    fn gaps_around(&self, pages: &Range<u64>) -> [Option<(u64, u64)>; 3] {
        let start = self.regions.range(..pages.start).next_back().map_or(0, |(_, &(end, _))| end);
        let end =
            self.regions.range(pages.end..).next().map_or(MAPPING_PAGES.end, |(&start, _)| start);
        [start..end, start..pages.start, pages.end..end].map(|gap| {
            let start = gap.start.max(MAPPING_PAGES.start);
            (start < gap.end).then(|| (gap.end - start, start))
        })
    }

    /// Maps pages that are free.
    pub fn map(&mut self, pages: Range<u64>, region: Region) {
        if pages.is_empty() {
            return;
        }
        let [whole, before, after] = self.gaps_around(&pages);
        whole.inspect(|gap| _ = self.gaps.remove(gap));
        self.gaps.extend(before.into_iter().chain(after));
        self.pages += pages.end - pages.start;
        self.data_pages += if region.is_data() { pages.end - pages.start } else { 0 };
        self.regions.insert(pages.start, (pages.end, region));
        self.join_at(pages.end);
        self.join_at(pages.start);
    }

    /// Removes the regions of these pages, and returns them. The page table stays as it is.
    pub fn unmap(&mut self, pages: Range<u64>) -> Vec<(Range<u64>, Region)> {
        let removed: Vec<_> = self.regions_in(pages).collect();
        for (pages, region) in &removed {
            self.split_at(pages.start);
            self.split_at(pages.end);
            self.regions.remove(&pages.start);
            let [whole, before, after] = self.gaps_around(pages);
            before.iter().chain(&after).for_each(|gap| _ = self.gaps.remove(gap));
            self.gaps.extend(whole);
            self.pages -= pages.end - pages.start;
            self.data_pages -= if region.is_data() { pages.end - pages.start } else { 0 };
        }
        removed
    }

    /// Changes what may be done to those of the pages that are mapped.
    pub fn protect(&mut self, pages: Range<u64>, protection: u32) {
        for (pages, region) in self.unmap(pages) {
            let region = Region { protection, ..region };
            self.map(pages.clone(), region);
            for (page, entry) in self.table.take(pages) {
                self.table.set(page, entry, region.protection_of(entry));
            }
        }
    }

    fn split_at(&mut self, page: u64) {
        if let Some((_, (end, region))) = self.regions.range_mut(..page).next_back()
            && page < *end
        {
            let rest = (std::mem::replace(end, page), *region);
            self.regions.insert(page, rest);
        }
    }

    fn join_at(&mut self, page: u64) {
        if let Some(&(later_end, later)) = self.regions.get(&page)
            && let Some((_, (end, earlier))) = self.regions.range_mut(..page).next_back()
            && (*end, *earlier) == (page, later)
        {
            *end = later_end;
            self.regions.remove(&page);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_pcg::Pcg64Mcg;

    use super::*;

    #[test]
    fn a_full_space_can_shrink_but_not_split_a_region() {
        let mut space = AddressSpace::default();
        for region in 0..REGIONS_MAX as u64 {
            space.map(4 * region..4 * region + 3, Region::anonymous(0, Area::Heap));
        }
        assert!(space.is_full());
        assert!([4..7, 4..5, 6..7, 5..9].iter().all(|pages| space.can_unmap(pages)));
        assert!(!space.can_unmap(&(5..6)));
        space.unmap(0..3);
        assert!(space.can_unmap(&(5..6)));
    }

    #[test]
    fn the_gaps_are_always_what_the_regions_leave() {
        let (mut space, mut random) = (AddressSpace::default(), Pcg64Mcg::seed_from_u64(1));
        for _ in 0..3000 {
            let start = MAPPING_PAGES.start - 20 + random.random_range(0..100);
            let (pages, protection) =
                (start..start + random.random_range(1..12), random.random_range(0..4));
            match random.random_range(0..3) {
                0 => space.protect(pages, protection),
                deed => {
                    space.unmap(pages.clone());
                    if deed == 1 {
                        space.map(pages, Region::anonymous(protection, Area::Heap));
                    }
                }
            }
            let (mut expected, mut start) = (BTreeSet::new(), MAPPING_PAGES.start);
            let mapped = space.regions_in(MAPPING_PAGES).map(|(pages, _)| pages);
            for pages in mapped.chain(std::iter::once(MAPPING_PAGES.end..MAPPING_PAGES.end)) {
                expected.extend((start < pages.start).then(|| (pages.start - start, start)));
                start = pages.end;
            }
            assert_eq!(space.gaps, expected);
            assert_eq!(space.pages, space.regions().map(|(it, _)| it.end - it.start).sum::<u64>());
        }
    }
}
