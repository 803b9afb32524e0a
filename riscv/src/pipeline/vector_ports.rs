//! The time of vector instructions.
//!
//! An instruction goes through its port in *steps*, most often one for each width of the datapath.
//! It is chained: it starts when the first step of its operands is done, and ends no sooner than
//! their last. A port's turn counts from the instruction's dispatch, so that one which waits for its
//! operands holds up no later one.

use gutenberg_protocol::bits;

use crate::clock::Issue;
use crate::core_model::CoreModel;
use crate::work::{Class, Work};

/// A move from one lane to another, as LLVM gives Haswell's `vpermd`.
const CROSSING_CYCLES: u64 = 3;

#[derive(Clone, Copy)]
enum Port {
    Arithmetic,
    Divider,
    Load,
    Store,
}

#[derive(Clone, Default)]
pub(super) struct VectorPorts {
    /// By register, when the first and the last step of its value are done.
    ready_ps: [[u64; 2]; 32],
    /// By port, when it has done all the steps so far.
    free_ps: [u64; 4],
}

/// The port, the number of steps, the port's time for each, and a step's latency in cycles.
#[inline(always)]
fn cost(model: &CoreModel, work: &Work) -> (Port, u64, u64, u64) {
    let (elements, shift) = (u64::from(work.elements), model.vector_datapath_bits.trailing_zeros());
    let widths = ((elements * u64::from(work.element_bits)).saturating_sub(1) >> shift) + 1;
    let arithmetic = |steps, cycles| (Port::Arithmetic, steps, model.vector_step_ps, cycles);
    let divider = |steps, cycles| (Port::Divider, steps, cycles * model.cycle_ps, cycles);
    // The lanes of one width are halved until one is left, which joins the scalar operand.
    let tree = |cycles: u64| {
        let lanes = (model.vector_datapath_bits / u64::from(work.element_bits)).min(elements);
        let levels = u64::from(lanes.next_power_of_two().ilog2());
        arithmetic(widths + 2 * levels, (levels + 1) * cycles + levels)
    };
    match work.class {
        Class::Simple => arithmetic(widths, 1),
        Class::Multiply => arithmetic(widths, model.multiply_cycles),
        Class::FloatAdd => arithmetic(widths, model.float_add_cycles),
        Class::FloatMultiply => arithmetic(widths, model.float_multiply_cycles),
        Class::Divide => divider(elements, model.divide_cycles),
        Class::FloatDivide => divider(widths, model.float_divide_cycles),
        Class::Slide => arithmetic(widths, CROSSING_CYCLES),
        Class::Shuffle => arithmetic(widths * widths, CROSSING_CYCLES),
        Class::Reduce => tree(1),
        Class::FloatReduce => tree(model.float_add_cycles),
        Class::OrderedSum => arithmetic(1, elements.max(1) * model.float_add_cycles),
        Class::Load => (Port::Load, widths, model.vector_step_ps, 1),
        Class::Gather => (Port::Load, elements, model.vector_step_ps, 1),
        Class::Store => (Port::Store, widths, model.vector_store_ps, 1),
        Class::Scatter => (Port::Store, elements, model.vector_store_ps, 1),
    }
}

impl VectorPorts {
    /// When the first and the last step of all these registers are done.
    #[inline(always)]
    pub fn ready_ps(&self, registers: u32) -> [u64; 2] {
        let times_ps = bits(registers.into()).map(|register| self.ready_ps[register % 32]);
        times_ps.fold([0; 2], |all, one| [all[0].max(one[0]), all[1].max(one[1])])
    }

    /// Returns when the instruction is done. A load's first and last piece came at `loaded_ps`.
    #[inline(always)]
    pub fn end(
        &mut self,
        model: &CoreModel,
        work: &Work,
        issue: Issue,
        loaded_ps: [u64; 2],
    ) -> u64 {
        let (port, steps, step_ps, cycles) = cost(model, work);
        let (steps, latency_ps) = (steps.max(1), cycles * model.cycle_ps);
        let turn_ps = self.free_ps[port as usize].max(issue.dispatched_ps);
        self.free_ps[port as usize] = turn_ps + steps * step_ps;
        let [first_ps, last_ps] = self.ready_ps(work.reads | work.passes);
        let first_ps = (first_ps.max(turn_ps).max(issue.start_ps()) + latency_ps).max(loaded_ps[0]);
        let last_ps =
            (first_ps + (steps - 1) * step_ps).max(last_ps + latency_ps).max(loaded_ps[1]);
        let comes_at_once = matches!(
            work.class,
            Class::Shuffle | Class::Reduce | Class::FloatReduce | Class::OrderedSum
        );
        let ready_ps = [if comes_at_once { last_ps } else { first_ps }, last_ps];
        bits(work.writes.into()).for_each(|register| self.ready_ps[register % 32] = ready_ps);
        last_ps
    }
}
