//! When a core wrote the lines that it owns, by its own clock.
//!
//! That clock runs ahead of the kernel's, and nobody may see a value before it was written.

use std::collections::VecDeque;

use gutenberg_protocol::{LINE_SLOTS, LineMask, PAGE_LINES, PageId, bits, slot_of};

#[derive(Clone)]
pub(crate) struct WrittenAhead {
    /// By position in a page, the line that a single store last went to, and when.
    stores: Box<[(PageId, u64); PAGE_LINES]>,
    /// Releases and atomic operations at times that the kernel has yet to reach.
    lines: VecDeque<(u64, PageId, LineMask)>,
}

impl WrittenAhead {
    pub fn new() -> Self {
        Self { stores: Box::new([(PageId(0), 0); _]), lines: VecDeque::new() }
    }

    #[inline(always)]
    pub fn note_store(&mut self, own_ps: u64, address: u64) {
        self.stores[slot_of(address) / LINE_SLOTS] = (PageId::containing(address), own_ps);
    }

    pub fn note_lines(&mut self, kernel_ps: u64, own_ps: u64, page: PageId, lines: LineMask) {
        while self.lines.pop_front_if(|&mut (at_ps, ..)| at_ps <= kernel_ps).is_some() {}
        self.lines.push_back((own_ps, page, lines));
    }

    /// When the last write to these lines was, or some time that has passed.
    pub fn last_ps(&self, page: PageId, lines: LineMask) -> u64 {
        let latest = self.lines.iter().rfind(|it| it.1 == page && it.2 & lines != 0);
        let stores = bits(lines).map(|line| self.stores[line]).filter(|it| it.0 == page);
        stores.fold(latest.map_or(0, |it| it.0), |last_ps, it| last_ps.max(it.1))
    }
}
