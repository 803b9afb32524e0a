//! Samples the cores' accesses for the planner.

use gutenberg_policy::Sample;
use gutenberg_protocol::Bytes;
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

    /// The gaps are random, so that the samples cannot fall in step with a program's loop.
    #[inline(never)]
    fn keep(&mut self, sample: Sample) {
        self.until_next = self.random.random_range(1..2 * self.one_in as u32).into();
        if self.samples.len() < SAMPLES_MAX {
            self.samples.push(sample);
        }
    }
}

impl Observer for Sampler {
    #[inline(always)]
    fn word_hit(&mut self, _: Accessor, _: u64, _: u64, sample: &impl Fn() -> Sample) {
        self.access_served(sample);
    }

    #[inline(always)]
    fn word_written(&mut self, _: Accessor, _: u64, _: Bytes, sample: &impl Fn() -> Sample) {
        self.access_served(sample);
    }

    #[inline(always)]
    fn access_served(&mut self, sample: &impl Fn() -> Sample) {
        self.until_next -= 1;
        if self.until_next == 0 {
            self.keep(sample());
        }
    }
}
