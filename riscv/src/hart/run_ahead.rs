//! Finds the loads that an out-of-order core would start while it waits for one that has missed.
//!
//! The hart runs on for as many instructions as the window holds. The missing value is
//! unknown, and so is all that is computed from it. A branch on an unknown value goes the predicted
//! way, so some loads lie on a wrong path, as they do in hardware. Nothing that it does lasts.
//!
//! It leaves the vector registers alone. It follows `vl` and `vtype`, and so finds the vector loads that
//! have neither a mask nor indexes.

use super::{Hart, Step};
use crate::bus::Bus;
use crate::clock::Issue;
use crate::code::Code;
use crate::op::{Kind, Op, REGISTERS, VL, VTYPE};
use crate::pipeline::Pipeline;
use crate::vector;
use crate::vector::access::Access;
use crate::vector::shape::Shape;
use crate::work::Piece;

/// A store that was made ahead. Its value is `None` if that is unknown.
struct Store {
    address: u64,
    bytes: usize,
    value: Option<u64>,
}

struct Speculating<F> {
    peek: F,
    stores: Vec<Store>,
    /// One bit for each of their words, modulo 64. It spares most loads a search.
    stored_words: u64,
    /// Whether the present instruction's operands are known.
    is_known: bool,
}

#[inline(always)]
fn bit_of(address: u64) -> u64 {
    1 << (address / 8 % 64)
}

impl<F: FnMut(u64, usize) -> Option<u64>> Bus for Speculating<F> {
    #[inline(always)]
    fn load<const BYTES: usize>(&mut self, address: u64, _: Issue) -> Option<(u64, u64)> {
        let stores = if self.stored_words & bit_of(address) == 0 { &[] } else { &self.stores[..] };
        let value = match stores.iter().rfind(|store| store.address / 8 == address / 8) {
            Some(store) => store.value.filter(|_| store.address == address && store.bytes >= BYTES),
            None => (self.peek)(address, BYTES),
        };
        Some((value?, 0))
    }

    #[inline(always)]
    fn store<const BYTES: usize>(&mut self, address: u64, value: u64) -> bool {
        self.stored_words |= bit_of(address);
        self.stores.push(Store { address, bytes: BYTES, value: self.is_known.then_some(value) });
        true
    }

    fn order_loads(&mut self) {}

    fn is_released(&mut self) -> bool {
        false
    }

    fn retire(&mut self, _: u64, _: u64, _: u64) -> bool {
        true
    }
}

impl Hart {
    /// For a hart that has trapped at a load: shows `peek` the address and the size of each later
    /// load in the window that does not depend on a miss. `peek` gives its value if that is a hit.
    ///
    /// The search ends at a fence, an atomic operation or a system call.
    pub fn run_ahead(
        &mut self,
        code: &Code,
        pipeline: &Pipeline,
        peek: impl FnMut(u64, usize) -> Option<u64>,
    ) {
        let kept: [u64; REGISTERS] = std::array::from_fn(|number| self.registers[number]);
        self.speculate(code, pipeline, peek);
        self.registers[..REGISTERS].copy_from_slice(&kept);
    }

    /// Changes nothing of the hart but its registers.
    #[inline(always)]
    fn speculate(
        &mut self,
        code: &Code,
        pipeline: &Pipeline,
        peek: impl FnMut(u64, usize) -> Option<u64>,
    ) {
        let mut is_known = [true; 256];
        let mut bus = Speculating { peek, stores: Vec::new(), stored_words: 0, is_known: true };
        let (trapped, missing, next_pc) = self.trapped;
        let (mut block, mut history) = (code.block(next_pc), pipeline.predictor().history);
        is_known[usize::from(missing)] = false;
        if trapped == Kind::VectorAccess {
            show(self.remaining_pieces(), &mut bus.peek);
        }
        let mut places_left = pipeline.window() - 1;
        while places_left > 0
            && let Some(placed) = block.split_off_first()
        {
            places_left -= 1;
            let op = &placed.op;
            let (kind, has_base) = (op.kind, is_known[usize::from(op.rs1)]);
            if !has_base && kind.is_plain() {
                is_known[usize::from(op.rd)] = false;
                continue;
            }
            bus.is_known = has_base && is_known[usize::from(op.rs2)];
            let step = match kind {
                _ if kind.is_unusual() => {
                    if kind.stops_speculation() {
                        return;
                    }
                    let pieces = self.foresee(op, &mut is_known);
                    // Each further piece is a further load.
                    let pieces = &pieces[..pieces.len().min(places_left + 1)];
                    show(pieces, &mut bus.peek);
                    places_left -= pieces.len().saturating_sub(1);
                    continue;
                }
                Kind::Jalr if !has_base => return,
                _ if kind.is_branch() && !bus.is_known => {
                    let is_taken = pipeline.predictor().predict(placed.address(), history);
                    if is_taken { Step::Branch } else { Step::Next }
                }
                // Floating point is slow to compute, and seldom gives an address.
                _ if kind.is_float() => Step::Rare,
                _ => self.step(placed, &mut bus, &mut ()),
            };
            is_known[usize::from(op.rd)] = bus.is_known && !matches!(step, Step::Rare);
            if kind.is_branch() {
                history = history << 1 | u64::from(matches!(step, Step::Branch));
            }
            block = match step {
                Step::Next | Step::Rare => continue,
                Step::Branch => code.block(placed.target()),
                Step::Continue => code.block(placed.end()),
                Step::Jump(target) => {
                    self.registers[usize::from(op.rd)] = placed.end();
                    code.block(target)
                }
            };
        }
    }

    /// Passes a vector instruction, and returns the pieces that it would load.
    #[inline(never)]
    fn foresee(&mut self, op: &Op, is_known: &mut [bool; 256]) -> Vec<Piece> {
        let has_operands = is_known[usize::from(op.rs1)] && is_known[usize::from(op.rs2)];
        let (mut pieces, registers) = (Vec::new(), &mut self.registers);
        is_known[usize::from(op.rd)] = false;
        if op.kind == Kind::VectorConfigure {
            vector::configure(op, registers);
            [op.rd, VL].into_iter().for_each(|it| is_known[usize::from(it)] = has_operands);
        } else if op.kind == Kind::VectorAccess
            && has_operands
            && is_known[usize::from(VL)]
            && let Some(unit) = &self.vectors
            && let Some(access) =
                Access::decode(op.immediate as u32, Shape::of(registers[usize::from(VTYPE)]))
            && access.is_foreseeable_load()
        {
            let place = vector::place_of(op, registers, self.ignored_address_bits);
            access.lay_out(&unit.file, place, &mut Vec::new(), &mut pieces);
        }
        pieces
    }
}

#[inline(never)]
fn show(pieces: &[Piece], peek: &mut impl FnMut(u64, usize) -> Option<u64>) {
    pieces.iter().for_each(|piece| _ = peek(piece.address, 1));
}
