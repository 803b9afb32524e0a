//! The sizes and delays of a core.

/// What tells one kind of core from another, as a [`Pipeline`](crate::Pipeline) sees it. The time of
/// a load comes from the memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CoreModel {
    /// One cycle, which is the time of a simple instruction.
    pub cycle_ps: u64,
    /// The least time between two instructions that enter the window.
    pub issue_ps: u64,
    /// How many instructions may have entered it and not retired, up to [`WINDOW_MAX`].
    pub window: usize,
    /// From a mispredicted branch's start until the right instruction enters the window.
    pub mispredict_cycles: u64,
    /// The counters in each of the branch predictor's tables, a power of two.
    pub predictor_entries: usize,
    /// The size of the instruction cache, a power of two.
    pub instruction_cache_bytes: u64,
    /// A multiplication of 32-bit integers.
    pub multiply_cycles: u64,
    /// The same for 64 bits.
    pub multiply_64_cycles: u64,
    /// A division of 32-bit integers.
    pub divide_cycles: u64,
    /// The same for unsigned ones of 64 bits.
    pub divide_64_cycles: u64,
    /// The same for signed ones.
    pub signed_divide_64_cycles: u64,
    /// A floating-point addition, comparison or conversion.
    pub float_add_cycles: u64,
    /// A floating-point multiplication, fused with an addition or not.
    pub float_multiply_cycles: u64,
    /// A floating-point division or square root.
    pub float_divide_cycles: u64,
    /// Whether a load or store starts only after every earlier load has, and one in each cycle.
    pub has_ordered_memory_port: bool,
    /// The bits that one step of a vector instruction works on, a power of two.
    pub vector_datapath_bits: u64,
    /// The least time between two such steps that compute, and between two that load.
    pub vector_step_ps: u64,
    /// The same for those that store.
    pub vector_store_ps: u64,
}

/// The largest window.
pub const WINDOW_MAX: usize = 1024;
