//! Gutenberg's built-in services, whose data live in emulated pages.
//!
//! A service builds its data in an [`Image`], then hands out [`Request`]s. Each carries a
//! [`Program`] that runs on one core and reaches its data only through [`Memory`].

mod heap;
#[cfg(test)]
mod hostile;
mod image;
mod key_requests;
mod limits;
mod masstree;
mod memory;
mod profile;
mod random;
mod records;
mod remarks;
mod retry;
mod silo;
mod stamped;
mod synthetic;
mod trace;
mod trace_contents;
mod trace_format;
mod tree;
mod weight;
mod workload;
mod ycsb;

pub use image::{Image, Protection};
pub use key_requests::{KeyOperation, KeyRequest, KeyRequests, KeyVerb};
pub use limits::{OPS_PER_REQUEST_MAX, check_change, refuse_all, reserve, within};
pub use masstree::MasstreeSpec;
pub use memory::{Address, Memory, PAGE_BYTES, WORD_BYTES};
pub use profile::{DataProfile, FunctionProfile, ProgramProfile, TimeSpent};
pub use random::mix;
pub use remarks::{IgnoredKey, Remarks};
pub use silo::SiloSpec;
pub use synthetic::{Spread, SyntheticSpec, presets};
pub use trace::{Columns, Label, TraceSpec, TraceSummaries};
pub use trace_contents::TraceContents;
pub use trace_format::TraceFormat;
pub use weight::Weight;
pub use workload::{Change, Outcome, Program, Request, Workload, WorkloadError};
pub use ycsb::YcsbSpec;
