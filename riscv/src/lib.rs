//! An interpreter of RISC-V at user level, with all that the profile RVA23U64 requires.
//!
//! A [`Hart`] runs [`Code`] against a [`Bus`], for as long as the bus can serve it at once. Whatever
//! may have to wait comes back as a [`Trap`], which the caller carries out and then
//! [completes](Hart::complete). So nothing here knows of threads or an operating system. A
//! [`Pipeline`] says how long a core takes for those instructions.

mod atomic;
mod bits;
mod bus;
mod clock;
mod code;
mod compressed;
mod core_model;
mod decode;
mod extensions;
mod float;
mod hart;
mod op;
mod pipeline;
mod trap;
mod vector;
mod watch;
mod work;

pub use atomic::Atomic;
pub use bus::{Bus, Lines};
pub use clock::Issue;
pub use code::Code;
pub use core_model::{CoreModel, WINDOW_MAX};
pub use extensions::EXTENSIONS;
pub use hart::{CONTEXT_WORDS, Hart};
pub use pipeline::{Pipeline, Searches};
pub use trap::{Counter, Trap};
pub use vector::{VECTOR_BITS_DEFAULT, VECTOR_BITS_MAX, VECTOR_BITS_MIN};
pub use watch::WatchedCall;
pub use work::Piece;
