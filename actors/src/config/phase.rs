//! Changes in mid-run.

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
