//! The line that a real program last used at each position in a page.
//!
//! Such a line is the most recently used of its set in every private cache that has a multiple of 64
//! sets. So using it again changes no cache's state, and needs no look at any tags.

use gutenberg_protocol::{HeldLine, LINE_BYTES, PAGE_LINES};

#[derive(Clone, Copy, Default)]
struct Entry {
    line: u64,
    generation: u64,
    /// Where the cache has it, and when it came to the first level.
    held: (HeldLine, u64),
}

#[derive(Clone)]
pub(crate) struct RecentLines {
    entries: Box<[Entry; PAGE_LINES]>,
    /// Entries of earlier generations count as absent.
    generation: u64,
}

impl RecentLines {
    pub fn new() -> Self {
        Self { entries: Box::new([Entry::default(); _]), generation: 1 }
    }

    #[inline(always)]
    pub fn get(&self, address: u64) -> Option<(HeldLine, u64)> {
        let line = address / LINE_BYTES;
        let entry = &self.entries[line as usize % PAGE_LINES];
        (entry.line == line && entry.generation == self.generation).then_some(entry.held)
    }

    /// With `None`, the line has been used but must be looked up again.
    #[inline(always)]
    pub fn set(&mut self, address: u64, held: Option<(HeldLine, u64)>) {
        let (line, generation) = (address / LINE_BYTES, self.generation);
        self.entries[line as usize % PAGE_LINES] =
            held.map_or(Entry::default(), |held| Entry { line, generation, held });
    }

    /// To be called whenever the cache may lose a line, or the right to write one.
    #[inline(always)]
    pub fn forget_all(&mut self) {
        self.generation += 1;
    }
}
