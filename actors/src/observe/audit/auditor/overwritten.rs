//! The values that instant writes have replaced.
//!
//! A store to an owned line begins and ends at one moment, so it needs no history of its own. Only a
//! read that was already under way may still return what the word held before.

use super::word_history::Tick;

/// Pruning takes a look at every core, so it waits until there are so many more entries.
const PRUNE_ENTRIES: usize = 512;

#[derive(Clone, Debug, Default)]
pub(super) struct Overwritten {
    /// When, where, and the old word. The oldest comes first.
    entries: Vec<(Tick, u64, u64)>,
    kept_at_pruning: usize,
}

impl Overwritten {
    /// `horizon` gives the beginning of the oldest operation under way.
    #[inline(always)]
    pub fn add(&mut self, now: Tick, address: u64, old: u64, horizon: impl FnOnce() -> Tick) {
        self.entries.push((now, address, old));
        if self.entries.len() > self.kept_at_pruning + PRUNE_ENTRIES {
            self.forget_before(horizon());
        }
    }

    #[cold]
    fn forget_before(&mut self, horizon: Tick) {
        self.entries.drain(..self.entries.partition_point(|&(at, ..)| at < horizon));
        self.kept_at_pruning = self.entries.len();
    }

    /// Whether the word held `value` at some moment after `read_began`.
    pub fn allows(&self, address: u64, value: u64, read_began: Tick) -> bool {
        let mut later = self.entries.iter().rev().take_while(|&&(at, ..)| at > read_began);
        later.any(|&(_, written, old)| (written, old) == (address, value))
    }
}
