//! An ordered map from words to words in emulated pages, with Masstree's nodes and versions.
//!
//! 1. Every node records the range of keys that it answers for and links to its right neighbour,
//!    as in a B-link tree. Nodes are never freed and the root never moves.
//! 2. So a descent is only a hint, and reads each interior node once with no version check. A torn
//!    node gives a null child or a leaf with the wrong range, and the search tries again.
//! 3. A reader takes a leaf's version, then its body and whatever that points to, then the version
//!    again. Swapping a value's pointer does not disturb it; an insert, delete or split does.
//! 4. A writer locks with a compare-and-swap from the version that it read, which also proves that
//!    its copy of the body is current.
//! 5. A split completes on one level before the parent hears of it, so nobody holds two locks.

mod by_line;
mod check;
mod load;
mod node;
mod split;
mod write;

use std::cell::Cell;
use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::api::{Address, Memory, WorkloadError};
use crate::common::heap::Heap;
use crate::common::retry::{Retry, corrupt};
pub(crate) use node::Leaf;
use node::{Interior, LEAF_TAG, Version, field};

/// Four steps of a binary search at 8 each, the prefetches, and loading the child.
const INTERIOR_INSTRUCTIONS: u64 = 44;
/// Four steps at 12 each, through the permutation; the prefetches, version and range checks.
const LEAF_INSTRUCTIONS: u64 = 70;
/// What the real tree adds to either: its versions and fences, and slices that compare by length too.
const REAL_NODE_INSTRUCTIONS: u64 = 25;
const VALIDATE_INSTRUCTIONS: u64 = 6;
/// Entering and leaving an operation: the call, the cursor and the epoch.
const OPERATION_INSTRUCTIONS: u64 = 40;
/// Decoding one entry of a scan and testing it against the bounds.
const SCAN_ENTRY_INSTRUCTIONS: u64 = 12;

/// Deeper than any tree that fits the address space.
const LEVELS_MAX: u64 = 24;
/// After so many steps to the right, a new descent is likely to be shorter.
const HOPS_MAX: u32 = 4;

/// How a tree's nodes are laid out and read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Style {
    /// A search reads each node whole, as if it had been prefetched.
    Whole,
    /// It reads only the lines that it needs, one after another.
    ByLine,
    /// The same, and each key goes on in a suffix after its leaf. No key may be added.
    ByLineWithSuffixes,
}

/// The host's handle on a tree, shared by all requests.
pub(crate) struct Tree {
    root: Address,
    style: Style,
    heap: Arc<Heap>,
    /// The leaves as they were loaded, each with its lowest key.
    directory: Vec<(u64, u64)>,
    /// How many keys completed operations have left, for [`Tree::check`].
    len: Cell<u64>,
    retry_seed: Cell<u64>,
}

/// A search for the leaf that answers for one key.
pub(crate) struct Cursor {
    key: u64,
    /// Whether it will look at other keys too.
    is_scan: bool,
    leaf: Option<Address>,
    retry: Retry,
}

impl Cursor {
    /// The least key that is still to be visited.
    pub(crate) fn key(&self) -> u64 {
        self.key
    }

    /// Moves past `leaf`, which was confirmed. False if it was the last.
    pub(crate) fn advance(&mut self, leaf: &Leaf) -> bool {
        let Some(key) = leaf.range().end().checked_add(1) else { return false };
        (self.key, self.leaf) = (key, Some(leaf.next()));
        true
    }
}

/// A leaf as a scan saw it, for finding out later whether a key has come or gone.
pub(crate) struct LeafMark {
    address: Address,
    version: Version,
}

impl LeafMark {
    /// Where the leaf's version is.
    pub(crate) fn address(&self) -> Address {
        self.address
    }

    /// Whether the leaf still has the same keys, given the word now at [`Self::address`].
    pub(crate) fn matches(&self, word: u64) -> bool {
        Version(word).for_readers() == self.version.for_readers()
    }
}

impl Tree {
    /// The value of `key`.
    pub(crate) async fn get(
        &self,
        memory: &mut impl Memory,
        key: u64,
    ) -> Result<Option<u64>, WorkloadError> {
        let mut cursor = self.cursor(memory, key);
        loop {
            let leaf = self.read_leaf(memory, &mut cursor).await?;
            if self.confirm(memory, &mut cursor, &leaf).await? {
                return Ok(leaf.get(key));
            }
        }
    }

    /// The first `limit` entries in `keys`, and the leaves that were read for them.
    pub(crate) async fn range(
        &self,
        memory: &mut impl Memory,
        keys: RangeInclusive<u64>,
        limit: usize,
    ) -> Result<(Vec<(u64, u64)>, Vec<LeafMark>), WorkloadError> {
        let mut cursor = self.scan_cursor(memory, *keys.start());
        let (mut entries, mut marks) = (Vec::new(), Vec::new());
        while entries.len() < limit && keys.contains(&cursor.key) {
            let leaf = self.read_leaf(memory, &mut cursor).await?;
            if !self.confirm(memory, &mut cursor, &leaf).await? {
                continue;
            }
            let wanted = entries_from(memory, &leaf, cursor.key).take(limit - entries.len());
            entries.extend(wanted.take_while(|(key, _)| keys.contains(key)));
            marks.push(LeafMark { address: leaf.address, version: leaf.version() });
            if !cursor.advance(&leaf) {
                break;
            }
        }
        Ok((entries, marks))
    }

    /// The leaf that answered for `key` at load time, and the instructions for finding it.
    pub(crate) fn anchor(&self, key: u64) -> (Address, u64) {
        let index = self.directory.partition_point(|&(lowest, _)| lowest <= key) - 1;
        let steps = u64::from(self.directory.len().ilog2()) + 1;
        (self.directory[index].1 & !LEAF_TAG, 20 + 8 * steps)
    }

    /// Begins an operation at `key`.
    pub(crate) fn cursor(&self, memory: &mut impl Memory, key: u64) -> Cursor {
        memory.compute(OPERATION_INSTRUCTIONS);
        Cursor { key, is_scan: false, leaf: None, retry: self.retry() }
    }

    /// Begins an operation on the keys from `key` on.
    pub(crate) fn scan_cursor(&self, memory: &mut impl Memory, key: u64) -> Cursor {
        Cursor { is_scan: true, ..self.cursor(memory, key) }
    }

    /// Where the tree begins, which never changes.
    pub(crate) fn root(&self) -> Address {
        self.root
    }

    /// Copies the leaf for the cursor's key. The copy may be torn until [`Self::confirm`] agrees.
    pub(crate) async fn read_leaf(
        &self,
        memory: &mut impl Memory,
        cursor: &mut Cursor,
    ) -> Result<Leaf, WorkloadError> {
        let mut hops = 0;
        loop {
            let address = match cursor.leaf {
                Some(address) => self.checked(address)?,
                None => self.descend(memory, cursor.key, 0, &mut cursor.retry).await?,
            };
            cursor.leaf = Some(address);
            let version = Version(memory.read_word(address).await);
            if !version.has_any(Version::INSERTING | Version::SPLITTING) {
                let leaf = self.read_body_for(memory, (address, version), cursor).await?;
                if leaf.range().contains(&cursor.key) {
                    return Ok(leaf);
                }
                let is_to_the_left = cursor.key > *leaf.range().end();
                if is_to_the_left && hops < HOPS_MAX && is_current(memory, &leaf).await {
                    (cursor.leaf, hops) = (Some(leaf.next()), hops + 1);
                    continue;
                }
                (cursor.leaf, hops) = (None, 0);
            }
            cursor.retry.wait(memory, address).await?;
        }
    }

    #[inline(always)]
    async fn read_body_for(
        &self,
        memory: &mut impl Memory,
        (address, version): (Address, Version),
        cursor: &Cursor,
    ) -> Result<Leaf, WorkloadError> {
        if self.style == Style::Whole || cursor.is_scan {
            return read_leaf_body(memory, address, version).await;
        }
        memory.compute(LEAF_INSTRUCTIONS + REAL_NODE_INSTRUCTIONS);
        let has_suffixes = self.style == Style::ByLineWithSuffixes;
        by_line::search_leaf(memory, (address, version), cursor.key, has_suffixes).await
    }

    /// Whether `leaf`, and all that was read through it, is consistent. Pauses if it is not.
    pub(crate) async fn confirm(
        &self,
        memory: &mut impl Memory,
        cursor: &mut Cursor,
        leaf: &Leaf,
    ) -> Result<bool, WorkloadError> {
        if !is_current(memory, leaf).await {
            cursor.retry.wait(memory, leaf.address).await?;
            return Ok(false);
        }
        cursor.retry.finish(memory);
        cursor.retry = self.retry();
        Ok(true)
    }

    /// Follows child pointers towards `key`, to what was a node on `level` a moment ago.
    async fn descend(
        &self,
        memory: &mut impl Memory,
        key: u64,
        level: u64,
        retry: &mut Retry,
    ) -> Result<Address, WorkloadError> {
        let mut node = Interior { words: [0; Interior::WORDS] };
        loop {
            let mut address = self.root;
            for _ in 0..LEVELS_MAX {
                let (version, child) = if self.style == Style::Whole {
                    memory.read(address, &mut node.words[..Interior::SEARCH_WORDS]).await;
                    (node.version(), node.child_for(key))
                } else {
                    memory.compute(REAL_NODE_INSTRUCTIONS);
                    by_line::search_interior(memory, address, key).await
                };
                memory.compute(INTERIOR_INSTRUCTIONS);
                if level > 0 && version.level() == level {
                    return Ok(address);
                }
                let is_leaf = child & LEAF_TAG != 0;
                if child == 0 || is_leaf && level > 0 {
                    break;
                }
                address = self.checked(child & !LEAF_TAG)?;
                if is_leaf {
                    return Ok(address);
                }
            }
            retry.wait(memory, address).await?;
        }
    }

    #[inline]
    fn checked(&self, node: Address) -> Result<Address, WorkloadError> {
        if self.heap.holds(node, Leaf::WORDS.max(Interior::WORDS)) {
            Ok(node)
        } else {
            Err(corrupt(self.root, &format!("lead to a node at {node:#x}, outside the heap")))
        }
    }

    fn retry(&self) -> Retry {
        Retry::new(self.retry_seed.replace(self.retry_seed.get().wrapping_add(1)))
    }

    /// A copy whose nodes come from a fork of its heap.
    pub(crate) fn fork(&self, heap: &Arc<Heap>) -> Self {
        Self {
            heap: Arc::clone(heap),
            directory: self.directory.clone(),
            len: self.len.clone(),
            retry_seed: self.retry_seed.clone(),
            ..*self
        }
    }

    pub(crate) fn is_in(&self, heap: &Arc<Heap>) -> bool {
        Arc::ptr_eq(&self.heap, heap)
    }
}

/// The entries of `leaf` from `first` on, with the instructions for visiting them charged.
pub(crate) fn entries_from<'a, M: Memory>(
    memory: &mut M,
    leaf: &'a Leaf,
    first: u64,
) -> impl Iterator<Item = (u64, u64)> + use<'a, M> {
    let skipped = leaf.position(first);
    memory.compute(SCAN_ENTRY_INSTRUCTIONS * (leaf.permutation().len() - skipped) as u64);
    leaf.entries().skip(skipped)
}

async fn read_leaf_body(
    memory: &mut impl Memory,
    address: Address,
    version: Version,
) -> Result<Leaf, WorkloadError> {
    let mut leaf = Leaf { address, words: [version.0; Leaf::WORDS] };
    memory.read(field(address, 1), &mut leaf.words[1..]).await;
    memory.compute(LEAF_INSTRUCTIONS);
    leaf.check_soundness()?;
    Ok(leaf)
}

async fn is_current(memory: &mut impl Memory, leaf: &Leaf) -> bool {
    memory.compute(VALIDATE_INSTRUCTIONS);
    Version(memory.read_word(leaf.address).await).for_readers() == leaf.version().for_readers()
}
