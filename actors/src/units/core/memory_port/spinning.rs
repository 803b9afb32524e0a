//! Notices a thread that spins on a word which another core writes.
//!
//! A core that runs far ahead of the others would see each new value that much too late, and one
//! that gathers its stores would answer late.

/// A word that misses so many times in a row is being spun on.
const MISSES_MIN: u32 = 3;

/// For so long after such a miss, the core keeps in step with the others.
const WARY_PS: u64 = 1_000_000;

#[derive(Clone, Copy, Default)]
pub(crate) struct Spinning {
    /// The words of the last two misses, since a flag may have one for each direction.
    addresses: [u64; 2],
    misses: u32,
    until_ps: u64,
}

impl Spinning {
    #[inline(always)]
    pub fn note_miss(&mut self, address: u64, now_ps: u64) {
        self.misses =
            if self.addresses.contains(&address) { self.misses.saturating_add(1) } else { 1 };
        self.addresses = [address, self.addresses[0]];
        if self.misses >= MISSES_MIN {
            self.until_ps = now_ps + WARY_PS;
        }
    }

    #[inline(always)]
    pub fn is_spinning(&self, now_ps: u64) -> bool {
        now_ps < self.until_ps
    }
}
