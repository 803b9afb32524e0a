//! What services of several kinds are built from.

pub(crate) mod checks;
pub(crate) mod heap;
pub(crate) mod random;
pub(crate) mod retry;
pub(crate) mod stamped;
pub(crate) mod weight;
