//! Numbers the pages of memory that a program uses.

use std::collections::BTreeSet;
use std::sync::Arc;

use gutenberg_protocol::{InstancePages, PAGE_BYTES};

/// The position of a page in a processor's memory.
pub(crate) type Frame = u32;

/// The address of a frame's first byte in a processor's memory.
pub(crate) fn frame_address(frame: Frame) -> u64 {
    u64::from(frame) * PAGE_BYTES
}

/// The frames for which a program has asked for huge pages.
#[derive(Clone, Debug, Default)]
pub struct HugeFrames {
    /// One for each frame, unless it has never asked.
    bits: Option<Arc<Vec<u64>>>,
    /// The address of frame 0.
    base: u64,
}

impl HugeFrames {
    /// The same frames, in a memory in which they start at `base`.
    pub fn at(&self, base: u64) -> Self {
        Self { bits: self.bits.clone(), base }
    }

    /// Whether the address lies in one of them.
    #[inline]
    pub fn contains(&self, address: u64) -> bool {
        let frame = address.wrapping_sub(self.base) / PAGE_BYTES;
        let word = self.bits.as_ref().and_then(|bits| bits.get((frame / 64) as usize));
        word.is_some_and(|word| word >> (frame % 64) & 1 == 1)
    }

    pub(crate) fn set(&mut self, frame: Frame, is_huge: bool) {
        if self.contains(frame_address(frame)) != is_huge {
            let (bits, word) =
                (Arc::make_mut(self.bits.get_or_insert_default()), frame as usize / 64);
            bits.resize(bits.len().max(word + 1), 0);
            bits[word] ^= 1 << (frame % 64);
        }
    }
}

/// Frames are numbered in the order of their first use, so a sparse address space becomes a dense
/// one. A frame that is handed out holds zeros.
#[derive(Clone, Debug)]
pub(crate) struct Frames {
    most: u64,
    /// How many have ever been handed out.
    pub used: Frame,
    /// How often one has been, which stands for the page faults.
    pub allocations: u64,
    free: Vec<Frame>,
    /// Those that hold a thread's stack.
    pub stacks: BTreeSet<Frame>,
    pub huge: HugeFrames,
    /// How it shares a memory with other instances, and which of them it is.
    instance: Option<(InstancePages, u32)>,
}

impl Frames {
    pub fn new(memory_bytes: u64) -> Self {
        let most = memory_bytes / PAGE_BYTES;
        Self {
            most,
            used: 0,
            allocations: 0,
            free: Vec::new(),
            stacks: BTreeSet::new(),
            huge: HugeFrames::default(),
            instance: None,
        }
    }

    /// `None` if the program has reached its limit of memory.
    pub fn allocate(&mut self) -> Option<Frame> {
        self.allocations += 1;
        if let Some(frame) = self.free.pop() {
            return Some(frame);
        }
        if u64::from(self.used) >= self.most {
            return None;
        }
        self.used += 1;
        Some(
            self.instance
                .map_or(self.used - 1, |(pages, instance)| pages.number(instance, self.used - 1)),
        )
    }

    /// Takes the numbers of one of several instances, of which each may have so many frames.
    pub fn renumber(&mut self, pages: InstancePages, instance: u32, most: u64) {
        self.free.iter_mut().for_each(|frame| *frame = pages.number(instance, *frame));
        self.stacks = self.stacks.iter().map(|&frame| pages.number(instance, frame)).collect();
        let old = std::mem::take(&mut self.huge);
        for frame in (0..self.used).filter(|&frame| old.contains(frame_address(frame))) {
            self.huge.set(pages.number(instance, frame), true);
        }
        (self.instance, self.most) = (Some((pages, instance)), most);
    }

    /// How many are in use now.
    pub fn in_use(&self) -> u64 {
        u64::from(self.used) - self.free.len() as u64
    }

    /// Takes back a frame that has been zeroed.
    pub fn free(&mut self, frame: Frame) {
        self.stacks.remove(&frame);
        self.huge.set(frame, false);
        self.free.push(frame);
    }
}
