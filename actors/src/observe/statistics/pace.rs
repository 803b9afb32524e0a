//! Running time for each instruction, and how far it moves.
//!
//! Queues and the sizes of requests add no noise to it, so it shows a slow drift, as of caches that
//! fill or pages that move, long before latency does.

use std::ops::Range;

use super::means::Means;
use super::{GROUPS, mean_and_margin};

#[derive(Clone)]
pub(crate) struct Pace {
    running_ps: Means,
    instructions: Means,
}

/// How far one stretch of requests lies from an earlier one, as a part of that.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shift {
    pub size: f64,
    /// Chance explains one of up to this size.
    pub margin: f64,
}

impl Pace {
    pub fn new() -> Self {
        Self { running_ps: Means::new(5), instructions: Means::new(5) }
    }

    pub fn add(&mut self, running_ps: u64, instructions: u64) {
        self.running_ps.add(running_ps as f64);
        // A trace of accesses may have none.
        self.instructions.add(instructions.max(1) as f64);
    }

    /// From the requests in the `earlier` part of all, such as `0.5..0.75`, to those after it, unless
    /// either are too few.
    pub fn shift(&self, earlier: Range<f64>) -> Option<Shift> {
        let (running_ps, instructions) = (self.running_ps.batches()?, self.instructions.batches()?);
        let batches: Vec<_> =
            running_ps.iter().zip(instructions).map(|(time, work)| (time.0, work.0)).collect();
        let [start, end] =
            [earlier.start, earlier.end].map(|it| (it * batches.len() as f64) as usize);
        let of = |batches: &[_]| (batches.len() >= GROUPS).then(|| mean_and_margin(batches));
        let (earlier, later) = (of(&batches[start..end])?, of(&batches[end..])?);
        let part = |difference: f64| difference / earlier.0.max(f64::MIN_POSITIVE);
        Some(Shift {
            size: part((later.0 - earlier.0).abs()),
            margin: part(libm::hypot(later.1, earlier.1)),
        })
    }
}
