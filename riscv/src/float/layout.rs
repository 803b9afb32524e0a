//! The fields of a floating-point number of any width, and conversions from one width to another.

use rustc_apfloat::Round;

use super::flags::{INEXACT, INVALID, OVERFLOW, UNDERFLOW};

#[derive(Clone, Copy)]
pub(crate) struct Layout {
    pub exponent_bits: u32,
    pub fraction_bits: u32,
}

pub(crate) const HALF: Layout = Layout { exponent_bits: 5, fraction_bits: 10 };
pub(crate) const SINGLE: Layout = Layout { exponent_bits: 8, fraction_bits: 23 };
pub(crate) const DOUBLE: Layout = Layout { exponent_bits: 11, fraction_bits: 52 };

/// A number without its sign.
pub(crate) enum Size {
    Zero,
    /// The biased exponent, which is 0 or less for a subnormal number, and a significand whose
    /// leading one is bit 63.
    Finite(i32, u64),
    Infinite,
    NotANumber,
}

impl Layout {
    pub fn of_bits(bits: u32) -> Self {
        match bits {
            16 => HALF,
            32 => SINGLE,
            _ => DOUBLE,
        }
    }

    pub fn sign(self) -> u64 {
        1 << (self.exponent_bits + self.fraction_bits)
    }

    pub fn bias(self) -> i32 {
        (1 << (self.exponent_bits - 1)) - 1
    }

    pub fn infinity(self) -> u64 {
        self.sign() - (1 << self.fraction_bits)
    }

    pub fn canonical_nan(self) -> u64 {
        self.sign() - (1 << (self.fraction_bits - 1))
    }

    /// A signalling NaN sets its flag.
    pub fn size_of(self, number: u64, flags: &mut u8) -> Size {
        let size = number & (self.sign() - 1);
        let (exponent, fraction) = (size >> self.fraction_bits, size << (64 - self.fraction_bits));
        if size > self.infinity() {
            *flags |= if size < self.canonical_nan() { INVALID } else { 0 };
            return Size::NotANumber;
        }
        match (exponent, fraction.leading_zeros()) {
            _ if size == 0 => Size::Zero,
            _ if size == self.infinity() => Size::Infinite,
            (0, zeros) => Size::Finite(-(zeros as i32), fraction << zeros),
            _ => Size::Finite(exponent as i32, 1 << 63 | fraction >> 1),
        }
    }

    /// What stands for a result that is too large, without its sign.
    pub fn overflow(self, is_negative: bool, round: Round, flags: &mut u8) -> u64 {
        *flags |= OVERFLOW | INEXACT;
        let inward = if is_negative { Round::TowardPositive } else { Round::TowardNegative };
        self.infinity() - u64::from(round == Round::TowardZero || round == inward)
    }

    #[inline(never)]
    pub fn convert(self, number: u64, to: Self, round: Round, flags: &mut u8) -> u64 {
        let is_negative = number & self.sign() != 0;
        let size = match self.size_of(number, flags) {
            Size::NotANumber => return to.canonical_nan(),
            Size::Zero => 0,
            Size::Infinite => to.infinity(),
            Size::Finite(exponent, significand) => {
                let exponent = exponent - self.bias() + to.bias();
                to.round(is_negative, exponent, significand, round, flags)
            }
        };
        size | if is_negative { to.sign() } else { 0 }
    }

    fn round(
        self,
        is_negative: bool,
        exponent: i32,
        significand: u64,
        round: Round,
        flags: &mut u8,
    ) -> u64 {
        if exponent > 2 * self.bias() {
            return self.overflow(is_negative, round, flags);
        }
        let dropped_bits = 63 - self.fraction_bits;
        let shortened = |dropped_bits: u32| {
            let wide = u128::from(significand) << 62 >> dropped_bits.min(66) << 2;
            let (kept, rest, half) = ((wide >> 64) as u64, wide as u64, 1 << 63);
            let goes_up = match round {
                Round::NearestTiesToEven => rest > half || rest == half && kept % 2 == 1,
                Round::NearestTiesToAway => rest >= half,
                Round::TowardZero => false,
                Round::TowardNegative => is_negative && rest != 0,
                Round::TowardPositive => !is_negative && rest != 0,
            };
            (kept + u64::from(goes_up), rest != 0)
        };
        let (kept, is_inexact) = shortened(dropped_bits + (1 - exponent).max(0) as u32);
        // The leading one, and any carry out of it, add to the exponent.
        let size = (((exponent - 1).max(0) as u64) << self.fraction_bits) + kept;
        if size == self.infinity() {
            return self.overflow(is_negative, round, flags);
        }
        if is_inexact {
            // A result is tiny if it would still be so after rounding to the full precision.
            let carry = (shortened(dropped_bits).0 >> (self.fraction_bits + 1)) as i32;
            *flags |= if exponent + carry < 1 { INEXACT | UNDERFLOW } else { INEXACT };
        }
        size
    }
}
