//! All that passes between a service and the machine.

mod calls;
mod error;
mod image;
mod memory;
mod profile;
mod remarks;
mod trace_contents;
mod workload;

pub use calls::{CALL_BYTES_MAX, CallData, CallFault, CallStack};
pub use error::WorkloadError;
pub use image::{Advice, Image, Protection};
pub(crate) use memory::PAGE_WORDS;
pub use memory::{Address, Memory, NearFunction, PAGE_BYTES, WORD_BYTES};
pub use profile::{
    CallCandidate, DataProfile, FunctionProfile, ProgramProfile, SharingProfile, TimeSpent,
};
pub(crate) use remarks::counted;
pub use remarks::{IgnoredKey, Remarks};
pub use trace_contents::{TraceContents, TraceFormat};
pub(crate) use workload::keys::SCAN_LENGTH_MAX;
pub use workload::keys::{KeyOperation, KeyRequest, KeyRequests, KeyVerb};
pub use workload::server::{ConnectionId, SentRequest, Server, ServerThread, Woken};
pub use workload::{Change, Outcome, Program, Request, SavedWorkload, Workload};
