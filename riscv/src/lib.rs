//! An interpreter of RV64GC at user level.
//!
//! A [`Hart`] runs [`Code`] against a [`Bus`], for as long as the bus can serve it at once. Whatever
//! may have to wait comes back as a [`Trap`], which the caller carries out and then
//! [completes](Hart::complete). So nothing here knows of threads or an operating system. A
//! [`Pipeline`] says how long a core takes for those instructions.

mod atomic;
mod bus;
mod clock;
mod code;
mod compressed;
mod core_model;
mod decode;
mod float;
mod hart;
mod op;
mod pipeline;
mod trap;

pub use atomic::Atomic;
pub use bus::Bus;
pub use clock::Issue;
pub use code::Code;
pub use core_model::{CoreModel, WINDOW_MAX};
pub use hart::{CONTEXT_WORDS, Hart};
pub use pipeline::Pipeline;
pub use trap::{Counter, Trap};
