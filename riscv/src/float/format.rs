//! The two widths of floating-point numbers. Each travels as its bits, in a `u64`.

use rustc_apfloat::ieee::{Double, IeeeFloat, Semantics, Single};
use rustc_apfloat::{Float, FloatConvert};

/// The upper half of a register that holds a number of 32 bits.
pub(crate) const NAN_BOX: u64 = 0xffff_ffff << 32;
/// The same for one of 16 bits.
pub(crate) const HALF_BOX: u64 = u64::MAX << 16;

/// A format with so many bits of precision, and an exponent that no one operation can exhaust.
pub(crate) struct Unbounded<const PRECISION: usize>;

impl<const PRECISION: usize> Semantics for Unbounded<PRECISION> {
    const BITS: usize = PRECISION + 15;
    const EXP_BITS: usize = 15;
}

pub(crate) trait Format: Float + FloatConvert<Self::Unbounded> {
    /// IEEE 754 defines overflow and underflow by the result in this format.
    type Unbounded: Float;

    /// What a register holds beside the number.
    const BOX: u64;
    const SIGN: u64 = 1 << (Self::BITS - 1);
    const QUIET: u64 = 1 << (Self::PRECISION - 2);
    const CANONICAL_NAN: u64 = Self::SIGN - Self::QUIET;
    const LEAST_NORMAL: f64;

    /// The number, exactly.
    fn value(bits: u64) -> f64;

    /// The nearest number of this format.
    fn nearest(value: f64) -> u64;

    /// `a * b + c`, rounded once, to the nearest.
    fn multiply_add(operands: [u64; 3]) -> u64;

    #[inline(always)]
    fn unbox(register: u64) -> u64 {
        if register & Self::BOX == Self::BOX { register & !Self::BOX } else { Self::CANONICAL_NAN }
    }

    fn signals(bits: u64) -> bool {
        Self::value(bits).is_nan() && bits & Self::QUIET == 0
    }
}

impl Format for Single {
    type Unbounded = IeeeFloat<Unbounded<24>>;

    const BOX: u64 = NAN_BOX;
    const LEAST_NORMAL: f64 = f32::MIN_POSITIVE as f64;

    #[inline(always)]
    fn value(bits: u64) -> f64 {
        f32::from_bits(bits as u32).into()
    }

    #[inline(always)]
    fn nearest(value: f64) -> u64 {
        (value as f32).to_bits().into()
    }

    #[inline(always)]
    fn multiply_add(operands: [u64; 3]) -> u64 {
        let [a, b, c] = operands.map(|bits| f32::from_bits(bits as u32));
        a.mul_add(b, c).to_bits().into()
    }
}

impl Format for Double {
    type Unbounded = IeeeFloat<Unbounded<53>>;

    const BOX: u64 = 0;
    const LEAST_NORMAL: f64 = f64::MIN_POSITIVE;

    #[inline(always)]
    fn value(bits: u64) -> f64 {
        f64::from_bits(bits)
    }

    #[inline(always)]
    fn nearest(value: f64) -> u64 {
        value.to_bits()
    }

    #[inline(always)]
    fn multiply_add(operands: [u64; 3]) -> u64 {
        let [a, b, c] = operands.map(f64::from_bits);
        a.mul_add(b, c).to_bits()
    }
}
