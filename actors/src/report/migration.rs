//! Keeps the meaning of results that earlier releases stored. A field that they lack gets its default.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Convergence, Report};

impl<'de> Deserialize<'de> for Report {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut report = Self::deserialize(deserializer)?;
        // In a result without `convergence`, only the planner's work could leave a run unsettled.
        if report.convergence == Convergence::default() && !report.settled && !report.saturated {
            report.convergence.drifting_actions = true;
        }
        Ok(report)
    }
}

impl Serialize for Report {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Self::serialize(self, serializer)
    }
}
