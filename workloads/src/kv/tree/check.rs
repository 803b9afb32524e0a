//! The structure of a tree that nobody is changing.

use std::ops::RangeInclusive;

use super::Tree;
use super::node::{Interior, LEAF_TAG, Leaf, Version, field};
use crate::api::{Address, WorkloadError};
use crate::common::retry::corrupt;

struct Walk<'a> {
    tree: &'a Tree,
    word_at: &'a dyn Fn(Address) -> u64,
    visit: &'a mut dyn FnMut(u64, u64) -> Result<(), WorkloadError>,
    /// Where the last node seen on each level says that the next one is.
    links: Vec<Option<Address>>,
    keys: u64,
}

impl Tree {
    /// Checks every lock, level, range, link and key, and shows `visit` the entries in order.
    pub(crate) fn check(
        &self,
        word_at: &dyn Fn(Address) -> u64,
        visit: &mut dyn FnMut(u64, u64) -> Result<(), WorkloadError>,
    ) -> Result<(), WorkloadError> {
        let level = Version(word_at(self.root)).level().max(1);
        let links = vec![None; level as usize + 1];
        let mut walk = Walk { tree: self, word_at, visit, links, keys: 0 };
        walk.interior(self.root, level, 0..=u64::MAX)?;
        if walk.links.iter().any(|&link| link != Some(0)) {
            return Err(corrupt(self.root, "are a tree with a node that has no parent"));
        }
        let (found, expected) = (walk.keys, self.len.get());
        if found != expected {
            return Err(corrupt(self.root, &format!("are a tree of {found} keys, not {expected}")));
        }
        Ok(())
    }
}

impl Walk<'_> {
    fn interior(
        &mut self,
        address: Address,
        level: u64,
        range: RangeInclusive<u64>,
    ) -> Result<(), WorkloadError> {
        let node = Interior { words: self.read(address, level)? };
        self.link(address, level, node.next())?;
        let children = node.children();
        let is_ordered = children.is_sorted_by(|a, b| a.0 < b.0)
            && children.last().is_some_and(|last| last.1 == node.child_for(u64::MAX));
        if node.range() != range || !is_ordered {
            return Err(corrupt(address, "are a node with keys out of order or out of range"));
        }
        for (index, &(lowest, child)) in children.iter().enumerate() {
            let highest = children.get(index + 1).map_or(*range.end(), |next| next.0 - 1);
            match level {
                1 => self.leaf(child ^ LEAF_TAG, lowest..=highest)?,
                _ => self.interior(child, level - 1, lowest..=highest)?,
            }
        }
        Ok(())
    }

    fn leaf(&mut self, address: Address, range: RangeInclusive<u64>) -> Result<(), WorkloadError> {
        let leaf = Leaf { address, words: self.read(address, 0)? };
        self.link(address, 0, leaf.next())?;
        let is_ordered = leaf.is_sound()
            && leaf.entries().is_sorted_by(|a, b| a.0 < b.0)
            && leaf.entries().all(|(key, _)| range.contains(&key));
        if leaf.range() != range || !is_ordered {
            return Err(corrupt(address, "are a leaf with keys out of order or out of range"));
        }
        self.keys += leaf.permutation().len() as u64;
        leaf.entries().try_for_each(|(key, value)| (self.visit)(key, value))
    }

    fn read<const WORDS: usize>(
        &self,
        address: Address,
        level: u64,
    ) -> Result<[u64; WORDS], WorkloadError> {
        self.tree.checked(address)?;
        let words = std::array::from_fn(|word| (self.word_at)(field(address, word)));
        let version = Version(words[0]);
        if version.has_any(Version::LOCKED | Version::INSERTING | Version::SPLITTING) {
            return Err(corrupt(address, "are a node that was left locked"));
        }
        if version.level() != level {
            return Err(corrupt(address, "are a node on the wrong level"));
        }
        Ok(words)
    }

    fn link(&mut self, address: Address, level: u64, next: Address) -> Result<(), WorkloadError> {
        match self.links[level as usize].replace(next) {
            Some(link) if link != address => {
                Err(corrupt(address, "are a node that its left neighbour does not link to"))
            }
            _ => Ok(()),
        }
    }
}
