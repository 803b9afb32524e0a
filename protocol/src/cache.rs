//! A core's private cache. It holds real bytes and is written through, so it is never dirty.

use std::ops::Range;

use crate::geometry::{LINE_SLOTS, LineMask, PageId};
use crate::patch::Patch;
use crate::tags::Tags;

/// Aligned as the host's own lines are, so that it lies in one of them.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
struct Frame([u64; LINE_SLOTS]);

#[derive(Clone, Debug)]
pub(crate) struct Cache {
    tags: Tags,
    frames: Vec<Frame>,
}

impl Cache {
    pub fn new(lines: usize, ways: usize) -> Self {
        let tags = Tags::new(lines, ways);
        Self { frames: vec![Frame([0; LINE_SLOTS]); tags.frames()], tags }
    }

    /// Calls `visit` for each of the lines, in order, with its words if it is present.
    #[inline(always)]
    pub fn read(
        &mut self,
        page: PageId,
        lines: Range<usize>,
        mut visit: impl FnMut(usize, Option<&[u64; LINE_SLOTS]>),
    ) {
        let frames = &self.frames[..];
        self.tags.touch(
            page,
            lines,
            #[inline(always)]
            |line, frame| {
                visit(line, frame.map(|frame| &frames[frame].0));
            },
        );
    }

    #[inline(never)]
    pub fn fill(&mut self, page: PageId, lines: Range<usize>, words: &[u64]) {
        let (first_line, contents, frames) =
            (lines.start, words.as_chunks().0, &mut self.frames[..]);
        self.tags.bring(
            page,
            lines,
            #[inline(always)]
            |line, frame, _| {
                frames[frame].0 = contents[line - first_line];
            },
        );
    }

    /// Applies the core's own write to those of its lines that are present.
    pub fn update(&mut self, page: PageId, patch: &Patch) {
        for (slot, value) in patch.iter() {
            let line = slot / LINE_SLOTS;
            self.tags.touch(page, line..line + 1, |_, frame| {
                frame.inspect(|&frame| self.frames[frame].0[slot % LINE_SLOTS] = value);
            });
        }
    }

    pub fn invalidate(&mut self, page: PageId, lines: LineMask) {
        self.tags.remove(page, lines);
    }
}
