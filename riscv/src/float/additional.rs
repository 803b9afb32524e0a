//! The instructions of Zfa and Zfhmin.

use rustc_apfloat::ieee::{Double, Single};

use super::exact::{compare, extreme, rounding_mode, whole};
use super::flags::{INEXACT, INVALID};
use super::format::{Format, HALF_BOX, NAN_BOX};
use super::layout::{DOUBLE, HALF, SINGLE, Size};
use crate::op::{FIRST_FLOAT, destination, field};

/// The register that the instruction writes, and its new value. `None` if it is none of these.
#[cold]
#[inline(never)]
pub(super) fn result_of(
    bits: u32,
    registers: &[u64; 256],
    rounding: u8,
    flags: &mut u8,
) -> Option<(u8, u64)> {
    let raw = |low| registers[usize::from(FIRST_FLOAT) + field(bits, low, 5) as usize];
    let (funct3, rs1, rs2) = (field(bits, 12, 3), field(bits, 15, 5), field(bits, 20, 5));
    let round = rounding_mode(if funct3 == 7 { rounding.into() } else { funct3 });
    let half = if raw(15) >= HALF_BOX { raw(15) & !HALF_BOX } else { HALF.canonical_nan() };
    let value = match (bits >> 25, funct3, rs2) {
        _ if bits & 0x7f != 0x53 => return None,
        (0x20, _, 2) => HALF.convert(half, SINGLE, round?, flags) | NAN_BOX,
        (0x21, _, 2) => HALF.convert(half, DOUBLE, round?, flags),
        (0x22, _, 0) => SINGLE.convert(Single::unbox(raw(15)), HALF, round?, flags) | HALF_BOX,
        (0x22, _, 1) => DOUBLE.convert(raw(15), HALF, round?, flags) | HALF_BOX,
        (0x72, 0, 0) => return Some((destination(bits), raw(15) as i16 as u64)),
        (0x7a, 0, 0) => registers[rs1 as usize] | HALF_BOX,
        (0x61, 1, 8) => return Some((destination(bits), low_word(raw(15), flags))),
        (0x50, 4 | 5, _) => {
            return Some((destination(bits), is_less::<Single>([raw(15), raw(20)], funct3, flags)));
        }
        (0x51, 4 | 5, _) => {
            return Some((destination(bits), is_less::<Double>([raw(15), raw(20)], funct3, flags)));
        }
        (0x14, 2 | 3, _) => extreme_or_nan::<Single>([raw(15), raw(20)], funct3 == 3, flags),
        (0x15, 2 | 3, _) => extreme_or_nan::<Double>([raw(15), raw(20)], funct3 == 3, flags),
        (0x20, _, 4 | 5) => rounded::<Single>(raw(15), round?, rs2 == 5, flags),
        (0x21, _, 4 | 5) => rounded::<Double>(raw(15), round?, rs2 == 5, flags),
        (0x78, 0, 1) => constant::<Single>(rs1),
        (0x79, 0, 1) => constant::<Double>(rs1),
        _ => return None,
    };
    Some((FIRST_FLOAT + field(bits, 7, 5) as u8, value))
}

/// `fleq` and `fltq`, which raise the flags that a test for equality does.
fn is_less<F: Format>(registers: [u64; 2], funct3: u32, flags: &mut u8) -> u64 {
    let [a, b] = registers.map(F::unbox);
    compare::<F>(a, b, 2, flags);
    compare::<F>(a, b, funct3 - 4, &mut 0).into()
}

fn extreme_or_nan<F: Format>(registers: [u64; 2], wants_greater: bool, flags: &mut u8) -> u64 {
    let [a, b] = registers.map(F::unbox);
    let number = extreme::<F>(a, b, wants_greater, flags);
    F::BOX | if F::value(a).is_nan() || F::value(b).is_nan() { F::CANONICAL_NAN } else { number }
}

fn rounded<F: Format>(
    register: u64,
    round: rustc_apfloat::Round,
    tells_inexact: bool,
    flags: &mut u8,
) -> u64 {
    let value = F::value(F::unbox(register));
    if value.is_nan() {
        *flags |= if F::signals(F::unbox(register)) { INVALID } else { 0 };
        return F::BOX | F::CANONICAL_NAN;
    }
    let whole = whole(value, round);
    *flags |= if tells_inexact && whole != value { INEXACT } else { 0 };
    F::BOX | F::nearest(whole)
}

/// What `fli` loads.
fn constant<F: Format>(index: u32) -> u64 {
    let power = |exponent: i32| f64::from_bits(((1023 + exponent) as u64) << 52);
    let index = index as usize;
    let value = match index {
        0 => -1.0,
        1 => F::LEAST_NORMAL,
        2..8 => power([-16, -15, -8, -7, -4, -3][index - 2]),
        // From 0.25 to 3, with four steps to each power of two.
        8..23 => power(index as i32 / 4 - 6) * (4 + index % 4) as f64,
        23..30 => power([2, 3, 4, 7, 8, 15, 16][index - 23]),
        30 => f64::INFINITY,
        _ => return F::BOX | F::CANONICAL_NAN,
    };
    F::BOX | F::nearest(value)
}

/// `fcvtmod.w.d`: the low 32 bits of the whole part, as JavaScript converts.
fn low_word(double: u64, flags: &mut u8) -> u64 {
    let value = f64::from_bits(double);
    if !(f64::from(i32::MIN)..=f64::from(i32::MAX)).contains(&value.trunc()) {
        *flags |= INVALID;
    } else if value.trunc() != value {
        *flags |= INEXACT;
    }
    let Size::Finite(exponent, significand) = DOUBLE.size_of(double, flags) else { return 0 };
    let size = match exponent - DOUBLE.bias() - 63 {
        shift @ 0.. => significand.unbounded_shl(shift as u32),
        shift => significand.unbounded_shr(shift.unsigned_abs()),
    } as i32;
    (if value < 0.0 { size.wrapping_neg() } else { size }) as u64
}
