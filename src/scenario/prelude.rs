//! The first part of a warm-up, at a load of its own, which several runs can share.

use super::Scenario;
use super::explain::{Problem, require};

impl Scenario {
    /// Each service's load during the prelude, if there is one.
    pub(crate) fn prelude_qps(&self) -> Option<Vec<f64>> {
        let loads =
            self.services.iter().map(|it| it.prelude_qps.or(it.qps).map_or(0.0, |qps| qps.0));
        let is_fast_forwarded =
            self.run.fast_forward.is_some_and(|it| it.0 > 0) && self.may_have_prelude();
        let has_own_load = self.services.iter().any(|service| service.prelude_qps.is_some());
        (is_fast_forwarded || has_own_load).then(|| loads.collect())
    }

    /// The same scenario for all that have this prelude.
    pub(crate) fn at_prelude(&self) -> Self {
        let mut same = self.clone();
        same.services
            .iter_mut()
            .for_each(|service| service.qps = service.prelude_qps.or(service.qps));
        same
    }

    /// The same scenario, with a prelude at the loads of `earlier`.
    pub(crate) fn after_prelude_at(mut self, earlier: &Self) -> Self {
        let services = self.services.iter_mut().zip(&earlier.services);
        services.for_each(|(service, earlier)| service.prelude_qps = earlier.qps);
        self
    }

    /// Whether its user has left the load of a prelude open, and runs could share one.
    pub(crate) fn takes_preludes(&self) -> bool {
        self.may_have_prelude()
            && self.can_be_forked()
            && self.services.iter().all(|service| service.prelude_qps.is_none())
    }

    /// A prelude serves up to this multiple of its load. A placement suits only the load at which it
    /// was learnt, but caches suit any that keeps most of the same cores busy.
    pub(crate) fn prelude_reach(&self) -> f64 {
        if self.system.has_planner() { 1.5 } else { 2.25 }
    }

    /// The same scenario, with a prelude that it shares with all nearby loads. That is at the next lower
    /// power of its reach, so it does not depend on which other loads are run.
    pub(crate) fn with_shared_prelude(self) -> Self {
        let (qps, reach) = (self.total_qps(), self.prelude_reach());
        let steps = std::iter::successors(Some(1.0), |step| Some(step * reach));
        let step = steps.take_while(|&step| step <= qps).last().filter(|_| self.takes_preludes());
        match step.and_then(|qps| self.with_total_qps(qps).ok()) {
            Some(earlier) => self.after_prelude_at(&earlier),
            None => self,
        }
    }

    pub(super) fn may_have_prelude(&self) -> bool {
        self.is_steady()
            && self.services.iter().all(|service| service.qps.is_some())
            && self.total_qps() > 0.0
    }

    /// A trace is read from its file as it is replayed, and no copy can take up that reading.
    pub(crate) fn can_be_forked(&self) -> bool {
        self.services.iter().all(|service| !service.workload.ends())
    }

    /// Whether it has no phases and no duration, which a prelude would move in time.
    fn is_steady(&self) -> bool {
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
