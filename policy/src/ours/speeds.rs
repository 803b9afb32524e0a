//! How long a service's requests take on each kind of core.

use super::mean::Mean;
use crate::api::{ByCoreKind, Completion, CoreKind, Costs};

/// What each completion leaves of the weight of the service's earlier ones.
pub(super) const FADING: f64 = 1.0 - 1.0 / 256.0;
/// Nearness counts for little until so many requests have shown it.
const NEAR_REQUESTS: f64 = 16.0;
/// The tail is so many standard deviations above the mean.
const TAIL_DEVIATIONS: f64 = 2.3;

/// Times are kept for each instruction, since on a slow core the short requests finish first.
#[derive(Clone, Copy, Default)]
struct Runs {
    running: Mean,
    near: Mean,
    away: Mean,
    computing: Mean,
    contended_ns: Mean,
}

#[derive(Clone, Default)]
pub(super) struct Speeds {
    runs: ByCoreKind<Runs>,
    instructions: Mean,
    /// Of either kind: the steps of computation, and the trips to memory.
    steps: Mean,
    trips: Mean,
    /// Of a request's time over the mean for its kind of core.
    variance: Mean,
}

impl Speeds {
    pub fn observe(&mut self, done: &Completion, on: CoreKind, is_near: bool, costs: &Costs) {
        let Self { runs: ByCoreKind { workers, helpers }, instructions, steps, trips, variance } =
            self;
        for Runs { running, near, away, computing, contended_ns } in [workers, helpers] {
            [running, near, away, computing, contended_ns]
                .into_iter()
                .for_each(|it| it.fade(FADING));
        }
        [instructions, steps, trips, variance].into_iter().for_each(|it| it.fade(FADING));
        let (size, runs) = (done.attempt_instructions().max(1) as f64, &mut self.runs[on]);
        runs.running.add(done.attempt_ns(), size);
        if is_near { &mut runs.near } else { &mut runs.away }.add(done.attempt_ns(), size);
        runs.computing.add(done.compute_ps as f64 / 1e3, size);
        runs.contended_ns.add(done.contended_ps as f64 / 1e3, 1.0);
        self.instructions.add(size, 1.0);
        self.steps.add(done.compute_ps as f64 / 1e3 / costs.instruction_ns(on), size);
        self.trips.add(done.memory_trips as f64, size);
        let mean_ns = self.running_ns(costs)[on] + self.runs[on].contended_ns.value();
        let deviation = (done.service_ps as f64 / 1e3 / mean_ns - 1.0).min(TAIL_DEVIATIONS);
        self.variance.add(deviation * deviation, 1.0);
    }

    /// The time of the mean request in which it waits for no memory.
    pub fn computing_ns(&self, kind: CoreKind, costs: &Costs) -> f64 {
        let size = self.instructions.or(1.0, f64::EPSILON);
        size * self.runs[kind].computing.or(self.steps.value() * costs.instruction_ns(kind), size)
    }

    /// All of its time, had no other request been in its way. What the other kind has shown counts
    /// as one request, so a kind that has long gone unused is tried again.
    pub fn running_ns(&self, costs: &Costs) -> ByCoreKind<f64> {
        let (size, steps) =
            (self.instructions.or(1.0, f64::EPSILON), self.steps.or(1.0, f64::EPSILON));
        let trip_ns = ByCoreKind { workers: costs.host_trip_ns, helpers: costs.llc_trip_ns };
        ByCoreKind::from_fn(|kind| {
            let predicted = steps * costs.instruction_ns(kind) + self.trips.value() * trip_ns[kind];
            (size * self.runs[kind].running.or(predicted, size)).max(costs.instruction_ns(kind))
        })
    }

    /// The time on a worker beside the anchor and on one elsewhere, given that on any.
    pub fn near_and_away_ns(&self, mean_ns: f64) -> [f64; 2] {
        let (size, Runs { near, away, .. }) =
            (self.instructions.or(1.0, f64::EPSILON), self.runs.workers);
        let [near, away] =
            [near, away].map(|it| size * it.or(mean_ns / size, NEAR_REQUESTS * size));
        [near.min(away), away]
    }

    /// What a request takes more, in waits for locks and in retries.
    pub fn contended_ns(&self, kind: CoreKind) -> f64 {
        self.runs[kind].contended_ns.or(0.0, 1.0)
    }

    /// What the slowest requests take, if the mean one runs for so long.
    pub fn tail_ns(&self, kind: CoreKind, running_ns: f64) -> f64 {
        (running_ns + self.contended_ns(kind))
            * (1.0 + TAIL_DEVIATIONS * self.variance.value().sqrt())
    }
}
