//! The operations on floating-point numbers, by their encodings.

use rustc_apfloat::Round;
use rustc_apfloat::ieee::{Double, Single};

use super::operation::Form::{Scalar, Vector};
use super::operation::{
    Common, Compute, Context, Operation, Pattern, SAME, Selector, Third, WIDE, Width,
};
use crate::float::arithmetic::Arithmetic::{self, Add, Divide, Multiply, MultiplyAdd, SquareRoot};
use crate::float::arithmetic::{from_integer, widen};
use crate::float::estimates;
use crate::float::exact::{class, compare, extreme, integer_range, round_to_integer};
use crate::float::flags::INEXACT;
use crate::float::format::Format;
use crate::float::layout::{DOUBLE, Layout, SINGLE};
use crate::work::Class;

/// Calls a function for singles or for doubles.
macro_rules! in_format {
    ($bits:expr, $function:ident($($argument:expr),*)) => {
        if $bits == 32 { $function::<Single>($($argument),*) } else { $function::<Double>($($argument),*) }
    };
}

#[inline(never)]
fn apply<F: Format>(it: &mut Context, what: Arithmetic, operands: [u64; 3]) -> u64 {
    what.apply::<F>(operands, it.round, &mut it.flags)
}

fn value<F: Format>(bits: u64) -> f64 {
    F::value(bits)
}

impl Context {
    fn sign(&self) -> u64 {
        1 << (self.bits - 1)
    }

    fn apply(&mut self, what: Arithmetic, operands: [u64; 3]) -> u64 {
        in_format!(self.bits, apply(self, what, operands))
    }

    /// `a * b + c` with the signs that the low two bits of `funct6` choose.
    fn fuse<const SIGNS: u32>(&mut self, bits: u32, [a, b, c]: [u64; 3]) -> u64 {
        let negated = |bit: u32| u64::from(bit & 1) << (bits - 1);
        let operands = [a ^ negated(SIGNS), b, c ^ negated(SIGNS ^ SIGNS >> 1)];
        in_format!(bits, apply(self, MultiplyAdd, operands))
    }

    #[inline(never)]
    fn widen(&mut self, single: u64) -> u64 {
        widen(single, &mut self.flags)
    }

    fn add_wide(&mut self, double: u64, single: u64) -> u64 {
        let operands = [double, self.widen(single), 0];
        apply::<Double>(self, Add, operands)
    }

    fn fuse_wide<const SIGNS: u32>(&mut self, a: u64, b: u64, c: u64) -> u64 {
        let operands = [self.widen(a), self.widen(b), c];
        self.fuse::<SIGNS>(64, operands)
    }

    /// At most, less or equal, for 0 to 2.
    #[inline(never)]
    fn compare(&mut self, a: u64, b: u64, relation: u32) -> u64 {
        in_format!(self.bits, compare(a, b, relation, &mut self.flags)).into()
    }

    #[inline(never)]
    fn make_integer(&mut self, number: u64, [from_bits, to_bits]: [u32; 2], round: Round) -> u64 {
        let range = integer_range(to_bits, self.signs[1]);
        round_to_integer(in_format!(from_bits, value(number)), range, round, &mut self.flags)
    }

    #[inline(never)]
    fn make_float(&mut self, integer: u64, to_bits: u32) -> u64 {
        in_format!(to_bits, from_integer(self.numbers(integer, 0).0, self.round, &mut self.flags))
    }

    fn convert(&mut self, number: u64, from_bits: u32, to_bits: u32) -> u64 {
        let [from, to] = [from_bits, to_bits].map(Layout::of_bits);
        from.convert(number, to, self.round, &mut self.flags)
    }
}

fn adding(compute: Compute) -> Operation {
    Operation::new(Class::FloatAdd, compute)
}

fn multiplying(compute: Compute) -> Operation {
    Operation::new(Class::FloatMultiply, compute)
}

fn dividing(compute: Compute) -> Operation {
    Operation::new(Class::FloatDivide, compute)
}

/// The instructions whose `funct3` is 1 or 5, for elements of so many bits.
pub(super) fn operation(selector: Selector, element_bits: u32) -> Option<Operation> {
    let Selector { funct6, form, variant, is_masked } = selector;
    // Those that have no halves but in a conversion, which is all that Zvfhmin asks for.
    let takes_halves = funct6 == 0x12 && matches!(variant, 10..=12 | 16 | 17 | 20 | 22 | 23);
    if element_bits < if takes_halves { 16 } else { 32 } {
        return None;
    }
    let simple = |compute| Operation::new(Class::Simple, compute);
    let fused = |compute| multiplying(compute).third(Third::Destination);
    let add = adding(|it, a, b, _| it.apply(Add, [a, b, 0]));
    let add_wide = adding(|it, a, b, _| it.add_wide(a, b));
    let least = adding(|it, a, b, _| in_format!(it.bits, extreme(a, b, false, &mut it.flags)));
    let most = adding(|it, a, b, _| in_format!(it.bits, extreme(a, b, true, &mut it.flags)));
    Some(match (funct6, form) {
        (0x00, _) => add.common(Common::Add),
        // The unordered sum may take any order, and takes that of the elements.
        (0x01, Vector) => add.reducing(Class::FloatReduce, 0),
        (0x02, _) => {
            adding(|it, a, b, _| it.apply(Add, [a, b ^ it.sign(), 0])).common(Common::Subtract)
        }
        (0x03, Vector) => add.reducing(Class::OrderedSum, 0),
        (0x04, _) => least,
        (0x05, Vector) => least.reducing(Class::FloatReduce, 0),
        (0x06, _) => most,
        (0x07, Vector) => most.reducing(Class::FloatReduce, 0),
        (0x08, _) => simple(|it, a, b, _| a & !it.sign() | b & it.sign()),
        (0x09, _) => simple(|it, a, b, _| a & !it.sign() | !b & it.sign()),
        (0x0a, _) => simple(|it, a, b, _| a ^ b & it.sign()),
        (0x0e, Scalar) => Operation::moving(Pattern::SlideOneUp),
        (0x0f, Scalar) => Operation::moving(Pattern::SlideOneDown),
        (0x10, Scalar) if !is_masked => Operation::moving(Pattern::FromScalar),
        (0x10, Vector) if !is_masked && variant == 0 => Operation::moving(Pattern::ToScalar),
        (0x12, Vector) => conversion(variant)?,
        (0x13, Vector) => unary(variant)?.unary(),
        (0x17, Scalar) => Operation::merging(is_masked),
        (0x18, _) => adding(|it, a, b, _| it.compare(a, b, 2)).comparing(),
        (0x19, _) => adding(|it, a, b, _| it.compare(a, b, 0)).comparing(),
        (0x1b, _) => adding(|it, a, b, _| it.compare(a, b, 1)).comparing(),
        (0x1c, _) => adding(|it, a, b, _| !it.compare(a, b, 2)).comparing(),
        (0x1d, Scalar) => adding(|it, a, b, _| it.compare(b, a, 1)).comparing(),
        (0x1f, Scalar) => adding(|it, a, b, _| it.compare(b, a, 0)).comparing(),
        (0x20, _) => dividing(|it, a, b, _| it.apply(Divide, [a, b, 0])),
        (0x21, Scalar) => dividing(|it, a, b, _| it.apply(Divide, [b, a, 0])),
        (0x24, _) => {
            multiplying(|it, a, b, _| it.apply(Multiply, [a, b, 0])).common(Common::Multiply)
        }
        (0x27, Scalar) => adding(|it, a, b, _| it.apply(Add, [b, a ^ it.sign(), 0])),
        (0x28, _) => {
            fused(|it, a, b, c| it.fuse::<0>(it.bits, [c, b, a])).common(Common::MultiplyAdd)
        }
        (0x29, _) => fused(|it, a, b, c| it.fuse::<1>(it.bits, [c, b, a])),
        (0x2a, _) => fused(|it, a, b, c| it.fuse::<2>(it.bits, [c, b, a])),
        (0x2b, _) => fused(|it, a, b, c| it.fuse::<3>(it.bits, [c, b, a])),
        (0x2c, _) => {
            fused(|it, a, b, c| it.fuse::<0>(it.bits, [a, b, c])).common(Common::Accumulate)
        }
        (0x2d, _) => fused(|it, a, b, c| it.fuse::<1>(it.bits, [a, b, c])),
        (0x2e, _) => fused(|it, a, b, c| it.fuse::<2>(it.bits, [a, b, c])),
        (0x2f, _) => fused(|it, a, b, c| it.fuse::<3>(it.bits, [a, b, c])),
        (0x30, _) => adding(|it, a, b, _| {
            let a = it.widen(a);
            it.add_wide(a, b)
        })
        .widening(),
        (0x31, Vector) => add_wide.reducing(Class::FloatReduce, 1),
        (0x32, _) => adding(|it, a, b, _| {
            let a = it.widen(a);
            it.add_wide(a, b ^ Single::SIGN)
        })
        .widening(),
        (0x33, Vector) => add_wide.reducing(Class::OrderedSum, 1),
        (0x34, _) => add_wide.widths([WIDE, WIDE, SAME]),
        (0x36, _) => {
            adding(|it, a, b, _| it.add_wide(a, b ^ Single::SIGN)).widths([WIDE, WIDE, SAME])
        }
        (0x38, _) => multiplying(|it, a, b, _| {
            let operands = [it.widen(a), it.widen(b), 0];
            apply::<Double>(it, Multiply, operands)
        })
        .widening(),
        (0x3c, _) => fused(Context::fuse_wide::<0>).widening(),
        (0x3d, _) => fused(Context::fuse_wide::<1>).widening(),
        (0x3e, _) => fused(Context::fuse_wide::<2>).widening(),
        (0x3f, _) => fused(Context::fuse_wide::<3>).widening(),
        _ => return None,
    })
}

fn unary(variant: u32) -> Option<Operation> {
    Some(match variant {
        0x00 => dividing(|it, a, _, _| it.apply(SquareRoot, [a, 0, 0])),
        0x04 => multiplying(|it, a, _, _| {
            estimates::reciprocal_root(Layout::of_bits(it.bits), a, &mut it.flags)
        }),
        0x05 => multiplying(|it, a, _, _| {
            estimates::reciprocal(Layout::of_bits(it.bits), a, it.round, &mut it.flags)
        }),
        0x10 => adding(|it, a, _, _| 1 << in_format!(it.bits, class(a))),
        _ => return None,
    })
}

/// An integer result has the sign of the second operand, which is otherwise absent.
fn conversion(variant: u32) -> Option<Operation> {
    const CUT: Round = Round::TowardZero;
    let compute: Compute = match variant {
        0 | 1 => |it, a, _, _| it.make_integer(a, [it.bits; 2], it.round),
        2 | 3 | 18 | 19 => |it, a, _, _| it.make_float(a, it.bits),
        6 | 7 => |it, a, _, _| it.make_integer(a, [it.bits; 2], CUT),
        8 | 9 => |it, a, _, _| it.make_integer(a, [32, 64], it.round),
        10 | 11 => |it, a, _, _| it.make_float(a, 2 * it.bits),
        12 => |it, a, _, _| it.convert(a, it.bits, 2 * it.bits),
        14 | 15 => |it, a, _, _| it.make_integer(a, [32, 64], CUT),
        16 | 17 => |it, a, _, _| it.make_integer(a, [2 * it.bits, it.bits], it.round),
        20 => |it, a, _, _| it.convert(a, 2 * it.bits, it.bits),
        // Rounds to the odd neighbour.
        21 => |it, a, _, _| {
            let mut flags = 0;
            let cut = DOUBLE.convert(a, SINGLE, CUT, &mut flags);
            it.flags |= flags;
            cut | u64::from(flags & INEXACT != 0)
        },
        22 | 23 => |it, a, _, _| it.make_integer(a, [2 * it.bits, it.bits], CUT),
        _ => return None,
    };
    let [result, source] = [[SAME, SAME], [WIDE, SAME], [SAME, WIDE]][variant as usize / 8];
    let signs = [variant % 8 == 3, variant % 2 == 1];
    Some(Operation { signs, ..adding(compute).widths([result, source, Width::Absent]) })
}
