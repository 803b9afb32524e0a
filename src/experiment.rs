//! Grids of scenarios, and finished runs.
//!
//! An [`Experiment`] file gives [`Point`]s. A run of one gives a [`Record`], which is also what an
//! output folder keeps under `runs/`.

pub use crate::lab::ExperimentError;
pub use crate::lab::runs::Record;
pub use crate::lab::sweep::{Experiment, Point};
