//! The estimates of `vfrec7` and `vfrsqrt7`.
//!
//! The specification gives two tables. Each of their entries is the result for the middle of its
//! interval, rounded to seven bits, so they are computed here.

use rustc_apfloat::Round;

use super::flags::{DIVIDED_BY_ZERO, INVALID};
use super::layout::{Layout, Size};

pub(crate) fn reciprocal(layout: Layout, number: u64, round: Round, flags: &mut u8) -> u64 {
    let sign = number & layout.sign();
    sign | match layout.size_of(number, flags) {
        Size::NotANumber => return layout.canonical_nan(),
        Size::Infinite => 0,
        Size::Zero => pole(layout, flags),
        Size::Finite(..-1, _) => layout.overflow(sign != 0, round, flags),
        Size::Finite(exponent, significand) => {
            let estimate = ((1_u64 << 17) / (significand >> 55 | 1)).div_ceil(2);
            join(layout, 2 * layout.bias() - 1 - exponent, estimate)
        }
    }
}

pub(crate) fn reciprocal_root(layout: Layout, number: u64, flags: &mut u8) -> u64 {
    let sign = number & layout.sign();
    match layout.size_of(number, flags) {
        Size::NotANumber => layout.canonical_nan(),
        Size::Zero => sign | pole(layout, flags),
        _ if sign != 0 => {
            *flags |= INVALID;
            layout.canonical_nan()
        }
        Size::Infinite => 0,
        Size::Finite(exponent, significand) => {
            let square = (1_u64 << (24 + (exponent & 1))) / (significand >> 56 | 1);
            join(layout, (3 * layout.bias() - 1 - exponent) / 2, square.isqrt().div_ceil(2))
        }
    }
}

fn pole(layout: Layout, flags: &mut u8) -> u64 {
    *flags |= DIVIDED_BY_ZERO;
    layout.infinity()
}

/// The `estimate` has eight bits, with its leading one.
fn join(layout: Layout, exponent: i32, estimate: u64) -> u64 {
    let significand = estimate << (layout.fraction_bits - 7);
    match exponent {
        ..1 => significand >> (1 - exponent),
        _ => ((exponent as u64 - 1) << layout.fraction_bits) + significand,
    }
}
