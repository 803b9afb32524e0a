//! A run over time, in a bounded number of points.

use serde::{Deserialize, Serialize};

use super::PageCounts;

/// One window, or in a long run several. Idle windows are part of the next point.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SeriesPoint {
    /// When it ends.
    pub time_us: f64,
    /// How many windows it covers, idle ones aside. A run's last window is cut short by its end.
    #[serde(default = "one_window")]
    pub windows: u64,
    /// Each service's requests that ended, or were rejected, in it.
    pub services: Vec<ServicePoint>,
    /// Page actions in it.
    pub actions: u64,
    /// The pages in each state at its end.
    pub pages: PageCounts,
    /// The delta buffer's fill at its end.
    pub delta_buffer_bytes: u64,
    /// How far the planner's predicted times were from the observed ones, as a part of those.
    pub prediction_error: Option<f64>,
}

fn one_window() -> u64 {
    1
}

/// One service's requests that ended, or were rejected, in a point's time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ServicePoint {
    /// Requests that ended.
    pub completed: u64,
    /// Requests that were rejected.
    pub rejected: u64,
    /// The mean latency.
    pub mean_latency_us: Option<f64>,
    /// The highest latency.
    pub max_latency_us: Option<f64>,
    /// The part of the ended and the rejected requests that met the SLO.
    pub slo_met_share: Option<f64>,
}
