//! Searches for the highest load that passes a test.

pub(super) mod best_setting;
pub(super) mod bisection;
pub mod capacity;
pub(super) mod goal;
pub(crate) mod ranking;
pub(super) mod runs;
mod trial;
