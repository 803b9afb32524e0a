//! How a run may find its own warm-up and length.

/// What a run decides by itself, within its [`Extent`](crate::Extent).
///
/// It is a [`Monitor`](crate::Monitor), and acts when it is among those of a [`Setup`](crate::Setup).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Settling {
    /// So many of the warm-up's first requests run on an ideal memory, which is quicker to emulate.
    pub fast_forward: u64,
    /// The warm-up ends once latency and page actions have stopped drifting. The extent's `warmup`
    /// is then its limit.
    pub has_auto_warmup: bool,
    /// An automatic warm-up also gives up after so many reads, which are what its emulation costs.
    pub warmup_reads_max: Option<u64>,
    /// Arrivals end once the 95% interval of each service's mean lies within this part of the mean.
    /// The extent's `requests` are then their limit.
    pub mean_precision: Option<f64>,
    /// The same for p99.
    pub p99_precision: Option<f64>,
    /// With a precision, at least so many requests are measured.
    pub requests_min: u64,
}

impl Settling {
    /// Whether the run's length depends on its intervals.
    pub fn has_precision(&self) -> bool {
        self.mean_precision.or(self.p99_precision).is_some()
    }
}
