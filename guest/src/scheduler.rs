//! Decides which thread a core runs, when an idle core must wake, and whether all is deadlocked.
//!
//! It neither runs nor waits. Its drivers do that: `untimed` as one core whose clock can jump, and
//! `timed` on each of the machine's cores.
//!
//! A thread that serves a request keeps its core, even while it waits. Any other thread of a
//! service runs on whichever core finds it ready: after a request, while that waits, or in turns with a
//! long one. So it would on a Linux whose every core has a server pinned to it.

use std::collections::{BTreeMap, BTreeSet};

use crate::process::Process;
use crate::process::threads::{Readiness, ThreadId};

/// What a core has to do next, unless another core changes that first.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Next {
    /// Run a thread from this time on, which is now or later.
    Run { id: ThreadId, at_ns: u64 },
    /// Ask again when a timer is due.
    Timer { at_ns: u64 },
    /// A timer has gone off: [wake the cores](Scheduler::cores_to_wake) that need it, and ask again.
    Rang,
    /// Wait for another core, or for a request.
    Nothing,
    /// Stop the program for this reason, since no thread can ever run again. This one says most.
    Deadlock(ThreadId, String),
    /// The program has ended.
    Ended,
}

/// By default any core may run any thread, and requests come from outside.
#[derive(Clone, Default)]
pub(crate) struct Scheduler {
    /// The cores of a program that is on its own. Its threads are dealt out to them in turn, unless they choose.
    dealt_to: Vec<usize>,
    /// The threads that a core holds.
    held: BTreeMap<ThreadId, usize>,
    /// Each idle core with the thread that it waits for, and when it will wake by itself. A core
    /// waits for several if it has near calls.
    parked: BTreeMap<(usize, Option<ThreadId>), u64>,
    /// The cores with a request that no thread is free to serve.
    pub lacking_threads: BTreeSet<usize>,
}

impl Scheduler {
    pub fn dealing_to(cores: Vec<usize>) -> Self {
        Self { dealt_to: cores, ..Self::default() }
    }

    /// The only core that may run a thread, if not any may.
    fn core_of(&self, process: &Process, id: ThreadId) -> Option<usize> {
        self.held.get(&id).copied().or_else(|| {
            let position = process.threads.find(id)?.pinned_processor(id).unwrap_or(id.0);
            Some(self.dealt_to[position.checked_rem(self.dealt_to.len())?])
        })
    }

    /// Whether a thread that ran on `core` has chosen another.
    pub fn has_moved(&self, process: &Process, id: ThreadId, core: usize) -> bool {
        self.core_of(process, id).is_some_and(|only| only != core)
    }

    /// Whether any core runs a thread, or waits for one that serves its request.
    pub fn holds_any(&self) -> bool {
        !self.held.is_empty()
    }

    pub fn hold(&mut self, id: ThreadId, core: usize) {
        self.held.insert(id, core);
    }

    pub fn let_go(&mut self, id: ThreadId) {
        self.held.remove(&id);
    }

    /// The threads that can run at some known time, each with that time and its only core.
    fn ready(&self, process: &Process) -> impl Iterator<Item = (ThreadId, u64, Option<usize>)> {
        process.threads.ready().map(move |(id, ready_ns)| (id, ready_ns, self.core_of(process, id)))
    }

    /// Whether a timer is due, or a thread that any core may run is ready.
    pub fn has_unheld_work(&self, process: &Process, now_ns: u64) -> bool {
        process.timers.next_ns().is_some_and(|due_ns| due_ns <= now_ns)
            || self.ready(process).any(|(_, ready_ns, only)| only.is_none() && ready_ns <= now_ns)
    }

    /// Of the threads that `core` can run, the one after `last` in turn, or else whatever is due first.
    /// Of those that it holds, it can run only `own`.
    pub fn next(
        &self,
        process: &mut Process,
        (core, own): (usize, Option<ThreadId>),
        last: ThreadId,
        now_ns: u64,
    ) -> Next {
        if process.ending.is_some() {
            return Next::Ended;
        }
        if process.ring_timers(now_ns) {
            return Next::Rang;
        }
        let runnable = self.ready(process).filter(|&(id, _, only)| {
            only.is_none_or(|only| only == core)
                && (own == Some(id) || !self.held.contains_key(&id))
        });
        let first = runnable.map(|(id, ready_ns, _)| (ready_ns.max(now_ns), id <= last, id)).min();
        match (first, process.timers.next_ns()) {
            (Some((at_ns, _, id)), alarm_ns) if alarm_ns.is_none_or(|due_ns| at_ns <= due_ns) => {
                Next::Run { id, at_ns }
            }
            (_, Some(at_ns)) => Next::Timer { at_ns },
            // A request may yet come and free the others, so only `limits.wait` stops a service.
            _ if self.dealt_to.is_empty() || self.ready(process).next().is_some() => Next::Nothing,
            _ => deadlock(process),
        }
    }

    pub fn park(&mut self, waiter: (usize, Option<ThreadId>), until_ns: u64) {
        self.parked.insert(waiter, until_ns);
    }

    pub fn unpark(&mut self, waiter: (usize, Option<ThreadId>)) {
        self.parked.remove(&waiter);
    }

    /// The idle cores that would sleep past the time at which they have something to do.
    pub fn cores_to_wake(&mut self, process: &Process) -> Vec<usize> {
        let mut waiters = Vec::new();
        if process.ending.is_some() {
            waiters.extend(self.parked.keys());
        } else if let Some(&first) = self.parked.keys().next() {
            for (id, ready_ns, only) in self.ready(process) {
                let own = self.held.contains_key(&id).then_some(id);
                let waiter = only.map_or(first, |core| (core, own));
                let is_late = self.parked.get(&waiter).is_some_and(|&until_ns| until_ns > ready_ns);
                waiters.extend(is_late.then_some(waiter));
            }
        }
        waiters.retain(|waiter| self.parked.remove(waiter).is_some());
        waiters.into_iter().map(|(core, _)| core).collect()
    }
}

fn deadlock(process: &Process) -> Next {
    let blocked = || process.threads.iter().filter(|(_, it)| it.readiness() == Readiness::Blocked);
    // The first thread usually only waits for the others.
    let id = blocked().last().map_or(ThreadId(0), |(id, _)| id);
    let (count, awaited) = (blocked().count(), process.describe_wait(id));
    let what = format!("a deadlock: every thread waits ({count} of them), the last for {awaited}");
    Next::Deadlock(id, what)
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use gutenberg_riscv::Hart;

    use super::*;
    use crate::process::console::Silent;
    use crate::process::objects::Objects;
    use crate::process::signals::SIGALRM;
    use crate::process::threads::Thread;
    use crate::process::timers::{Alarm, Clock};
    use crate::spec::ProgramSpec;

    /// Its threads sleep until these times, or for ever.
    fn sleeping(until_ns: &[Option<u64>]) -> Process {
        let spec = ProgramSpec::new("builtin:kv");
        let objects = Objects::new(b"kv", spec.executable().unwrap());
        let mut process = Process::new(objects, None, spec.limits, Arc::new(Silent), 1, 2);
        for &until_ns in until_ns {
            let id = process.threads.add(Thread::new(Hart::new(0), Vec::new()));
            process.threads.block(id, Default::default(), until_ns);
        }
        process
    }

    #[test]
    fn ready_threads_take_turns_and_else_the_first_to_be_ready_is_next() {
        let mut process = sleeping(&[Some(20), Some(90), Some(10)]);
        let mut next = |last, now_ns| {
            Scheduler::default().next(&mut process, (0, None), ThreadId(last), now_ns)
        };
        assert_eq!(next(2, 0), Next::Run { id: ThreadId(2), at_ns: 10 });
        assert_eq!(next(0, 50), Next::Run { id: ThreadId(2), at_ns: 50 });
        assert_eq!(next(2, 50), Next::Run { id: ThreadId(0), at_ns: 50 });
    }

    #[test]
    fn an_alarm_wakes_the_idle_core_of_the_thread_that_takes_it() {
        let (mut process, mut scheduler) = (sleeping(&[None]), Scheduler::dealing_to(vec![4, 5]));
        process.timers.add(0, (Clock::Elapsed, 0), Alarm::Interval(SIGALRM));
        process.timers.set(0, Some(30), 0);
        scheduler.park((4, None), 100);
        assert_eq!(
            scheduler.next(&mut process, (5, None), ThreadId(0), 0),
            Next::Timer { at_ns: 30 }
        );
        assert_eq!(scheduler.next(&mut process, (5, None), ThreadId(0), 30), Next::Rang);
        assert_eq!(scheduler.cores_to_wake(&process), [4]);
        assert_eq!(scheduler.next(&mut process, (5, None), ThreadId(0), 30), Next::Nothing);
    }

    #[test]
    fn threads_that_all_wait_are_deadlocked_unless_a_request_may_come() {
        let mut process = sleeping(&[None, None]);
        let mut next =
            |scheduler: Scheduler| scheduler.next(&mut process, (0, None), ThreadId(0), 0);
        assert_eq!(next(Scheduler::default()), Next::Nothing);
        assert!(matches!(next(Scheduler::dealing_to(vec![0, 1])), Next::Deadlock(ThreadId(1), _)));
    }
}
