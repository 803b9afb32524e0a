//! The operations that need no arithmetic: comparisons, classes and whole numbers.

use rustc_apfloat::Round;

use super::flags::{INEXACT, INVALID};
use super::format::Format;

#[inline(always)]
pub(crate) fn rounding_mode(number: u32) -> Option<Round> {
    use Round::*;
    let modes = [NearestTiesToEven, TowardZero, TowardNegative, TowardPositive, NearestTiesToAway];
    modes.get(number as usize).copied()
}

/// The lesser or the greater. A number wins over a NaN, and -0 is less than 0.
pub(crate) fn extreme<F: Format>(a: u64, b: u64, wants_greater: bool, flags: &mut u8) -> u64 {
    if F::signals(a) || F::signals(b) {
        *flags |= INVALID;
    }
    match (F::value(a), F::value(b)) {
        (x, y) if x.is_nan() && y.is_nan() => F::CANONICAL_NAN,
        (x, y) if y.is_nan() || !x.is_nan() && x.total_cmp(&y).is_gt() == wants_greater => a,
        _ => b,
    }
}

#[inline(always)]
pub(crate) fn compare<F: Format>(a: u64, b: u64, funct3: u32, flags: &mut u8) -> bool {
    let (x, y, is_quiet) = (F::value(a), F::value(b), funct3 == 2);
    if (x.is_nan() || y.is_nan()) && (!is_quiet || F::signals(a) || F::signals(b)) {
        *flags |= INVALID;
    }
    [x <= y, x < y, x == y][funct3 as usize]
}

#[inline(always)]
pub(crate) fn whole(value: f64, round: Round) -> f64 {
    match round {
        Round::NearestTiesToEven => value.round_ties_even(),
        Round::TowardZero => value.trunc(),
        Round::TowardNegative => value.floor(),
        Round::TowardPositive => value.ceil(),
        Round::NearestTiesToAway => value.round(),
    }
}

/// The least and the greatest integer of so many bits.
#[inline(always)]
pub(crate) const fn integer_range(bits: u32, is_signed: bool) -> (i128, i128) {
    if is_signed { (-1 << (bits - 1), (1 << (bits - 1)) - 1) } else { (0, (1 << bits) - 1) }
}

#[inline(always)]
pub(crate) fn round_to_integer(
    value: f64,
    (least, most): (i128, i128),
    round: Round,
    flags: &mut u8,
) -> u64 {
    let whole = whole(value, round);
    let exact = if value.is_nan() { i128::MAX } else { whole as i128 };
    let clamped = exact.min(most).max(least);
    if clamped != exact {
        *flags |= INVALID;
    } else if whole != value {
        *flags |= INEXACT;
    }
    clamped as u64
}

/// The bit that `fclass` sets.
pub(crate) fn class<F: Format>(bits: u64) -> u32 {
    let size = F::value(bits).abs();
    if size.is_nan() {
        return if F::signals(bits) { 8 } else { 9 };
    }
    let rank =
        [f64::from_bits(1), F::LEAST_NORMAL, f64::INFINITY].partition_point(|&it| it <= size);
    if bits & F::SIGN == 0 { 4 + rank as u32 } else { 3 - rank as u32 }
}
