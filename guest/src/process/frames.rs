//! Numbers the pages of memory that a program uses.

use std::collections::BTreeSet;

use gutenberg_protocol::PAGE_BYTES;

/// The position of a page in a processor's memory.
pub(crate) type Frame = u32;

/// The address of a frame's first byte in a processor's memory.
pub(crate) fn frame_address(frame: Frame) -> u64 {
    u64::from(frame) * PAGE_BYTES
}

/// Frames are numbered in the order of their first use, so a sparse address space becomes a dense
/// one. A frame that is handed out holds zeros.
#[derive(Clone, Debug)]
pub(crate) struct Frames {
    most: u64,
    /// How many have ever been handed out.
    pub used: Frame,
    free: Vec<Frame>,
    /// Those that hold a thread's stack.
    pub stacks: BTreeSet<Frame>,
}

impl Frames {
    pub fn new(memory_bytes: u64) -> Self {
        let most = memory_bytes / PAGE_BYTES;
        Self { most, used: 0, free: Vec::new(), stacks: BTreeSet::new() }
    }

    /// `None` if the program has reached its limit of memory.
    pub fn allocate(&mut self) -> Option<Frame> {
        if let Some(frame) = self.free.pop() {
            return Some(frame);
        }
        if u64::from(self.used) >= self.most {
            return None;
        }
        self.used += 1;
        Some(self.used - 1)
    }

    /// How many are in use now.
    pub fn in_use(&self) -> u64 {
        u64::from(self.used) - self.free.len() as u64
    }

    /// Takes back a frame that has been zeroed.
    pub fn free(&mut self, frame: Frame) {
        self.stacks.remove(&frame);
        self.free.push(frame);
    }
}
