//! Sizes, and the names of pages and nodes.

use std::fmt;
use std::ops::Range;

/// The unit of placement.
pub const PAGE_BYTES: u64 = 4096;
/// The unit of reading and caching.
pub const LINE_BYTES: u64 = 64;
/// The unit of a swap, of a reservation, and of the values in a delta entry. A write may cover only some of its bytes.
pub const SLOT_BYTES: u64 = 8;
/// Slots in a page.
pub const PAGE_SLOTS: usize = 512;
/// Lines in a page.
pub const PAGE_LINES: usize = 64;
/// Regions in a page. A region is the unit of a Dirty Map and of a delta entry.
pub const PAGE_REGIONS: usize = 16;
/// Slots in a region.
pub const REGION_SLOTS: usize = PAGE_SLOTS / PAGE_REGIONS;
/// Slots in a line.
pub const LINE_SLOTS: usize = PAGE_SLOTS / PAGE_LINES;

const REGION_LINES: usize = PAGE_LINES / PAGE_REGIONS;
const DOMAIN_PAGE_BITS: u32 = 24;

/// The contents of a page.
pub type PageWords = [u64; PAGE_SLOTS];
/// One bit for each line of a page.
pub type LineMask = u64;
/// One bit for each region of a page.
pub type RegionMask = u16;

/// A service, and with it a protected address domain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ServiceId(pub u8);

impl ServiceId {
    /// The addresses set aside for the service.
    pub fn addresses(self) -> Range<u64> {
        let start = PageId::new(self, 0).address();
        start..start + (PAGE_BYTES << DOMAIN_PAGE_BITS)
    }
}

/// A page. The top bits name the service that owns it, so every copy and entry carries its owner.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PageId(pub u32);

impl PageId {
    /// The page with this number in the service's domain.
    pub fn new(owner: ServiceId, number: u32) -> Self {
        Self(u32::from(owner.0) << DOMAIN_PAGE_BITS | number)
    }

    /// The page that holds `address`. Wild addresses fall on the last page, which nobody owns.
    #[inline]
    pub fn containing(address: u64) -> Self {
        Self(u32::try_from(address / PAGE_BYTES).unwrap_or(u32::MAX))
    }

    /// The service whose domain the page lies in.
    #[inline]
    pub fn owner(self) -> ServiceId {
        ServiceId((self.0 >> DOMAIN_PAGE_BITS) as u8)
    }

    /// The page's position in its domain.
    #[inline]
    pub fn number(self) -> u32 {
        self.0 & ((1 << DOMAIN_PAGE_BITS) - 1)
    }

    /// The address of the page's first byte.
    #[inline]
    pub fn address(self) -> u64 {
        u64::from(self.0) * PAGE_BYTES
    }

    /// A number for one of the page's lines that no other line in the machine has.
    #[inline]
    pub fn line_number(self, line: usize) -> u64 {
        u64::from(self.0) * PAGE_LINES as u64 + line as u64
    }
}

/// The page and the position in it of the line that has this [number](PageId::line_number).
#[inline]
pub fn line_at(number: u64) -> (PageId, usize) {
    (PageId::containing(number * LINE_BYTES), number as usize % PAGE_LINES)
}

impl fmt::Display for PageId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "page {} of service {}", self.number(), self.owner().0)
    }
}

/// The slot of `address` within its page.
#[inline]
pub fn slot_of(address: u64) -> usize {
    (address % PAGE_BYTES / SLOT_BYTES) as usize
}

/// The line of an address, as a mask of its page's lines.
#[inline]
pub fn line_of(address: u64) -> LineMask {
    1 << (slot_of(address) / LINE_SLOTS)
}

/// An NDP stack.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StackId(pub u16);

/// A core that runs requests: a CPU helper or an NDP worker. Helpers have the lowest numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CoreId(pub u16);

/// Where a core or a copy of a page is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Site {
    /// On an NDP stack.
    Stack(StackId),
    /// On the host.
    Cpu,
}

impl fmt::Display for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stack(stack) => write!(f, "stack {}", stack.0),
            Self::Cpu => write!(f, "the CPU's cache"),
        }
    }
}

/// A party to the protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Node {
    /// A core's [`Client`](crate::Client).
    Core(CoreId),
    /// A site's [`Store`](crate::Store).
    Store(Site),
    /// The delta [`Controller`](crate::Controller).
    Controller,
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Core(core) => write!(f, "core {}", core.0),
            Self::Store(site) => site.fmt(f),
            Self::Controller => write!(f, "the delta controller"),
        }
    }
}

/// The short name of a page in Dirty and Pull messages. It is reused once the page gives it up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PageIndex(pub u16);

/// Counts a page's publications since its last full sync. 0 means none. The paper counts for each
/// region, but one count for the page lets one number name a patch.
pub type Version = u32;

/// Counts a page's changes of layout.
pub type Epoch = u64;

/// The mask of a run of lines, which must not be empty.
#[inline]
pub fn line_mask(lines: Range<usize>) -> LineMask {
    LineMask::MAX >> (PAGE_LINES - lines.len()) << lines.start
}

/// The regions that a run of lines touches.
#[inline]
pub fn regions_of(lines: Range<usize>) -> RegionMask {
    line_mask(lines.start / REGION_LINES..lines.end.div_ceil(REGION_LINES)) as RegionMask
}

/// The regions that any lines touch.
#[inline]
pub fn regions_in(lines: LineMask) -> RegionMask {
    bits(lines).fold(0, |regions, line| regions | 1 << (line / REGION_LINES))
}

/// Every line of the given regions.
pub fn lines_of(regions: RegionMask) -> LineMask {
    let first_region = line_mask(0..REGION_LINES);
    bits(regions.into()).map(|region| first_region << (region * REGION_LINES)).sum()
}

/// The lines from the first of a mask to the last.
#[inline]
pub fn span_of(lines: LineMask) -> Range<usize> {
    lines.trailing_zeros() as usize..PAGE_LINES - lines.leading_zeros() as usize
}

/// The runs of adjacent lines in a mask, lowest first.
#[inline]
pub fn runs_of(mut lines: LineMask) -> impl Iterator<Item = Range<usize>> {
    std::iter::from_fn(move || {
        let start = (lines != 0).then(|| lines.trailing_zeros() as usize)?;
        let end = start + (lines >> start).trailing_ones() as usize;
        // Adding the lowest bit carries through the run, and so clears it.
        lines &= lines.wrapping_add(1 << start);
        Some(start..end)
    })
}

/// The positions of the set bits, lowest first.
#[inline]
pub fn bits(mut mask: u64) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let lowest = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
        mask &= mask - 1;
        Some(lowest)
    })
}

/// The contents of a page that was never written.
#[cold]
pub fn zeroed_page() -> Box<PageWords> {
    Box::new([0; PAGE_SLOTS])
}
