//! Runs any arithmetic instruction, with one word for each element.

use std::ops::Range;

use super::file::{File, extend};
use super::instruction::Instruction;
use super::operation::{Context, Pattern, Third};
use super::shape::Group;

/// Room for the unpacked operands. All are read before the result is written, so they may overlap it.
#[derive(Clone)]
pub(super) struct Lanes(Box<[u64]>);

impl Lanes {
    pub fn new(register_bytes: usize) -> Self {
        Self(vec![0; 3 * 8 * register_bytes].into())
    }

    /// Computes these elements. `scalar` is the second operand unless that is a vector. Returns the
    /// result of an instruction that has no vector for it.
    #[inline(never)]
    pub fn run(
        &mut self,
        file: &mut File,
        instruction: &Instruction,
        elements: Range<usize>,
        scalar: u64,
        context: &mut Context,
    ) -> u64 {
        use Pattern::*;
        let Instruction { operation, sources, .. } = instruction;
        let (pattern, compute, length) = (operation.pattern, operation.compute, elements.end);
        let (firsts, rest) = self.0.split_at_mut(8 * file.register_bytes);
        let (seconds, results) = rest.split_at_mut(8 * file.register_bytes);
        let firsts = &mut firsts[..match pattern {
            SlideDown | Gather => instruction.shape.length_max(file.register_bytes),
            ToScalar => 1,
            _ => length,
        }];
        let seconds = &mut seconds[..if pattern == Reduce { 1 } else { length }];
        let results = &mut results[..length];
        if let Some(first) = sources[0] {
            file.unpack(first, operation.signs[0], firsts);
        }
        match sources[1] {
            Some(second) => file.unpack(second, operation.signs[1], seconds),
            None if pattern == Gather => seconds.fill(scalar),
            None => seconds.fill(extend(scalar, context.bits, operation.signs[1])),
        }
        let is_masked = instruction.is_masked && operation.third != Third::Carry;
        let is_active = |element: usize| !is_masked || file.is_active(element);
        let active = elements.clone().filter(|&element| is_active(element));
        let Some(destination) = instruction.destination else {
            let mut set = active.filter(|&element| firsts[element] == 1);
            return match pattern {
                CountSet => set.count() as u64,
                FindSet => set.next().map_or(u64::MAX, |element| element as u64),
                _ => firsts[0],
            };
        };
        if elements.is_empty() {
            return 0;
        }
        // Elements that are masked off are written back as they were.
        let is_whole = !matches!(pattern, Reduce | FromScalar | Compress);
        let has_third = operation.third != Third::Absent;
        match operation.third {
            Third::Carry if instruction.is_masked => file.unpack(Group::MASK, false, results),
            Third::Carry => results.fill(0),
            _ if has_third || is_masked && is_whole => file.unpack(destination, false, results),
            _ => {}
        }
        let first_at = |element: u64| firsts.get(element.try_into().unwrap_or(usize::MAX)).copied();
        let mut written = elements.clone();
        match pattern {
            Each => {
                let third_mask = if has_third { u64::MAX } else { 0 };
                let operands = firsts.iter().zip(&*seconds).zip(&mut *results).enumerate();
                for (element, ((&a, &b), result)) in operands.skip(elements.start) {
                    if is_active(element) {
                        *result = compute(context, a, b, *result & third_mask);
                    }
                }
            }
            Reduce => {
                results[0] =
                    active.fold(seconds[0], |sum, at| compute(context, sum, firsts[at], 0));
                written = 0..1;
            }
            FromScalar => (results[0], written) = (scalar, 0..1),
            Compress => {
                written.end = 0;
                for element in active.filter(|&element| seconds[element] == 1) {
                    results[written.end] = firsts[element];
                    written.end += 1;
                }
            }
            _ => {
                if pattern == SlideUp {
                    written.start = scalar.clamp(elements.start as u64, length as u64) as usize;
                }
                let mut set_before = 0;
                for element in written.clone().filter(|&element| is_active(element)) {
                    let at = element as u64;
                    results[element] = match pattern {
                        SlideUp => firsts[element - scalar as usize],
                        SlideDown => first_at(at.saturating_add(scalar)).unwrap_or(0),
                        SlideOneUp => first_at(at.wrapping_sub(1)).unwrap_or(scalar),
                        SlideOneDown => first_at(at + 1).unwrap_or(scalar),
                        Gather => first_at(seconds[element]).unwrap_or(0),
                        Scan => {
                            set_before += firsts[element];
                            compute(context, firsts[element], set_before - firsts[element], 0)
                        }
                        _ => at,
                    };
                }
            }
        }
        file.pack(destination, written, results);
        0
    }
}
