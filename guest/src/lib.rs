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
//! | `clients` | what is at the other end of a server's connections |
//! | `kept` | programs that have loaded their data, for many runs |
//! | `service`, `server`, `whole_program` | the kinds `program` and `server`, and `gutenberg exec` |

mod clients;
mod executable;
mod guest_core;
mod header_calls;
mod kept;
mod process;
mod scheduler;
mod server;
mod service;
mod spec;
mod system_calls;
mod thread;
mod timed;
mod untimed;
mod whole_program;

#[doc(hidden)]
pub use clients::wire::read_any_answer;
pub use executable::Executable;
pub use guest_core::{CallCosts, CallPlace, GuestCore, OpenLine, ServerCore};
pub use gutenberg_riscv::{CoreModel, Issue, VECTOR_BITS_MAX, VECTOR_BITS_MIN, WINDOW_MAX};
pub use header_calls::{GO_PACKAGE, HEADER};
pub use kept::LoadedPrograms;
pub use process::console::{Console, Stream};
pub use process::frames::HugeFrames;
pub use spec::limits::ProgramLimits;
pub use spec::server::{ListedRequest, NetworkStack, ServerProtocol, ServerSpec};
pub use spec::{GuestFile, ProgramSpec, Word};
pub use whole_program::{Execution, Finished};
