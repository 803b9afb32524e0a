//! How much a request is slowed by others with the same anchor, which may want the same locks.
//!
//! An attempt succeeds if no conflicting request comes while it runs. So the chance falls
//! exponentially with its length, and a slow core can starve where a fast one hardly notices.

use gutenberg_protocol::PageId;
use rustc_hash::FxHashMap;

use crate::api::{ByCoreKind, Completion, CoreKind};

/// What each request leaves of the weight of the earlier ones.
const FADING: f64 = 1.0 - 1.0 / 1024.0;

/// The anchors' counts are halved after so many requests.
const COUNTED_REQUESTS: f64 = 2048.0;

/// The usual anchor's share counts as so many requests.
const PRIOR_REQUESTS: f64 = 64.0;

/// The part of the requests that may need more attempts than the tail allows for.
const TAIL_SHARE: f64 = 0.01;

/// The first requests to finish are those that met no conflict. So a service that takes locks is
/// suspected of this hazard, until so many of its requests have finished or have overlapped.
const FIRST_HAZARD: f64 = 0.5;
const FIRST_REQUESTS: f64 = 16.0;
const FIRST_EXPOSURES: f64 = 4.0;

/// A request that starves on a worker never reports it. So workers are suspected of up to so many times
/// the helpers' hazard, for far longer.
const WORKER_PESSIMISM: f64 = 3.0;
const WORKER_PRIOR_EXPOSURES: f64 = 256.0;

/// How often an attempt must be made.
#[derive(Clone, Copy)]
pub(super) struct Attempts {
    pub mean: f64,
    pub tail: f64,
}

impl Attempts {
    pub const ONE: Self = Self { mean: 1.0, tail: 1.0 };
}

/// Faded sums over the requests on one kind of core.
#[derive(Clone, Copy, Default)]
struct Retries {
    requests: f64,
    /// Running time without retries, and with them alone.
    attempts_ns: f64,
    retries_ns: f64,
    /// The former, times the requests with the same anchor that came meanwhile.
    exposures_ns: f64,
}

impl Retries {
    /// The chance that one request with the same anchor spoils an attempt.
    fn hazard(&self, prior: f64, prior_exposures: f64) -> f64 {
        let per_request = self.requests / self.attempts_ns.max(1.0);
        let conflicts = self.requests * libm::log1p(self.retries_ns / self.attempts_ns.max(1.0));
        ((conflicts + prior * prior_exposures)
            / (self.exposures_ns * per_request + prior_exposures))
            .min(1.0)
    }
}

#[derive(Clone, Default)]
pub(super) struct Conflicts {
    /// The latest requests, by anchor and in all.
    anchors: FxHashMap<PageId, f32>,
    requests: f64,
    /// The pairs among them that have the same anchor.
    repeats: f64,
    takes_locks: bool,
    retries: ByCoreKind<Retries>,
    hazards: ByCoreKind<f64>,
}

impl Conflicts {
    pub fn count(&mut self, anchor: PageId) {
        let count = self.anchors.entry(anchor).or_default();
        self.repeats += f64::from(*count);
        *count += 1.0;
        self.requests += 1.0;
        if self.requests >= COUNTED_REQUESTS {
            (self.requests, self.repeats) = (self.requests / 2.0, self.repeats / 4.0);
            self.anchors.retain(|_, count| {
                *count /= 2.0;
                *count >= 1.0
            });
        }
    }

    /// The part of the requests that have this anchor. One request alone shows nothing, and while
    /// there are few, the anchor is taken to be as busy as the others.
    pub fn share_of(&self, anchor: PageId) -> f64 {
        let others = self.anchors.get(&anchor).map_or(0.0, |&count| f64::from(count - 1.0));
        (others + PRIOR_REQUESTS * self.usual_share()) / (self.requests + PRIOR_REQUESTS)
    }

    /// The chance that two requests have the same anchor.
    pub fn usual_share(&self) -> f64 {
        2.0 * self.repeats / (self.requests * self.requests).max(1.0)
    }

    /// A request has finished, whose anchor has so many others in a nanosecond. Workers take
    /// `slowdown` times as long as helpers.
    pub fn observe(
        &mut self,
        completion: &Completion,
        kind: CoreKind,
        anchor_per_ns: f64,
        slowdown: f64,
    ) {
        let attempt_ns = completion.attempt_ns();
        let Retries { requests, attempts_ns, retries_ns, exposures_ns } = &mut self.retries[kind];
        for (sum, term) in [
            (requests, 1.0),
            (attempts_ns, attempt_ns),
            (retries_ns, completion.contended_ps as f64 / 1e3),
            (exposures_ns, attempt_ns * anchor_per_ns * attempt_ns),
        ] {
            *sum = *sum * FADING + term;
        }
        // Without helpers, the workers are the fastest cores that there are.
        let fastest = if self.retries.helpers.requests > 0.0 { CoreKind::Helper } else { kind };
        self.takes_locks |= completion.swaps > 0;
        let finished = self.retries.workers.requests + self.retries.helpers.requests;
        let suspected = f64::from(self.takes_locks) * FIRST_HAZARD * FIRST_REQUESTS
            / (FIRST_REQUESTS + finished);
        let helpers = self.retries[fastest].hazard(suspected, FIRST_EXPOSURES);
        let workers = self
            .retries
            .workers
            .hazard(slowdown.clamp(1.0, WORKER_PESSIMISM) * helpers, WORKER_PRIOR_EXPOSURES);
        self.hazards = ByCoreKind { workers, helpers };
    }

    pub fn attempts(&self, kind: CoreKind, anchor_per_ns: f64, attempt_ns: f64) -> Attempts {
        let conflicts = self.hazards[kind] * anchor_per_ns * attempt_ns;
        if conflicts <= TAIL_SHARE {
            return Attempts::ONE;
        }
        let success = libm::exp(-conflicts).max(1e-9);
        Attempts {
            mean: 1.0 / success,
            tail: (libm::log(TAIL_SHARE) / libm::log1p(-success)).max(1.0),
        }
    }
}
