//! How a run gets warm: on an ideal memory at first if it is fast-forwarded, and for as long as it drifts.

mod ideal_memory;
mod stopping;

pub(crate) use self::ideal_memory::{IdealMemory, Price};
pub(crate) use self::stopping::Stopping;
