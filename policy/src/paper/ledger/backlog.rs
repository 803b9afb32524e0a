//! What a router has given to one core, and when that core should be free.

use std::collections::VecDeque;

/// A request that has outrun its prediction is taken to need this part of it once more.
const OVERDUE_SHARE: f64 = 0.1;

/// `T` is whatever the router wants to know of a request when it has finished.
#[derive(Clone, Default)]
pub(crate) struct Backlog<T> {
    /// When the first request started.
    started_ps: u64,
    /// Each assigned request, with its predicted running time.
    requests: VecDeque<(f64, T)>,
}

impl<T> Backlog<T> {
    pub fn remaining_ns(&self, now_ps: u64) -> f64 {
        let Some(&(running_ns, _)) = self.requests.front() else { return 0.0 };
        let elapsed_ns = now_ps.saturating_sub(self.started_ps) as f64 / 1e3;
        let left_ns = (running_ns - elapsed_ns).max(OVERDUE_SHARE * running_ns);
        left_ns + self.requests.iter().skip(1).map(|(running_ns, _)| running_ns).sum::<f64>()
    }

    pub fn assign(&mut self, now_ps: u64, running_ns: f64, note: T) {
        if self.requests.is_empty() {
            self.started_ps = now_ps;
        }
        self.requests.push_back((running_ns, note));
    }

    /// The first request has finished.
    pub fn finish(&mut self, now_ps: u64) -> Option<T> {
        self.started_ps = now_ps;
        self.requests.pop_front().map(|(_, note)| note)
    }
}
