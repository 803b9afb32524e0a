//! Splits, from a leaf up to the root.

use super::node::{Interior, LEAF_TAG, Leaf, Version, WIDTH, field};
use super::write::{lock, unlock, write_entry};
use super::{HOPS_MAX, INTERIOR_INSTRUCTIONS, Tree};
use crate::api::{Address, Memory, WorkloadError};
use crate::common::heap::{ALLOCATE_INSTRUCTIONS, Class};
use crate::common::retry::corrupt;

/// Moving half of a node's entries, at 10 each, and setting the ranges and links.
const MOVE_INSTRUCTIONS: u64 = 110;

/// The entries that stay in a node of 16 or 17.
const KEPT: usize = 8;

impl Tree {
    /// Adds an entry to a full, locked leaf, and unlocks it.
    pub(super) async fn split_leaf(
        &self,
        memory: &mut impl Memory,
        mut left: Leaf,
        key: u64,
        value: u64,
    ) -> Result<(), WorkloadError> {
        let position = left.position(key);
        let mut entries: Vec<_> = left.entries().collect();
        entries.insert(position, (key, value));
        // Keys that arrive in order would otherwise leave every leaf half empty.
        let kept = if position == WIDTH && left.next() == 0 { WIDTH } else { KEPT };
        let lowest = entries[kept].0;
        let address = self.heap.allocate(Class::Leaf)?;
        let right = Leaf::new(address, lowest..=*left.range().end(), left.next(), &entries[kept..]);
        memory.compute(ALLOCATE_INSTRUCTIONS + MOVE_INSTRUCTIONS);
        memory.write(address, &right.words);

        let goes_left = position < kept;
        let permutation = left.permutation().truncated(kept - usize::from(goes_left));
        left.words[Leaf::PERMUTATION] = permutation.0;
        (left.words[Leaf::HIGHEST], left.words[Leaf::NEXT]) = (lowest.wrapping_sub(1), address);
        let changed = &left.words[Leaf::PERMUTATION..=Leaf::NEXT];
        memory.write(field(left.address, Leaf::PERMUTATION), changed);
        if goes_left {
            write_entry(memory, &left, key, value);
        }
        unlock(memory, left.address, left.version()).await;

        let (mut level, mut orphan) = (1, (lowest, address | LEAF_TAG));
        while let Some(sibling) = self.adopt(memory, level, orphan).await? {
            (level, orphan) = (level + 1, sibling);
        }
        Ok(())
    }

    /// Gives a new node to its parent on `level`. Returns the parent's new sibling if it split.
    async fn adopt(
        &self,
        memory: &mut impl Memory,
        level: u64,
        orphan: (u64, u64),
    ) -> Result<Option<(u64, u64)>, WorkloadError> {
        let (address, parent) = self.lock_interior(memory, level, orphan.0).await?;
        let (highest, mut held) = (*parent.range().end(), parent.version());
        let mut children = parent.children();
        children.insert(children.partition_point(|child| child.0 < orphan.0), orphan);
        let mut sibling = None;
        memory.compute(MOVE_INSTRUCTIONS);
        let changed = if children.len() <= WIDTH + 1 {
            Interior::new(level, &children, highest, parent.next())
        } else {
            let right = Interior::new(level, &children[KEPT..], highest, parent.next());
            let right = (children[KEPT].0, self.write_new(memory, &right)?);
            let left = Interior::new(level, &children[..KEPT], right.0.wrapping_sub(1), right.1);
            held.0 |= Version::SPLITTING;
            if address == self.root {
                let left = (0, self.write_new(memory, &left)?);
                // Descents follow the root's pointers unchecked, so the halves must be there first.
                memory.release().await;
                held = held.with_level(level + 1);
                Interior::new(level + 1, &[left, right], highest, 0)
            } else {
                sibling = Some(right);
                left
            }
        };
        memory.write(field(address, 1), &changed.words[1..]);
        unlock(memory, address, held).await;
        Ok(sibling)
    }

    fn write_new(&self, memory: &mut impl Memory, node: &Interior) -> Result<u64, WorkloadError> {
        let address = self.heap.allocate(Class::Interior)?;
        memory.compute(ALLOCATE_INSTRUCTIONS + MOVE_INSTRUCTIONS);
        memory.write(address, &node.words);
        Ok(address)
    }

    /// Locks the node on `level` that answers for `key`, and returns a true copy.
    async fn lock_interior(
        &self,
        memory: &mut impl Memory,
        level: u64,
        key: u64,
    ) -> Result<(Address, Interior), WorkloadError> {
        let mut retry = self.retry();
        let mut address = self.descend(memory, key, level, &mut retry).await?;
        let mut hops = 0;
        loop {
            let seen = Version(memory.read_word(address).await);
            let flags = Version::LOCKED | Version::INSERTING;
            let held = lock(memory, address, seen, flags, &mut retry).await?;
            let mut node = Interior { words: [held.0; Interior::WORDS] };
            memory.read(field(address, 1), &mut node.words[1..]).await;
            memory.compute(INTERIOR_INSTRUCTIONS);
            if held.level() == level && node.range().contains(&key) {
                retry.finish(memory);
                return Ok((address, node));
            }
            if held.level() != level && address != self.root {
                return Err(corrupt(address, "are a node on the wrong level"));
            }
            unlock(memory, address, held).await;
            retry.wait(memory, address).await?;
            // A descent that read a node in mid-change can end a whole level's length to the left.
            (address, hops) = if key > *node.range().end() && hops < HOPS_MAX {
                (self.checked(node.next())?, hops + 1)
            } else {
                (self.descend(memory, key, level, &mut retry).await?, 0)
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::api::Protection;
    use crate::common::heap::Heap;
    use crate::kv::tree::Style;
    use crate::testing::hostile::{Machine, image};

    #[test]
    fn a_split_that_a_torn_root_misleads_does_not_walk_the_whole_level() {
        let mut image = image();
        let heap = Arc::new(Heap::reserve(&mut image, 16 << 20, Protection::Mutable).unwrap());
        let entries: Vec<_> = (0..100_000).map(|key| (key, 1)).collect();
        let tree = Tree::load(&mut image, heap, Style::Whole, &entries).unwrap();
        let machine = Machine::new(image, 1);
        let separators = (Interior::SEPARATORS..Interior::CHILDREN).map(|it| field(tree.root, it));
        let sound: Vec<_> = separators.map(|address| (address, machine.word(address))).collect();
        sound.iter().for_each(|&(address, _)| machine.set_word(address, u64::MAX));
        let outcome = machine.run(2, async |index, core| {
            if index == 0 {
                let (_, node) = tree.lock_interior(core, 1, 99_999).await?;
                assert!(node.range().contains(&99_999));
            } else {
                core.set_contended(true);
                core.back_off(20_000).await;
                core.set_contended(false);
                sound.iter().for_each(|&(address, word)| machine.set_word(address, word));
            }
            Ok(())
        });
        assert!(
            outcome.is_ok() && (20..200).contains(&machine.accesses()),
            "{}",
            machine.accesses()
        );
    }
}
