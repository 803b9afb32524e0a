//! Real programs on Gutenberg's cores.
//!
//! `linux` is what a program needs of its kernel, and `program` runs one as a service or as a whole.
//! They reach the machine only through a [`GuestCore`].

mod guest_core;
mod linux;
mod program;

pub use guest_core::GuestCore;
pub use gutenberg_riscv::{CoreModel, Issue, WINDOW_MAX};
pub use linux::{Console, Executable, Stream};
pub use program::{
    Execution, Finished, GuestFile, HEADER, LoadedPrograms, ProgramLimits, ProgramSpec, Word,
};
