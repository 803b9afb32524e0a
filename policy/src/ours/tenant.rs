//! One service as the router sees it, and what it must leave to the others.

use std::ops::Range;

use super::mean::Mean;
use super::speeds::{FADING, Speeds};
use super::worker_limit::WorkerLimit;
use crate::api::{ByCoreKind, Completion, CoreKind, Costs};

/// A calm service keeps from a flood the cores that it uses on average, and so many standard deviations more.
const RESERVE_DEVIATIONS: f64 = 4.0;
/// A service leaves the helpers to one that gains so many times as much from them.
const YIELDING_GAIN: f64 = 1.5;

#[derive(Clone, Default)]
pub(super) struct Tenant {
    /// Its own part of each site's cores, as parts of 1.
    pub own: Range<f64>,
    pub slo_ns: f64,
    pub speeds: Speeds,
    pub running_ns: ByCoreKind<f64>,
    pub limit: WorkerLimit,
    pub allowed_workers: u32,
    pub held: ByCoreKind<u32>,
    pub last_ps: u64,
    /// Whether it has requests rejected, or its last one missed its SLO in the queue alone.
    pub floods: bool,
    busy_cores: ByCoreKind<Mean>,
}

impl Tenant {
    pub fn observe(&mut self, done: &Completion, on: CoreKind, is_near: bool, costs: &Costs) {
        self.speeds.observe(done, on, is_near, costs);
        self.running_ns = self.speeds.running_ns(costs);
        self.floods = done.waited_ps as f64 / 1e3 > self.slo_ns;
        let gap_ps = done.now_ps.saturating_sub(std::mem::replace(&mut self.last_ps, done.now_ps));
        for kind in CoreKind::ALL {
            self.busy_cores[kind].fade(FADING);
            self.busy_cores[kind]
                .add(f64::from(kind == on) * done.service_ps as f64, gap_ps as f64);
        }
    }

    /// The positions among so many cores at a site, which has this part of their kind, that it keeps from a flood.
    pub fn reserve(&self, kind: CoreKind, cores: usize, site_share: f64) -> Range<usize> {
        let [first, end] = [self.own.start, self.own.end].map(|it| (it * cores as f64) as usize);
        let busy = f64::from(!self.floods) * self.busy_cores[kind].value();
        first
            ..end.min(
                first + (site_share * (busy + RESERVE_DEVIATIONS * busy.sqrt())).ceil() as usize,
            )
    }

    /// Whether it gains much more from helpers than the other does, and needs more than its own part of so many.
    pub fn outbids(&self, other: &Self, helpers: f64) -> bool {
        let [gain, others_gain] =
            [self, other].map(|it| it.running_ns.workers / it.running_ns.helpers);
        let needed = self.busy_cores.helpers.value() + self.busy_cores.workers.value() / gain;
        !self.floods
            && gain > YIELDING_GAIN * others_gain
            && needed > (self.own.end - self.own.start) * helpers
    }
}
