//! One service as the router sees it: its times, its cores, and the idle cores that it may soon want.

use gutenberg_protocol::PageId;

use super::conflicts::{Attempts, Conflicts};
use super::times::RunningTimes;
use crate::api::{ByCoreKind, Completion, CoreKind, Costs, MachineModel, ServiceTerms};

/// A reserve is so large that only this part of a service's requests wait for a borrower for more
/// than this part of their own running time.
const WAITING_SHARE: f64 = 0.005;
const BEARABLE_WAIT_SHARE: f64 = 0.1;

/// A service's requests conflict if they need so many attempts on a worker.
const CONFLICTING_ATTEMPTS: f64 = 1.2;

/// What each request that a helper finishes leaves of the workers' credit.
const CREDIT_FADING: f64 = 1.0 - 1.0 / 256.0;

/// A service's rate of requests is taken over about so many windows.
const RATE_WINDOWS: f64 = 4.0;

/// With fewer requests than this in that time, a service is idle.
const ACTIVE_REQUESTS: f64 = 0.5;

#[derive(Clone)]
pub(super) struct Tenant {
    pub slo_ns: f64,
    pub times: RunningTimes,
    conflicts: Conflicts,
    has_finished_any: bool,
    /// How many of its requests the workers may have beyond the first, if the requests conflict.
    worker_credit: f64,
    pub entitled: ByCoreKind<u32>,
    /// Its requests that have a core.
    pub assigned: ByCoreKind<u32>,
    /// Its requests so far, faded until `counted_ps`.
    requests: ByCoreKind<f64>,
    counted_ps: u64,
    memory_ns: f64,
}

impl Tenant {
    pub fn new(terms: &ServiceTerms, model: &MachineModel, window_ps: u64) -> Self {
        Self {
            slo_ns: terms.slo_latency_ps as f64 / 1e3,
            times: RunningTimes::new(&model.costs),
            conflicts: Conflicts::default(),
            has_finished_any: false,
            worker_credit: 0.0,
            entitled: model.topology.entitled_cores(terms.share),
            assigned: ByCoreKind::default(),
            requests: ByCoreKind::default(),
            counted_ps: 0,
            memory_ns: RATE_WINDOWS * window_ps as f64 / 1e3,
        }
    }

    pub fn assign(&mut self, now_ps: u64, kind: CoreKind, anchor: PageId) {
        self.conflicts.count(anchor);
        self.requests = self.requests_at(now_ps);
        self.counted_ps = now_ps;
        self.requests[kind] += 1.0;
        self.assigned[kind] += 1;
    }

    pub fn observe(
        &mut self,
        completion: &Completion,
        kind: CoreKind,
        is_near: bool,
        costs: &Costs,
    ) {
        self.assigned[kind] = self.assigned[kind].saturating_sub(1);
        let size = self.times.observe(completion, kind, is_near, costs);
        self.has_finished_any = true;
        self.worker_credit = match kind {
            CoreKind::Helper => self.worker_credit * CREDIT_FADING,
            _ if completion.contended_ps as f64 / 1e3 > self.slo_ns => self.worker_credit / 2.0,
            _ => self.worker_credit + size,
        };
        let anchor_per_ns = self.anchor_per_ns(completion.now_ps, completion.anchor);
        let ByCoreKind { workers, helpers } = self.times.forecasts;
        self.conflicts.observe(
            completion,
            kind,
            anchor_per_ns,
            workers.away_ns / helpers.away_ns.max(1.0),
        );
    }

    /// Whether one more request may go to a worker, on which it could starve.
    ///
    /// None is risked before one has shown how long they take. If they conflict, workers then get
    /// one more for each that they finish, as in TCP's slow start. As there, the credit is halved when
    /// one starves, and fades while it is not used.
    pub fn trusts_workers(&self, now_ps: u64) -> bool {
        if !self.has_finished_any {
            return self.assigned.helpers == 0;
        }
        let rates = self.requests_per_ns(now_ps);
        let anchor_per_ns = self.conflicts.usual_share() * (rates.workers + rates.helpers);
        f64::from(self.assigned.workers) <= self.worker_credit
            || self
                .conflicts
                .attempts(CoreKind::Worker, anchor_per_ns, self.times.forecasts.workers.away_ns)
                .mean
                < CONFLICTING_ATTEMPTS
    }

    /// How often a request with this anchor would have to try on each kind of core.
    pub fn attempts(&self, now_ps: u64, anchor: PageId) -> ByCoreKind<Attempts> {
        let anchor_per_ns = self.anchor_per_ns(now_ps, anchor);
        ByCoreKind::from_fn(|kind| {
            self.conflicts.attempts(kind, anchor_per_ns, self.times.forecasts[kind].away_ns)
        })
    }

    fn anchor_per_ns(&self, now_ps: u64, anchor: PageId) -> f64 {
        let rates = self.requests_per_ns(now_ps);
        self.conflicts.share_of(anchor) * (rates.workers + rates.helpers)
    }

    pub fn requests_per_ns(&self, now_ps: u64) -> ByCoreKind<f64> {
        let counted_ns = -self.memory_ns * libm::expm1(-(now_ps as f64) / 1e3 / self.memory_ns);
        let requests = self.requests_at(now_ps);
        ByCoreKind::from_fn(|kind| requests[kind] / counted_ns.max(1.0))
    }

    fn requests_at(&self, now_ps: u64) -> ByCoreKind<f64> {
        let fading =
            libm::exp(-(now_ps.saturating_sub(self.counted_ps) as f64) / 1e3 / self.memory_ns);
        ByCoreKind::from_fn(|kind| self.requests[kind] * fading)
    }

    /// The idle cores of this kind that it must find, if a burst of its requests is not to wait
    /// long for a borrower's, which come free at this rate.
    pub fn reserve(&self, now_ps: u64, kind: CoreKind, returns_per_ns: f64) -> u32 {
        let (rates, forecasts) = (self.requests_per_ns(now_ps), self.times.forecasts);
        // Every request would rather have the faster kind.
        let is_faster =
            CoreKind::ALL.iter().all(|&it| forecasts[kind].near_ns <= forecasts[it].near_ns);
        let wanting_per_ns = if is_faster { rates.workers + rates.helpers } else { rates[kind] };
        if wanting_per_ns * self.memory_ns < ACTIVE_REQUESTS {
            return 0;
        }
        // Its own arrivals draw on the reserve, and every end of a request refills it.
        let refills_per_ns = wanting_per_ns + returns_per_ns;
        let burst =
            libm::log(WAITING_SHARE) / libm::log(wanting_per_ns / refills_per_ns).min(-1e-9);
        let bearable = BEARABLE_WAIT_SHARE * forecasts[kind].near_ns * refills_per_ns;
        ((burst - bearable).ceil() as u32)
            .min(self.entitled[kind].saturating_sub(self.assigned[kind]))
    }
}
