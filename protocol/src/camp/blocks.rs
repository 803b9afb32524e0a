//! A camp's lines: set-associative, with random replacement. Only full ways take host memory.

use std::ops::Range;

use rand::RngExt;
use rand_pcg::Pcg32;
use rustc_hash::FxHashMap;

use super::map::scatter;
use crate::geometry::{LINE_BYTES, LINE_SLOTS, LineMask, PageId, SLOT_BYTES, bits, line_mask};

#[derive(Clone, Debug)]
struct Block {
    page: PageId,
    line: usize,
    words: [u64; LINE_SLOTS],
}

#[derive(Clone, Debug)]
pub(super) struct Blocks {
    set_count: u64,
    ways: usize,
    sets: FxHashMap<u64, Vec<Block>>,
    /// The lines of each page that are in `sets`.
    present: FxHashMap<PageId, LineMask>,
}

impl Blocks {
    pub fn new(lines: u64, ways: usize) -> Self {
        let set_count = (lines / ways as u64).max(1);
        Self { set_count, ways, sets: FxHashMap::default(), present: FxHashMap::default() }
    }

    fn set_of(&self, page: PageId, line: usize) -> u64 {
        (scatter(page.0.into()) + line as u64) % self.set_count
    }

    /// Appends the lines to `words` if all of them are here, and tells whether they were.
    pub fn read(&self, page: PageId, lines: Range<usize>, words: &mut Vec<u64>) -> bool {
        let wanted = line_mask(lines.clone());
        if self.present.get(&page).is_none_or(|present| present & wanted != wanted) {
            return false;
        }
        for line in lines {
            let set = self.sets.get(&self.set_of(page, line)).into_iter().flatten();
            words.extend(set.filter(|b| (b.page, b.line) == (page, line)).flat_map(|b| b.words));
        }
        true
    }

    /// Keeps the lines, and returns how many others had to go.
    pub fn fill(
        &mut self,
        page: PageId,
        first_line: usize,
        contents: &[[u64; LINE_SLOTS]],
        random: &mut Pcg32,
    ) -> u32 {
        let mut evictions = 0;
        for (line, &words) in (first_line..).zip(contents) {
            let present = self.present.entry(page).or_default();
            // A line that is here has not been written since it came.
            if *present & 1 << line != 0 {
                continue;
            }
            *present |= 1 << line;
            let set = self.sets.entry(self.set_of(page, line)).or_default();
            if set.len() == self.ways {
                let victim = set.swap_remove(random.random_range(0..self.ways as u32) as usize);
                *self.present.entry(victim.page).or_default() &= !(1 << victim.line);
                evictions += 1;
            }
            set.reserve_exact(1);
            set.push(Block { page, line, words });
        }
        evictions
    }

    pub fn drop_page(&mut self, page: PageId) {
        for line in bits(self.present.remove(&page).unwrap_or(0)) {
            if let Some(set) = self.sets.get_mut(&self.set_of(page, line)) {
                set.retain(|block| block.page != page);
            }
        }
    }

    pub fn words(&self) -> impl Iterator<Item = (u64, u64)> {
        self.sets.values().flatten().flat_map(|block| {
            let address = block.page.address() + block.line as u64 * LINE_BYTES;
            (address..).step_by(SLOT_BYTES as usize).zip(block.words)
        })
    }
}
