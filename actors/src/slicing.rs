//! Which slice of the last-level cache has which page.
//!
//! A real cache spreads lines. Spreading pages keeps a page's directory and its drain in one actor,
//! and lets a read of several lines stay one message.

use gutenberg_protocol::PageId;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Slicing {
    slices: u32,
}

impl Slicing {
    #[inline(always)]
    pub fn new(slices: usize) -> Self {
        Self { slices: slices as u32 }
    }

    /// The page's slice, and the page as that slice numbers its own, so that it uses all its sets.
    #[inline(always)]
    pub fn locate(self, page: PageId) -> (usize, PageId) {
        ((page.0 % self.slices) as usize, PageId(page.0 / self.slices))
    }

    /// The reverse.
    pub fn page_at(self, slice: usize, own: PageId) -> PageId {
        PageId(own.0 * self.slices + slice as u32)
    }
}
