//! Measures how many workers a service gains from. A slow core that holds a lock holds up the fast ones.

use super::mean::Mean;
use super::speeds::FADING;
use crate::api::{ByCoreKind, CoreKind};

/// Level 0 is no worker, and each further one has up to twice as many as the last.
const LEVELS: usize = 16;
/// What a request leaves of the weight of the other levels, which are so tried again at last.
const OTHER_LEVELS_FADING: f64 = 1.0 - 1.0 / 4096.0;
/// More workers have the benefit of the doubt, by this part of what they serve themselves.
const DOUBT: f64 = 0.25;
/// It tries at most so many levels above those that it knows, as in TCP's slow start.
const UNTRIED_LEVELS: usize = 2;

fn workers_at(level: usize) -> u32 {
    (1 << level) / 2
}

/// At each level, a request's time in waits for locks and in retries.
#[derive(Clone, Default)]
pub(super) struct WorkerLimit([ByCoreKind<Mean>; LEVELS]);

impl WorkerLimit {
    /// A request has ended on a core of this kind, while so many of the service's were on workers.
    pub fn observe(&mut self, on: CoreKind, workers: u32, waiting_ns: f64) {
        let own = ((2 * workers).next_power_of_two().ilog2() as usize).min(LEVELS - 1);
        self.0.iter_mut().for_each(|level| level[on].fade(OTHER_LEVELS_FADING));
        self.0[own][on].fade(FADING);
        self.0[own][on].add(waiting_ns, 1.0);
    }

    /// The workers with which the service finishes most requests, and those that it may try now.
    pub fn useful_and_allowed(
        &self,
        cores: ByCoreKind<u32>,
        running_ns: ByCoreKind<f64>,
    ) -> [u32; 2] {
        let (mut most_per_ns, mut useful, mut known) = (0.0, 0, 1);
        let (mut waiting_ns, mut last_all_ns) = (ByCoreKind::<f64>::default(), f64::INFINITY);
        for (level, seen) in self.0.iter().enumerate() {
            let used = ByCoreKind { workers: workers_at(level).min(cores.workers), ..cores };
            let sum = |of: &dyn Fn(CoreKind) -> f64| -> f64 {
                CoreKind::ALL.map(|kind| f64::from(used[kind]) * of(kind)).iter().sum()
            };
            // A request is expected to wait in proportion to the time for which all of them run.
            let all_ns = sum(&|kind| running_ns[kind]).max(1.0);
            let growth = all_ns / std::mem::replace(&mut last_all_ns, all_ns);
            // Those that wait longest report last, so no level is believed to do better than the one below.
            waiting_ns.helpers =
                seen.helpers.or(growth * waiting_ns.helpers, 1.0).max(waiting_ns.helpers);
            waiting_ns.workers = seen
                .workers
                .or(waiting_ns.helpers.max(growth * waiting_ns.workers), 1.0)
                .max(waiting_ns.workers);
            let per_ns = sum(&|kind| 1.0 / (running_ns[kind] + waiting_ns[kind]));
            most_per_ns = per_ns.max(most_per_ns);
            let doubt_per_ns =
                DOUBT * f64::from(used.workers) / (running_ns.workers + waiting_ns.workers);
            if per_ns + doubt_per_ns >= most_per_ns {
                useful = if used.workers < cores.workers { used.workers } else { u32::MAX };
            }
            known = if seen.workers.weight > 0.5 { level } else { known };
            if used.workers == cores.workers {
                break;
            }
        }
        [useful, useful.min(workers_at(known + UNTRIED_LEVELS))]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limits(waiting_ns: impl Fn(u32) -> f64, most_workers: u32) -> [u32; 2] {
        let mut limit = WorkerLimit::default();
        for (workers, kind) in
            (0..=most_workers).flat_map(|it| CoreKind::ALL.map(|kind| (it, kind)))
        {
            (0..50).for_each(|_| limit.observe(kind, workers, waiting_ns(workers)));
        }
        let running_ns = ByCoreKind { workers: 400.0, helpers: 100.0 };
        limit.useful_and_allowed(ByCoreKind { workers: 64, helpers: 4 }, running_ns)
    }

    #[test]
    fn without_locks_all_workers_are_useful_but_are_tried_by_steps() {
        assert_eq!(limits(|_| 0.0, 2), [u32::MAX, 8]);
        assert_eq!(limits(|_| 0.0, 64)[0], u32::MAX);
    }

    #[test]
    fn workers_are_added_only_until_the_waits_cost_more_than_they_serve() {
        assert_eq!(limits(|workers| 100.0 * f64::from(workers), 64), [0, 0]);
        assert_eq!(limits(|workers| if workers > 8 { 2000.0 } else { 0.0 }, 64), [8, 8]);
    }
}
