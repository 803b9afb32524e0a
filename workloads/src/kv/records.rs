//! A key-value store: records of any size on the tree.
//!
//! A record is a row of fields. A field's first word holds its length, the stamp of the write and
//! a hash of both with the key, and its other words follow from the first. So a torn, stale-sized
//! or misplaced field is seen by whoever reads it.

use std::ops::Range;
use std::sync::Arc;

use crate::api::{Address, Image, Memory, Protection, WORD_BYTES, WorkloadError};
use crate::common::heap::{ADDRESS_BITS, ALLOCATE_INSTRUCTIONS, Class, Heap};
use crate::common::random::mix;
use crate::common::retry::corrupt;
use crate::kv::tree::{Style, Tree, entries_from};

/// The largest record, with the first word of each field.
pub(crate) const RECORD_BYTES_MAX: u64 = 256 << 10;
pub(crate) const FIELDS_MAX: u64 = 1000;

/// Setting up the copy of a value; each word then takes a load and a store.
const COPY_INSTRUCTIONS: u64 = 16;
const COPY_WORD_INSTRUCTIONS: u64 = 2;

/// The words of a field that carries `bytes` bytes.
pub(crate) fn field_words(bytes: u64) -> usize {
    1 + bytes.div_ceil(WORD_BYTES) as usize
}

/// Appends a field of `bytes` bytes to `record`. `stamp` tells one write of it from another.
pub(crate) fn push_field(record: &mut Vec<u64>, key: u64, bytes: u64, stamp: u32) {
    let words = field_words(bytes) as u64;
    let first = field_head(key, u64::from(stamp) << 16 | words);
    record.extend((0..words).map(|index| field_word(key, first, index)));
}

fn field_head(key: u64, stamp_and_words: u64) -> u64 {
    mix(mix(key) ^ stamp_and_words) << 48 | stamp_and_words
}

fn field_word(key: u64, first: u64, index: u64) -> u64 {
    if index == 0 { first } else { (key ^ first).wrapping_mul(2 * index + 1) ^ index }
}

/// Checks that `words` are whole fields of `key`.
fn verify(key: u64, pointer: Pointer, words: &[u64]) -> Result<(), WorkloadError> {
    if pointer == Pointer::NO_FIELDS {
        Ok(())
    } else {
        verify_fields(key, pointer.address(), words)
    }
}

/// The same for words that were read at `address`.
pub(crate) fn verify_fields(
    key: u64,
    address: Address,
    mut words: &[u64],
) -> Result<(), WorkloadError> {
    let damaged = || corrupt(address, &format!("are not a whole value of key {key}"));
    loop {
        let &first = words.first().ok_or_else(damaged)?;
        let (field, rest) = words.split_at_checked(first as u16 as usize).ok_or_else(damaged)?;
        let is_whole = !field.is_empty()
            && first == field_head(key, first << 16 >> 16)
            && field.iter().zip(0..).all(|(&word, index)| word == field_word(key, first, index));
        match (is_whole, rest) {
            (false, _) => return Err(damaged()),
            (true, []) => return Ok(()),
            (true, rest) => words = rest,
        }
    }
}

/// A record's address with its length above it, so that one read fetches the record.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Pointer(u64);

impl Pointer {
    /// The record of a key that is only indexed. It has no block. Zero would pass for blank memory.
    const NO_FIELDS: Self = Self(1);

    fn allocate(heap: &Heap, words: usize) -> Result<Self, WorkloadError> {
        if words == 0 {
            return Ok(Self::NO_FIELDS);
        }
        let bytes = words as u64 * WORD_BYTES;
        assert!((1..=RECORD_BYTES_MAX).contains(&bytes), "a record of {bytes} bytes");
        Ok(Self((words as u64) << ADDRESS_BITS | heap.allocate(Class::Words(words))?))
    }

    fn address(self) -> Address {
        self.0 & ((1 << ADDRESS_BITS) - 1)
    }

    fn words(self) -> usize {
        (self.0 >> ADDRESS_BITS) as usize
    }

    /// Where `part` of the record is and how many words it has, unless the pointer is unsound.
    fn locate(self, heap: &Heap, part: &Part) -> Option<(Address, usize)> {
        let part = part.clone().unwrap_or(0..self.words());
        (!part.is_empty() && part.end <= self.words() && heap.holds(self.address(), self.words()))
            .then(|| (self.address() + part.start as u64 * WORD_BYTES, part.len()))
    }

    fn unsound(self, key: u64) -> WorkloadError {
        corrupt(self.address(), &format!("cannot be the value of key {key}"))
    }
}

/// Some whole fields of a record as a range of words, or `None` for all of it.
pub(crate) type Part = Option<Range<usize>>;

/// The host's handle on a store, shared by all requests. Every operation publishes its writes.
pub(crate) struct RecordStore {
    tree: Tree,
    heap: Arc<Heap>,
}

impl RecordStore {
    /// About the memory that `keys` records of `words` words take, with their tree.
    pub(crate) fn bytes_for(keys: u64, words: usize) -> u64 {
        Tree::bytes_for(keys) + if words == 0 { 0 } else { Class::Words(words).bytes_for(keys) }
    }

    /// A store of `keys`, strictly ascending, in a heap of `heap_bytes` that must also hold all
    /// that is put later. `fill` is given a key's place in `keys`, and pushes its fields.
    /// Also returns where each record is, which holds until it is put or deleted.
    pub(crate) fn load(
        image: &mut Image,
        heap_bytes: u64,
        keys: impl Iterator<Item = u64>,
        mut fill: impl FnMut(usize, &mut Vec<u64>),
    ) -> Result<(Self, impl Iterator<Item = Address>), WorkloadError> {
        let heap = Arc::new(Heap::reserve(image, heap_bytes, Protection::Mutable)?);
        let mut entries = Vec::with_capacity(keys.size_hint().0);
        let mut record = Vec::new();
        for (place, key) in keys.enumerate() {
            record.clear();
            fill(place, &mut record);
            let pointer = Pointer::allocate(&heap, record.len())?;
            if !record.is_empty() {
                image.write(pointer.address(), &record);
            }
            entries.push((key, pointer.0));
        }
        let tree = Tree::load(image, heap.clone(), Style::Whole, &entries)?;
        Ok((Self { tree, heap }, entries.into_iter().map(|(_, value)| Pointer(value).address())))
    }

    pub(crate) fn contents_at(&self, address: Address) -> Option<String> {
        self.heap.contents_at(address)
    }

    /// The leaf that answered for `key` at load time, and the instructions for finding it.
    pub(crate) fn anchor(&self, key: u64) -> (Address, u64) {
        self.tree.anchor(key)
    }

    /// Reads `part` of the record of `key` into `record`. False if there is none.
    pub(crate) async fn get(
        &self,
        memory: &mut impl Memory,
        key: u64,
        part: Part,
        record: &mut Vec<u64>,
    ) -> Result<bool, WorkloadError> {
        let mut cursor = self.tree.cursor(memory, key);
        loop {
            let _pin = self.heap.pin();
            let leaf = self.tree.read_leaf(memory, &mut cursor).await?;
            let pointer = leaf.get(key).map(Pointer);
            record.clear();
            if let Some(pointer) = pointer {
                self.read(memory, pointer, &part, record).await;
            }
            if self.tree.confirm(memory, &mut cursor, &leaf).await? {
                return pointer.map_or(Ok(false), |at| verify(key, at, record).map(|()| true));
            }
        }
    }

    /// Reads up to `limit` records from key `first` on, and returns their keys. Each leaf is read
    /// at one instant, as in Masstree; the scan as a whole is not.
    pub(crate) async fn scan(
        &self,
        memory: &mut impl Memory,
        first: u64,
        limit: usize,
        part_of: impl Fn(u64) -> Part,
    ) -> Result<Vec<u64>, WorkloadError> {
        let mut cursor = self.tree.scan_cursor(memory, first);
        let (mut keys, mut record) = (Vec::new(), Vec::new());
        while keys.len() < limit {
            let _pin = self.heap.pin();
            let leaf = self.tree.read_leaf(memory, &mut cursor).await?;
            let (confirmed, mut verdict) = (keys.len(), Ok(()));
            for (key, value) in entries_from(memory, &leaf, cursor.key()).take(limit - confirmed) {
                record.clear();
                self.read(memory, Pointer(value), &part_of(key), &mut record).await;
                verdict = verdict.and_then(|()| verify(key, Pointer(value), &record));
                keys.push(key);
            }
            if !self.tree.confirm(memory, &mut cursor, &leaf).await? {
                keys.truncate(confirmed);
                continue;
            }
            verdict?;
            if !cursor.advance(&leaf) {
                break;
            }
        }
        Ok(keys)
    }

    /// Stores `record` in a new block and swaps it in, so readers never wait. True if `key` is new.
    pub(crate) async fn put(
        &self,
        memory: &mut impl Memory,
        key: u64,
        record: &[u64],
    ) -> Result<bool, WorkloadError> {
        let pointer = self.store(memory, record)?;
        self.link(memory, key, pointer).await
    }

    /// The first half of a put. A request may store all its records first, and publish them at once.
    pub(crate) fn store(
        &self,
        memory: &mut impl Memory,
        record: &[u64],
    ) -> Result<u64, WorkloadError> {
        let pointer = Pointer::allocate(&self.heap, record.len())?;
        if !record.is_empty() {
            memory.compute(ALLOCATE_INSTRUCTIONS + copy_instructions(record.len()));
            memory.write(pointer.address(), record);
        }
        Ok(pointer.0)
    }

    /// The second half. True if `key` is new.
    pub(crate) async fn link(
        &self,
        memory: &mut impl Memory,
        key: u64,
        pointer: u64,
    ) -> Result<bool, WorkloadError> {
        let old = self.tree.put(memory, key, pointer).await?;
        Ok(!self.retire(memory, key, old)?)
    }

    /// Replaces whole `fields` in place, from word `offset` on. False if there is no such key.
    pub(crate) async fn overwrite<M: Memory>(
        &self,
        memory: &mut M,
        key: u64,
        offset: usize,
        fields: &[u64],
    ) -> Result<bool, WorkloadError> {
        let write = |memory: &mut M, value| {
            if fields.is_empty() {
                return Ok(true);
            }
            let place = Pointer(value).locate(&self.heap, &Some(offset..offset + fields.len()));
            let (address, words) = place.ok_or_else(|| Pointer(value).unsound(key))?;
            memory.compute(copy_instructions(words));
            memory.write(address, fields);
            Ok(true)
        };
        self.tree.edit(memory, key, write).await?.unwrap_or(Ok(false))
    }

    /// Removes the record of `key`. False if there was none.
    pub(crate) async fn delete(
        &self,
        memory: &mut impl Memory,
        key: u64,
    ) -> Result<bool, WorkloadError> {
        let old = self.tree.delete(memory, key).await?;
        self.retire(memory, key, old)
    }

    /// Checks the tree and every record, with no operation running.
    pub(crate) fn check(&self, word_at: &dyn Fn(Address) -> u64) -> Result<(), WorkloadError> {
        let mut record = Vec::new();
        self.tree.check(word_at, &mut |key, value| {
            let pointer = Pointer(value);
            if pointer == Pointer::NO_FIELDS {
                return Ok(());
            }
            let (start, words) =
                pointer.locate(&self.heap, &None).ok_or_else(|| pointer.unsound(key))?;
            record.clear();
            record.extend((0..words as u64).map(|index| word_at(start + index * WORD_BYTES)));
            verify(key, pointer, &record)
        })
    }

    #[cfg(test)]
    pub(crate) fn used_bytes(&self) -> u64 {
        self.heap.used_bytes()
    }

    /// Leaves `record` empty if the pointer is unsound, as it may be in a torn copy of a leaf.
    async fn read(
        &self,
        memory: &mut impl Memory,
        pointer: Pointer,
        part: &Part,
        record: &mut Vec<u64>,
    ) {
        if let Some((address, words)) = pointer.locate(&self.heap, part) {
            record.resize(words, 0);
            memory.read(address, record).await;
            memory.compute(copy_instructions(words));
        }
    }

    fn retire(
        &self,
        memory: &mut impl Memory,
        key: u64,
        value: Option<u64>,
    ) -> Result<bool, WorkloadError> {
        let Some(pointer) = value.map(Pointer) else { return Ok(false) };
        if pointer == Pointer::NO_FIELDS {
            return Ok(true);
        }
        let (address, words) =
            pointer.locate(&self.heap, &None).ok_or_else(|| pointer.unsound(key))?;
        memory.compute(ALLOCATE_INSTRUCTIONS);
        self.heap.retire(address, Class::Words(words));
        Ok(true)
    }

    pub(crate) fn fork(&self) -> Self {
        let heap = self.heap.fork();
        Self { tree: self.tree.fork(&heap), heap }
    }
}

/// The instructions that copy `words` words.
pub(crate) fn copy_instructions(words: usize) -> u64 {
    COPY_INSTRUCTIONS + COPY_WORD_INSTRUCTIONS * words as u64
}

/// The error for a key that was loaded, is never deleted, and is not there.
pub(crate) fn lost(key: u64) -> WorkloadError {
    WorkloadError::Corrupt(format!("key {key} has vanished from the tree"))
}

#[cfg(test)]
mod tests;
