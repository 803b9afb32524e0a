//! A service's preference R: how many times faster a helper runs its requests than a worker does.

use crate::api::{ByCoreKind, Completion, CoreKind, Costs};

/// What is left of the sums after each request, so that they follow changes of placement.
const DECAY: f64 = 1.0 - 1.0 / 256.0;

/// With fewer requests than this on a kind of core, its time is estimated from the other kind's.
const REQUESTS_MIN: f64 = 16.0;

#[derive(Clone, Copy, Default)]
struct Sums {
    requests: f64,
    run_ns: f64,
    /// One more for each request, so that a request without any still has a size.
    instructions: f64,
}

#[derive(Clone)]
pub(super) struct Preference {
    sums: ByCoreKind<Sums>,
    /// What an instruction takes longer on a worker.
    instruction_gap_ns: f64,
}

impl Preference {
    pub fn new(costs: &Costs) -> Self {
        let instruction_gap_ns = costs.ndp_instruction_ns - costs.cpu_instruction_ns;
        Self { sums: Default::default(), instruction_gap_ns }
    }

    pub fn observe(&mut self, completion: &Completion, kind: CoreKind) {
        let sums = &mut self.sums[kind];
        sums.requests = DECAY * sums.requests + 1.0;
        sums.run_ns = DECAY * sums.run_ns + completion.service_ps as f64 / 1e3;
        sums.instructions = DECAY * sums.instructions + completion.instructions as f64 + 1.0;
    }

    /// Times are for each instruction, so that requests of different sizes compare. An estimate
    /// assumes that memory takes as long on both kinds. 1 while nothing is known.
    pub fn ratio(&self) -> f64 {
        let pace_ns =
            |sums: Sums| (sums.requests >= REQUESTS_MIN).then(|| sums.run_ns / sums.instructions);
        let (worker_ns, helper_ns) = match [self.sums.workers, self.sums.helpers].map(pace_ns) {
            [Some(worker_ns), Some(helper_ns)] => (worker_ns, helper_ns),
            [Some(worker_ns), None] => (worker_ns, worker_ns - self.instruction_gap_ns),
            [None, Some(helper_ns)] => (helper_ns + self.instruction_gap_ns, helper_ns),
            [None, None] => return 1.0,
        };
        if worker_ns > 0.0 && helper_ns > 0.0 { worker_ns / helper_ns } else { 1.0 }
    }

    /// How long its requests run. 0 before the first has.
    pub fn mean_run_ns(&self) -> f64 {
        let ByCoreKind { workers, helpers } = self.sums;
        (workers.run_ns + helpers.run_ns) / (workers.requests + helpers.requests).max(1.0)
    }
}
