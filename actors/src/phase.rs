//! What happens when in a run: its phases, and where it ends.

use std::num::NonZeroU64;

use gutenberg_workloads::Change;

/// A change to one service in mid-run.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Phase {
    /// When.
    pub at_ps: u64,
    /// How often it happens again, if it does.
    pub every_ps: Option<NonZeroU64>,
    /// The service's position.
    pub service: usize,
    /// The new load. 0 makes the service idle.
    pub qps: Option<f64>,
    /// So many more requests arrive at once.
    pub burst: u64,
    /// What its requests do from then on.
    pub change: Change,
}

/// Which requests a run has, counted over all services in order of arrival.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Extent {
    /// Requests before the measured ones.
    pub warmup: u64,
    /// Measured requests, if their number is limited.
    pub requests: Option<u64>,
    /// The time at which arrivals stop, if it is limited.
    pub duration_ps: Option<u64>,
    /// Whether windows go on while nothing is due to arrive, since a monitor may change that.
    pub is_live: bool,
}
