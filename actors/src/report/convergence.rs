//! How far a run's figures can be trusted.

use serde::{Deserialize, Serialize};

/// The 95% intervals of a service's latency. One is absent if the run is too short to give it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Intervals {
    /// The lower and the upper end of the mean's.
    pub mean: Option<[f64; 2]>,
    /// Those of the 99th percentile's.
    pub p99: Option<[f64; 2]>,
}

/// How the warm-up and the measurement ended.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Convergence {
    /// The requests before the measured ones.
    pub warmup_requests: u64,
    /// Those of them that ran on an ideal memory.
    pub fast_forwarded_requests: u64,
    /// What ended the warm-up.
    pub warmup_ended_by: EndedBy,
    /// What ended the measurement.
    pub ended_by: EndedBy,
    /// The services whose latency drifted while it was measured.
    pub drifting_services: Vec<String>,
    /// Whether the planner was still placing pages meanwhile.
    pub drifting_actions: bool,
}

/// What ended a part of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EndedBy {
    /// Its length was given.
    #[default]
    Length,
    /// The drift had stopped, or the precision was reached.
    Goal,
    /// A service's requests were rejected, so its latency would never be precise.
    Saturation,
    /// It met a limit before its goal.
    Limit,
}
