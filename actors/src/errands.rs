//! Messages that leave when DRAM has done their lines.
//!
//! The lines of one access may lie on several controllers. The one that finishes last sends the
//! message, which saves a return to the stack.

use gutenberg_protocol::{Message, Node, Site, StackId};
use slab::Slab;

pub(crate) struct Errand {
    /// The site whose store made the message, and holds a slot for it if it is an answer.
    pub owner: Site,
    /// Whose DRAM does the work.
    pub stack: StackId,
    pub to: Node,
    pub message: Message,
    pub lines: u32,
}

struct Progress {
    errand: Errand,
    lines_left: u32,
    done_ps: u64,
}

#[derive(Default)]
pub(crate) struct Errands(Slab<Progress>);

impl Errands {
    #[inline]
    pub fn open(&mut self, errand: Errand) -> u32 {
        self.0.insert(Progress { lines_left: errand.lines, errand, done_ps: 0 }) as u32
    }

    /// Counts lines that will be done at `done_ps`. After the last, returns the errand and its time.
    #[inline]
    pub fn count(&mut self, key: u32, lines: u32, done_ps: u64) -> Option<(Errand, u64)> {
        let progress = self.0.get_mut(key as usize)?;
        progress.lines_left -= lines;
        progress.done_ps = progress.done_ps.max(done_ps);
        let progress = (progress.lines_left == 0).then(|| self.0.remove(key as usize))?;
        Some((progress.errand, progress.done_ps))
    }
}
