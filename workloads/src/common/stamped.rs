//! Words for services whose data have no meaning: each write differs, and names its own address.

use crate::api::{
    Address, Image, Memory, Outcome, PAGE_BYTES, PAGE_WORDS, WORD_BYTES, WorkloadError,
};
use crate::common::random::mix;
use crate::common::retry::corrupt;

/// The low bits of a word, which must match its address.
const SEAL_BITS: u32 = 16;

fn seal(address: Address) -> u64 {
    (address / WORD_BYTES) % (1 << SEAL_BITS)
}

/// Gives pages that no request writes contents of their own, so that a bad copy of one shows.
pub(crate) fn stamp_pages(image: &mut Image, start: Address, pages: u64) {
    for page in (0..pages).map(|page| start + page * PAGE_BYTES) {
        let word_at = |slot: usize| {
            page << SEAL_BITS | 1 << SEAL_BITS | seal(page + slot as u64 * WORD_BYTES)
        };
        image.write(page, &std::array::from_fn::<_, PAGE_WORDS, _>(word_at));
    }
}

/// One request's reads and writes of such words.
pub(crate) struct Stamper {
    stamp: u64,
    words: Vec<u64>,
    pub(crate) outcome: Outcome,
}

impl Stamper {
    /// `request` tells this request's writes from all others.
    pub(crate) fn new(request: u64) -> Self {
        Self { stamp: mix(request), words: Vec::new(), outcome: Outcome::default() }
    }

    /// Reads `words` words, each of which must be untouched or have been written to its address.
    pub(crate) async fn read(
        &mut self,
        memory: &mut impl Memory,
        start: Address,
        words: usize,
    ) -> Result<(), WorkloadError> {
        self.outcome.reads += 1;
        self.words.resize(words, 0);
        memory.read(start, &mut self.words).await;
        let is_foreign = |&(address, &word): &(Address, &u64)| {
            word != 0 && word % (1 << SEAL_BITS) != seal(address)
        };
        match addresses_from(start).zip(&self.words).find(is_foreign) {
            Some((address, _)) => Err(corrupt(address, "were never written there")),
            None => Ok(()),
        }
    }

    pub(crate) fn write(&mut self, memory: &mut impl Memory, start: Address, words: usize) {
        self.outcome.writes += 1;
        self.stamp = self.stamp.wrapping_add(1);
        self.words.clear();
        self.words.extend(
            addresses_from(start)
                .take(words)
                .map(|address| self.stamp << SEAL_BITS | seal(address)),
        );
        memory.write(start, &self.words);
    }
}

fn addresses_from(start: Address) -> impl Iterator<Item = Address> {
    (start..).step_by(WORD_BYTES as usize)
}
