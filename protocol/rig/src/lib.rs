//! A tiny machine with no timing, for testing the protocol one message at a time.
//!
//! A [`Rig`] wraps each of the protocol's own state machines in a [`Party`], and leaves the order of
//! delivery to its caller: a test's script, a random generator or a model checker. Every value that
//! a core sees goes into a [`History`], which is judged against plain registers.

mod history;
mod party;
mod rig;
mod setup;

pub use history::{History, Violation};
pub use party::{Board, Delivery, Envelope, Faithful, Input, Op, Output, Party};
pub use rig::{Failure, Rig};
pub use setup::{MUTABLE_PAGES, Setup, address, delta_replica, home, on_cpu, page, read_replica};
