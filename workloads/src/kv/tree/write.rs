//! Locks, and changes within one leaf.

use super::node::{Leaf, Version, WIDTH, field};
use super::{Style, Tree, read_leaf_body};
use crate::api::{Address, Memory, WorkloadError};
use crate::common::retry::Retry;

/// Taking a lock, and later working out and storing the next version.
const LOCK_INSTRUCTIONS: u64 = 24;
/// Shifting the permutation and storing up to three words.
const EDIT_INSTRUCTIONS: u64 = 20;

/// The flags for adding a key to `leaf`.
fn flags_to_add(leaf: &Leaf) -> u64 {
    if leaf.permutation().len() == WIDTH { Version::SPLITTING } else { Version::INSERTING }
}

impl Tree {
    /// Maps `key` to `value` and returns the value that it replaced. Whatever the caller has
    /// written is published before `value` is.
    pub(crate) async fn put(
        &self,
        memory: &mut impl Memory,
        key: u64,
        value: u64,
    ) -> Result<Option<u64>, WorkloadError> {
        let flags = |leaf: &Leaf| if leaf.get(key).is_some() { 0 } else { flags_to_add(leaf) };
        let leaf = self.lock_leaf(memory, key, flags).await?;
        let old = leaf.get(key);
        if old.is_some() {
            let slot = leaf.permutation().slot(leaf.position(key));
            memory.write(field(leaf.address, Leaf::VALUES + slot), &[value]);
            unlock(memory, leaf.address, leaf.version()).await;
        } else {
            self.add(memory, leaf, key, value).await?;
        }
        Ok(old)
    }

    /// Removes `key` and returns its value. An emptied leaf stays, for later keys in its range.
    pub(crate) async fn delete(
        &self,
        memory: &mut impl Memory,
        key: u64,
    ) -> Result<Option<u64>, WorkloadError> {
        let leaf = self.lock_to_change(memory, key).await?;
        let old = leaf.get(key);
        if old.is_some() {
            let permutation = leaf.permutation().removed(leaf.position(key));
            memory.compute(EDIT_INSTRUCTIONS);
            memory.write(field(leaf.address, Leaf::PERMUTATION), &[permutation.0]);
            self.len.update(|len| len.wrapping_sub(1));
        }
        unlock(memory, leaf.address, leaf.version()).await;
        Ok(old)
    }

    /// Runs `edit` on the value of `key`, if there is one, while the leaf's readers are held off.
    pub(crate) async fn edit<M: Memory, T>(
        &self,
        memory: &mut M,
        key: u64,
        edit: impl FnOnce(&mut M, u64) -> T,
    ) -> Result<Option<T>, WorkloadError> {
        let leaf = self.lock_to_change(memory, key).await?;
        let result = leaf.get(key).map(|value| edit(memory, value));
        unlock(memory, leaf.address, leaf.version()).await;
        Ok(result)
    }

    async fn lock_to_change(
        &self,
        memory: &mut impl Memory,
        key: u64,
    ) -> Result<Leaf, WorkloadError> {
        self.lock_leaf(memory, key, |leaf| leaf.get(key).map_or(0, |_| Version::INSERTING)).await
    }

    /// Adds an absent key to a locked leaf, and unlocks it.
    async fn add(
        &self,
        memory: &mut impl Memory,
        mut leaf: Leaf,
        key: u64,
        value: u64,
    ) -> Result<(), WorkloadError> {
        self.len.update(|len| len.wrapping_add(1));
        if leaf.permutation().len() == WIDTH {
            if self.style != Style::Whole {
                leaf = read_leaf_body(memory, leaf.address, leaf.version()).await?;
            }
            return self.split_leaf(memory, leaf, key, value).await;
        }
        write_entry(memory, &leaf, key, value);
        unlock(memory, leaf.address, leaf.version()).await;
        Ok(())
    }

    /// Locks the leaf for `key` with the flags that its contents call for, and returns a true copy.
    async fn lock_leaf(
        &self,
        memory: &mut impl Memory,
        key: u64,
        flags_for: impl Fn(&Leaf) -> u64,
    ) -> Result<Leaf, WorkloadError> {
        let mut cursor = self.cursor(memory, key);
        loop {
            let mut leaf = self.read_leaf(memory, &mut cursor).await?;
            let (address, seen) = (leaf.address, leaf.version());
            let flags = Version::LOCKED | flags_for(&leaf);
            let held = lock(memory, address, seen, flags, &mut cursor.retry).await?;
            leaf.words[0] = held.0;
            if seen.has_any(Version::LOCKED) || held.0 != seen.0 | flags {
                leaf = self.read_body_for(memory, (address, held), &cursor).await?;
            }
            if !leaf.range().contains(&key) {
                unlock(memory, address, held).await;
                cursor.retry.wait(memory, address).await?;
                continue;
            }
            cursor.retry.finish(memory);
            if flags_for(&leaf) & !flags != 0 {
                leaf.words[0] |= flags_for(&leaf);
                memory.write(address, &leaf.words[..1]);
                memory.release().await;
            }
            return Ok(leaf);
        }
    }
}

/// Stores an entry in the first free slot of a locked leaf.
pub(super) fn write_entry(memory: &mut impl Memory, leaf: &Leaf, key: u64, value: u64) {
    let position = leaf.position(key);
    let permutation = leaf.permutation().inserted(position);
    let slot = permutation.slot(position);
    memory.compute(EDIT_INSTRUCTIONS);
    memory.write(field(leaf.address, Leaf::KEYS + slot), &[key]);
    memory.write(field(leaf.address, Leaf::VALUES + slot), &[value]);
    memory.write(field(leaf.address, Leaf::PERMUTATION), &[permutation.0]);
}

/// Sets `flags` in the version at `node`, last `seen` as given, and returns the locked version.
pub(super) async fn lock(
    memory: &mut impl Memory,
    node: Address,
    mut seen: Version,
    flags: u64,
    retry: &mut Retry,
) -> Result<Version, WorkloadError> {
    memory.compute(LOCK_INSTRUCTIONS);
    loop {
        if !seen.has_any(Version::LOCKED)
            && memory.compare_and_swap(node, seen.0, seen.0 | flags).await == seen.0
        {
            return Ok(Version(seen.0 | flags));
        }
        retry.wait(memory, node).await?;
        seen = Version(memory.read_word(node).await);
    }
}

pub(super) async fn unlock(memory: &mut impl Memory, node: Address, held: Version) {
    memory.release().await;
    memory.write(node, &[held.unlocked().0]);
    memory.release().await;
}
