//! The phases that are still to come.

use std::collections::BTreeMap;

use crate::config::Phase;

/// Ordered by time and then by position in the setup, however often each has repeated.
#[derive(Clone)]
pub(crate) struct Timetable(BTreeMap<(u64, usize), Phase>);

impl Timetable {
    pub fn new(phases: Vec<Phase>) -> Self {
        let entry = |(position, phase): (usize, Phase)| ((phase.at_ps, position), phase);
        Self(phases.into_iter().enumerate().map(entry).collect())
    }

    pub fn next_ps(&self) -> Option<u64> {
        self.0.first_key_value().map(|(&(at_ps, _), _)| at_ps)
    }

    /// Makes them all so much later.
    pub fn delay(&mut self, delay_ps: u64) {
        let later = |((at_ps, position), phase): ((u64, usize), Phase)| {
            ((at_ps.saturating_add(delay_ps), position), phase)
        };
        self.0 = std::mem::take(&mut self.0).into_iter().map(later).collect();
    }

    pub fn brings_requests(&self) -> bool {
        self.0.values().any(|phase| phase.burst > 0 || phase.qps.is_some_and(|qps| qps > 0.0))
    }

    /// The next phase and its position, if it is due.
    pub fn take_due(&mut self, now_ps: u64) -> Option<(usize, Phase)> {
        let due = self.0.first_entry().filter(|entry| entry.key().0 <= now_ps)?;
        let ((at_ps, position), phase) = due.remove_entry();
        if let Some(again_ps) =
            phase.every_ps.and_then(|every_ps| at_ps.checked_add(every_ps.get()))
        {
            self.0.insert((again_ps, position), phase);
        }
        Some((position, phase))
    }
}
