//! Searches that read a node as a real core does: one line at a time, as each is needed.

use std::ops::Range;

use gutenberg_protocol::LINE_BYTES;

use super::node::{Interior, Leaf, Version, WIDTH, field};
use crate::api::{Address, Memory, WORD_BYTES, WorkloadError};
use crate::common::heap::NODE_BYTES;
use crate::common::random::mix;
use crate::common::retry::corrupt;

const LINE_WORDS: usize = (LINE_BYTES / WORD_BYTES) as usize;
/// Finding the suffix in its leaf's bag, and comparing six bytes.
const SUFFIX_INSTRUCTIONS: u64 = 45;

/// The last six bytes of a key of 22, which no layer of the tree sorts by.
pub(super) fn suffix_of(key: u64) -> u64 {
    mix(key) >> 16
}

pub(super) fn suffix_address(leaf: Address, slot: usize) -> Address {
    leaf + NODE_BYTES + slot as u64 * WORD_BYTES
}

/// A copy of a node that fills as it is used.
struct Node<'a> {
    address: Address,
    words: &'a mut [u64],
    /// A bit for each line that has been read.
    lines: u8,
}

impl Node<'_> {
    async fn word(&mut self, memory: &mut impl Memory, position: usize) -> u64 {
        let line = position / LINE_WORDS;
        if self.lines & 1 << line == 0 {
            self.lines |= 1 << line;
            let (first, end) = (line * LINE_WORDS, self.words.len().min((line + 1) * LINE_WORDS));
            memory.read(field(self.address, first), &mut self.words[first..end]).await;
        }
        self.words[position]
    }

    /// How many of the words at `word_of(positions)`, which ascend, are below `key`.
    async fn search(
        &mut self,
        memory: &mut impl Memory,
        mut positions: Range<usize>,
        word_of: impl Fn(usize) -> usize,
        key: u64,
    ) -> usize {
        while !positions.is_empty() {
            let middle = positions.start.midpoint(positions.end);
            if self.word(memory, word_of(middle)).await < key {
                positions.start = middle + 1;
            } else {
                positions.end = middle;
            }
        }
        positions.start
    }
}

/// The version of an interior node, and its child for `key`.
pub(super) async fn search_interior(
    memory: &mut impl Memory,
    address: Address,
    key: u64,
) -> (Version, u64) {
    let mut node = Node { address, words: &mut [0; Interior::SEARCH_WORDS], lines: 0 };
    let version = Version(node.word(memory, 0).await);
    // A real node has a count, which spares it the second line if the key is in the first.
    let is_in_first_line = node.words[LINE_WORDS - 1] >= key;
    let separators = if is_in_first_line { 0..LINE_WORDS - 1 } else { LINE_WORDS - 1..WIDTH };
    let child = node.search(memory, separators, |at| Interior::SEPARATORS + at, key).await;
    (version, node.word(memory, Interior::CHILDREN + child).await)
}

/// A copy of a leaf that is good only for `key`: its other keys show just whether they are below or
/// above, and its other values are missing.
pub(super) async fn search_leaf(
    memory: &mut impl Memory,
    (address, version): (Address, Version),
    key: u64,
    has_suffixes: bool,
) -> Result<Leaf, WorkloadError> {
    let mut leaf = Leaf { address, words: [0; Leaf::WORDS] };
    memory.read(address, &mut leaf.words[..LINE_WORDS]).await;
    leaf.words[0] = version.0;
    let permutation = leaf.check_soundness()?.permutation();
    let key_word = |position| Leaf::KEYS + permutation.slot(position);
    let mut node = Node { address, words: &mut leaf.words, lines: 1 };
    let position = node.search(memory, 0..permutation.len(), key_word, key).await;
    let is_there = position < permutation.len() && node.words[key_word(position)] == key;
    if is_there {
        let slot = permutation.slot(position);
        node.word(memory, Leaf::VALUES + slot).await;
        if has_suffixes {
            memory.compute(SUFFIX_INSTRUCTIONS);
            if memory.read_word(suffix_address(address, slot)).await != suffix_of(key) {
                return Err(corrupt(address, &format!("lack the suffix of key {key}")));
            }
        }
    }
    for other in (0..permutation.len()).filter(|&other| other != position) {
        leaf.words[key_word(other)] = if other < position { 0 } else { u64::MAX };
    }
    Ok(leaf)
}
