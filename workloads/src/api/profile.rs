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
    /// Releases.
    pub publish: T,
    /// Atomic operations.
    pub swap: T,
    /// Accesses that a drain or a change of placement held up.
    pub transition: T,
    /// Waits for a futex, and sleeps.
    pub locks: T,
}

impl<T: Copy> TimeSpent<T> {
    /// The names of its members.
    pub const NAMES: [&str; 9] = [
        "running",
        "local_memory",
        "remote_memory",
        "cpu_cache",
        "pull",
        "publish",
        "swap",
        "transition",
        "locks",
    ];

    /// Its members, in the order of [`NAMES`](Self::NAMES).
    #[inline]
    pub fn to_array(self) -> [T; 9] {
        let Self {
            running,
            local_memory,
            remote_memory,
            cpu_cache,
            pull,
            publish,
            swap,
            transition,
            locks,
        } = self;
        [running, local_memory, remote_memory, cpu_cache, pull, publish, swap, transition, locks]
    }

    /// The inverse of [`to_array`](Self::to_array).
    #[inline]
    pub fn from_array(members: [T; 9]) -> Self {
        let [
            running,
            local_memory,
            remote_memory,
            cpu_cache,
            pull,
            publish,
            swap,
            transition,
            locks,
        ] = members;
        Self {
            running,
            local_memory,
            remote_memory,
            cpu_cache,
            pull,
            publish,
            swap,
            transition,
            locks,
        }
    }
}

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
    /// The instructions of all its functions.
    pub instructions: f64,
    /// The memory that it had used by the end of the run.
    pub memory_bytes: u64,
    /// The functions that took most time, and then all others as one. They add up to the service time.
    pub functions: Vec<FunctionProfile>,
    /// The data that were waited for longest, and then all others as one.
    pub data: Vec<DataProfile>,
}

/// One function, without those that it calls.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FunctionProfile {
    /// As the source has it.
    pub name: String,
    /// Its instructions.
    pub instructions: f64,
    /// Its time. A wait for a lock counts for the function that asked the C library for the lock.
    pub time_us: TimeSpent<f64>,
}

/// A global variable, memory that the program has named, a file, or all other memory of one kind.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DataProfile {
    /// As the source has it, or a description in brackets.
    pub name: String,
    /// The time for which loads, atomic operations and futexes waited for it.
    pub time_us: TimeSpent<f64>,
    /// How often one of its pages changed its place or state, over the whole run.
    pub page_moves: u64,
}
