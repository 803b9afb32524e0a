//! The first part of a warm-up, at a load of its own, which several runs can share.

use super::Scenario;
use super::explain::{Problem, require};

impl Scenario {
    /// Each service's load during the prelude, if there is one.
    pub(crate) fn prelude_qps(&self) -> Option<Vec<f64>> {
        let loads =
            self.services.iter().map(|it| it.prelude_qps.or(it.qps).map_or(0.0, |qps| qps.0));
        self.services.iter().any(|service| service.prelude_qps.is_some()).then(|| loads.collect())
    }

    /// The same scenario for all that have this prelude.
    pub(crate) fn at_prelude(&self) -> Self {
        let mut same = self.clone();
        same.services
            .iter_mut()
            .for_each(|service| service.qps = service.prelude_qps.or(service.qps));
        same
    }

    /// A trace is read from its file as it is replayed, and no copy can take up that reading.
    pub(crate) fn can_be_forked(&self) -> bool {
        self.services.iter().all(|service| !service.workload.ends())
    }

    /// Whether it has no phases and no duration, which a prelude would move in time.
    pub(crate) fn is_steady(&self) -> bool {
        self.phases.is_empty() && self.run.duration.is_none()
    }

    pub(super) fn check_prelude(&self) -> Result<(), Problem> {
        let Some(position) = self.services.iter().position(|it| it.prelude_qps.is_some()) else {
            return Ok(());
        };
        let key = &format!("services.{position}.prelude_qps");
        let loads = self.prelude_qps().unwrap_or_default();
        require(
            loads.iter().any(|&qps| qps > 0.0),
            key,
            "expected a load above 0 for some service",
        )?;
        require(
            self.services.iter().all(|it| it.qps.is_some()),
            key,
            "a prelude needs a qps for every service",
        )?;
        require(self.is_steady(), key, "a prelude cannot be combined with phases or run.duration")
    }
}
