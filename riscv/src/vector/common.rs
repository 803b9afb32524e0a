//! The commonest instructions, on packed elements of 32 or 64 bits, in loops that the host can
//! vectorise.
//!
//! The host does floating point only where IEEE 754 leaves it no choice and no flag can change: it
//! rounds to the nearest, the inexact flag is set already, and no result overflows, underflows or is
//! a NaN. Otherwise nothing is written, and the instruction goes the general way.

use rustc_apfloat::Round;

use super::file::File;
use super::instruction::Instruction;
use super::operation::{Common, Context};
use crate::float::flags::INEXACT;

/// Room for a result, and for a scalar operand in each element.
#[derive(Clone)]
pub(super) struct Packed(Box<[u8]>);

/// Computes each element of `$result` from those of the three operands, as numbers of this type.
/// The closure also says whether its result is certain, and this gives whether all were.
macro_rules! each {
    ($number:ty, $result:expr, $operands:expr, $compute:expr) => {{
        const BYTES: usize = size_of::<$number>();
        let [a, b, c] = $operands.map(|bytes| bytes.as_chunks::<BYTES>().0);
        let compute: fn($number, $number, $number) -> ($number, bool) = $compute;
        let mut is_certain = true;
        for (((result, &a), &b), &c) in $result.as_chunks_mut().0.iter_mut().zip(a).zip(b).zip(c) {
            let [a, b, c] = [a, b, c].map(<$number>::from_le_bytes);
            let (number, is_this_certain) = compute(a, b, c);
            (*result, is_certain) = (number.to_le_bytes(), is_certain & is_this_certain);
        }
        is_certain
    }};
}

macro_rules! integers {
    ($number:ty, $common:expr, $result:expr, $operands:expr) => {
        match $common {
            Common::Add => each!($number, $result, $operands, |a, b, _| (a.wrapping_add(b), true)),
            Common::Subtract => {
                each!($number, $result, $operands, |a, b, _| (a.wrapping_sub(b), true))
            }
            Common::Multiply => {
                each!($number, $result, $operands, |a, b, _| (a.wrapping_mul(b), true))
            }
            _ => each!($number, $result, $operands, |a, b, c| (
                a.wrapping_mul(b).wrapping_add(c),
                true
            )),
        }
    };
}

/// A sum cannot underflow, and nor can a product with zero.
macro_rules! floats {
    ($number:ty, $fused:ident, $common:expr, $result:expr, $operands:expr) => {{
        #[inline(always)]
        fn of_product(a: $number, b: $number, result: $number) -> ($number, bool) {
            let is_not_tiny = (result.abs() > <$number>::MIN_POSITIVE) | (a == 0.0) | (b == 0.0);
            (result, is_not_tiny & result.is_finite())
        }
        match $common {
            Common::Add => {
                each!($number, $result, $operands, |a, b, _| (a + b, (a + b).is_finite()))
            }
            Common::Subtract => {
                each!($number, $result, $operands, |a, b, _| (a - b, (a - b).is_finite()))
            }
            Common::Multiply => {
                each!($number, $result, $operands, |a, b, _| of_product(a, b, a * b))
            }
            _ => each!($number, $result, $operands, |a, b, c| {
                let (sum, is_rounded_once) = $fused(a, b, c);
                (sum, is_rounded_once & of_product(a, b, sum).1)
            }),
        }
    }};
}

/// A double holds the product exactly. Rounding the sum twice does harm only if it first comes to
/// lie halfway between two singles, without being so exactly.
#[inline(always)]
fn fused_single(a: f32, b: f32, c: f32) -> (f32, bool) {
    let (product, c) = (f64::from(a) * f64::from(b), f64::from(c));
    let sum = product + c;
    let is_exact = (sum - product == c) & (sum - c == product);
    (sum as f32, is_exact | ((sum.to_bits() as u32) << 3 != 1 << 31))
}

#[inline(always)]
fn fused_double(a: f64, b: f64, c: f64) -> (f64, bool) {
    (a.mul_add(b, c), true)
}

impl Packed {
    pub fn new(register_bytes: usize) -> Self {
        Self(vec![0; 2 * 8 * register_bytes].into())
    }

    /// Computes the first elements, or returns false.
    #[inline]
    pub fn run(
        &mut self,
        file: &mut File,
        instruction: &Instruction,
        length: usize,
        scalar: u64,
        context: &Context,
    ) -> bool {
        let (Some(common), Some(destination), [Some(first), second], false) = (
            instruction.operation.common,
            instruction.destination,
            instruction.sources,
            instruction.is_masked,
        ) else {
            return false;
        };
        let is_usual = context.round == Round::NearestTiesToEven && context.flags & INEXACT != 0;
        if context.bits < 32 || instruction.is_float && !is_usual {
            return false;
        }
        let bytes = length * context.bits as usize / 8;
        let (result, spread) = self.0.split_at_mut(8 * file.register_bytes);
        let (result, of) =
            (&mut result[..bytes], |group| &file.bytes[file.offset(group)..][..bytes]);
        let second = second.map(of).unwrap_or_else(|| {
            let word = if context.bits == 32 { scalar << 32 | scalar << 32 >> 32 } else { scalar };
            spread.as_chunks_mut().0[..bytes.div_ceil(8)].fill(word.to_le_bytes());
            &spread[..bytes]
        });
        let operands = match common {
            Common::MultiplyAdd => [of(destination), second, of(first)],
            _ => [of(first), second, of(destination)],
        };
        let is_certain = match (instruction.is_float, context.bits) {
            (false, 32) => integers!(u32, common, result, operands),
            (false, _) => integers!(u64, common, result, operands),
            (true, 32) => floats!(f32, fused_single, common, result, operands),
            (true, _) => floats!(f64, fused_double, common, result, operands),
        };
        if is_certain {
            let offset = file.offset(destination);
            file.bytes[offset..][..bytes].copy_from_slice(result);
        }
        is_certain
    }
}
