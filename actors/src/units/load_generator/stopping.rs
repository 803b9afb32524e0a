//! Ends the warm-up when the run has settled, and the arrivals when it is known well enough.
//!
//! It only shortens the run's extent. So the run is the same, to the bit, as one whose extent was
//! given as it ends up.

use crate::config::Extent;
use crate::observe::{AllObservers, Trends};
use crate::report::{Convergence, EndedBy, chance_backlog};

/// The warm-up is first looked at after so many requests, or after so many for each core.
const FIRST_LOOK_REQUESTS: u64 = 400;
const FIRST_LOOK_REQUESTS_PER_CORE: u64 = 3;

/// A look is followed by the next after this part of the requests so far.
const WARMUP_LOOK_DIVISOR: u64 = 4;
const PRECISION_LOOK_DIVISOR: u64 = 10;

/// A warm-up must show that so many requests could be measured without drift, or fewer if the run
/// has no more. However costly it is, it may be as long as that.
const FORESEEN_REQUESTS_MAX: u64 = 10_000;

/// Misses come in clusters, so a verdict is sure only at so many times those that the whole run may
/// have, and so many more.
const SURE_MISSES_RATIO: f64 = 3.0;
const SURE_MISSES_MORE: f64 = 10.0;

/// A backlog is sure once it has grown by so many times what counts as saturation.
const SURE_BACKLOG_RATIO: u64 = 3;

/// An SLO is surely met if the interval of its misses ends at this part of those that it allows. A
/// load just past saturation would show too late, so requests must also wait at most the second part
/// of their time.
const SURE_MISSES_SHARE: f64 = 0.5;
const SURE_WAITING_SHARE: f64 = 0.2;

/// That is looked at after each such part of the run, and not before so many requests.
const PASS_LOOK_DIVISOR: u64 = 8;
const PASS_REQUESTS_MIN: u64 = 1000;

#[derive(Clone)]
pub(crate) struct Stopping {
    pub warmup_ended_by: EndedBy,
    pub ended_by: EndedBy,
    /// How many requests will have arrived at the next look.
    next_look: u64,
    /// One look can be lucky, so the warm-up ends at the second in a row.
    seemed_warm: bool,
    cores: usize,
    /// How many requests had arrived before this warm-up, and when it began.
    began: (u64, u64),
    ends_at_verdict: bool,
    /// The requests in the machine when the first measured one arrived.
    first_backlog: u64,
}

impl Stopping {
    pub fn new(extent: &Extent, cores: usize, ends_at_verdict: bool) -> Self {
        let until_goal = |has_goal| if has_goal { EndedBy::Limit } else { EndedBy::Length };
        Self {
            warmup_ended_by: until_goal(extent.has_auto_warmup),
            ended_by: until_goal(extent.has_precision()),
            next_look: first_look(cores),
            seemed_warm: false,
            cores,
            began: (0, 0),
            first_backlog: 0,
            ends_at_verdict,
        }
    }

    /// The rule and the extent for what follows a prelude of `offered` requests, which ended at `now_ps`.
    pub fn after_prelude(
        &self,
        given: &Extent,
        offered: u64,
        now_ps: u64,
        ends_at_verdict: bool,
    ) -> (Self, Extent) {
        let extent = Extent {
            warmup: given.warmup.max(offered),
            duration_ps: given.duration_ps.map(|duration_ps| duration_ps.saturating_add(now_ps)),
            ..*given
        };
        let (next_look, began) = (offered + first_look(self.cores), (offered, now_ps));
        (Self { next_look, began, ..Self::new(&extent, self.cores, ends_at_verdict) }, extent)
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
        } else if self.ends_at_verdict
            && let Some(ended_by) = self.sure_verdict(extent, offered, seen)
        {
            (extent.requests, self.ended_by) = (Some(offered - extent.warmup), ended_by);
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
        let (own, began_ps) = (offered - self.began.0, self.began.1);
        if extent.duration_ps.is_some_and(|end_ps| now_ps >= began_ps.midpoint(end_ps)) {
            extent.warmup = offered;
        } else if offered >= self.next_look {
            self.next_look = offered + own / WARMUP_LOOK_DIVISOR;
            let foreseen = extent.requests.unwrap_or(u64::MAX).min(FORESEEN_REQUESTS_MAX);
            let seems_warm = seen.trends.look_at_warmup(foreseen, self.cores);
            let seemed_warm = std::mem::replace(&mut self.seemed_warm, seems_warm);
            let reads = seen.audit.auditor.counts.reads_checked;
            if seemed_warm && seems_warm && seen.trends.has_planner_settled() {
                (extent.warmup, self.warmup_ended_by) = (offered, EndedBy::Goal);
            } else if own >= foreseen && extent.warmup_reads_max.is_some_and(|max| reads >= max) {
                extent.warmup = offered;
            }
        }
    }

    /// A planner is always given the time to relieve an overload, so that the report need not ask for it.
    fn sure_verdict(
        &mut self,
        extent: &Extent,
        offered: u64,
        seen: &AllObservers,
    ) -> Option<EndedBy> {
        let (measured, backlog) = (offered - extent.warmup, offered - seen.recorder.departed());
        if measured == 1 {
            self.first_backlog = backlog;
        }
        let requests = extent.requests.filter(|&requests| requests > measured)?;
        let windows = seen.trends.planner_windows().unwrap_or(u64::MAX);
        let sure_backlog = SURE_BACKLOG_RATIO * chance_backlog(self.cores, requests);
        if backlog > self.first_backlog + sure_backlog
            || has_surely_missed(requests as f64 / measured as f64, seen)
        {
            return (windows >= Convergence::RELIEF_WINDOWS).then_some(EndedBy::Verdict);
        }
        let is_look = measured >= PASS_REQUESTS_MIN.max(first_look(self.cores))
            && measured.is_multiple_of((requests / PASS_LOOK_DIVISOR).max(1));
        let may_pass = windows >= Convergence::PLANNER_WINDOWS_MIN && !extent.has_precision();
        (is_look && may_pass && has_surely_met(seen)).then_some(EndedBy::Pass)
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

fn first_look(cores: usize) -> u64 {
    FIRST_LOOK_REQUESTS.max(FIRST_LOOK_REQUESTS_PER_CORE * cores as u64)
}

/// `whole_to_part` is the whole run's length over the part that has been measured.
fn has_surely_missed(whole_to_part: f64, seen: &AllObservers) -> bool {
    seen.recorder.accounts.iter().map(|account| account.misses()).any(|(missed, allowed)| {
        missed as f64 > SURE_MISSES_RATIO * allowed * whole_to_part + SURE_MISSES_MORE
    })
}

fn has_surely_met(AllObservers { recorder, trends, .. }: &AllObservers) -> bool {
    let mut services = recorder.accounts.iter().zip(&trends.services);
    !trends.has_drifting_actions()
        && services.all(|(account, service)| {
            let is_rare =
                |[_, most]: [f64; 2]| most <= SURE_MISSES_SHARE * (1.0 - account.slo_target);
            account.offered_ever == 0
                || !service.has_rejected
                    && service.waiting_share() <= SURE_WAITING_SHARE
                    && service
                        .measured
                        .share_slower_than(account.slo_latency_ps)
                        .is_some_and(is_rare)
                    && !service.drifts()
        })
}
