//! The operations that round.
//!
//! The host does the usual case, in which IEEE 754 leaves it no choice and no flag can change. All
//! the others go to `rustc_apfloat`, which needs help with NaNs and at the ends of the range.

use rustc_apfloat::ieee::{Double, Single};
use rustc_apfloat::{Float, Round, Status, StatusAnd};

use super::flags::{DIVIDED_BY_ZERO, INEXACT, INVALID, OVERFLOW, UNDERFLOW};
use super::format::Format;
use super::layout::{DOUBLE, SINGLE};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Arithmetic {
    Add,
    Multiply,
    Divide,
    SquareRoot,
    MultiplyAdd,
}

impl Arithmetic {
    /// Operands that it does not use are zero.
    #[inline(always)]
    pub fn apply<F: Format>(self, operands: [u64; 3], round: Round, flags: &mut u8) -> u64 {
        let [a, b, c] = operands.map(F::value);
        // A double has over twice the bits of a single, so rounding twice does no harm here.
        let nearest = match self {
            Self::Add => F::nearest(a + b),
            Self::Multiply => F::nearest(a * b),
            Self::Divide => F::nearest(a / b),
            Self::SquareRoot => F::nearest(a.sqrt()),
            Self::MultiplyAdd => F::multiply_add(operands),
        };
        let result = F::value(nearest);
        let is_ordinary = result.abs() > F::LEAST_NORMAL && result.is_finite();
        if round == Round::NearestTiesToEven
            && (is_ordinary && *flags & INEXACT != 0 || self.is_surely_exact([a, b, c], result))
        {
            return nearest;
        }
        self.apply_in_software::<F>(operands, round, flags)
    }

    /// Keeps a program quick that only ever has exact results, and so never sets the flag.
    #[inline(always)]
    fn is_surely_exact(self, [a, b, c]: [f64; 3], result: f64) -> bool {
        // Within these bounds no residual can underflow.
        let is_moderate = |it: f64| it == 0.0 || (1e-100..1e100).contains(&it.abs());
        let is_sum = |x: f64, y: f64| result - x == y && result - y == x;
        let is_product = |x: f64, y: f64, product: f64| x.mul_add(y, -product) == 0.0;
        let are_moderate = || [a, b, c, result].into_iter().all(is_moderate);
        match self {
            Self::Add => result.is_finite() && is_sum(a, b),
            _ if !are_moderate() => false,
            Self::Multiply => is_product(a, b, result),
            Self::Divide => is_product(result, b, a),
            Self::SquareRoot => is_product(result, result, a),
            Self::MultiplyAdd => is_product(a, b, a * b) && is_sum(a * b, c),
        }
    }

    #[inline(never)]
    fn apply_in_software<F: Format>(self, operands: [u64; 3], round: Round, flags: &mut u8) -> u64 {
        let numbers = operands.map(|bits| F::from_bits(bits.into()));
        if numbers.iter().any(|number| number.is_nan()) {
            let [a, b, _] = numbers;
            let is_zero_times_infinity =
                a.is_zero() && b.is_infinite() || a.is_infinite() && b.is_zero();
            if operands.into_iter().any(F::signals) || is_zero_times_infinity {
                *flags |= INVALID;
            }
            return F::CANONICAL_NAN;
        }
        let unbounded =
            || self.rounded(numbers.map(|it| it.convert(&mut false).value), round).value;
        finish::<F>(self.rounded(numbers, round), unbounded, flags)
    }

    fn rounded<F: Float>(self, [a, b, c]: [F; 3], round: Round) -> StatusAnd<F> {
        match self {
            Self::Add => a.add_r(b, round),
            Self::Multiply => a.mul_r(b, round),
            Self::Divide => a.div_r(b, round),
            Self::SquareRoot => square_root(a, round),
            Self::MultiplyAdd => a.mul_add_r(b, c, round),
        }
    }
}

/// Takes the root of a whole number of over 120 bits, and notes any remainder in the lowest bit.
fn square_root<F: Float>(number: F, round: Round) -> StatusAnd<F> {
    if number.is_negative() && !number.is_zero() {
        return Status::INVALID_OP.and(F::NAN);
    }
    if !number.is_finite_non_zero() {
        return Status::OK.and(number);
    }
    let half_scale = (122 - number.ilogb()).div_euclid(2);
    let whole = number.scalbn(2 * half_scale).to_u128(128).value;
    let root = whole.isqrt();
    let rounded = F::from_u128_r(root | u128::from(root * root != whole), round);
    rounded.map(|root| root.scalbn(-half_scale))
}

/// Sets RISC-V's flags for a result, and returns its bits.
fn finish<F: Format>(
    StatusAnd { status, value }: StatusAnd<F>,
    unbounded: impl FnOnce() -> F::Unbounded,
    flags: &mut u8,
) -> u64 {
    if value.is_nan() {
        *flags |= INVALID;
        return F::CANONICAL_NAN;
    }
    if status.contains(Status::DIV_BY_ZERO) {
        *flags |= DIVIDED_BY_ZERO;
    }
    if status.contains(Status::INEXACT) {
        let is_at_an_end =
            !value.is_normal() || value.is_largest() || value.is_smallest_normalized();
        *flags |= match is_at_an_end.then(|| unbounded().ilogb()) {
            Some(exponent) if exponent > F::MAX_EXP => INEXACT | OVERFLOW,
            Some(exponent) if exponent < F::MIN_EXP => INEXACT | UNDERFLOW,
            _ => INEXACT,
        };
    }
    value.to_bits() as u64
}

pub(crate) fn narrow(double: u64, round: Round, flags: &mut u8) -> u64 {
    let (value, nearest) = (Double::value(double), Single::nearest(Double::value(double)));
    if value.is_nan() {
        *flags |= if Double::signals(double) { INVALID } else { 0 };
        return Single::CANONICAL_NAN;
    }
    let is_ordinary = (1e-30..1e30).contains(&value.abs()) && round == Round::NearestTiesToEven;
    if is_ordinary || Single::value(nearest) == value {
        *flags |= if Single::value(nearest) == value { 0 } else { INEXACT };
        return nearest;
    }
    DOUBLE.convert(double, SINGLE, round, flags)
}

pub(crate) fn widen(single: u64, flags: &mut u8) -> u64 {
    *flags |= if Single::signals(single) { INVALID } else { 0 };
    let value = Single::value(single);
    if value.is_nan() { Double::CANONICAL_NAN } else { value.to_bits() }
}

pub(crate) fn from_integer<F: Format>(integer: i128, round: Round, flags: &mut u8) -> u64 {
    if integer.unsigned_abs() >> F::PRECISION == 0 {
        return F::nearest(integer as i64 as f64);
    }
    let StatusAnd { status, value } = F::from_i128_r(integer, round);
    *flags |= if status.contains(Status::INEXACT) { INEXACT } else { 0 };
    value.to_bits() as u64
}
