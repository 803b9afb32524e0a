//! Gutenberg's planners: the paper's, and our extension that wraps it.

mod consolidation;
mod gain;
mod queueing;

pub(crate) use self::consolidation::Consolidating;
pub(crate) use self::gain::GainPlanner;
