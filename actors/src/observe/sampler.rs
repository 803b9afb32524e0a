//! Samples the cores' accesses for the planner.

use gutenberg_policy::Sample;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;

use super::{Accessor, Observer};

/// The buffer is bounded like any other. A window with more samples keeps the first ones.
const SAMPLES_MAX: usize = 1 << 21;

#[derive(Clone)]
pub(crate) struct Sampler {
    one_in: u64,
    until_next: u64,
    random: Pcg32,
    samples: Vec<Sample>,
}

impl Sampler {
    /// With `None`, nothing is ever sampled.
    pub fn new(one_in: Option<u64>, seed: u64) -> Self {
        let until_next = if one_in.is_some() { 1 } else { u64::MAX };
        Self {
            one_in: one_in.unwrap_or(1),
            until_next,
            random: Pcg32::seed_from_u64(seed),
            samples: Vec::new(),
        }
    }

    /// The samples since the last call.
    pub fn take(&mut self) -> Vec<Sample> {
        let next = Vec::with_capacity(self.samples.len().next_power_of_two());
        std::mem::replace(&mut self.samples, next)
    }

    /// Counts so many accesses that would all give the same sample.
    #[inline(always)]
    fn count(&mut self, accesses: u64, sample: &impl Fn() -> Sample) {
        if accesses < self.until_next {
            self.until_next -= accesses;
        } else {
            self.keep(accesses, sample());
        }
    }

    /// The gaps are random, so that the samples cannot fall in step with a program's loop.
    #[inline(never)]
    fn keep(&mut self, accesses: u64, sample: Sample) {
        // Whole strides need no random numbers.
        let (mut count, mut left) = (1, accesses - self.until_next);
        if left >= self.one_in {
            (count, left) = (1 + left / self.one_in, left % self.one_in);
        }
        loop {
            self.until_next = self.random.random_range(1..2 * self.one_in as u32).into();
            let Some(after) = left.checked_sub(self.until_next) else { break };
            (count, left) = (count + 1, after);
        }
        self.until_next -= left;
        let kept = SAMPLES_MAX.min(self.samples.len() + count as usize);
        self.samples.resize(kept, sample);
    }
}

impl Observer for Sampler {
    #[inline(always)]
    fn loads_hit(&mut self, _: Accessor, loads: u32, sample: &impl Fn() -> Sample) {
        self.count(loads.into(), sample);
    }

    #[inline(always)]
    fn stores_hit(&mut self, _: Accessor, stores: u32, sample: &impl Fn() -> Sample) {
        self.count(stores.into(), sample);
    }

    #[inline(always)]
    fn access_served(&mut self, sample: &impl Fn() -> Sample) {
        self.count(1, sample);
    }
}
