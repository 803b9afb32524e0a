//! Where a request's time goes. Every picosecond has exactly one cause.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

/// Names a member of a [`Breakdown`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the members of Breakdown say what each means")]
pub enum Cause {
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

impl Cause {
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

impl<T> Index<Cause> for Breakdown<T> {
    type Output = T;

    fn index(&self, cause: Cause) -> &T {
        match cause {
            Cause::Admission => &self.admission,
            Cause::WorkerQueue => &self.worker_queue,
            Cause::Compute => &self.compute,
            Cause::Cache => &self.cache,
            Cause::LocalMemory => &self.local_memory,
            Cause::RemoteMemory => &self.remote_memory,
            Cause::CpuCache => &self.cpu_cache,
            Cause::Pull => &self.pull,
            Cause::Publish => &self.publish,
            Cause::Swap => &self.swap,
            Cause::Transition => &self.transition,
            Cause::Locks => &self.locks,
        }
    }
}

impl<T> IndexMut<Cause> for Breakdown<T> {
    #[inline]
    fn index_mut(&mut self, cause: Cause) -> &mut T {
        match cause {
            Cause::Admission => &mut self.admission,
            Cause::WorkerQueue => &mut self.worker_queue,
            Cause::Compute => &mut self.compute,
            Cause::Cache => &mut self.cache,
            Cause::LocalMemory => &mut self.local_memory,
            Cause::RemoteMemory => &mut self.remote_memory,
            Cause::CpuCache => &mut self.cpu_cache,
            Cause::Pull => &mut self.pull,
            Cause::Publish => &mut self.publish,
            Cause::Swap => &mut self.swap,
            Cause::Transition => &mut self.transition,
            Cause::Locks => &mut self.locks,
        }
    }
}

impl Breakdown<f64> {
    /// Adds `value_of` each cause.
    pub(super) fn add(&mut self, value_of: impl Fn(Cause) -> f64) {
        Cause::ALL.into_iter().for_each(|(cause, _)| self[cause] += value_of(cause));
    }
}
