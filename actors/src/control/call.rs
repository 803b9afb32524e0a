//! A near call on its way to a core and back.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use gutenberg_policy::RoutedCall;
use gutenberg_workloads::CallStack;

use super::ticket::SealedProgram;
use crate::report::{CallRecord, TimeCause};

/// How far a request has come along one chain of calls: a time, and the causes of the time until then.
#[derive(Clone, Copy, Default)]
pub(crate) struct Path {
    pub now_ps: u64,
    /// In the order of [`TimeCause`].
    pub spent_ps: [u64; TimeCause::ALL.len()],
    pub is_contended: bool,
}

pub(crate) struct Call {
    pub record: CallRecord,
    pub routed: RoutedCall,
    pub service_name: Rc<str>,
    pub user: u32,
    /// The data that travel with it, each way.
    pub bytes: u64,
    pub program: SealedProgram,
    pub stack: CallStack<&'static str>,
    /// The caller's when it left, and its own when it returns.
    pub path: Path,
    pub instructions: u64,
    pub refused_accesses: u64,
    pub joiner: Rc<Joiner>,
}

/// What a caller's core knows of the calls that it has sent.
#[derive(Default)]
pub(crate) struct Joiner {
    pub in_flight: Cell<u64>,
    /// That of the last to return.
    pub latest: RefCell<Path>,
    pub instructions: Cell<u64>,
    pub refused_accesses: Cell<u64>,
}

impl Call {
    /// It is back at its caller's core.
    pub fn arrive(&self, now_ps: u64) {
        let (joiner, mut path) = (&self.joiner, self.path);
        path.spent_ps[TimeCause::Calls as usize] += now_ps - path.now_ps;
        joiner.latest.replace(Path { now_ps, ..path });
        joiner.in_flight.update(|count| count - 1);
        joiner.instructions.update(|sum| sum + self.instructions);
        joiner.refused_accesses.update(|sum| sum + self.refused_accesses);
    }
}
