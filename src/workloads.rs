//! What a service of your own is made from, and the settings of the built-in kinds.

pub use gutenberg_actors::WorkloadSpec;
pub use gutenberg_guest::{Console, Execution, Finished, ProgramSpec, Stream, Word};
pub use gutenberg_workloads::{
    Address, Change, Image, MasstreeSpec, Memory, Outcome, PAGE_BYTES, Program, Protection,
    Request, SiloSpec, SyntheticSpec, TraceSpec, WORD_BYTES, Weight, Workload, WorkloadError,
    YcsbSpec,
};
