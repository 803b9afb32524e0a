//! Where a request's time goes. Every picosecond has exactly one cause.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

/// Names a member of a [`Breakdown`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the members of Breakdown say what each means")]
pub enum TimeCause {
    Admission,
    WorkerQueue,
    Compute,
    Cache,
    LocalMemory,
    RemoteMemory,
    CpuCache,
    Pull,
    Publish,
    Swap,
    Transition,
    Locks,
}

impl TimeCause {
    /// Every cause, with the name of its member.
    pub const ALL: [(Self, &str); 12] = [
        (Self::Admission, "admission"),
        (Self::WorkerQueue, "worker_queue"),
        (Self::Compute, "compute"),
        (Self::Cache, "cache"),
        (Self::LocalMemory, "local_memory"),
        (Self::RemoteMemory, "remote_memory"),
        (Self::CpuCache, "cpu_cache"),
        (Self::Pull, "pull"),
        (Self::Publish, "publish"),
        (Self::Swap, "swap"),
        (Self::Transition, "transition"),
        (Self::Locks, "locks"),
    ];
}

/// Time by cause.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Breakdown<T> {
    /// From arrival to the mailbox of a core: admission, the queue, routing and the way there.
    pub admission: T,
    /// In that mailbox, behind another request.
    pub worker_queue: T,
    /// Instructions.
    pub compute: T,
    /// Looks into the core's private caches.
    pub cache: T,
    /// Reads of the core's own stack.
    pub local_memory: T,
    /// Reads of another stack.
    pub remote_memory: T,
    /// Reads of CPU-owned pages, their misses to DRAM included.
    pub cpu_cache: T,
    /// Reads that waited for a Pull.
    pub pull: T,
    /// Releases.
    pub publish: T,
    /// Compare-and-swaps.
    pub swap: T,
    /// Accesses that a drain or a change of placement held up.
    pub transition: T,
    /// Waiting for a lock, and work that had to be done again.
    pub locks: T,
}

impl<T> Index<TimeCause> for Breakdown<T> {
    type Output = T;

    fn index(&self, cause: TimeCause) -> &T {
        match cause {
            TimeCause::Admission => &self.admission,
            TimeCause::WorkerQueue => &self.worker_queue,
            TimeCause::Compute => &self.compute,
            TimeCause::Cache => &self.cache,
            TimeCause::LocalMemory => &self.local_memory,
            TimeCause::RemoteMemory => &self.remote_memory,
            TimeCause::CpuCache => &self.cpu_cache,
            TimeCause::Pull => &self.pull,
            TimeCause::Publish => &self.publish,
            TimeCause::Swap => &self.swap,
            TimeCause::Transition => &self.transition,
            TimeCause::Locks => &self.locks,
        }
    }
}

impl<T> IndexMut<TimeCause> for Breakdown<T> {
    #[inline]
    fn index_mut(&mut self, cause: TimeCause) -> &mut T {
        match cause {
            TimeCause::Admission => &mut self.admission,
            TimeCause::WorkerQueue => &mut self.worker_queue,
            TimeCause::Compute => &mut self.compute,
            TimeCause::Cache => &mut self.cache,
            TimeCause::LocalMemory => &mut self.local_memory,
            TimeCause::RemoteMemory => &mut self.remote_memory,
            TimeCause::CpuCache => &mut self.cpu_cache,
            TimeCause::Pull => &mut self.pull,
            TimeCause::Publish => &mut self.publish,
            TimeCause::Swap => &mut self.swap,
            TimeCause::Transition => &mut self.transition,
            TimeCause::Locks => &mut self.locks,
        }
    }
}

impl Breakdown<f64> {
    /// Adds `value_of` each cause.
    pub(crate) fn add(&mut self, value_of: impl Fn(TimeCause) -> f64) {
        TimeCause::ALL.into_iter().for_each(|(cause, _)| self[cause] += value_of(cause));
    }
}
