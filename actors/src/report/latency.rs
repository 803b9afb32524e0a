//! A distribution of time, as results give it.

use serde::{Deserialize, Serialize};

/// A distribution in microseconds. The mean and the maximum are exact, and the percentiles are
/// good to three digits. All are absent when no request completed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "the names say it")]
pub struct Latency {
    pub mean: Option<f64>,
    pub p50: Option<f64>,
    pub p95: Option<f64>,
    pub p99: Option<f64>,
    pub p999: Option<f64>,
    pub max: Option<f64>,
}
