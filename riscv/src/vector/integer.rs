//! The operations on integers, fixed-point numbers and masks, by their encodings.

use super::operation::Form::{Immediate, Scalar, Vector};
use super::operation::{
    Common, Compute, Context, Operation, Pattern, SAME, Selector, Third, WIDE, Width,
};
use crate::work::Class;

fn simple(compute: Compute) -> Operation {
    Operation::new(Class::Simple, compute)
}

fn multiplying(compute: Compute) -> Operation {
    Operation::new(Class::Multiply, compute)
}

fn add() -> Operation {
    simple(|_, a, b, carry| a.wrapping_add(b).wrapping_add(carry))
}

fn subtract() -> Operation {
    simple(|_, a, b, borrow| a.wrapping_sub(b).wrapping_sub(borrow))
}

fn multiply() -> Operation {
    multiplying(|_, a, b, c| a.wrapping_mul(b).wrapping_add(c))
}

fn is_less(it: &Context, a: u64, b: u64) -> bool {
    if it.signs[0] { (a as i64) < b as i64 } else { a < b }
}

/// `vminu`, `vmin`, `vmaxu` and `vmax`, in the order of their encodings.
fn extreme(funct6: u32) -> Operation {
    match funct6 & 2 {
        0 => simple(|it, a, b, _| if is_less(it, a, b) { a } else { b }),
        _ => simple(|it, a, b, _| if is_less(it, a, b) { b } else { a }),
    }
    .signed_if(funct6 & 1 == 1)
}

/// And, or, and exclusive or, for 1 to 3.
fn logic(funct6: u32) -> Operation {
    match funct6 & 3 {
        1 => simple(|_, a, b, _| a & b),
        2 => simple(|_, a, b, _| a | b),
        _ => simple(|_, a, b, _| a ^ b),
    }
}

fn amount(b: u64, bits: u32) -> u32 {
    b as u32 & (bits - 1)
}

fn shift_right(it: &Context, a: u64, shift: u32) -> u64 {
    if it.signs[0] { (a as i64 >> shift) as u64 } else { a >> shift }
}

fn rotate_right(it: &Context, a: u64, b: u64) -> u64 {
    a >> amount(b, it.bits) | a << amount(b.wrapping_neg(), it.bits)
}

/// The instructions whose `funct3` is 0, 3 or 4.
pub(super) fn basic(Selector { funct6, form, is_masked, .. }: Selector) -> Option<Operation> {
    let is_odd = funct6 & 1 == 1;
    let by_parity = |compute| simple(compute).signed_if(is_odd);
    let shifting = |compute| by_parity(compute).unsigned_immediate();
    let narrowing = |compute| shifting(compute).widths([SAME, WIDE, SAME]);
    Some(match (funct6, form) {
        (0x00, _) => add().common(Common::Add),
        (0x01, Vector | Scalar) => simple(|_, a, b, _| a & !b),
        (0x02, Vector | Scalar) => subtract().common(Common::Subtract),
        (0x03, Scalar | Immediate) => simple(|_, a, b, _| b.wrapping_sub(a)),
        (0x04..=0x07, Vector | Scalar) => extreme(funct6),
        (0x09..=0x0b, _) => logic(funct6),
        (0x0c, _) => Operation::moving(Pattern::Gather),
        (0x0e, Vector) => Operation::moving(Pattern::Gather).widths([SAME, SAME, Width::Sixteen]),
        (0x0e, _) => Operation::moving(Pattern::SlideUp),
        (0x0f, Scalar | Immediate) => Operation::moving(Pattern::SlideDown),
        (0x10, _) if is_masked => add().third(Third::Carry),
        (0x11, _) => simple(|it, a, b, c| {
            ((u128::from(a) + u128::from(b) + u128::from(c)) >> it.bits) as u64
        })
        .third(Third::Carry)
        .comparing(),
        (0x12, Vector | Scalar) if is_masked => subtract().third(Third::Carry),
        (0x13, Vector | Scalar) => {
            simple(|_, a, b, c| (a < b || a == b && c == 1).into()).third(Third::Carry).comparing()
        }
        (0x14, _) => simple(|it, a, b, _| rotate_right(it, a, b)).unsigned_immediate(),
        // The low bit of `funct6` is the sixth of the immediate.
        (0x15, Immediate) => simple(|it, a, b, _| rotate_right(it, a, b + 32)).unsigned_immediate(),
        (0x15, _) => simple(|it, a, b, _| rotate_right(it, a, b.wrapping_neg())),
        (0x17, _) => Operation::merging(is_masked),
        (0x18, _) => simple(|_, a, b, _| (a == b).into()).comparing(),
        (0x19, _) => simple(|_, a, b, _| (a != b).into()).comparing(),
        (0x1a | 0x1b, Vector | Scalar) => {
            by_parity(|it, a, b, _| is_less(it, a, b).into()).comparing()
        }
        (0x1c | 0x1d, _) => by_parity(|it, a, b, _| (!is_less(it, b, a)).into()).comparing(),
        (0x1e | 0x1f, Scalar | Immediate) => {
            by_parity(|it, a, b, _| is_less(it, b, a).into()).comparing()
        }
        (0x20 | 0x21, _) => by_parity(|it, a, b, _| {
            let (a, b) = it.numbers(a, b);
            it.saturate(a + b)
        }),
        (0x22 | 0x23, Vector | Scalar) => by_parity(|it, a, b, _| {
            let (a, b) = it.numbers(a, b);
            it.saturate(a - b)
        }),
        (0x25, _) => shifting(|it, a, b, _| a << amount(b, it.bits)),
        (0x27, Vector | Scalar) => multiplying(|it, a, b, _| {
            let (a, b) = it.numbers(a, b);
            it.saturate(it.shift_rounding(a * b, it.bits - 1))
        })
        .signed_if(true),
        (0x28 | 0x29, _) => shifting(|it, a, b, _| shift_right(it, a, amount(b, it.bits))),
        (0x2a | 0x2b, _) => {
            shifting(|it, a, b, _| it.shift_rounding(it.numbers(a, b).0, amount(b, it.bits)) as u64)
        }
        (0x2c | 0x2d, _) => narrowing(|it, a, b, _| shift_right(it, a, amount(b, 2 * it.bits))),
        (0x2e | 0x2f, _) => narrowing(|it, a, b, _| {
            it.saturate(it.shift_rounding(it.numbers(a, b).0, amount(b, 2 * it.bits)))
        }),
        (0x30 | 0x31, Vector) => add().signed_if(is_odd).reducing(Class::Reduce, 1),
        (0x35, _) => {
            simple(|it, a, b, _| a << amount(b, 2 * it.bits)).unsigned_immediate().widening()
        }
        _ => return None,
    })
}

/// The instructions whose `funct3` is 2 or 6.
pub(super) fn further(selector: Selector) -> Option<Operation> {
    let Selector { funct6, form, variant, is_masked } = selector;
    let is_odd = funct6 & 1 == 1;
    let dividing = |compute| Operation::new(Class::Divide, compute).signed_if(is_odd);
    let with_destination = |compute| multiplying(compute).third(Third::Destination);
    let accumulate = multiply().third(Third::Destination);
    let with_signs = |signs, operation| Operation { signs, ..operation };
    let high = multiplying(|it, a, b, _| {
        let (a, b) = it.numbers(a, b);
        (a.wrapping_mul(b) >> it.bits) as u64
    });
    Some(match (funct6, form) {
        (0x00, Vector) => add().reducing(Class::Reduce, 0),
        (0x01..=0x03, Vector) => logic(funct6).reducing(Class::Reduce, 0),
        (0x04..=0x07, Vector) => extreme(funct6).reducing(Class::Reduce, 0),
        (0x08 | 0x09, _) => simple(|it, a, b, _| {
            let (a, b) = it.numbers(a, b);
            it.shift_rounding(a + b, 1) as u64
        })
        .signed_if(is_odd),
        (0x0a | 0x0b, _) => simple(|it, a, b, _| {
            let (a, b) = it.numbers(a, b);
            it.shift_rounding(a - b, 1) as u64
        })
        .signed_if(is_odd),
        (0x0e, Scalar) => Operation::moving(Pattern::SlideOneUp),
        (0x0f, Scalar) => Operation::moving(Pattern::SlideOneDown),
        (0x10, Scalar) if !is_masked => Operation::moving(Pattern::FromScalar),
        (0x10, Vector) => match variant {
            0 if !is_masked => Operation::moving(Pattern::ToScalar).signed_if(true),
            0x10 => Operation::moving(Pattern::CountSet),
            0x11 => Operation::moving(Pattern::FindSet),
            _ => return None,
        },
        (0x12, Vector) => unary(variant)?.unary(),
        (0x14, Vector) => from_mask(variant)?,
        (0x17, Vector) if !is_masked => Operation::moving(Pattern::Compress),
        (0x18..=0x1f, Vector) if !is_masked => match funct6 {
            0x18 => simple(|_, a, b, _| a & !b),
            0x1c => simple(|_, a, b, _| a | !b),
            0x1d => simple(|_, a, b, _| !(a & b)),
            0x1e => simple(|_, a, b, _| !(a | b)),
            0x1f => simple(|_, a, b, _| a ^ !b),
            _ => logic(funct6),
        }
        .widths([Width::Mask; 3]),
        (0x20 | 0x21, _) => dividing(|it, a, b, _| {
            let (a, b) = it.numbers(a, b);
            a.checked_div(b).unwrap_or(-1) as u64
        }),
        (0x22 | 0x23, _) => dividing(|it, a, b, _| {
            let (a, b) = it.numbers(a, b);
            a.checked_rem(b).unwrap_or(a) as u64
        }),
        (0x24 | 0x27, _) => high.signed_if(is_odd),
        (0x25, _) => multiply().common(Common::Multiply),
        (0x26, _) => with_signs([true, false], high),
        (0x29, _) => with_destination(|_, a, b, c| b.wrapping_mul(c).wrapping_add(a))
            .common(Common::MultiplyAdd),
        (0x2b, _) => with_destination(|_, a, b, c| a.wrapping_sub(b.wrapping_mul(c))),
        (0x2d, _) => accumulate.common(Common::Accumulate),
        (0x2f, _) => with_destination(|_, a, b, c| c.wrapping_sub(a.wrapping_mul(b))),
        (0x30..=0x37, _) => if funct6 & 2 == 0 { add() } else { subtract() }
            .signed_if(is_odd)
            .widths([WIDE, if funct6 & 4 == 0 { SAME } else { WIDE }, SAME]),
        (0x38 | 0x3b, _) => multiply().signed_if(is_odd).widening(),
        (0x3a, _) => with_signs([true, false], multiply()).widening(),
        (0x3c | 0x3d, _) => accumulate.signed_if(is_odd).widening(),
        (0x3e, Scalar) | (0x3f, _) => with_signs([!is_odd, is_odd], accumulate).widening(),
        _ => return None,
    })
}

fn unary(variant: u32) -> Option<Operation> {
    Some(match variant {
        2..=7 => simple(|_, a, _, _| a).signed_if(variant & 1 == 1).widths([
            SAME,
            Width::Scaled(variant as i32 / 2 - 4),
            SAME,
        ]),
        0x08 => simple(|_, a, _, _| a.reverse_bits().swap_bytes()),
        0x09 => simple(|it, a, _, _| a.swap_bytes() >> (64 - it.bits)),
        0x0a => simple(|it, a, _, _| a.reverse_bits() >> (64 - it.bits)),
        0x0c => simple(|it, a, _, _| (a.leading_zeros() + it.bits - 64).into()),
        0x0d => simple(|it, a, _, _| a.trailing_zeros().min(it.bits).into()),
        0x0e => simple(|_, a, _, _| a.count_ones().into()),
        _ => return None,
    })
}

fn from_mask(variant: u32) -> Option<Operation> {
    let scanning = |result, compute| Operation {
        pattern: Pattern::Scan,
        ..Operation::new(Class::Slide, compute).widths([result, Width::Mask, Width::Absent])
    };
    Some(match variant {
        0x01 => scanning(Width::Mask, |_, bit, before, _| (before + bit == 0).into()),
        0x02 => scanning(Width::Mask, |_, bit, before, _| (before == 0 && bit == 1).into()),
        0x03 => scanning(Width::Mask, |_, _, before, _| (before == 0).into()),
        0x10 => scanning(SAME, |_, _, before, _| before),
        0x11 => Operation::moving(Pattern::Index),
        _ => return None,
    })
}
