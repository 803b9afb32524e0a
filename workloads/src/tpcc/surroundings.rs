//! What the real Silo touches beside its tables: its code, each thread's arena of strings, and the
//! old versions of rows that it keeps for snapshots.

use std::cell::Cell;

use gutenberg_protocol::LINE_BYTES;

use crate::api::{Address, Image, Memory, PAGE_BYTES, Protection, WORD_BYTES, WorkloadError};
use crate::common::checks::reserve;
use crate::common::stamped::stamp_pages;

/// What a transaction of TailBench's Silo misses in an instruction cache of 32 KiB, on average.
const CODE_LINES: u64 = 492;
const ARENA_BYTES: u64 = 64 << 10;
/// A string's header, its key, and the row's entry in the read set or the write set.
const ENTRY_WORDS: usize = 12;
/// An assumption: about a second's old versions at TailBench's load. The cores divide it.
const VERSIONS_BYTES: u64 = 2 << 20;

#[derive(Clone)]
pub(super) struct Surroundings {
    code: Address,
    arenas: Address,
    /// Each core writes its own part round and round, and has come so far.
    versions: Address,
    versions_used_bytes: Vec<Cell<u64>>,
}

impl Surroundings {
    pub fn load(image: &mut Image) -> Result<Self, WorkloadError> {
        let (code_bytes, cores) = (CODE_LINES * LINE_BYTES, image.cores() as u64);
        let code = reserve(image, code_bytes, Protection::ReadOnly)?;
        stamp_pages(image, code, code_bytes.div_ceil(PAGE_BYTES));
        let arenas = reserve(image, cores * ARENA_BYTES, Protection::Mutable)?;
        let versions_bytes = cores * versions_bytes_each(cores);
        let versions = reserve(image, versions_bytes, Protection::Mutable)?;
        for core in 0..cores {
            for (first, bytes) in [(arenas, ARENA_BYTES), (versions, versions_bytes_each(cores))] {
                image.mark_private(core as usize, first + core * bytes..first + (core + 1) * bytes);
            }
        }
        Ok(Self { code, arenas, versions, versions_used_bytes: vec![Cell::new(0); cores as usize] })
    }

    /// A core waits for each line of code in turn.
    pub async fn fetch_code(&self, memory: &mut impl Memory) {
        for line in 0..CODE_LINES {
            memory.await_code(self.code + line * LINE_BYTES).await;
        }
    }

    /// Copies a row into the core's arena, of which a transaction has so far used `used_bytes`.
    pub fn keep(&self, memory: &mut impl Memory, used_bytes: &mut u64, row: &[u64]) {
        let core = memory.core_index() % self.versions_used_bytes.len();
        let arena = self.arenas + core as u64 * ARENA_BYTES;
        *used_bytes = append(memory, (arena, ARENA_BYTES), *used_bytes, row);
    }

    /// Copies a row that is about to be overwritten.
    pub fn keep_version(&self, memory: &mut impl Memory, row: &[u64]) {
        let cores = self.versions_used_bytes.len();
        let (core, bytes) = (memory.core_index() % cores, versions_bytes_each(cores as u64));
        let (ring, used_bytes) =
            (self.versions + core as u64 * bytes, &self.versions_used_bytes[core]);
        used_bytes.set(append(memory, (ring, bytes), used_bytes.get(), row));
    }
}

fn versions_bytes_each(cores: u64) -> u64 {
    (VERSIONS_BYTES / cores).next_multiple_of(ARENA_BYTES)
}

/// Writes a row and its entry after what is used of a ring, and returns what is used then.
fn append(
    memory: &mut impl Memory,
    (ring, ring_bytes): (Address, u64),
    used_bytes: u64,
    row: &[u64],
) -> u64 {
    let words = [&[used_bytes; ENTRY_WORDS], row].concat();
    let bytes = words.len() as u64 * WORD_BYTES;
    let start = if used_bytes + bytes > ring_bytes { 0 } else { used_bytes };
    memory.write(ring + start, &words);
    start + bytes
}
