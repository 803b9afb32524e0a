//! What the units send each other.

use std::cell::Cell;
use std::rc::Rc;

use gutenberg_kernel::Letter;
use gutenberg_policy::Action;
use gutenberg_protocol::{CoreId, LineMask, Message, PageId};

use crate::control::{Call, Ticket, Traffic};

pub(crate) enum Mail {
    Protocol(Message),
    /// To a DDR controller.
    Dram(DramJob),
    /// To a slice of the CPU's cache: DRAM has delivered these lines.
    Filled(PageId, LineMask),
    /// A unit's note to itself.
    Timer,
    /// To a core that idles within a request: a thread that it may run has become ready.
    Wake,
    /// To an orchestration core, or to the network interface if it is for a server: a new request.
    Arrival(Box<Ticket>),
    /// To a core: a request to run.
    Run(Box<Ticket>),
    /// To an orchestration core: a request has ended. If it was a thread's turn, this goes on to the
    /// network interface.
    Finished(Box<Ticket>),
    /// To a core: a near call to run. The scheduler has kept a place for it.
    Call(Box<Call>),
    /// To its caller's core: it has ended.
    Returned(Box<Call>),
    /// To an orchestration core: a window has ended.
    Plan,
    /// A plan is under way, on which the orchestration core must spend its idle time.
    Work,
    /// To the network interface: what a server's thread has done. It may also have woken another.
    Traffic(Box<Traffic>),
    /// To the network interface: this core's thread reads so many bytes from a client.
    Fetch(CoreId, u64),
    /// To that core: the last of them.
    Fetched,
    /// Bytes that more will follow.
    Payload,
    /// To the network interface: no request will arrive for now.
    Pause,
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
            Self::Protocol(Message::Access(_) | Message::WriteBack { .. })
                | Self::Arrival(_)
                | Self::Run(_)
                | Self::Action(_)
        )
    }
}

/// The part of a store's lines that lies on one DDR controller.
pub(crate) struct DramJob {
    /// The controller's own address of line 0 of `lines`.
    pub address: u64,
    pub lines: LineMask,
    pub is_write: bool,
    pub reply: Reply,
}

/// What waits for a job's lines.
pub(crate) enum Reply {
    None,
    Own(PendingReply),
    /// The lines lie on several controllers. The one that finishes last sends the reply, which
    /// saves a return to the stack.
    Shared(Rc<SharedReply>),
}

/// A message that leaves the stack when DRAM has read its lines, or has queued them for writing.
pub(crate) struct PendingReply {
    pub(super) letter: Letter,
    pub(super) kind: ReplyKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ReplyKind {
    /// The stack's answer to an access, which gives back the credit that the access took.
    Answer,
    /// Another message from the stack's store.
    Message,
    /// The lines themselves, for the CPU's cache.
    Fill,
}

pub(crate) struct SharedReply {
    pub(super) reply: PendingReply,
    /// When the jobs that have finished so far are done.
    pub(super) done_ps: Cell<u64>,
}
