//! The seeds of a run's random streams.

use xxhash_rust::xxh3::xxh3_64_with_seed;

/// A stream depends on its owner's name, so adding another service leaves a service's requests alone.
pub(crate) fn stream_seed(seed: u64, owner: &str, purpose: &str) -> u64 {
    xxh3_64_with_seed(format!("{purpose} of {owner}").as_bytes(), seed)
}
