//! A core's translation lookaside buffer (TLB), and where the page table has each page's entry.
//!
//! It is keyed by the machine's addresses, which stand for a program's own. Where a page lies is in
//! another table, so a move takes no entry away.

use gutenberg_guest::HugeFrames;
use gutenberg_protocol::{PAGE_BYTES, PageId, SLOT_BYTES, ServiceId, Tags, line_at};

use crate::config::{HugePages, TlbSpec};

const WAYS: usize = 8;

/// The pages in a huge page, and the entries in a page of the table.
const FAN_OUT: u64 = PAGE_BYTES / SLOT_BYTES;

/// The table's last level has room for so many pages' entries, and further pages share them. The
/// level above follows it, and has those of huge pages.
const LEAF_ENTRIES: u64 = 1 << 20;

/// What the table takes at the start of each service's addresses: whole huge pages.
pub(crate) const PAGE_TABLE_BYTES: u64 = LEAF_ENTRIES * SLOT_BYTES + FAN_OUT * PAGE_BYTES;

/// What an address needs beyond a hit in the first level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Translation {
    /// So much time, after which the first level has it.
    Takes { duration_ps: u64 },
    /// A read of the table's entry at this address, and then a [`fill`](Tlb::fill).
    Walk { entry: u64 },
}

/// The entries for one size of page at one level, keyed by the pages' numbers.
#[derive(Clone)]
struct Entries(Tags);

impl Entries {
    fn new(count: u64) -> Self {
        Self(Tags::new(count as usize, WAYS.min(count as usize)))
    }

    #[inline(always)]
    fn has(&mut self, number: u64) -> bool {
        let ((page, line), mut is_there) = (line_at(number), false);
        self.0.touch(page, line..line + 1, |_, frame| is_there = frame.is_some());
        is_there
    }

    #[inline]
    fn add(&mut self, number: u64) {
        let (page, line) = line_at(number);
        self.0.bring(page, line..line + 1, |_, _, _| {});
    }
}

#[derive(Clone)]
pub(crate) struct Tlb {
    first: Entries,
    first_huge: Option<Entries>,
    second: Entries,
    second_huge: Entries,
    second_ps: u64,
    /// Apart from reading the entry.
    pub walk_ps: u64,
    huge_pages: HugePages,
    /// What the running program has asked for.
    pub advised: HugeFrames,
    /// The page that was translated last, which is the first level's most recently used.
    last: PageId,
}

impl Tlb {
    pub fn new(spec: TlbSpec, huge_pages: HugePages, cycle_ps: u64) -> Self {
        Self {
            first: Entries::new(spec.entries.0),
            first_huge: (spec.huge_entries.0 > 0).then(|| Entries::new(spec.huge_entries.0)),
            second: Entries::new(spec.second_entries.0),
            second_huge: Entries::new(spec.second_huge_entries.0),
            second_ps: spec.second_cycles.0 * cycle_ps,
            walk_ps: spec.walk_cycles.0 * cycle_ps,
            huge_pages,
            advised: HugeFrames::default(),
            last: PageId(u32::MAX),
        }
    }

    #[inline(always)]
    fn is_huge(&self, page: PageId) -> bool {
        match self.huge_pages {
            HugePages::Always => true,
            HugePages::Madvise => self.advised.contains(page.address()),
            HugePages::Never => false,
        }
    }

    /// The first level's entries for such a page, and its key there.
    #[inline(always)]
    fn first_level(&mut self, page: PageId, is_huge: bool) -> (&mut Entries, u64) {
        match &mut self.first_huge {
            Some(entries) if is_huge => (entries, u64::from(page.0) / FAN_OUT),
            _ => (&mut self.first, page.0.into()),
        }
    }

    fn second_level(&mut self, page: PageId, is_huge: bool) -> (&mut Entries, u64) {
        match is_huge {
            true => (&mut self.second_huge, u64::from(page.0) / FAN_OUT),
            false => (&mut self.second, page.0.into()),
        }
    }

    /// `None` for a hit in the first level. The table is the running `service`'s.
    #[inline(always)]
    pub fn look_up(&mut self, page: PageId, service: ServiceId) -> Option<Translation> {
        if page == self.last {
            return None;
        }
        let is_huge = self.is_huge(page);
        let (first, key) = self.first_level(page, is_huge);
        if first.has(key) {
            self.last = page;
            return None;
        }
        Some(self.look_further(page, is_huge, service))
    }

    #[inline(never)]
    fn look_further(&mut self, page: PageId, is_huge: bool, service: ServiceId) -> Translation {
        let (second, key) = self.second_level(page, is_huge);
        if second.has(key) {
            self.fill_first(page, is_huge);
            return Translation::Takes { duration_ps: self.second_ps };
        }
        let number = u64::from(page.number());
        let index = if is_huge { LEAF_ENTRIES + number / FAN_OUT } else { number % LEAF_ENTRIES };
        Translation::Walk { entry: service.addresses().start + index * SLOT_BYTES }
    }

    /// A walk has found the page's entry.
    pub fn fill(&mut self, page: PageId) {
        let is_huge = self.is_huge(page);
        let (second, key) = self.second_level(page, is_huge);
        second.add(key);
        self.fill_first(page, is_huge);
    }

    fn fill_first(&mut self, page: PageId, is_huge: bool) {
        let (first, key) = self.first_level(page, is_huge);
        first.add(key);
        self.last = page;
    }
}
