//! The store of `masstree` at its real weight, with the structure of TailBench's.
//!
//! A key has 22 bytes. Its first eight choose one of about 10,000 trees in the first layer, its next
//! eight are sorted in that tree of the second layer, and the last six lie after the leaf. A put
//! allocates a new value in its core's arena, and notes the old one in its core's limbo list.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::sync::Arc;

use crate::api::{
    Address, Image, Memory, PAGE_BYTES, PAGE_WORDS, Protection, WORD_BYTES, WorkloadError,
};
use crate::common::checks::reserve;
use crate::common::heap::{Class, Heap};
use crate::common::random::{Random, mix};
use crate::common::retry::corrupt;
use crate::kv::records::{lost, push_field, verify_fields};
use crate::kv::tree::{Style, Tree};

/// TailBench's million keys fall into 10,000 trees of 65 to 141.
const LAYER_KEYS: u64 = 100;
const LAYER_JITTER_KEYS: u64 = 40;
/// Ten digits, a timestamp, a length and `malloc`'s header.
const VALUE_WORDS: usize = 4;
const VALUE: Class = Class::Words(VALUE_WORDS);
/// A pointer, a tag and an epoch.
const LIMBO_WORDS: usize = 3;
/// An operation as the generator keeps it: a kind, a key and a value, as text.
const GENERATED_BYTES: u64 = 40;
/// The real service never frees. After so much, this one reuses the values that were replaced.
const GROWTH_BYTES: u64 = 256 << 20;
/// For the last slabs, and for values that a slow reader keeps from being reused.
const SPARE_BYTES: u64 = 64 << 20;

/// Measuring the key's text, cutting it into slices, and setting up the query.
const KEY_INSTRUCTIONS: u64 = 90;
/// Handing a value to the caller.
const GET_INSTRUCTIONS: u64 = 30;
/// Measuring the value's text, `malloc`, the timestamp, the copy and the limbo list.
const PUT_INSTRUCTIONS: u64 = 280;

fn first_key_of(layer: u64) -> u64 {
    (layer * LAYER_KEYS + mix(layer) % LAYER_JITTER_KEYS).saturating_sub(LAYER_JITTER_KEYS)
}

fn layer_of(key: u64) -> u64 {
    let at_least = key / LAYER_KEYS;
    at_least + u64::from(key >= first_key_of(at_least + 1))
}

fn value(key: u64, stamp: u32) -> Vec<u64> {
    let mut words = Vec::with_capacity(VALUE_WORDS);
    push_field(&mut words, key, (VALUE_WORDS as u64 - 1) * WORD_BYTES, stamp);
    words
}

/// What is left of the pages that one core allocates from.
#[derive(Clone, Default)]
struct Arena {
    values: Range<Address>,
    limbo: Range<Address>,
}

pub(super) struct Layers {
    first: Tree,
    second: Vec<Tree>,
    heap: Arc<Heap>,
    /// The generator's table of all keys, which is a third of the real process.
    generated: Address,
    /// By core.
    arenas: RefCell<Vec<Arena>>,
    growth_bytes_left: Cell<u64>,
}

impl Layers {
    pub fn contents_at(&self, address: Address) -> Option<String> {
        self.heap.contents_at(address)
    }

    pub fn bytes_for(keys: u64) -> u64 {
        let layers = layer_of(keys) + 1;
        let nodes = Class::LeafWithSuffixes.bytes_for(Self::leaves_for(keys))
            + Class::Interior.bytes_for(layers)
            + Tree::bytes_for(layers);
        nodes + VALUE.bytes_for(keys) + keys * GENERATED_BYTES
    }

    pub fn growth_bytes(puts: f64) -> f64 {
        let put_bytes = (VALUE_WORDS + LIMBO_WORDS) as u64 * WORD_BYTES;
        (puts * put_bytes as f64).min(GROWTH_BYTES as f64)
    }

    fn leaves_for(keys: u64) -> u64 {
        keys / 10 + 1
    }

    pub fn load(image: &mut Image, keys: u64, random: &mut Random) -> Result<Self, WorkloadError> {
        Self::load_with_growth(image, keys, random, GROWTH_BYTES)
    }

    fn load_with_growth(
        image: &mut Image,
        keys: u64,
        random: &mut Random,
        growth_bytes: u64,
    ) -> Result<Self, WorkloadError> {
        let generated = reserve(image, keys * GENERATED_BYTES, Protection::ReadOnly)?;
        (0..keys).for_each(|key| image.write(generated + key * GENERATED_BYTES, &[mix(key)]));
        let bytes = Self::bytes_for(keys) + growth_bytes + SPARE_BYTES;
        let heap = Arc::new(Heap::reserve(image, bytes, Protection::Mutable)?);
        heap.shuffle(VALUE, keys, random)?;
        heap.shuffle(Class::LeafWithSuffixes, Self::leaves_for(keys), random)?;
        let (mut second, mut entries) = (Vec::new(), Vec::new());
        for layer in 0..=layer_of(keys - 1) {
            entries.clear();
            for key in first_key_of(layer)..keys.min(first_key_of(layer + 1)) {
                let address = heap.allocate(VALUE)?;
                image.write(address, &value(key, 0));
                entries.push((key, address));
            }
            second.push(Tree::load(image, heap.clone(), Style::ByLineWithSuffixes, &entries)?);
        }
        let roots: Vec<_> = (0..).zip(second.iter().map(Tree::root)).collect();
        let first = Tree::load(image, heap.clone(), Style::ByLine, &roots)?;
        let (arenas, growth_bytes_left) = (RefCell::default(), Cell::new(growth_bytes));
        Ok(Self { first, second, heap, generated, arenas, growth_bytes_left })
    }

    /// The key's leaf, and the instructions for finding it.
    pub fn anchor(&self, key: u64) -> (Address, u64) {
        let (leaf, instructions) = self.second[layer_of(key) as usize].anchor(key);
        (leaf, instructions + self.first.anchor(layer_of(key)).1)
    }

    /// Copies a request's keys from the generator's table.
    pub async fn receive(
        &self,
        memory: &mut impl Memory,
        keys: &[u64],
    ) -> Result<(), WorkloadError> {
        let addresses: Vec<_> =
            keys.iter().map(|key| self.generated + key * GENERATED_BYTES).collect();
        let mut words = vec![0; keys.len()];
        memory.gather(&addresses, &mut words).await;
        match (0..keys.len()).find(|&at| words[at] != mix(keys[at])) {
            Some(at) => Err(corrupt(addresses[at], &format!("are not key {}", keys[at]))),
            None => Ok(()),
        }
    }

    pub async fn get(&self, memory: &mut impl Memory, key: u64) -> Result<(), WorkloadError> {
        let _pin = self.heap.pin();
        let address = self.tree_for(memory, key).await?.get(memory, key).await?;
        memory.compute(GET_INSTRUCTIONS);
        self.read_value(memory, key, address.ok_or_else(|| lost(key))?).await
    }

    /// Writes a new value, and returns its address and that of the entry for the one that it replaces.
    pub fn store(
        &self,
        memory: &mut impl Memory,
        key: u64,
        stamp: u32,
    ) -> Result<(Address, Address), WorkloadError> {
        let (address, limbo) = self.allocate(memory.core_index())?;
        memory.compute(PUT_INSTRUCTIONS);
        memory.write(address, &value(key, stamp));
        Ok((address, limbo))
    }

    /// Makes it the key's value, and returns the old one.
    pub async fn link(
        &self,
        memory: &mut impl Memory,
        key: u64,
        address: Address,
    ) -> Result<Address, WorkloadError> {
        let tree = self.tree_for(memory, key).await?;
        let old = tree.put(memory, key, address).await?.ok_or_else(|| lost(key))?;
        // The real service reads the old value for its timestamp.
        self.read_value(memory, key, old).await?;
        self.heap.retire(old, VALUE);
        Ok(old)
    }

    pub fn list_in_limbo(&self, memory: &mut impl Memory, entry: Address, old: Address) {
        memory.write(entry, &[old; LIMBO_WORDS]);
    }

    /// Checks both layers and every value, with no operation running.
    pub fn check(&self, word_at: &dyn Fn(Address) -> u64) -> Result<(), WorkloadError> {
        let mut check_value = |key, address| {
            let start = self.checked(key, address)?;
            let words: [u64; VALUE_WORDS] =
                std::array::from_fn(|word| word_at(start + word as u64 * WORD_BYTES));
            verify_fields(key, address, &words)
        };
        self.first.check(word_at, &mut |layer, root| {
            self.tree_at(layer, Some(root))?.check(word_at, &mut check_value)
        })
    }

    async fn tree_for(&self, memory: &mut impl Memory, key: u64) -> Result<&Tree, WorkloadError> {
        memory.compute(KEY_INSTRUCTIONS);
        self.tree_at(layer_of(key), self.first.get(memory, layer_of(key)).await?)
    }

    fn tree_at(&self, layer: u64, root: Option<Address>) -> Result<&Tree, WorkloadError> {
        let tree = self.second.get(layer as usize).filter(|tree| Some(tree.root()) == root);
        tree.ok_or_else(|| corrupt(self.first.root(), &format!("do not lead to tree {layer}")))
    }

    fn checked(&self, key: u64, address: Address) -> Result<Address, WorkloadError> {
        let unsound = || corrupt(address, &format!("cannot be the value of key {key}"));
        self.heap.holds(address, VALUE_WORDS).then_some(address).ok_or_else(unsound)
    }

    async fn read_value(
        &self,
        memory: &mut impl Memory,
        key: u64,
        address: Address,
    ) -> Result<(), WorkloadError> {
        let mut words = [0; VALUE_WORDS];
        memory.read(self.checked(key, address)?, &mut words).await;
        verify_fields(key, address, &words)
    }

    /// Room for a value and for an entry of the limbo list.
    fn allocate(&self, core: usize) -> Result<(Address, Address), WorkloadError> {
        let mut arenas = self.arenas.borrow_mut();
        if core >= arenas.len() {
            arenas.resize(core + 1, Arena::default());
        }
        let Arena { values, limbo } = &mut arenas[core];
        let value = match self.take(values, VALUE_WORDS)? {
            Some(address) => address,
            None => self.heap.allocate(VALUE)?,
        };
        let entry = match self.take(limbo, LIMBO_WORDS)? {
            Some(address) => address,
            None => {
                let page = if limbo.end == 0 { self.new_page()? } else { limbo.end - PAGE_BYTES };
                *limbo = page + LIMBO_WORDS as u64 * WORD_BYTES..page + PAGE_BYTES;
                page
            }
        };
        Ok((value, entry))
    }

    /// The next words of `left`, or of a new page if the service may still grow.
    fn take(
        &self,
        left: &mut Range<Address>,
        words: usize,
    ) -> Result<Option<Address>, WorkloadError> {
        let bytes = words as u64 * WORD_BYTES;
        if left.end - left.start < bytes {
            let Some(rest) = self.growth_bytes_left.get().checked_sub(PAGE_BYTES) else {
                return Ok(None);
            };
            self.growth_bytes_left.set(rest);
            let page = self.new_page()?;
            *left = page..page + PAGE_BYTES;
        }
        left.start += bytes;
        Ok(Some(left.start - bytes))
    }

    fn new_page(&self) -> Result<Address, WorkloadError> {
        self.heap.allocate(Class::Words(PAGE_WORDS))
    }

    pub fn fork(&self) -> Self {
        let heap = self.heap.fork();
        Self {
            first: self.first.fork(&heap),
            second: self.second.iter().map(|tree| tree.fork(&heap)).collect(),
            heap,
            generated: self.generated,
            arenas: self.arenas.clone(),
            growth_bytes_left: self.growth_bytes_left.clone(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::common::random::stream;
    use crate::testing::hostile::image;

    #[test]
    fn every_key_lies_in_the_layer_that_is_found_for_it() {
        for key in 0..20_000 {
            let layer = layer_of(key);
            assert!((first_key_of(layer)..first_key_of(layer + 1)).contains(&key), "{key}");
        }
    }

    #[test]
    fn it_stops_growing_and_then_reuses_replaced_values() {
        let layers =
            Layers::load_with_growth(&mut image(), 10, &mut stream(1), 8 * PAGE_BYTES).unwrap();
        let grow = |puts| {
            for put in 0..puts {
                layers.heap.retire(layers.allocate(put % 12).unwrap().0, VALUE);
            }
            layers.heap.used_bytes()
        };
        let (loaded, full) = (grow(0), grow(5000));
        assert!(full > loaded && grow(50_000) == full);
    }
}
