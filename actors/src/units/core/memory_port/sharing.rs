//! The lines that a core would have in its cache, had no other core written them or their page.

use gutenberg_protocol::{LINE_BYTES, LineMask, PageId, bits};

/// As many as a first-level cache holds.
const LINES: usize = 512;

/// By its low bits, the number of a line that was taken away or could not be kept.
#[derive(Clone)]
pub(crate) struct LostLines(Box<[u64; LINES]>);

impl LostLines {
    pub fn new() -> Self {
        Self(Box::new([u64::MAX; _]))
    }

    pub fn lose(&mut self, address: u64) {
        self.0[(address / LINE_BYTES) as usize % LINES] = address / LINE_BYTES;
    }

    /// These lines have been read. Returns whether the first had been lost.
    #[inline(always)]
    pub fn note_read(&mut self, page: PageId, lines: LineMask, is_kept: bool) -> bool {
        let line = page.address() / LINE_BYTES + u64::from(lines.trailing_zeros());
        let entry = &mut self.0[line as usize % LINES];
        let was_lost = *entry == line;
        // A line that is kept pushes others out, as it does in the cache.
        *entry = if is_kept { u64::MAX } else { line };
        was_lost
    }
}

pub(super) fn addresses_of(page: PageId, lines: LineMask) -> impl Iterator<Item = u64> {
    bits(lines).map(move |line| page.address() + line as u64 * LINE_BYTES)
}
