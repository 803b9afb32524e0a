//! The frame behind each page that a program has touched.

use std::collections::BTreeSet;
use std::ops::Range;

use gutenberg_protocol::PAGE_BYTES;

use crate::process::frames::Frame;

/// The bits of a protection, as `mmap` takes them.
pub(crate) const READ: u32 = 1;
pub(crate) const WRITE: u32 = 2;
pub(crate) const EXECUTE: u32 = 4;

/// An entry has `READ` and `WRITE`, these two, and its frame.
const PRESENT: u32 = 4;
const OWNED: u32 = 8;
const FRAME_SHIFT: u32 = 4;

const CHUNK_PAGES: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Entry {
    pub frame: Frame,
    /// Whether the frame is this page's alone. Otherwise it is a file's.
    pub is_owned: bool,
}

/// A flat array, which takes the host's memory only for the chunks that are used.
#[derive(Debug, Default)]
pub(crate) struct PageTable {
    entries: Vec<u32>,
    used_chunks: BTreeSet<usize>,
}

impl Clone for PageTable {
    fn clone(&self) -> Self {
        Self { entries: self.copy(self.entries.len()), used_chunks: self.used_chunks.clone() }
    }
}

/// A page table that is only read, with one pointer less to follow.
#[derive(Clone, Copy)]
pub(crate) struct Translation<'a>(&'a [u32]);

impl Translation<'_> {
    /// The address in a processor's memory, if the page has a frame and allows the `access` without
    /// asking the kernel.
    #[inline(always)]
    pub fn translate(self, address: u64, access: u32) -> Option<u64> {
        let entry = *self.0.get((address / PAGE_BYTES) as usize)?;
        (entry & access != 0)
            .then(|| u64::from(entry >> FRAME_SHIFT) * PAGE_BYTES + address % PAGE_BYTES)
    }
}

impl PageTable {
    #[inline(always)]
    pub fn translation(&self) -> Translation<'_> {
        Translation(&self.entries)
    }

    #[inline(always)]
    pub fn translate(&self, address: u64, access: u32) -> Option<u64> {
        self.translation().translate(address, access)
    }

    fn copy(&self, length: usize) -> Vec<u32> {
        let mut entries = vec![0; length];
        for &chunk in &self.used_chunks {
            let pages = chunk * CHUNK_PAGES..(chunk + 1) * CHUNK_PAGES;
            entries[pages.clone()].copy_from_slice(&self.entries[pages]);
        }
        entries
    }

    pub fn get(&self, page: u64) -> Option<Entry> {
        let entry = *self.entries.get(page as usize)?;
        (entry & PRESENT != 0)
            .then_some(Entry { frame: entry >> FRAME_SHIFT, is_owned: entry & OWNED != 0 })
    }

    pub fn set(&mut self, page: u64, Entry { frame, is_owned }: Entry, protection: u32) {
        let page = page as usize;
        if self.entries.len() <= page {
            self.entries = self.copy((page + 1).next_power_of_two().max(CHUNK_PAGES));
        }
        self.used_chunks.insert(page / CHUNK_PAGES);
        let owned = if is_owned { OWNED } else { 0 };
        self.entries[page] = frame << FRAME_SHIFT | owned | PRESENT | protection & (READ | WRITE);
    }

    /// The parts of these pages in which some have ever had a frame.
    pub fn used_parts(&self, pages: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let first_of = |chunk: usize| (chunk * CHUNK_PAGES) as u64;
        let chunks = self.used_chunks.range(pages.start as usize / CHUNK_PAGES..);
        chunks
            .take_while(move |&&chunk| first_of(chunk) < pages.end)
            .map(move |&chunk| first_of(chunk).max(pages.start)..first_of(chunk + 1).min(pages.end))
    }

    /// Those of the pages that have a frame.
    pub fn present(&self, pages: Range<u64>) -> impl Iterator<Item = (u64, Entry)> {
        self.used_parts(pages).flatten().filter_map(|page| Some((page, self.get(page)?)))
    }

    /// Makes the pages untouched again, and returns what they had.
    pub fn take(&mut self, pages: Range<u64>) -> Vec<(u64, Entry)> {
        let taken: Vec<(u64, Entry)> = self.present(pages).collect();
        taken.iter().for_each(|&(page, _)| self.entries[page as usize] = 0);
        taken
    }
}
