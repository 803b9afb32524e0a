//! A memory for the tests of every service, and the tests that span several.

pub(crate) mod hostile;
mod real_weight;
