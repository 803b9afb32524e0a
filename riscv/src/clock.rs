//! What a hart tells whoever times its instructions.

use crate::op::Op;
use crate::work::{Piece, Work};

/// When an instruction can start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Issue {
    /// When it entered the window.
    pub dispatched_ps: u64,
    /// When its operands were ready.
    pub operands_ps: u64,
}

impl Issue {
    /// The later of the two.
    #[inline(always)]
    pub fn start_ps(self) -> u64 {
        self.dispatched_ps.max(self.operands_ps)
    }
}

/// Times a hart's instructions, which it is shown in program order. Each is first
/// [issued](Self::issue), which changes nothing, and then ended by one of the other methods.
///
/// With the defaults nothing takes time.
pub(crate) trait Clock {
    #[inline(always)]
    fn issue(&self, _op: &Op) -> Issue {
        Issue::default()
    }

    /// The same instruction, if it also waits for this register.
    #[inline(always)]
    fn after_register(&self, issue: Issue, _register: u8) -> Issue {
        issue
    }

    /// The same load, which also waits for earlier stores to its address.
    #[inline(always)]
    fn after_stores(&self, issue: Issue, _address: u64) -> Issue {
        issue
    }

    /// The same vector instruction, which also waits for `vl`, for its vector operands, and for
    /// earlier stores to the pieces that it loads.
    #[inline(always)]
    fn after_vectors(&self, issue: Issue, _work: &Work, _pieces: &[Piece]) -> Issue {
        issue
    }

    /// It has set `vl`.
    #[inline(always)]
    fn configured(&mut self, _op: &Op, _issue: Issue) {}

    /// A vector instruction, with its scalar result's register, and the times at which its first and
    /// its last piece were loaded.
    #[inline(always)]
    fn worked(&mut self, _register: u8, _: Issue, _: &Work, _: &[Piece], _loaded_ps: [u64; 2]) {}

    #[inline(always)]
    fn computed(&mut self, _op: &Op, _issue: Issue) {}

    #[inline(always)]
    fn loaded(&mut self, _op: &Op, _issue: Issue, _ready_ps: u64) {}

    #[inline(always)]
    fn stored(&mut self, _op: &Op, _issue: Issue, _address: u64) {}

    #[inline(always)]
    fn branched(&mut self, _op: &Op, _issue: Issue, _pc: u64, _is_taken: bool) {}

    #[inline(always)]
    fn jumped(&mut self, _op: &Op, _issue: Issue, _link: u64, _target: u64) {}

    /// It has trapped, and whoever runs the hart will end it.
    #[inline(always)]
    fn held(&mut self, _op: &Op, _issue: Issue) {}

    /// The instructions at these addresses, the last included, have run. Returns whether they were
    /// in the instruction cache.
    #[inline(always)]
    fn fetched(&mut self, _first: u64, _last: u64) -> bool {
        true
    }

    /// When all instructions so far have ended.
    #[inline(always)]
    fn committed_ps(&self) -> u64 {
        0
    }
}

/// No clock at all.
impl Clock for () {}
