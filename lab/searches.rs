//! Searches for the highest load that passes a test.

pub(super) mod best_setting;
pub(super) mod bisection;
pub mod capacity;
