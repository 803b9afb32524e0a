//! The layout of nodes, and host-side copies of them.

use std::ops::RangeInclusive;

use crate::api::{Address, WORD_BYTES, WorkloadError};
use crate::common::retry::corrupt;

/// Keys in a full node.
pub(super) const WIDTH: usize = 15;

/// Set in a child pointer that leads to a leaf.
pub(super) const LEAF_TAG: u64 = 1;

/// The address of a node's `word`th word.
pub(super) fn field(node: Address, word: usize) -> Address {
    node + word as u64 * WORD_BYTES
}

/// A node's first word: three flags, the node's level (0 for a leaf), and three counters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Version(pub(super) u64);

impl Version {
    pub(super) const LOCKED: u64 = 1;
    /// The holder of the lock changes keys, or a value in place.
    pub(super) const INSERTING: u64 = 2;
    pub(super) const SPLITTING: u64 = 4;
    const FLAGS: u64 = 7;
    const LEVEL_SHIFT: u32 = 3;
    const LEVEL: u64 = 0x1f << Self::LEVEL_SHIFT;
    const SPLITS: u64 = 0xffff << 8;
    const INSERTS: u64 = 0xf_ffff << 24;
    const UNLOCKS: u64 = 0xf_ffff << 44;

    pub(super) fn at_level(level: u64) -> Self {
        Self(0).with_level(level)
    }

    pub(super) fn with_level(self, level: u64) -> Self {
        Self(self.0 & !Self::LEVEL | level << Self::LEVEL_SHIFT & Self::LEVEL)
    }

    pub(super) fn level(self) -> u64 {
        (self.0 & Self::LEVEL) >> Self::LEVEL_SHIFT
    }

    pub(super) fn has_any(self, flags: u64) -> bool {
        self.0 & flags != 0
    }

    /// The part that readers compare. Swapping a value's pointer leaves it alone.
    pub(super) fn for_readers(self) -> u64 {
        self.0 & !(Self::LOCKED | Self::UNLOCKS)
    }

    /// The version that the holder of this one leaves behind.
    pub(super) fn unlocked(self) -> Self {
        let mut word = self.0 & !Self::FLAGS;
        for (flag, counter) in [
            (Self::LOCKED, Self::UNLOCKS),
            (Self::INSERTING, Self::INSERTS),
            (Self::SPLITTING, Self::SPLITS),
        ] {
            if self.has_any(flag) {
                word = word & !counter | word.wrapping_add(1 << counter.trailing_zeros()) & counter;
            }
        }
        Self(word)
    }
}

/// A leaf's key count in the low four bits, then its slots in key order, then the free slots.
#[derive(Clone, Copy)]
pub(super) struct Permutation(pub(super) u64);

impl Permutation {
    pub(super) fn sorted(len: usize) -> Self {
        Self(0xedcb_a987_6543_2100 | len as u64)
    }

    pub(super) fn len(self) -> usize {
        (self.0 & 0xf) as usize
    }

    pub(super) fn slot(self, position: usize) -> usize {
        (self.0 >> (4 * position + 4) & 0xf) as usize
    }

    /// Whether every slot appears once.
    pub(super) fn is_sound(self) -> bool {
        (0..WIDTH).fold(0, |seen, position| seen | 1 << self.slot(position)) == (1 << WIDTH) - 1
    }

    pub(super) fn truncated(self, len: usize) -> Self {
        Self(self.0 & !0xf | len as u64)
    }

    /// Brings the first free slot to `position`.
    pub(super) fn inserted(self, position: usize) -> Self {
        self.reordered(self.len() + 1, |slots| slots[position..=self.len()].rotate_right(1))
    }

    /// Frees the slot at `position`.
    pub(super) fn removed(self, position: usize) -> Self {
        self.reordered(self.len() - 1, |slots| slots[position..].rotate_left(1))
    }

    fn reordered(self, len: usize, reorder: impl FnOnce(&mut [usize])) -> Self {
        let mut slots: [usize; WIDTH] = std::array::from_fn(|position| self.slot(position));
        reorder(&mut slots);
        Self(slots.iter().rev().fold(0, |word, &slot| (word | slot as u64) << 4) | len as u64)
    }
}

/// A copy of a leaf.
pub(crate) struct Leaf {
    pub(super) address: Address,
    pub(super) words: [u64; Self::WORDS],
}

impl Leaf {
    pub(super) const PERMUTATION: usize = 1;
    pub(super) const HIGHEST: usize = 2;
    pub(super) const NEXT: usize = 3;
    const LOWEST: usize = 4;
    pub(super) const KEYS: usize = 5;
    pub(super) const VALUES: usize = Self::KEYS + WIDTH;
    pub(super) const WORDS: usize = Self::VALUES + WIDTH;

    /// A leaf that answers for the keys in `range` and holds the sorted `entries`.
    pub(super) fn new(
        address: Address,
        range: RangeInclusive<u64>,
        next: Address,
        entries: &[(u64, u64)],
    ) -> Self {
        let mut words = [0; Self::WORDS];
        words[Self::PERMUTATION] = Permutation::sorted(entries.len()).0;
        (words[Self::LOWEST], words[Self::HIGHEST]) = range.into_inner();
        words[Self::NEXT] = next;
        for (slot, &entry) in entries.iter().enumerate() {
            (words[Self::KEYS + slot], words[Self::VALUES + slot]) = entry;
        }
        Self { address, words }
    }

    pub(super) fn version(&self) -> Version {
        Version(self.words[0])
    }

    pub(super) fn permutation(&self) -> Permutation {
        Permutation(self.words[Self::PERMUTATION])
    }

    pub(super) fn range(&self) -> RangeInclusive<u64> {
        self.words[Self::LOWEST]..=self.words[Self::HIGHEST]
    }

    pub(super) fn next(&self) -> Address {
        self.words[Self::NEXT]
    }

    pub(super) fn is_sound(&self) -> bool {
        self.version().level() == 0 && self.permutation().is_sound()
    }

    /// The words tested here are sound in every state, so a failure is damage and not a race.
    pub(super) fn check_soundness(&self) -> Result<&Self, WorkloadError> {
        if self.is_sound() { Ok(self) } else { Err(corrupt(self.address, "are not a leaf")) }
    }

    /// The keys in order, each with its value.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (u64, u64)> {
        let permutation = self.permutation();
        let slots = (0..permutation.len()).map(move |position| permutation.slot(position));
        slots.map(|slot| (self.words[Self::KEYS + slot], self.words[Self::VALUES + slot]))
    }

    /// How many keys are below `key`.
    pub(super) fn position(&self, key: u64) -> usize {
        self.entries().take_while(|entry| entry.0 < key).count()
    }

    pub(crate) fn get(&self, key: u64) -> Option<u64> {
        self.entries().find(|entry| entry.0 == key).map(|entry| entry.1)
    }
}

/// A copy of an interior node. A child holds the keys up to its separator, and a separator that
/// is not in use is `u64::MAX`, so a search needs no count and fits four lines.
pub(super) struct Interior {
    pub(super) words: [u64; Self::WORDS],
}

impl Interior {
    pub(super) const SEPARATORS: usize = 1;
    pub(super) const CHILDREN: usize = Self::SEPARATORS + WIDTH;
    /// The words that a search reads.
    pub(super) const SEARCH_WORDS: usize = Self::CHILDREN + WIDTH + 1;
    const LOWEST: usize = Self::SEARCH_WORDS;
    const HIGHEST: usize = Self::LOWEST + 1;
    const NEXT: usize = Self::HIGHEST + 1;
    pub(super) const WORDS: usize = Self::NEXT + 1;

    /// A node over `children`, each given with the lowest key that it answers for.
    pub(super) fn new(level: u64, children: &[(u64, u64)], highest: u64, next: Address) -> Self {
        let mut words = [0; Self::WORDS];
        words[0] = Version::at_level(level).0;
        words[Self::SEPARATORS..Self::CHILDREN].fill(u64::MAX);
        for (index, &(lowest, child)) in children.iter().enumerate() {
            words[Self::CHILDREN + index] = child;
            match index {
                0 => words[Self::LOWEST] = lowest,
                _ => words[Self::SEPARATORS + index - 1] = lowest.wrapping_sub(1),
            }
        }
        (words[Self::HIGHEST], words[Self::NEXT]) = (highest, next);
        Self { words }
    }

    pub(super) fn version(&self) -> Version {
        Version(self.words[0])
    }

    pub(super) fn range(&self) -> RangeInclusive<u64> {
        self.words[Self::LOWEST]..=self.words[Self::HIGHEST]
    }

    pub(super) fn next(&self) -> Address {
        self.words[Self::NEXT]
    }

    pub(super) fn child_for(&self, key: u64) -> u64 {
        let separators = &self.words[Self::SEPARATORS..Self::CHILDREN];
        self.words[Self::CHILDREN + separators.partition_point(|&separator| separator < key)]
    }

    /// The children as [`Self::new`] takes them.
    pub(super) fn children(&self) -> Vec<(u64, u64)> {
        let separators = &self.words[Self::SEPARATORS..Self::CHILDREN];
        let lowest = std::iter::once(self.words[Self::LOWEST])
            .chain(separators.iter().map(|separator| separator.wrapping_add(1)));
        let children = self.words[Self::CHILDREN..Self::SEARCH_WORDS].iter().copied();
        lowest.zip(children).take_while(|&(_, child)| child != 0).collect()
    }
}
