//! How far a run's figures can be trusted.

use serde::{Deserialize, Serialize};

/// The 95% intervals of a service's latency. One is absent if the run is too short to give it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Intervals {
    /// The lower and the upper end of the mean's.
    pub mean: Option<[f64; 2]>,
    /// The lower and the upper end of the 99th percentile's.
    pub p99: Option<[f64; 2]>,
}

/// How the warm-up and the measurement ended.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Convergence {
    /// The requests before the measured ones, those of a prelude included.
    pub warmup_requests: u64,
    /// Those of them that made up a prelude, which several runs can share.
    pub fast_forwarded_requests: u64,
    /// What ended the warm-up.
    pub warmup_ended_by: EndedBy,
    /// What ended the measurement.
    pub ended_by: EndedBy,
    /// The services whose latency or running time drifted while it was measured.
    pub drifting_services: Vec<String>,
    /// Whether the planner was still placing pages meanwhile.
    pub drifting_actions: bool,
    /// The windows that ended while requests arrived. Absent if the system has no planner.
    #[serde(default)]
    pub planner_windows: Option<u64>,
}

impl Convergence {
    /// A run with fewer windows cannot show whether its planner's actions have died down.
    pub const PLANNER_WINDOWS_MIN: u64 = 10;

    /// A planner that has had so many windows has had time to relieve an overload.
    pub(crate) const RELIEF_WINDOWS: u64 = 5;

    /// Whether the run ended too soon to show what its planner does.
    pub fn is_too_short(&self) -> bool {
        self.planner_windows.is_some_and(|windows| windows < Self::PLANNER_WINDOWS_MIN)
    }

    /// Whether it ended so soon that an overload may only be that of its start.
    pub fn may_yet_recover(&self) -> bool {
        self.planner_windows.is_some_and(|windows| windows < Self::RELIEF_WINDOWS)
    }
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
    /// A service had missed its SLO so often, or the backlog had grown so long, that the rest of the
    /// run could not make up for it.
    Verdict,
    /// The SLOs were met by so wide a margin that the rest of the run could not change that.
    Pass,
    /// It met a limit before its goal.
    Limit,
}

/// The longest queue that is chance, and no backlog. On a machine that is just full, a queue strays by
/// the square root of the requests.
pub(crate) fn chance_backlog(cores: usize, requests: u64) -> u64 {
    const LEAST: u64 = 16;
    (cores as u64).max(LEAST).max(requests.isqrt())
}
