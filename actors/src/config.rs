//! What a run is made from.

pub(crate) mod workload;
