//! A request on its way through the machine.

use std::any::Any;
use std::rc::Rc;

use gutenberg_policy::Completion;
use gutenberg_protocol::{CoreId, PageId, ServiceId};
use gutenberg_workloads::{Memory, Outcome, Program, ServerThread};

use crate::report::RequestRecord;

/// A request from arrival to reply, or one turn of a server's thread. Each unit fills in what it learns.
pub(crate) struct Ticket {
    pub record: RequestRecord,
    pub service_name: Rc<str>,
    pub completion: Completion,
    pub outcome: Outcome,
    pub anchor_instructions: u64,
    /// When it joined the queue that it is in.
    pub queued_ps: u64,
    /// Its accesses that were refused for lying outside its domain.
    pub refused_accesses: u64,
    /// Its waits for lines that other cores' writes had kept out of its core's cache.
    pub sharing_ps: u64,
    pub program: SealedProgram,
    /// Whose turn it is, and where that has last run.
    pub thread: Option<(ServerThread, Option<CoreId>)>,
}

impl Ticket {
    /// One that has just arrived.
    pub fn new(
        record: RequestRecord,
        service_name: Rc<str>,
        anchor: u64,
        program: SealedProgram,
    ) -> Self {
        let (service, anchor) = (ServiceId(record.service as u8), PageId::containing(anchor));
        Self {
            service_name,
            completion: Completion { service, user: record.user, anchor, ..Completion::default() },
            outcome: Outcome::default(),
            anchor_instructions: 0,
            queued_ps: record.arrived_ps,
            refused_accesses: 0,
            sharing_ps: 0,
            program,
            thread: None,
            record,
        }
    }
}

/// A program, which only the core that runs it opens. Its type names the core, and hiding that
/// lets the network and the control plane carry it without knowing of cores.
pub(crate) struct SealedProgram(Option<Box<dyn Any>>);

impl SealedProgram {
    pub fn new<M: Memory + 'static>(program: Box<dyn Program<M>>) -> Self {
        Self(Some(Box::new(program)))
    }

    pub fn open<M: Memory + 'static>(&mut self) -> Box<dyn Program<M>> {
        let program = self.0.take().and_then(|program| program.downcast().ok());
        *program.expect("a request runs once, on the kind of core that it was sealed for")
    }
}
