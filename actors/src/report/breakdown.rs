//! Where a request's time goes. Every picosecond has exactly one cause.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

/// Declares [`TimeCause`], with a variant for each member of [`Breakdown`].
macro_rules! causes {
    ($($cause:ident => $member:ident,)*) => {
        /// Names a member of a [`Breakdown`].
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[expect(missing_docs, reason = "the members of Breakdown say what each means")]
        #[non_exhaustive]
        pub enum TimeCause {
            $($cause,)*
        }

        impl TimeCause {
            /// Every cause, with the name of its member.
            pub const ALL: [(Self, &str); 17] = [$((Self::$cause, stringify!($member))),*];
        }

        impl<T> Index<TimeCause> for Breakdown<T> {
            type Output = T;

            fn index(&self, cause: TimeCause) -> &T {
                match cause { $(TimeCause::$cause => &self.$member,)* }
            }
        }

        impl<T> IndexMut<TimeCause> for Breakdown<T> {
            #[inline]
            fn index_mut(&mut self, cause: TimeCause) -> &mut T {
                match cause { $(TimeCause::$cause => &mut self.$member,)* }
            }
        }
    };
}

causes! {
    Admission => admission,
    WorkerQueue => worker_queue,
    Compute => compute,
    Cache => cache,
    LocalMemory => local_memory,
    RemoteMemory => remote_memory,
    CpuCache => cpu_cache,
    Pull => pull,
    Publish => publish,
    Swap => swap,
    Transition => transition,
    Locks => locks,
    ServerQueue => server_queue,
    Network => network,
    Translation => translation,
    Calls => calls,
    ServiceQueue => service_queue,
}

/// Time by cause.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Breakdown<T> {
    /// From arrival to a core's queue, apart from `service_queue`: admission, routing and the way there.
    pub admission: T,
    /// In the core's queue, behind another request.
    pub worker_queue: T,
    /// Instructions.
    pub compute: T,
    /// Looks into the core's private caches.
    pub cache: T,
    /// Reads of the core's own stack.
    pub local_memory: T,
    /// Reads of another stack.
    pub remote_memory: T,
    /// Reads of CPU-owned pages, their misses in the last-level cache included.
    pub cpu_cache: T,
    /// Reads that waited for a Pull, by which an outdated replica fetches from the delta buffer.
    pub pull: T,
    /// Making buffered writes visible to other cores.
    pub publish: T,
    /// Compare-and-swaps.
    pub swap: T,
    /// Accesses that a drain or a change of placement held up.
    pub transition: T,
    /// Waiting for a lock, and work that had to be done again.
    pub locks: T,
    /// In a network server's own queue: while its threads work for other requests, or for none.
    #[serde(default)]
    pub server_queue: T,
    /// A network server's network stack, and the way of the bytes between the host and a worker.
    #[serde(default)]
    pub network: T,
    /// Misses of a TLB's first level, and the walks of the page table that follow.
    #[serde(default)]
    pub translation: T,
    /// The way of near calls there and back, and waits for a core that runs other calls.
    #[serde(default)]
    pub calls: T,
    /// In the service's queue, until the scheduler and the router find a core.
    #[serde(default)]
    pub service_queue: T,
}

impl Breakdown<f64> {
    /// Adds `value_of` each cause.
    pub(crate) fn add(&mut self, value_of: impl Fn(TimeCause) -> f64) {
        TimeCause::ALL.into_iter().for_each(|(cause, _)| self[cause] += value_of(cause));
    }
}
