//! What a service is to Gutenberg, and the built-in ones, whose data live in emulated pages.
//!
//! A service builds its data in an [`Image`], then hands out [`Request`]s. Each carries a
//! [`Program`] that runs on one core and reaches its data only through [`Memory`]. That much is
//! `api`. Each of `kv`, `tpcc`, `synthetic` and `trace` holds services, built from what is `common`.

mod api;
mod common;
mod kv;
mod synthetic;
#[cfg(test)]
mod testing;
mod tpcc;
mod trace;

pub use api::*;
pub use common::checks::{OPS_PER_REQUEST_MAX, check_change, refuse_all, reserve, within};
pub use common::random::mix;
pub use common::weight::Weight;
pub use kv::masstree::MasstreeSpec;
pub use kv::ycsb::YcsbSpec;
pub use synthetic::{Spread, SyntheticSpec, presets};
pub use tpcc::SiloSpec;
pub use trace::{Columns, Label, TraceSpec, TraceSummaries};
