//! The factors by which the cost model's times are corrected.

use gutenberg_protocol::PageState;

use crate::api::{Coefficient, Part, PolicySettings};

const RATIO_MAX: f64 = 2.0;
const COEFFICIENT_MAX: f64 = 16.0;

/// In the order of [`PageState`].
const STATE_NAMES: [&str; 4] = ["home", "read_replica", "delta_replica", "cpu"];

/// The two terms of a page's cost that are tuned apart.
#[derive(Clone, Copy)]
pub(crate) struct Terms<T> {
    /// Reads.
    pub access: T,
    /// Writes and Pulls.
    pub update: T,
}

/// Predicted and measured nanoseconds.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    pub predicted_ns: f64,
    pub observed_ns: f64,
}

impl Tally {
    fn plus(self, other: Self) -> Self {
        Self {
            predicted_ns: self.predicted_ns + other.predicted_ns,
            observed_ns: self.observed_ns + other.observed_ns,
        }
    }

    /// The paper's multiplicative update. Tells whether there was anything to learn from.
    fn correct(self, coefficient: &mut f64, learning_rate: f64) -> bool {
        let learns = self.predicted_ns > 0.0 && learning_rate > 0.0;
        if learns {
            let ratio = (self.observed_ns / self.predicted_ns).clamp(1.0 / RATIO_MAX, RATIO_MAX);
            *coefficient *= 1.0 - learning_rate + learning_rate * ratio;
            *coefficient = coefficient.clamp(1.0 / COEFFICIENT_MAX, COEFFICIENT_MAX);
        }
        learns
    }
}

/// One term's coefficient in one page state.
#[derive(Clone, Copy)]
struct Tuned {
    value: f64,
    /// Since the last update.
    tally: Tally,
    was_tried: bool,
}

#[derive(Clone)]
pub(crate) struct Coefficients {
    /// By page state.
    states: Terms<[Tuned; STATE_NAMES.len()]>,
    /// Shared by all states, because one action's effect on a queue drowns in the noise.
    pub queue: f64,
    /// For the time that a full sync holds cores up.
    pub sync: f64,
    learning_rate: f64,
}

impl Coefficients {
    pub fn new(settings: &PolicySettings) -> Self {
        let value = settings.initial_coefficient.0;
        let first = [Tuned { value, tally: Tally::default(), was_tried: false }; _];
        let learning_rate =
            if settings.has(Part::Autotune) { settings.learning_rate.0 } else { 0.0 };
        Self {
            states: Terms { access: first, update: first },
            queue: value,
            sync: value,
            learning_rate,
        }
    }

    pub fn of(&self, state: PageState) -> Terms<f64> {
        let Terms { access, update } = &self.states;
        Terms { access: access[state as usize].value, update: update[state as usize].value }
    }

    pub fn named(&self) -> Vec<Coefficient> {
        let Terms { access, update } = &self.states;
        let of_state = |(state, name): (usize, &str)| {
            [("access", access), ("update", update)]
                .map(|(term, tuned)| (format!("{name}.{term}"), tuned[state].value))
        };
        let all = STATE_NAMES.into_iter().enumerate().flat_map(of_state);
        all.chain([("queue".into(), self.queue), ("full_sync".into(), self.sync)])
            .map(|(name, value)| Coefficient { name, value })
            .collect()
    }

    /// Notes how a page in this state fared, for the next update.
    pub fn add(&mut self, state: PageState, access: Tally, update: Tally) {
        for (states, tally) in
            [(&mut self.states.access, access), (&mut self.states.update, update)]
        {
            let tuned = &mut states[state as usize];
            tuned.tally = tuned.tally.plus(tally);
        }
    }

    /// Updates every coefficient that has a tally, and returns how many that were.
    ///
    /// A state that was never tried follows the others. Otherwise, from a start that is too high,
    /// it would look worse and worse beside them, and so never be tried.
    pub fn update(&mut self, queue: Tally, sync: Tally) -> u64 {
        let mut updates = u64::from(queue.correct(&mut self.queue, self.learning_rate));
        updates += u64::from(sync.correct(&mut self.sync, self.learning_rate));
        for states in [&mut self.states.access, &mut self.states.update] {
            let pooled = states.iter().fold(Tally::default(), |sum, tuned| sum.plus(tuned.tally));
            for tuned in states {
                let own = std::mem::take(&mut tuned.tally);
                tuned.was_tried |= own.predicted_ns > 0.0;
                let tally = if tuned.was_tried { own } else { pooled };
                updates += u64::from(tally.correct(&mut tuned.value, self.learning_rate));
            }
        }
        updates
    }
}
