//! Ends the warm-up when the run has settled, and the arrivals when it is known well enough.
//!
//! It only shortens the run's extent. So the run is the same, to the bit, as one whose extent was
//! given as it ends up.

use crate::config::Extent;
use crate::observe::{AllObservers, Trends};
use crate::report::EndedBy;

/// The warm-up is first looked at after so many timed requests, or after so many for each core.
const FIRST_LOOK_REQUESTS: u64 = 400;
const FIRST_LOOK_REQUESTS_PER_CORE: u64 = 3;

/// A look is followed by the next after this part of the requests so far.
const WARMUP_LOOK_DIVISOR: u64 = 4;
const PRECISION_LOOK_DIVISOR: u64 = 10;

/// A warm-up must show that so many requests could be measured without drift, or fewer if the run
/// has no more. However costly it is, it may be as long as that.
const FORESEEN_REQUESTS_MAX: u64 = 10_000;

#[derive(Clone)]
pub(crate) struct Stopping {
    pub warmup_ended_by: EndedBy,
    pub ended_by: EndedBy,
    /// How many requests will have arrived at the next look.
    next_look: u64,
    /// One look can be lucky, so the warm-up ends at the second in a row.
    seemed_warm: bool,
    cores: usize,
}

impl Stopping {
    pub fn new(extent: &Extent, cores: usize) -> Self {
        let until_goal = |has_goal| if has_goal { EndedBy::Limit } else { EndedBy::Length };
        let first_look = FIRST_LOOK_REQUESTS.max(FIRST_LOOK_REQUESTS_PER_CORE * cores as u64);
        Self {
            warmup_ended_by: until_goal(extent.has_auto_warmup),
            ended_by: until_goal(extent.has_precision()),
            next_look: extent.fast_forward.saturating_add(first_look),
            seemed_warm: false,
            cores,
        }
    }

    /// To be called after each arrival.
    pub fn steer(
        &mut self,
        extent: &mut Extent,
        offered: u64,
        now_ps: u64,
        seen: &mut AllObservers,
    ) {
        if offered <= extent.warmup {
            if extent.has_auto_warmup {
                self.steer_warmup(extent, offered, now_ps, seen);
            }
        } else if extent.has_precision() {
            self.steer_measurement(extent, offered, &seen.trends);
        }
    }

    fn steer_warmup(
        &mut self,
        extent: &mut Extent,
        offered: u64,
        now_ps: u64,
        seen: &mut AllObservers,
    ) {
        let Some(timed) = offered.checked_sub(extent.fast_forward) else { return };
        if extent.duration_ps.is_some_and(|duration_ps| now_ps >= duration_ps / 2) {
            extent.warmup = offered;
        } else if offered >= self.next_look {
            self.next_look = offered + timed / WARMUP_LOOK_DIVISOR;
            let foreseen = extent.requests.unwrap_or(u64::MAX).min(FORESEEN_REQUESTS_MAX);
            let seems_warm = seen.trends.look_at_warmup(foreseen, self.cores);
            let seemed_warm = std::mem::replace(&mut self.seemed_warm, seems_warm);
            let reads = seen.audit.auditor.counts.reads_checked;
            if seemed_warm && seems_warm && seen.trends.has_planner_settled() {
                (extent.warmup, self.warmup_ended_by) = (offered, EndedBy::Goal);
            } else if timed >= foreseen && extent.warmup_reads_max.is_some_and(|max| reads >= max) {
                extent.warmup = offered;
            }
        }
    }

    fn steer_measurement(&mut self, extent: &mut Extent, offered: u64, trends: &Trends) {
        let measured = offered - extent.warmup;
        if measured == 1 {
            self.next_look = extent.warmup + extent.requests_min;
        }
        if offered < self.next_look {
            return;
        }
        self.next_look = offered + measured / PRECISION_LOOK_DIVISOR;
        if trends.is_precise(extent) {
            let is_saturated = trends.services.iter().any(|service| service.has_rejected);
            self.ended_by = if is_saturated { EndedBy::Saturation } else { EndedBy::Goal };
        } else if self.warmup_ended_by != EndedBy::Limit {
            return;
        }
        extent.requests = Some(measured);
    }
}
