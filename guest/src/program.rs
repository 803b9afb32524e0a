//! Kind `program`: a real executable, whose every timed load and store goes through the machine.
//!
//! A service has three phases. `main` loads its data untimed (`loading`), its threads serve requests
//! on the machine's cores (`service`), and `main` checks its data untimed. `execution` runs a whole
//! program instead. Both run threads on cores through `turns`.

mod anchors;
mod client;
mod execution;
mod guest;
mod host_calls;
mod loading;
mod profiler;
mod scheduler;
mod service;
mod spec;
mod timed;
mod turns;

pub use execution::{Execution, Finished};
pub use loading::LoadedPrograms;
pub use spec::{GuestFile, ProgramLimits, ProgramSpec, Word};

/// The text of `gutenberg.h`, which a service includes.
pub const HEADER: &str = include_str!("../programs/gutenberg.h");
