//! A core's private cache. It holds real bytes and is written through, so it is never dirty.

use crate::geometry::{LINE_SLOTS, LineMask, PageId, bits};
use crate::patch::Patch;
use crate::tags::Tags;

type Line = [u64; LINE_SLOTS];

#[derive(Clone, Debug)]
pub(crate) struct Cache {
    tags: Tags,
    frames: Vec<Line>,
}

impl Cache {
    pub fn new(lines: usize, ways: usize) -> Self {
        let tags = Tags::new(lines, ways);
        Self { frames: vec![[0; LINE_SLOTS]; tags.frames()], tags }
    }

    #[inline]
    pub fn line(&mut self, page: PageId, line: usize) -> Option<&Line> {
        self.tags.touch(page.line_number(line)).map(|frame| &self.frames[frame])
    }

    pub fn fill(&mut self, page: PageId, first_line: usize, words: &[u64]) {
        for (line, contents) in (first_line..).zip(words.as_chunks().0) {
            let (frame, _) = self.tags.bring(page.line_number(line));
            self.frames[frame] = *contents;
        }
    }

    /// Applies the core's own write to those of its lines that are present.
    pub fn update(&mut self, page: PageId, patch: &Patch) {
        for (slot, value) in patch.iter() {
            if let Some(frame) = self.tags.touch(page.line_number(slot / LINE_SLOTS)) {
                self.frames[frame][slot % LINE_SLOTS] = value;
            }
        }
    }

    pub fn invalidate(&mut self, page: PageId, lines: LineMask) {
        bits(lines).for_each(|line| self.tags.remove(page.line_number(line)));
    }
}
