//! Conditions that no real machine has, for testing the protocol.

use std::cell::RefCell;

use gutenberg_protocol::Version;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::testing::Fault;

/// One message in this many is a straggler, which whole transitions can overtake.
const STRAGGLER_RARITY: u32 = 24;
const STRAGGLER_FACTOR: u64 = 16;

/// How a run makes life hard for the protocol. Its timings then mean nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hostility {
    /// Each protocol message is delayed at random by up to this, and a few by much more.
    pub delay_ps: u64,
    /// Where a page's versions start: 1, or higher to bring their end near.
    pub first_version: Version,
    /// A deliberate bug.
    pub fault: Option<Fault>,
}

/// Draws the delays of messages.
#[derive(Clone)]
pub(crate) struct Delays {
    usual_max_ps: u64,
    random: RefCell<Pcg64Mcg>,
}

impl Delays {
    pub fn new(hostility: Hostility, seed: u64) -> Self {
        Self { usual_max_ps: hostility.delay_ps, random: Pcg64Mcg::seed_from_u64(seed).into() }
    }

    #[cold]
    pub fn next_ps(&self) -> u64 {
        let random = &mut *self.random.borrow_mut();
        let factor = if random.random_ratio(1, STRAGGLER_RARITY) { STRAGGLER_FACTOR } else { 1 };
        random.random_range(0..=self.usual_max_ps * factor)
    }
}
