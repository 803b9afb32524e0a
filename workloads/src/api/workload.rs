//! What the machine sees of a service.

pub(super) mod keys;
pub(super) mod server;

use std::rc::Rc;

use futures_core::future::LocalBoxFuture;

use self::keys::KeyOperation;
use self::server::Server;
use super::error::WorkloadError;
use super::memory::{Address, Memory};
use super::profile::ProgramProfile;
use super::trace_contents::TraceContents;

/// A source of requests over one service's data.
///
/// What a request does is drawn from the workload's own random stream when it is handed out, and
/// never depends on timing, so every system sees the same requests.
pub trait Workload<M: Memory> {
    /// The next request, or `None` when a trace has ended.
    fn next_request(&mut self) -> Result<Option<Request<M>>, WorkloadError>;

    /// Applies a phase change to the requests handed out from now on.
    fn change(&mut self, change: &Change) -> Result<(), WorkloadError>;

    /// Checks the service's own invariants, given the final memory with no request running.
    fn check(&self, word_at: &dyn Fn(Address) -> u64) -> Result<(), WorkloadError>;

    /// What its trace holds, if it replays one.
    fn trace_contents(&self) -> Option<TraceContents> {
        None
    }

    /// Where its time went, if it is a real program. `moves_of` tells how often the page at an
    /// address has changed its place or state.
    fn program_profile(&self, _moves_of: &dyn Fn(Address) -> u64) -> Option<ProgramProfile> {
        None
    }

    /// What the page at this address holds, in a few words, for the report on the busiest pages.
    fn page_contents(&self, _address: Address) -> Option<String> {
        None
    }

    /// All that it remembers, for forks of a warm machine. No request is running. Without this,
    /// there are no forks.
    fn save(&self) -> Option<SavedWorkload<M>> {
        None
    }

    /// What its requests are sent to, if it is a network server.
    #[doc(hidden)]
    fn server(&self) -> Option<Rc<dyn Server<M>>> {
        None
    }
}

/// Makes a workload again as it once was, any number of times and on any thread.
pub type SavedWorkload<M> = Box<dyn Fn() -> Box<dyn Workload<M>> + Send>;

/// One request, before it is admitted.
pub struct Request<M> {
    /// The address that the request is routed by, such as its first record.
    pub anchor: Address,
    /// The instructions that an orchestration core spends to find the anchor.
    pub anchor_instructions: u64,
    /// When a trace says that it arrived, counted from the trace's start.
    pub recorded_arrival_ps: Option<u64>,
    /// Who a trace says sent it, numbered from 0 in order of appearance.
    pub recorded_user: Option<u32>,
    /// What it does. A rejected request is dropped without running.
    pub program: Box<dyn Program<M>>,
}

/// The code of one request.
pub trait Program<M: Memory> {
    /// Runs the request. The core releases whatever is still gathered at the end.
    fn run<'a>(
        self: Box<Self>,
        memory: &'a mut M,
    ) -> LocalBoxFuture<'a, Result<Outcome, WorkloadError>>;

    /// What it asks for, if it is sent to a network server instead of being run.
    #[doc(hidden)]
    fn operations(&self) -> &[KeyOperation] {
        &[]
    }
}

/// What one request did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Outcome {
    /// Operations that read; a scan is one.
    pub reads: u64,
    /// Operations that wrote; an insert or a delete is one.
    pub writes: u64,
    /// How many of the reads were scans.
    pub scans: u64,
    /// How many of the writes were inserts.
    pub inserts: u64,
    /// How many of the writes were deletes.
    pub deletes: u64,
    /// Transactions that aborted and were run again.
    pub aborts: u64,
}

/// A change of behaviour in mid-run. What is `None` stays as it was.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Change {
    /// The exponent of key popularity; 0 is uniform.
    pub zipf: Option<f64>,
    /// The share of operations that write.
    pub write_share: Option<f64>,
    /// Which keys are popular. Runs start with 0, and a number always names the same keys.
    pub hot_set: Option<u64>,
}
