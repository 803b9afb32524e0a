//! Loads and stores of one slot that the core can serve by itself, between operations.

use super::Client;
use crate::cache::LineState;
use crate::dirty_line::LineWords;
use crate::geometry::{LINE_SLOTS, PageId, slot_of};
use crate::patch::Bytes;

/// Where the private cache has a line. It is valid until the client handles its next message.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct HeldLine {
    frame: u32,
    /// Whether the core may write it.
    pub is_owned: bool,
}

impl Client {
    /// What has been gathered for the slot at `address`, which may be no byte.
    #[inline(always)]
    pub fn gathered_at(&self, address: u64) -> Bytes {
        self.store_buffer.bytes_at(address)
    }

    /// Whether a gathered write lies in the line of `address`.
    #[inline]
    pub fn gathers_line_of(&self, address: u64) -> bool {
        self.store_buffer.has_line_of(address)
    }

    /// Looks for the line of `address`, which becomes the most recently used.
    #[inline(always)]
    pub fn held_line(&mut self, address: u64) -> Option<HeldLine> {
        let page = PageId::containing(address);
        // The cache may hold lines of a service that ran here earlier.
        let found = (page.owner() == self.service)
            .then(|| self.cache.find(page, slot_of(address) / LINE_SLOTS));
        found?.map(|(frame, state)| HeldLine {
            frame: frame as u32,
            is_owned: state != LineState::Shared,
        })
    }

    /// The slot at `address` in its line, without the gathered writes.
    #[inline(always)]
    pub fn word_in(&self, line: HeldLine, address: u64) -> u64 {
        self.cache.words(line.frame as usize)[slot_of(address) % LINE_SLOTS]
    }

    /// All the slots of the line, likewise.
    #[inline(always)]
    pub fn words_in(&self, line: HeldLine) -> &LineWords {
        self.cache.words(line.frame as usize)
    }

    /// Writes straight into a line that is owned. No write to that slot may be gathered, since this
    /// one would overtake it.
    #[inline(always)]
    pub fn write_in(&mut self, line: HeldLine, address: u64, bytes: Bytes) {
        self.cache.write(line.frame as usize, slot_of(address), bytes);
    }
}
