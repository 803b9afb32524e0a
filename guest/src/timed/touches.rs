//! Notes the pages that a request touches, from which a service learns its anchors.

use gutenberg_protocol::PAGE_BYTES;

const TOUCHES_MAX: usize = 256;

/// The pages that one request touches first, each with the instructions before the touch.
pub(crate) struct Touches {
    /// The last page seen for each remainder, which keeps most repeats out of `pages`.
    recent: [u32; 64],
    pages: Vec<(u32, u64)>,
}

impl Touches {
    pub fn new() -> Self {
        Self { recent: [u32::MAX; _], pages: Vec::new() }
    }

    #[inline]
    pub fn note(&mut self, address: u64, instructions: u64) {
        let page = (address / PAGE_BYTES) as u32;
        if std::mem::replace(&mut self.recent[page as usize % 64], page) != page
            && self.pages.len() < TOUCHES_MAX
        {
            self.pages.push((page, instructions));
        }
    }

    /// Those before so many instructions that `may_count` accepts the address of, each once.
    pub fn into_pages(self, instructions: u64, may_count: impl Fn(u64) -> bool) -> Vec<u32> {
        let mut pages = Vec::new();
        for (page, _) in self.pages.into_iter().take_while(|&(_, before)| before <= instructions) {
            if !pages.contains(&page) && may_count(u64::from(page) * PAGE_BYTES) {
                pages.push(page);
            }
        }
        pages
    }
}
