//! Bounded waiting for another core.

use crate::api::{Address, Memory, WorkloadError};
use crate::common::random::mix;

/// With the longest pause this is over half a second, far beyond any wait on a sound machine.
const ATTEMPTS_MAX: u32 = 100_000;
const PAUSE_FIRST_NS: u64 = 64;
const DOUBLINGS_MAX: u32 = 7;
const RETRY_INSTRUCTIONS: u64 = 12;

/// One retry loop. From its first failure to [`finish`](Self::finish), time counts as contended.
pub(crate) struct Retry {
    seed: u64,
    attempts: u32,
    /// Whether it is within the retry of an outer loop, which goes on when this one has finished.
    is_nested: bool,
    pause_first_ns: u64,
}

impl Retry {
    /// A loop around one word. Loops with different seeds fall out of step with each other.
    pub(crate) fn new(seed: u64) -> Self {
        Self::with_first_pause(seed, PAUSE_FIRST_NS)
    }

    /// A loop around something longer, whose first pause is up to `pause_first_ns`.
    pub(crate) fn with_first_pause(seed: u64, pause_first_ns: u64) -> Self {
        Self { seed, attempts: 0, is_nested: false, pause_first_ns }
    }

    /// Pauses after a failure at `address`, for up to twice as long as the last time.
    pub(crate) async fn wait(
        &mut self,
        memory: &mut impl Memory,
        address: Address,
    ) -> Result<(), WorkloadError> {
        if self.attempts == ATTEMPTS_MAX {
            return Err(corrupt(address, "stayed locked or inconsistent for 100,000 tries"));
        }
        let half_ns = (self.pause_first_ns << self.attempts.min(DOUBLINGS_MAX)) / 2;
        self.is_nested |= self.attempts == 0 && memory.is_contended();
        self.attempts += 1;
        self.seed = mix(self.seed);
        memory.set_contended(true);
        memory.compute(RETRY_INSTRUCTIONS);
        memory.back_off(half_ns + self.seed % half_ns).await;
        Ok(())
    }

    pub(crate) fn finish(&self, memory: &mut impl Memory) {
        if self.attempts > 0 && !self.is_nested {
            memory.set_contended(false);
        }
    }
}

/// The error for damage found at `address`.
pub(crate) fn corrupt(address: Address, fault: &str) -> WorkloadError {
    WorkloadError::Corrupt(format!("the data at {address:#x} {fault}"))
}
