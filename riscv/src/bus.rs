//! What a hart sees of its memory.

use crate::clock::Issue;

/// The memory of a hart, as far as it answers at once. An access is of 1, 2, 4 or 8 bytes, and may
/// be misaligned. Without a pipeline, all times are 0.
pub trait Bus {
    /// The bytes at `address` as a number, and the time at which the core has them. `None` makes
    /// the load a [`Trap`](crate::Trap).
    fn load<const BYTES: usize>(&mut self, address: u64, issue: Issue) -> Option<(u64, u64)>;

    /// Takes the low bytes of `value`, or returns false to make the store a [`Trap`](crate::Trap).
    fn store<const BYTES: usize>(&mut self, address: u64, value: u64) -> bool;

    /// A hint that the line at `address`, which may be unmapped, will soon be used.
    fn prefetch(&mut self, _address: u64, _issue: Issue) {}

    /// No later load may return a value that was read before now.
    fn order_loads(&mut self);

    /// Whether a fence has no earlier write to wait for. If it has, it is a [`Trap`](crate::Trap).
    fn is_released(&mut self) -> bool;

    /// So many instructions from `pc` on have run without a jump, the one that traps included, and
    /// all before that one are committed at this time. Returns whether the hart may go on.
    fn retire(&mut self, pc: u64, instructions: u64, committed_ps: u64) -> bool;
}

/// The same memory, for the accesses of vectors and of cache blocks. Each lies within one line.
pub trait Lines {
    /// Fills `bytes`, and returns the time at which the core has them. With `None` the load becomes
    /// a [`Trap`](crate::Trap), and `bytes` may have changed.
    fn load_line(&mut self, address: u64, bytes: &mut [u8], issue: Issue) -> Option<u64>;

    /// Takes all the `bytes`, or takes none and returns false.
    fn store_line(&mut self, address: u64, bytes: &[u8]) -> bool;
}
