//! Where a run's measurement begins and ends.

/// Which requests a run has, counted over all services in order of arrival.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Extent {
    /// Requests before the measured ones.
    pub warmup: u64,
    /// Measured requests, if their number is limited.
    pub requests: Option<u64>,
    /// The time at which arrivals stop, if it is limited.
    pub duration_ps: Option<u64>,
    /// Whether windows go on while nothing is due to arrive, since a monitor may change that.
    pub is_live: bool,
    /// The requests of a prelude, or 0 to leave them to the run.
    pub fast_forward: u64,
    /// The warm-up ends once latency and page actions have stopped drifting, and `warmup` is its limit.
    pub has_auto_warmup: bool,
    /// An automatic warm-up also gives up after so many reads, which are what its emulation costs.
    pub warmup_reads_max: Option<u64>,
    /// Arrivals end once the 95% interval of each service's mean lies within this part of the mean,
    /// and `requests` is their limit.
    pub mean_precision: Option<f64>,
    /// The same for p99.
    pub p99_precision: Option<f64>,
    /// With a precision, at least so many requests are measured.
    pub requests_min: u64,
}

impl Extent {
    /// Whether the run's length depends on its intervals.
    pub fn has_precision(&self) -> bool {
        self.mean_precision.or(self.p99_precision).is_some()
    }
}
