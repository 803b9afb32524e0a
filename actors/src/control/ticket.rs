//! A request on its way through the machine.

use std::any::Any;
use std::rc::Rc;

use gutenberg_policy::Completion;
use gutenberg_workloads::{Memory, Outcome, Program};

use crate::report::RequestRecord;

/// A request from arrival to reply. Each unit fills in what it learns.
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
    pub program: SealedProgram,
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
