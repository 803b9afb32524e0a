//! What the units send each other.

use std::cell::Cell;
use std::rc::Rc;

use gutenberg_policy::Action;
use gutenberg_protocol::{LineMask, Message, Node};

use crate::kernel::QueueId;
use crate::ticket::Ticket;

pub(crate) enum Mail {
    Protocol(Message),
    /// To a DDR controller: lines to read.
    DramRead(DramJob),
    /// To a DDR controller: lines to write.
    DramWrite(DramJob),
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

impl Mail {
    /// Only new work takes one of its receiver's credits. All other mail answers some, or serves a
    /// transition.
    #[inline]
    pub fn takes_credit(&self) -> bool {
        matches!(
            self,
            Self::Protocol(Message::Access(_)) | Self::Arrival(_) | Self::Run(_) | Self::Action(_)
        )
    }
}

/// The part of a store's lines that lies on one DDR controller.
pub(crate) struct DramJob {
    /// The controller's own address of line 0 of `lines`.
    pub address: u64,
    pub lines: LineMask,
    /// What waits for the lines, if anything does.
    pub reply: Option<Rc<PendingReply>>,
}

/// A message that leaves when DRAM has read its lines, or has queued them for writing.
///
/// It travels with the jobs. If the lines lie on several controllers their jobs share it, and the
/// controller that finishes last sends it, which saves a return to the stack.
pub(crate) struct PendingReply {
    pub to: Node,
    pub message: Message,
    pub way_back: WayBack,
    /// When the jobs that have finished so far are done.
    pub(super) done_ps: Cell<u64>,
}

/// How a reply gets from DRAM to its receiver.
#[derive(Clone, Copy)]
pub(crate) enum WayBack {
    /// Straight from the stack. An answer gives back the credit that its access took of this queue.
    Direct(QueueId),
    /// Through the CPU's cache, which waits for so many lines.
    ThroughCpuCache { lines: u8 },
}
