//! The key-value services `masstree` and `ycsb`, and the store of `records` on a `tree` under both.

pub(crate) mod masstree;
pub(crate) mod records;
pub(crate) mod tree;
pub(crate) mod ycsb;
