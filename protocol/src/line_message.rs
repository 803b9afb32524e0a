//! The line protocol, by which a store takes back the lines that it has let a core own.
//!
//! A store grants lines in its answer to an access. Their owner then writes and swaps in its own
//! cache, with no message, until it evicts them or the store recalls them.

use crate::geometry::{CoreId, LINE_BYTES, LINE_SLOTS, LineMask, Node, PageId, Site};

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

/// What an owner and its store say to each other.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's line covers its fields")]
pub enum LineMessage {
    /// Store to owner: give up `lines`. It may go on reading them, unless they are among `dropped`.
    Recall { page: PageId, lines: LineMask, dropped: LineMask, from: Site },
    /// Back to the store, with those of the lines that were written, even if they are being evicted.
    Recalled { page: PageId, core: CoreId, dirty: Box<[DirtyLine]> },
    /// Owner to store: it has evicted a line that it wrote.
    WriteBack { page: PageId, core: CoreId, dirty: Box<DirtyLine> },
    /// Back to the core, which may now forget the line, and ask for it again.
    WrittenBack { page: PageId, line: u8 },
}

/// A line message and its receiver.
pub type LineEffect = (Node, LineMessage);

impl LineMessage {
    /// The page that it is about.
    #[inline]
    pub fn page(&self) -> PageId {
        match *self {
            Self::Recall { page, .. } | Self::Recalled { page, .. } => page,
            Self::WriteBack { page, .. } | Self::WrittenBack { page, .. } => page,
        }
    }

    /// The bytes that it carries beyond a packet header.
    pub fn payload_bytes(&self) -> u64 {
        match self {
            Self::Recall { .. } => size_of::<LineMask>() as u64,
            Self::Recalled { dirty, .. } => dirty.len() as u64 * LINE_BYTES,
            Self::WriteBack { .. } => LINE_BYTES,
            Self::WrittenBack { .. } => 0,
        }
    }
}
