//! Where a real program's time went, by function and by data.

use serde::{Deserialize, Serialize};

/// A core's time by cause. The waits are those of a result's `breakdown_us`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TimeSpent<T> {
    /// Instructions, and looks into the core's private caches.
    pub running: T,
    /// Reads of the core's own stack.
    pub local_memory: T,
    /// Reads of another stack.
    pub remote_memory: T,
    /// Reads of CPU-owned pages.
    pub cpu_cache: T,
    /// Reads that waited for a Pull.
    pub pull: T,
    /// Making buffered writes visible to other cores.
    pub publish: T,
    /// Atomic operations.
    pub swap: T,
    /// Accesses that a drain or a change of placement held up.
    pub transition: T,
    /// Waits for a futex, and sleeps.
    pub locks: T,
}

/// Gives [`TimeSpent`]'s members one order.
macro_rules! members {
    ($($member:ident),*) => {
        impl<T: Copy> TimeSpent<T> {
            /// The names of its members.
            pub const NAMES: [&str; 9] = [$(stringify!($member)),*];

            /// Its members, in the order of [`NAMES`](Self::NAMES).
            #[inline]
            pub fn to_array(self) -> [T; 9] {
                [$(self.$member),*]
            }

            /// The inverse of [`to_array`](Self::to_array).
            #[inline]
            pub fn from_array([$($member),*]: [T; 9]) -> Self {
                Self { $($member),* }
            }
        }
    };
}

members!(running, local_memory, remote_memory, cpu_cache, pull, publish, swap, transition, locks);

impl TimeSpent<f64> {
    /// The sum over all causes.
    pub fn total(self) -> f64 {
        self.to_array().iter().sum()
    }
}

/// What a real program did in its measured requests. Every figure but `page_moves` is a mean for one
/// request.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ProgramProfile {
    /// The instructions of the mean request.
    pub instructions: f64,
    /// The memory that it had used by the end of the run.
    pub memory_bytes: u64,
    /// The 30 functions that took most time, then all others as one. They add up to the service time,
    /// or with near calls to the time of all the cores that worked for the request.
    pub functions: Vec<FunctionProfile>,
    /// The 30 variables, named allocations or files that were waited for longest, then all others.
    pub data: Vec<DataProfile>,
    /// The data whose reads were slowed most by other cores' writes, with those writes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sharing: Vec<SharingProfile>,
    /// The functions that would probably gain from being near calls, the most promising first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub call_candidates: Vec<CallCandidate>,
}

/// Waits for data that a write had invalidated, or had kept from being cached with their whole page.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SharingProfile {
    /// The data that were waited for.
    pub data: String,
    /// The data on the same page that had last been written.
    pub written: String,
    /// The function that wrote them.
    pub writer: String,
    /// The time of those waits.
    pub time_us: f64,
}

/// A function whose remote reads mostly go to one stack in each invocation.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CallCandidate {
    /// Its name in the source.
    pub name: String,
    /// Its invocations that waited for a stack, in the mean request.
    pub invocations: f64,
    /// The part of its waits for other stacks that went to each invocation's favourite.
    pub one_stack_share: f64,
    /// An estimate of the time that near calls would save, if each were joined before the next.
    pub one_by_one_saving_us: f64,
    /// The same if a request started them all before it joined.
    pub overlapped_saving_us: f64,
}

/// One function, without those that it calls.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FunctionProfile {
    /// Its name in the source.
    pub name: String,
    /// Its instructions in the mean request, without those of the functions that it calls.
    pub instructions: f64,
    /// Its time. A wait for a lock counts for the function that asked the C library for the lock.
    pub time_us: TimeSpent<f64>,
}

/// A global variable, memory that the program has named, a file, or all other memory of one kind.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DataProfile {
    /// Its name in the source, or a description in brackets, such as `[heap from load_rows]` or `[thread stacks]`.
    pub name: String,
    /// The time for which loads, atomic operations and futexes waited for it.
    pub time_us: TimeSpent<f64>,
    /// How often one of its pages changed its place or state, over the whole run.
    pub page_moves: u64,
}
