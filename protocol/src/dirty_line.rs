//! A line that a core owns and has written.
//!
//! A store grants lines in its answer to an access. Their owner then writes and swaps in its own
//! cache, with no message, until it evicts them or the store recalls them.

use crate::geometry::LINE_SLOTS;

/// The contents of a line.
pub type LineWords = [u64; LINE_SLOTS];

/// A line that its owner has written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct DirtyLine {
    /// Its position in the page.
    pub line: u8,
    /// One bit for each slot that the owner wrote, even with the value that it had. It travels in
    /// the packet's header, and tells the store which reservations have ended.
    pub written: u8,
    /// Its contents.
    pub words: LineWords,
}

impl DirtyLine {
    /// Whether the owner wrote this slot of the page.
    pub fn has_written(&self, slot: usize) -> bool {
        slot / LINE_SLOTS == usize::from(self.line) && self.written >> (slot % LINE_SLOTS) & 1 == 1
    }
}
