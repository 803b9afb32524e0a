//! The part of Linux that a static RV64GC program needs, and nothing of the host.
//!
//! An [`Executable`] starts as a [`Process`], which is only the kernel's bookkeeping. The program's
//! bytes, and those of its files, lie in numbered frames that a [`Processor`] holds. [`run_thread_timed`]
//! runs one thread on one processor, and [`Untimed`] is a processor and a scheduler for runs in which
//! time does not matter.

mod address_space;
mod calls;
mod console;
mod crash;
mod descriptors;
mod errno;
mod executable;
mod files;
mod frames;
mod launch;
mod limits;
mod process;
mod processor;
mod processor_count;
mod run;
mod signals;
mod symbols;
mod threads;
mod transfer;
mod untimed;

pub use address_space::Area;
pub use console::{Console, Stream};
pub use crash::Ending;
pub use executable::Executable;
pub use frames::PAGE_BYTES;
pub use gutenberg_riscv::{Issue, Pipeline};
pub use launch::Launch;
pub use limits::Limits;
pub use process::Process;
pub use processor::{OutOfOrder, Processor};
pub use run::{HostCall, Stop, crash, run_thread_timed};
pub use threads::{Readiness, ThreadId};
pub use transfer::{copy_from_guest, copy_to_guest};
pub use untimed::{Pause, Untimed, WordAt};
