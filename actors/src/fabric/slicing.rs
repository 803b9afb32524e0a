//! Which slice of the last-level cache has which page.
//!
//! A real cache spreads lines. Spreading pages keeps a page's directory and its drain in one actor,
//! and lets a read of several lines stay one message.

use gutenberg_protocol::PageId;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Slicing {
    slices: u32,
    /// `2^63 / slices`, rounded up. Each access locates its page several times, and dividing is slow.
    reciprocal: u64,
}

impl Slicing {
    pub fn new(slices: usize) -> Self {
        Self { slices: slices as u32, reciprocal: (1_u64 << 63).div_ceil(slices as u64) }
    }

    /// The page's slice, and the page as that slice numbers its own, so that it uses all its sets.
    #[inline(always)]
    pub fn locate(self, page: PageId) -> (usize, PageId) {
        let own = ((u128::from(page.0) * u128::from(self.reciprocal)) >> 63) as u32;
        ((page.0 - own * self.slices) as usize, PageId(own))
    }

    /// The reverse.
    pub fn page_at(self, slice: usize, own: PageId) -> PageId {
        PageId(own.0 * self.slices + slice as u32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn locating_a_page_divides_exactly() {
        for slices in (1..=300).chain([4_095, 65_537]) {
            for page in (0..600).chain(u32::MAX - slices..=u32::MAX) {
                let expected = ((page % slices) as usize, PageId(page / slices));
                assert_eq!(Slicing::new(slices as usize).locate(PageId(page)), expected);
            }
        }
    }
}
