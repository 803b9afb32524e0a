//! A core's private cache. It holds real bytes, and is written back only where the core owns them.

use std::ops::Range;

use prefetch_index::prefetch_index;

use crate::dirty_line::{DirtyLine, LineWords};
use crate::geometry::{LINE_SLOTS, LineMask, PageId, line_at, runs_of};
use crate::patch::{Bytes, Patch};
use crate::tags::{Held, Tags, TagsHint};

/// What a core may do with a line that it holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LineState {
    /// Read it.
    Shared,
    /// Also write it. Its store still has the same bytes, so it can be evicted in silence.
    Owned,
    /// The same, but some slots have been written, each of which has its bit.
    Dirty(u8),
}

impl LineState {
    /// 0 unless the line is dirty.
    #[inline(always)]
    fn written(self) -> u8 {
        if let Self::Dirty(written) = self { written } else { 0 }
    }
}

/// Aligned as the host's own lines are, so that it lies in one of them.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
struct Frame([u64; LINE_SLOTS]);

#[derive(Clone, Debug)]
pub(crate) struct Cache {
    tags: Tags,
    frames: Vec<Frame>,
    /// By frame.
    states: Vec<LineState>,
}

impl Cache {
    pub fn new(lines: usize, ways: usize) -> Self {
        let tags = Tags::new(lines, ways);
        let states = vec![LineState::Shared; tags.frames()];
        Self { frames: vec![Frame([0; LINE_SLOTS]); tags.frames()], states, tags }
    }

    pub fn hint(&self) -> TagsHint {
        self.tags.hint()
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

    /// Asks the host to load what a fill of these lines will touch. It changes nothing.
    #[inline(always)]
    pub fn prefetch_fill(&mut self, page: PageId, lines: Range<usize>) {
        self.tags.prefetch_victims(
            page,
            lines,
            #[inline(always)]
            |frame| {
                prefetch_index(&self.states, frame);
                prefetch_index(&self.frames, frame);
            },
        );
    }

    /// Takes in the lines, whose contents are `words`, and shows `evict` each dirty line that has to go.
    #[inline(always)]
    pub fn fill(
        &mut self,
        page: PageId,
        lines: LineMask,
        words: &[u64],
        state: LineState,
        mut evict: impl FnMut(PageId, DirtyLine),
    ) {
        let mut contents = words.as_chunks().0.iter();
        let (frames, states) = (&mut self.frames[..], &mut self.states[..]);
        for run in runs_of(lines) {
            self.tags.bring(
                page,
                run,
                #[inline(always)]
                |_, frame, held| {
                    let was = std::mem::replace(&mut states[frame], state);
                    if let (LineState::Dirty(written), Held::Other(number)) = (was, held) {
                        let (page, line) = line_at(number);
                        evict(
                            page,
                            DirtyLine { line: line as u8, written, words: frames[frame].0 },
                        );
                    }
                    frames[frame].0 = *contents.next().expect("an answer has all of its lines");
                },
            );
        }
    }

    /// The frame and the state of a line that is present.
    #[inline(always)]
    pub fn find(&mut self, page: PageId, line: usize) -> Option<(usize, LineState)> {
        let mut found = None;
        self.tags.touch(page, line..line + 1, |_, frame| found = frame);
        found.map(|frame| (frame, self.states[frame]))
    }

    /// The frame of a line that the core owns.
    #[inline]
    pub fn owned_frame(&mut self, page: PageId, line: usize) -> Option<usize> {
        self.find(page, line)
            .filter(|&(_, state)| state != LineState::Shared)
            .map(|(frame, _)| frame)
    }

    #[inline]
    pub fn words(&self, frame: usize) -> &LineWords {
        &self.frames[frame].0
    }

    /// Writes to a slot of the page in an owned line, which is dirty from now on.
    #[inline(always)]
    pub fn write(&mut self, frame: usize, slot: usize, bytes: Bytes) {
        let (state, position) = (&mut self.states[frame], slot % LINE_SLOTS);
        *state = LineState::Dirty(state.written() | 1 << position);
        let word = &mut self.frames[frame].0[position];
        *word = bytes.over(*word);
    }

    pub fn has_dirty(&mut self, page: PageId, lines: Range<usize>) -> bool {
        let (states, mut has_dirty) = (&self.states, false);
        self.tags.touch(page, lines, |_, frame| {
            has_dirty |= frame.is_some_and(|frame| states[frame].written() != 0);
        });
        has_dirty
    }

    /// Keeps the lines only for reading, and adds those that were dirty to `dirty`.
    pub fn disown(&mut self, page: PageId, lines: LineMask, dirty: &mut Vec<DirtyLine>) {
        for run in runs_of(lines) {
            self.tags.touch(page, run, |line, frame| {
                let Some(frame) = frame else { return };
                let was = std::mem::replace(&mut self.states[frame], LineState::Shared);
                if let LineState::Dirty(written) = was {
                    dirty.push(DirtyLine {
                        line: line as u8,
                        written,
                        words: self.frames[frame].0,
                    });
                }
            });
        }
    }

    pub fn dirty_lines(&self) -> impl Iterator<Item = (PageId, DirtyLine)> {
        (0..self.states.len()).filter_map(|frame| {
            let LineState::Dirty(written) = self.states[frame] else { return None };
            let (page, line) = line_at(self.tags.line_in(frame)?);
            Some((page, DirtyLine { line: line as u8, written, words: self.frames[frame].0 }))
        })
    }

    /// Applies the core's own write to those of its lines that are present.
    pub fn update(&mut self, page: PageId, patch: &Patch) {
        for (slot, bytes) in patch.writes() {
            let line = slot / LINE_SLOTS;
            self.tags.touch(page, line..line + 1, |_, frame| {
                let Some(frame) = frame else { return };
                let word = &mut self.frames[frame].0[slot % LINE_SLOTS];
                *word = bytes.over(*word);
            });
        }
    }

    pub fn invalidate(&mut self, page: PageId, lines: LineMask) {
        self.tags.remove(page, lines);
    }
}
