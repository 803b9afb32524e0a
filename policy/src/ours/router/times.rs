//! How long a service's requests run, on each kind of core and beside their anchor or away from it.
//!
//! Short requests finish first, so a plain mean of the first to finish on a slow core is far too
//! low. It therefore learns the time for each instruction, and the requests' sizes apart from that.

use crate::api::{ByCoreKind, Completion, CoreKind, Costs};

/// What each completion leaves of the weight of all the service's earlier ones.
const FADING: f64 = 1.0 - 1.0 / 512.0;

/// The projection from the other kind of core counts as so many requests. It prevails once a kind
/// has long gone unused, so that one slow start does not rule that kind out for good.
const PROJECTION_REQUESTS: f64 = 1.0;

/// Nearness counts only for what it saves beyond so many standard errors.
const STANDARD_ERRORS: f64 = 2.0;

/// The tail is so many standard deviations above the mean.
const TAIL_DEVIATIONS: f64 = 2.3;

/// Faded sums for a weighted mean and variance.
#[derive(Clone, Copy, Default)]
struct Moments {
    requests: f64,
    weight: f64,
    sum: f64,
    squares: f64,
}

impl Moments {
    fn of(value: f64, weight: f64) -> Self {
        Self { requests: 1.0, weight, sum: weight * value, squares: weight * value * value }
    }

    fn plus(self, other: Self, factor: f64) -> Self {
        Self {
            requests: self.requests + factor * other.requests,
            weight: self.weight + factor * other.weight,
            sum: self.sum + factor * other.sum,
            squares: self.squares + factor * other.squares,
        }
    }

    fn fade(&mut self) {
        *self = Self::default().plus(*self, FADING);
    }

    fn mean(self) -> f64 {
        self.sum / self.weight.max(f64::MIN_POSITIVE)
    }

    fn variance(self) -> f64 {
        (self.squares / self.weight.max(f64::MIN_POSITIVE) - self.mean() * self.mean()).max(0.0)
    }
}

/// Nanoseconds for each instruction.
#[derive(Clone, Copy, Default)]
struct Runs {
    near: Moments,
    away: Moments,
    /// What all requests would have taken here, by their computation and their trips to memory.
    projected: Moments,
}

/// A request's predicted running time on one kind of core.
#[derive(Clone, Copy, Default)]
pub(super) struct Forecast {
    pub near_ns: f64,
    pub away_ns: f64,
    /// What the slowest requests take more.
    pub spread_ns: f64,
}

#[derive(Clone)]
pub(super) struct RunningTimes {
    runs: ByCoreKind<Runs>,
    instructions: Moments,
    pub forecasts: ByCoreKind<Forecast>,
}

impl RunningTimes {
    /// Until a request has finished, each is taken to be one instruction, so none waits for a core.
    pub fn new(costs: &Costs) -> Self {
        let forecast = |kind| {
            let time_ns = costs.instruction_ns(kind);
            Forecast { near_ns: time_ns, away_ns: time_ns, spread_ns: 0.0 }
        };
        Self {
            runs: ByCoreKind::default(),
            instructions: Moments::default(),
            forecasts: ByCoreKind::from_fn(forecast),
        }
    }

    /// Returns the request's size, as a multiple of the mean.
    pub fn observe(
        &mut self,
        completion: &Completion,
        on: CoreKind,
        is_near: bool,
        costs: &Costs,
    ) -> f64 {
        let instructions = completion.attempt_instructions().max(1) as f64;
        let steps = completion.compute_ps as f64 / 1e3 / costs.instruction_ns(on);
        self.instructions.fade();
        self.instructions = self.instructions.plus(Moments::of(instructions, 1.0), 1.0);
        let add = |moments: &mut Moments, time_ns: f64| {
            *moments = moments.plus(Moments::of(time_ns / instructions, instructions), 1.0);
        };
        for kind in CoreKind::ALL {
            let Runs { near, away, projected } = &mut self.runs[kind];
            [&mut *near, &mut *away, &mut *projected].into_iter().for_each(Moments::fade);
            let trip_ns = match kind {
                CoreKind::Helper => costs.llc_trip_ns,
                CoreKind::Worker => costs.host_trip_ns,
            };
            add(
                projected,
                steps * costs.instruction_ns(kind) + completion.memory_trips as f64 * trip_ns,
            );
            if kind == on {
                add(if is_near { near } else { away }, completion.attempt_ns());
            }
            self.forecasts[kind] = self.runs[kind].forecast(self.instructions);
        }
        instructions / self.instructions.mean()
    }
}

impl Runs {
    fn forecast(&self, instructions: Moments) -> Forecast {
        let Self { near, away, projected } = *self;
        let all = near.plus(away, 1.0).plus(projected, PROJECTION_REQUESTS / projected.requests);
        let (saved, variance) = if near.requests.min(away.requests) >= 2.0 {
            let within = (near.variance() * near.weight + away.variance() * away.weight)
                / (near.weight + away.weight);
            let error = (within / near.requests + within / away.requests).sqrt();
            ((away.mean() - near.mean() - STANDARD_ERRORS * error).max(0.0), within)
        } else {
            (0.0, all.variance())
        };
        let (size, away) = (instructions.mean(), all.mean() + saved * near.weight / all.weight);
        let variance_ns2 = variance * size * size + instructions.variance() * away * away;
        Forecast {
            near_ns: (away - saved) * size,
            away_ns: away * size,
            spread_ns: TAIL_DEVIATIONS * variance_ns2.sqrt(),
        }
    }
}
