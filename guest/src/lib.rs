//! Real programs on Gutenberg's cores: RISC-V executables, and the part of Linux that they
//! need. They reach the machine only through a [`GuestCore`].
//!
//! No module uses one from a later row.
//!
//! | Module | Holds |
//! |---|---|
//! | `executable`, `spec` | the ELF file, and the user's settings |
//! | `process` | what Linux keeps: memory, files, descriptors, threads and what they wait for |
//! | `system_calls`, `header_calls` | the calls of Linux, and those of `gutenberg.h` |
//! | `thread` | one thread on one processor, and all that its instructions trap for |
//! | `scheduler` | who runs next, which cores must wake, and whether anyone can ever run |
//! | `untimed`, `timed` | the scheduler's two drivers: in plain memory, and on the machine's cores |
//! | `service`, `whole_program` | kind `program`, and `gutenberg exec` |

mod executable;
mod guest_core;
mod header_calls;
mod process;
mod scheduler;
mod service;
mod spec;
mod system_calls;
mod thread;
mod timed;
mod untimed;
mod whole_program;

pub use executable::Executable;
pub use guest_core::GuestCore;
pub use gutenberg_riscv::{CoreModel, Issue, VECTOR_BITS_MAX, VECTOR_BITS_MIN, WINDOW_MAX};
pub use header_calls::{GO_PACKAGE, HEADER};
pub use process::console::{Console, Stream};
pub use service::LoadedPrograms;
pub use spec::limits::ProgramLimits;
pub use spec::{GuestFile, ProgramSpec, Word};
pub use whole_program::{Execution, Finished};
