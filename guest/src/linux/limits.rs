//! How much a program may take.

/// A program that passes one of these is stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// The pages that it has touched and not freed, its files included.
    pub memory_bytes: u64,
    /// The threads that exist at one time.
    pub threads: u64,
    /// All that it writes to standard output and standard error.
    pub output_bytes: u64,
}
