//! What the units send each other.

use gutenberg_policy::{Action, Completion};
use gutenberg_protocol::{LineMask, Message, Node};
use gutenberg_workloads::{Outcome, Program};

use crate::monitor::RequestRecord;
use crate::units::Core;

/// A request on its way from arrival to reply. Each unit fills in what it learns.
pub(crate) struct Ticket {
    pub record: RequestRecord,
    pub completion: Completion,
    pub outcome: Outcome,
    pub anchor_instructions: u64,
    /// When it joined the queue that it is in.
    pub queued_ps: u64,
    /// Its accesses that were refused for lying outside its domain.
    pub refused_accesses: u64,
    /// Taken by the core that runs it.
    pub program: Option<Box<dyn Program<Core>>>,
}

/// Lines for one DDR controller.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DramJob {
    /// The controller's own address of line 0 of `lines`.
    pub address: u64,
    pub lines: LineMask,
    pub is_write: bool,
    /// The errand that waits for them, or [`NO_ERRAND`].
    pub errand: u32,
}

pub(crate) const NO_ERRAND: u32 = u32::MAX;

pub(crate) enum Mail {
    Protocol(Message),
    Dram(DramJob),
    /// To the CPU's cache: DRAM has delivered the lines that this message waited for.
    Filled(Box<(Node, Message)>),
    /// A unit's note to itself.
    Timer,
    /// To an orchestration core: a new request.
    Arrival(Box<Ticket>),
    /// To a core: a request to run.
    Run(Box<Ticket>),
    /// To an orchestration core: a request has ended.
    Finished(Box<Ticket>),
    /// To an orchestration core: a window has ended.
    Plan,
    /// To an orchestration core: its part of the planning.
    Work {
        duration_ps: u64,
    },
    /// To the delta controller.
    Action(Box<Action>),
}
