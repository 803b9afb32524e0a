//! The time that an out-of-order core takes for a stream of instructions.
//!
//! Nothing is simulated cycle by cycle. Each instruction gets three times from those before it:
//!
//! - It is *dispatched* into the window in order, as fast as the core's width allows, once the window
//!   has room and the front end is not waiting for a mispredicted branch or for code.
//! - It is *done* a fixed time after it was dispatched and its operands were ready.
//! - It is *committed* in order, which frees its place in the window.
//!
//! There are as many execution units as the width can use, but only some for vectors.

mod instruction_cache;
mod predictor;
mod searches;
mod vector_ports;

use gutenberg_protocol::PAGE_BYTES;

use self::instruction_cache::InstructionCache;
pub(crate) use self::predictor::Predictor;
pub use self::searches::Searches;
use self::vector_ports::VectorPorts;
use crate::clock::{Clock, Issue};
use crate::core_model::{CoreModel, WINDOW_MAX};
use crate::op::{Kind, Op, RA, SINK, VL};
use crate::work::{Class, Piece, Work};

/// A load waits for the earlier stores to the same word of any page, as on cores that compare only
/// the low 12 bits of two addresses.
const PAGE_WORDS: usize = PAGE_BYTES as usize / 8;

/// One core's instructions in flight, its branch predictor and its instruction cache.
#[derive(Clone)]
pub struct Pipeline {
    dispatched_ps: u64,
    committed_ps: u64,
    /// The next instruction's place in the window. It counts down, round and round.
    place: usize,
    model: CoreModel,
    /// When an ordered memory port is free again. `port_mask` is all ones if there is one, and else 0.
    port_free_ps: u64,
    port_mask: u64,
    /// The instruction that has trapped, and its result's register.
    held: (Issue, u8),
    predictor: Predictor,
    /// Which misses are worth running ahead of.
    pub searches: Searches,
    instruction_cache: InstructionCache,
    /// By kind of instruction.
    latency_ps: [u64; 256],
    /// By register, when its value is ready.
    ready_ps: [u64; 256],
    /// By place in the window, when the instruction there is done. Dispatch is in order, so the next
    /// to take that place has then waited for all earlier ones too.
    window_ps: [u64; WINDOW_MAX],
    /// By word of a page, when the stores to it have their data.
    stored_ps: [u64; PAGE_WORDS],
    vectors: VectorPorts,
}

/// The positions in `stored_ps` of a piece's words.
#[inline(always)]
fn words_of(piece: &Piece) -> impl Iterator<Item = usize> {
    let start = (piece.address % PAGE_BYTES) as usize;
    (start / 8..(start + piece.bytes).div_ceil(8)).map(|word| word % PAGE_WORDS)
}

fn latencies_ps(model: &CoreModel) -> [u64; 256] {
    use Kind::*;
    let mut cycles = [1; 256];
    for (kinds, latency) in [
        // Haswell counts bits in its multiplier.
        (&[Mulw, BitCount][..], model.multiply_cycles),
        (&[Mul, Mulh, Mulhsu, Mulhu], model.multiply_64_cycles),
        (&[Divw, Divuw, Remw, Remuw], model.divide_cycles),
        (&[Divu, Remu], model.divide_64_cycles),
        (&[Div, Rem], model.signed_divide_64_cycles),
        (&[Float], model.float_add_cycles),
        (&[FloatMultiply, FloatFused], model.float_multiply_cycles),
        (&[FloatDivide], model.float_divide_cycles),
    ] {
        kinds.iter().for_each(|&kind| cycles[kind as usize] = latency);
    }
    cycles.map(|cycles| cycles * model.cycle_ps)
}

impl Pipeline {
    /// An empty pipeline that has seen no code.
    pub fn new(model: CoreModel) -> Self {
        Self {
            dispatched_ps: 0,
            committed_ps: 0,
            place: 0,
            model: CoreModel { window: model.window.clamp(1, WINDOW_MAX), ..model },
            port_free_ps: 0,
            port_mask: if model.has_ordered_memory_port { u64::MAX } else { 0 },
            held: (Issue::default(), SINK),
            predictor: Predictor::new(model.predictor_entries),
            searches: Searches::new(),
            instruction_cache: InstructionCache::new(model.instruction_cache_bytes),
            latency_ps: latencies_ps(&model),
            ready_ps: [0; _],
            window_ps: [0; _],
            stored_ps: [0; _],
            vectors: VectorPorts::default(),
        }
    }

    pub(crate) fn window(&self) -> usize {
        self.model.window
    }

    pub(crate) fn predictor(&self) -> &Predictor {
        &self.predictor
    }

    /// When the latest instruction entered the window.
    pub fn dispatched_ps(&self) -> u64 {
        self.dispatched_ps
    }

    /// The addresses of the lines of code that have run without being in the instruction cache.
    /// The caller fetches them, empties the list, and [stalls](Self::stall_until) the pipeline.
    pub fn missing_code(&mut self) -> &mut Vec<u64> {
        &mut self.instruction_cache.missing
    }

    /// No instruction enters the window before this time. Those that are in it go on.
    #[inline]
    pub fn stall_until(&mut self, time_ps: u64) {
        let last_ps = time_ps.saturating_sub(self.model.issue_ps);
        self.dispatched_ps = self.dispatched_ps.max(last_ps);
        self.held.0.dispatched_ps = self.held.0.dispatched_ps.max(last_ps);
    }

    /// The instruction that has trapped.
    pub fn held(&self) -> Issue {
        self.held.0
    }

    /// Ends it. It takes at least a cycle, and its result is not ready before `ready_ps`.
    #[inline]
    pub fn complete(&mut self, ready_ps: u64) {
        let (issue, register) = self.held;
        self.end(issue, register, ready_ps.max(issue.start_ps() + self.model.cycle_ps));
    }

    #[inline(always)]
    fn end(&mut self, issue: Issue, register: u8, done_ps: u64) {
        self.ready_ps[usize::from(register)] = done_ps;
        self.dispatched_ps = issue.dispatched_ps;
        self.committed_ps = self.committed_ps.max(done_ps);
        self.window_ps[self.place % WINDOW_MAX] = done_ps;
        let after = if self.place == 0 { self.model.window } else { self.place };
        self.place = after - 1;
    }

    #[inline(always)]
    fn end_jump(&mut self, op: &Op, issue: Issue, was_foreseen: bool) {
        let CoreModel { cycle_ps, issue_ps, mispredict_cycles, .. } = self.model;
        self.end(issue, op.rd, issue.start_ps() + cycle_ps);
        if !was_foreseen {
            let resumed_ps = issue.start_ps() + mispredict_cycles * cycle_ps;
            self.dispatched_ps = self.dispatched_ps.max(resumed_ps.saturating_sub(issue_ps));
        }
    }
}

impl Clock for Pipeline {
    #[inline(always)]
    fn issue(&self, op: &Op) -> Issue {
        let has_room_ps = self.window_ps[self.place % WINDOW_MAX];
        Issue {
            dispatched_ps: has_room_ps.max(self.dispatched_ps + self.model.issue_ps),
            operands_ps: self.ready_ps[usize::from(op.rs1)].max(self.ready_ps[usize::from(op.rs2)]),
        }
    }

    #[inline(always)]
    fn after_register(&self, issue: Issue, register: u8) -> Issue {
        Issue { operands_ps: issue.operands_ps.max(self.ready_ps[usize::from(register)]), ..issue }
    }

    #[inline(always)]
    fn after_stores(&self, issue: Issue, address: u64) -> Issue {
        let stored_ps = self.stored_ps[(address / 8) as usize % PAGE_WORDS];
        Issue { operands_ps: issue.operands_ps.max(stored_ps).max(self.port_free_ps), ..issue }
    }

    #[inline(never)]
    fn after_vectors(&self, issue: Issue, work: &Work, pieces: &[Piece]) -> Issue {
        let mut operands_ps = issue.operands_ps.max(self.ready_ps[usize::from(VL)]);
        if matches!(work.class, Class::Load | Class::Gather) {
            operands_ps = operands_ps.max(self.vectors.ready_ps(work.reads)[1]);
            for piece in pieces {
                operands_ps =
                    words_of(piece).fold(operands_ps, |ps, it| ps.max(self.stored_ps[it]));
            }
        }
        Issue { operands_ps, ..issue }
    }

    #[inline]
    fn configured(&mut self, op: &Op, issue: Issue) {
        self.computed(op, issue);
        self.ready_ps[usize::from(VL)] = self.ready_ps[usize::from(op.rd)];
    }

    #[inline(never)]
    fn worked(
        &mut self,
        register: u8,
        issue: Issue,
        work: &Work,
        pieces: &[Piece],
        loaded_ps: [u64; 2],
    ) {
        if matches!(work.class, Class::Store | Class::Scatter) {
            let data_ps = issue.operands_ps.max(self.vectors.ready_ps(work.reads | work.passes)[1]);
            for piece in pieces {
                words_of(piece).for_each(|it| self.stored_ps[it] = self.stored_ps[it].max(data_ps));
            }
        }
        let done_ps = self.vectors.end(&self.model, work, issue, loaded_ps);
        self.end(issue, if work.sets_length { VL } else { register }, done_ps);
    }

    #[inline(always)]
    fn computed(&mut self, op: &Op, issue: Issue) {
        self.end(issue, op.rd, issue.start_ps() + self.latency_ps[op.kind as usize]);
    }

    #[inline(always)]
    fn loaded(&mut self, op: &Op, issue: Issue, ready_ps: u64) {
        self.port_free_ps = (issue.start_ps() + self.model.cycle_ps) & self.port_mask;
        self.end(issue, op.rd, ready_ps);
    }

    #[inline(always)]
    fn stored(&mut self, _: &Op, issue: Issue, address: u64) {
        let stored_ps = &mut self.stored_ps[(address / 8) as usize % PAGE_WORDS];
        *stored_ps = issue.operands_ps.max(*stored_ps);
        // Its address goes through the port without waiting for its data.
        let turn_ps = self.port_free_ps.max(issue.dispatched_ps);
        self.port_free_ps = (turn_ps + self.model.cycle_ps) & self.port_mask;
        self.end(issue, SINK, issue.start_ps() + self.model.cycle_ps);
    }

    #[inline(always)]
    fn branched(&mut self, op: &Op, issue: Issue, pc: u64, is_taken: bool) {
        let was_foreseen = self.predictor.learn_branch(pc, is_taken);
        self.end_jump(op, issue, was_foreseen);
    }

    #[inline(always)]
    fn jumped(&mut self, op: &Op, issue: Issue, link: u64, target: u64) {
        let was_foreseen = match op.kind {
            Kind::Jalr if op.rs1 == RA && op.rd == SINK => self.predictor.learn_return(target),
            // A far call builds its target in the link register, from the `pc`.
            Kind::Jalr if op.rs1 != op.rd => self.predictor.learn_target(link, target),
            _ => true,
        };
        if op.rd == RA {
            self.predictor.learn_call(link);
        }
        self.end_jump(op, issue, was_foreseen);
    }

    #[inline(always)]
    fn held(&mut self, op: &Op, issue: Issue) {
        self.held = (issue, op.rd);
    }

    #[inline(always)]
    fn fetched(&mut self, first: u64, last: u64) -> bool {
        self.instruction_cache.fetch(first, last)
    }

    #[inline(always)]
    fn committed_ps(&self) -> u64 {
        self.committed_ps
    }
}
