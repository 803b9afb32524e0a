//! Why a hart stops.

use crate::atomic::Atomic;

/// Why [`Hart::run`](crate::Hart::run) has returned. The hart's `pc` is that of the instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each variant's line covers its fields")]
pub enum Trap {
    /// The bus asked for a pause. Nothing has to be completed.
    Paused,
    /// A load that the bus could not serve at once. Complete it with the bytes that were read.
    Load { address: u64, bytes: usize },
    /// A store that the bus could not take at once.
    Store { address: u64, bytes: usize, value: u64 },
    /// Complete it with the old bytes; or, for a store-conditional, with 0 if it succeeded.
    Atomic { atomic: Atomic, address: u64, bytes: usize, operand: u64 },
    /// A vector load or store with [pieces](crate::Hart::remaining_pieces) that the bus could not
    /// move at once, the first at this address. Complete it when none remains.
    VectorAccess { address: u64, is_store: bool },
    /// An instruction for the cache block of this address: `cbo.zero` if the bus could not take its
    /// zeros at once, or else one that cleans, flushes or invalidates.
    Block { address: u64, zeroes: bool },
    /// A fence that orders earlier writes.
    Fence,
    /// A `fence.i`. The caller drops the code that may have changed.
    InstructionFence,
    /// An `ecall`. Complete it with the value for `a0`.
    SystemCall,
    /// Complete it with the counter's value.
    Counter(Counter),
    /// An `ebreak`, which compilers use for `__builtin_trap`.
    Breakpoint,
    /// These bits are no instruction of RVA23U64, or none that the present `vtype` allows.
    Illegal(u32),
    /// The [`Code`](crate::Code) lacks a page of the instruction at the `pc`.
    NoCode,
}

/// The counters that a program may read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is named after its register")]
pub enum Counter {
    Cycle,
    Time,
    Instret,
}
