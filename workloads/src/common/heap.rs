//! A size-class allocator over emulated pages. Its own books are on the host and cost no access.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use gutenberg_input::Size;
use rand::seq::SliceRandom;

use crate::api::{Address, Image, PAGE_BYTES, Protection, WORD_BYTES, WorkloadError};
use crate::common::checks::unaddressable;
use crate::common::random::Random;

/// The size of every tree node.
pub(crate) const NODE_BYTES: u64 = 320;

/// Addresses fit this many bits, which leaves the rest of a pointer word to its user.
pub(crate) const ADDRESS_BITS: u32 = 48;

/// Taking a block from a free list, or putting it back.
pub(crate) const ALLOCATE_INSTRUCTIONS: u64 = 20;

/// What a block is for. Blocks of different classes never share a page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    Interior,
    Leaf,
    /// A leaf with room for the rest of each key after it.
    LeafWithSuffixes,
    /// A value of so many words, at least one.
    Words(usize),
}

impl Class {
    /// The class's number and the size of its blocks. Values have eight sizes to each doubling.
    fn index_and_bytes(self) -> (usize, u64) {
        match self {
            Self::Interior => (0, NODE_BYTES),
            Self::Leaf => (1, NODE_BYTES),
            Self::LeafWithSuffixes => (2, NODE_BYTES + 128),
            Self::Words(words) => {
                let shift = (usize::BITS - (words - 1).leading_zeros()).saturating_sub(4);
                let steps = words.div_ceil(1 << shift);
                (2 + shift as usize * 8 + steps, (steps << shift) as u64 * WORD_BYTES)
            }
        }
    }

    /// The memory that `blocks` blocks take, with the waste of their slabs.
    pub(crate) fn bytes_for(self, blocks: u64) -> u64 {
        let (_, block_bytes) = self.index_and_bytes();
        blocks.div_ceil(slab_bytes(block_bytes) / block_bytes) * slab_bytes(block_bytes)
    }
}

/// One page for small blocks, so that no node straddles two.
fn slab_bytes(block_bytes: u64) -> u64 {
    (8 * block_bytes).next_multiple_of(PAGE_BYTES)
}

#[derive(Clone, Default)]
struct Pool {
    slab: Range<Address>,
    free: Vec<Address>,
}

#[derive(Clone, Default)]
struct Epoch {
    readers: u64,
    retired: Vec<(usize, Address)>,
}

#[derive(Clone, Default)]
struct Books {
    unused_start: Address,
    /// Where each run of slabs of one class starts.
    slabs: Vec<(Address, Class)>,
    pools: Vec<Pool>,
    epochs: [Epoch; 2],
    current: usize,
}

/// A reserved range, handed out in blocks and reclaimed by epochs.
pub(crate) struct Heap {
    range: Range<Address>,
    books: Mutex<Books>,
}

/// While this lives, no block that its holder could have reached is handed out again.
pub(crate) struct Pin<'a> {
    heap: &'a Heap,
    epoch: usize,
}

impl Drop for Pin<'_> {
    fn drop(&mut self) {
        self.heap.books().epochs[self.epoch].readers -= 1;
    }
}

impl Heap {
    pub(crate) fn reserve(
        image: &mut Image,
        bytes: u64,
        protection: Protection,
    ) -> Result<Self, WorkloadError> {
        let range = image.reserve(bytes, protection).filter(|range| range.end <= 1 << ADDRESS_BITS);
        let range = range.ok_or_else(|| unaddressable(bytes))?;
        let books = Books { unused_start: range.start, ..Books::default() };
        Ok(Self { range, books: Mutex::new(books) })
    }

    pub(crate) fn fork(&self) -> Arc<Self> {
        Arc::new(Self { range: self.range.clone(), books: Mutex::new(self.books().clone()) })
    }

    fn books(&self) -> MutexGuard<'_, Books> {
        self.books.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// What kind of blocks lie at this address, if it is the heap's.
    pub(crate) fn contents_at(&self, address: Address) -> Option<String> {
        let books = self.books();
        let runs_before = books.slabs.partition_point(|&(start, _)| start <= address);
        let (_, class) =
            books.slabs[..runs_before].last().filter(|_| address < books.unused_start)?;
        Some(match class {
            Class::Interior => "interior nodes".into(),
            Class::Leaf | Class::LeafWithSuffixes => "leaves".into(),
            Class::Words(_) => format!("records of {} bytes", class.index_and_bytes().1),
        })
    }

    pub(crate) fn allocate(&self, class: Class) -> Result<Address, WorkloadError> {
        let (index, block_bytes) = class.index_and_bytes();
        let books = &mut *self.books();
        if index >= books.pools.len() {
            books.pools.resize_with(index + 1, Pool::default);
        }
        let pool = &mut books.pools[index];
        if let Some(block) = pool.free.pop() {
            return Ok(block);
        }
        if pool.slab.end - pool.slab.start < block_bytes {
            let slab = books.unused_start..books.unused_start + slab_bytes(block_bytes);
            if slab.end > self.range.end {
                let size = Size { bytes: self.range.end - self.range.start };
                return Err(WorkloadError::Input(format!(
                    "inserts have filled the service's heap of {size}; run fewer requests"
                )));
            }
            if books.slabs.last().is_none_or(|last| last.1 != class) {
                books.slabs.push((slab.start, class));
            }
            books.unused_start = slab.end;
            pool.slab = slab;
        }
        pool.slab.start += block_bytes;
        Ok(pool.slab.start - block_bytes)
    }

    /// Makes the next so many blocks of a class come in a random order, as they would if the keys
    /// had been loaded in one.
    pub(crate) fn shuffle(
        &self,
        class: Class,
        blocks: u64,
        random: &mut Random,
    ) -> Result<(), WorkloadError> {
        let mut blocks =
            (0..blocks).map(|_| self.allocate(class)).collect::<Result<Vec<_>, _>>()?;
        blocks.shuffle(random);
        if let Some(pool) = self.books().pools.get_mut(class.index_and_bytes().0) {
            pool.free = blocks;
        }
        Ok(())
    }

    /// Frees a block that is no longer reachable, once those who may still hold it have left.
    pub(crate) fn retire(&self, block: Address, class: Class) {
        let books = &mut *self.books();
        books.epochs[books.current].retired.push((class.index_and_bytes().0, block));
        let previous = &mut books.epochs[1 - books.current];
        if previous.readers == 0 {
            for (index, block) in previous.retired.drain(..) {
                // A damaged pointer can name a size that was never allocated.
                if let Some(pool) = books.pools.get_mut(index) {
                    pool.free.push(block);
                }
            }
            books.current = 1 - books.current;
        }
    }

    pub(crate) fn pin(&self) -> Pin<'_> {
        let books = &mut *self.books();
        books.epochs[books.current].readers += 1;
        Pin { heap: self, epoch: books.current }
    }

    /// Whether a pointer that was read from emulated memory is safe to follow for `words` words.
    #[inline]
    pub(crate) fn holds(&self, address: Address, words: usize) -> bool {
        address.is_multiple_of(WORD_BYTES)
            && self.range.contains(&address)
            && words as u64 * WORD_BYTES <= self.range.end - address
    }

    #[cfg(test)]
    pub(crate) fn used_bytes(&self) -> u64 {
        self.books().unused_start - self.range.start
    }
}
