//! Decides which thread a core runs, and which idle cores must be woken.
//!
//! A thread that serves a request keeps its core, even while it waits. Any other thread of a
//! service takes turns with such a thread on whichever core finds it ready, as it would on a Linux
//! whose every core has a server pinned to it.

use std::collections::{BTreeMap, BTreeSet};

use crate::linux::{Process, Readiness, ThreadId};

#[derive(Default)]
pub(super) struct Scheduler {
    /// The cores that a whole program has. Its threads are dealt out to them in turn, for good.
    dealt_to: Vec<usize>,
    /// The threads that a core holds.
    held: BTreeMap<ThreadId, usize>,
    /// Each idle core, and when it will wake by itself.
    parked: BTreeMap<usize, u64>,
    /// The cores with a request that no thread is free to serve.
    pub lacking_threads: BTreeSet<usize>,
}

impl Scheduler {
    pub fn dealing_to(cores: Vec<usize>) -> Self {
        Self { dealt_to: cores, ..Self::default() }
    }

    /// The only core that may run a thread, if not any may.
    fn core_of(&self, id: ThreadId) -> Option<usize> {
        match self.dealt_to.len() {
            0 => self.held.get(&id).copied(),
            cores => Some(self.dealt_to[id.0 % cores]),
        }
    }

    pub fn hold(&mut self, id: ThreadId, core: usize) {
        self.held.insert(id, core);
    }

    pub fn let_go(&mut self, id: ThreadId) {
        self.held.remove(&id);
    }

    /// The threads that can run at some known time, each with that time and its only core.
    fn ready(&self, process: &Process) -> impl Iterator<Item = (ThreadId, u64, Option<usize>)> {
        process.threads().filter_map(|(id, readiness)| match readiness {
            Readiness::At(ready_ns) => Some((id, ready_ns, self.core_of(id))),
            Readiness::Blocked | Readiness::Hosted => None,
        })
    }

    /// The thread after `last` in turn that the core can run, or else the one that is ready first.
    pub fn next(
        &self,
        process: &Process,
        core: usize,
        last: ThreadId,
        now_ns: u64,
    ) -> Option<(ThreadId, u64)> {
        let own = self.ready(process).filter(|&(.., only)| only.is_none_or(|only| only == core));
        let first = own.map(|(id, ready_ns, _)| (ready_ns.max(now_ns), id <= last, id)).min();
        first.map(|(ready_ns, _, id)| (id, ready_ns))
    }

    pub fn park(&mut self, core: usize, until_ns: u64) {
        self.parked.insert(core, until_ns);
    }

    pub fn unpark(&mut self, core: usize) {
        self.parked.remove(&core);
    }

    /// The idle cores that would sleep past the time at which they have something to do.
    pub fn cores_to_wake(&mut self, process: &Process) -> Vec<usize> {
        let mut cores: Vec<usize> = Vec::new();
        if process.ending().is_some() {
            cores.extend(self.parked.keys());
        } else if !self.parked.is_empty() {
            for (_, ready_ns, only) in self.ready(process) {
                let core = only.or_else(|| self.parked.keys().next().copied());
                cores.extend(core.filter(|core| {
                    self.parked.get(core).is_some_and(|&until_ns| until_ns > ready_ns)
                }));
            }
        }
        cores.retain(|core| self.parked.remove(core).is_some());
        cores
    }
}
