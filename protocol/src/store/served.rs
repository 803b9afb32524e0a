//! An access that a store has carried out.

use crate::geometry::{LineMask, Node, PageId};
use crate::message::{Access, Effect, MemoryWork, Message, Verdict};

/// What the memory did with an access's lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum LineUse {
    Read,
    Written,
    /// By an atomic operation, or by a write whose core gets the lines. The answer waits only for the read.
    ReadAndWritten,
}

/// The outcome of an access whose bytes have moved, and whose answer now waits only for memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Served {
    /// What the answer says.
    pub verdict: Verdict,
    pub(super) lines: LineMask,
    pub(super) line_use: LineUse,
}

impl Served {
    /// The work that the answer waits for.
    #[inline]
    pub fn work(self, page: PageId) -> MemoryWork {
        MemoryWork { page, lines: self.lines, is_write: self.line_use == LineUse::Written }
    }

    /// Work that comes first, and that nothing waits for.
    #[inline]
    pub fn background(self, page: PageId) -> Option<MemoryWork> {
        let work = MemoryWork { page, lines: self.lines, is_write: true };
        (self.line_use == LineUse::ReadAndWritten).then_some(work)
    }

    /// The same as effects.
    pub fn into_effects(self, access: Box<Access>, effects: &mut Vec<Effect>) {
        effects.extend(self.background(access.page).map(Effect::Background));
        let (work, to) = (self.work(access.page), Node::Core(access.core));
        effects.push(Effect::SendAfter(work, to, Message::Answer(access, self.verdict)));
    }
}
