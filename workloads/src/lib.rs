//! Gutenberg's services: real programs whose data live in emulated pages.
//!
//! A service builds its data in an [`Image`], then hands out [`Request`]s. Each carries a
//! [`Program`] that runs on one core and reaches its data only through [`Memory`].

mod image;
mod memory;
mod workload;

pub use image::{Image, Protection};
pub use memory::{Address, Memory, PAGE_BYTES, WORD_BYTES};
pub use workload::{Change, Outcome, Program, Request, Workload, WorkloadError};
