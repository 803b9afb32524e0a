//! The instructions of F, D, Zfa and Zfhmin, other than loads and stores.
//!
//! Every result and flag is exact, and so the same on every host.

mod additional;
pub(crate) mod arithmetic;
pub(crate) mod estimates;
pub(crate) mod exact;
pub(crate) mod flags;
pub(crate) mod format;
pub(crate) mod layout;

use rustc_apfloat::Round;
use rustc_apfloat::ieee::{Double, Single};

use self::arithmetic::Arithmetic;
use self::exact::{class, compare, extreme, integer_range, round_to_integer, rounding_mode};
use self::format::Format;
pub(crate) use self::format::{HALF_BOX, NAN_BOX};
use crate::op::{FIRST_FLOAT, destination, field};

/// The two parts of the register `fcsr`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct FloatStatus {
    pub rounding: u8,
    pub flags: u8,
}

impl FloatStatus {
    pub fn of(fcsr: u8) -> Self {
        Self { rounding: fcsr >> 5, flags: fcsr & 0x1f }
    }

    pub fn fcsr(self) -> u8 {
        self.rounding << 5 | self.flags
    }
}

/// Runs one instruction. With `None` it is illegal, and nothing has changed.
#[inline(never)]
pub(crate) fn execute(
    bits: u32,
    registers: &mut [u64; 256],
    status: &mut FloatStatus,
) -> Option<()> {
    let (register, value) = match field(bits, 25, 2) {
        0 => result_of::<Single>(bits, registers, status),
        1 => result_of::<Double>(bits, registers, status),
        _ => None,
    }
    .or_else(|| additional::result_of(bits, registers, status.rounding, &mut status.flags))?;
    registers[usize::from(register)] = value;
    Some(())
}

/// The register that the instruction writes, and its new value.
#[inline(always)]
fn result_of<F: Format>(
    bits: u32,
    registers: &[u64; 256],
    FloatStatus { rounding, flags }: &mut FloatStatus,
) -> Option<(u8, u64)> {
    let raw = |low| registers[usize::from(FIRST_FLOAT) + field(bits, low, 5) as usize];
    let (a, b, integer) =
        (F::unbox(raw(15)), F::unbox(raw(20)), registers[field(bits, 15, 5) as usize]);
    let (funct3, rs2) = (field(bits, 12, 3), field(bits, 20, 5));
    let round = || rounding_mode(if funct3 == 7 { (*rounding).into() } else { funct3 });
    let to_float = |value| Some((FIRST_FLOAT + field(bits, 7, 5) as u8, value | F::BOX));
    let to_integer = |value| Some((destination(bits), value));
    // A closure would not be inlined, and would have to ask again which operation it is.
    macro_rules! compute {
        ($what:ident, $operands:expr) => {
            to_float(Arithmetic::$what.apply::<F>($operands, round()?, flags))
        };
    }

    if bits & 0x7f != 0x53 {
        let negated = |bit| if field(bits, bit, 1) == 1 { F::SIGN } else { 0 };
        return compute!(MultiplyAdd, [a ^ negated(3), b, F::unbox(raw(27)) ^ negated(2)]);
    }
    match (bits >> 27, funct3, rs2) {
        (0, ..) => compute!(Add, [a, b, 0]),
        (1, ..) => compute!(Add, [a, b ^ F::SIGN, 0]),
        (2, ..) => compute!(Multiply, [a, b, 0]),
        (3, ..) => compute!(Divide, [a, b, 0]),
        (11, _, 0) => compute!(SquareRoot, [a, 0, 0]),
        (4, 0..=2, _) => to_float(a & !F::SIGN | [b, !b, a ^ b][funct3 as usize] & F::SIGN),
        (5, 0 | 1, _) => to_float(extreme::<F>(a, b, funct3 == 1, flags)),
        (8, _, 1) if F::BITS == 32 => to_float(arithmetic::narrow(raw(15), round()?, flags)),
        (8, _, 0) if F::BITS == 64 => {
            round()?;
            to_float(arithmetic::widen(Single::unbox(raw(15)), flags))
        }
        (20, 0..=2, _) => to_integer(compare::<F>(a, b, funct3, flags).into()),
        (24, _, 0..=3) => to_integer(to_register(F::value(a), rs2, round()?, flags)),
        (26, _, 0..=3) => {
            let signed = [
                (integer as i32).into(),
                (integer as u32).into(),
                (integer as i64).into(),
                integer.into(),
            ];
            to_float(arithmetic::from_integer::<F>(signed[rs2 as usize], round()?, flags))
        }
        (28, 0, 0) => to_integer(if F::BITS == 32 { raw(15) as i32 as u64 } else { raw(15) }),
        (28, 1, 0) => to_integer(1 << class::<F>(a)),
        (30, 0, 0) => to_float(integer),
        _ => None,
    }
}

/// `target` is 0 to 3, for `i32`, `u32`, `i64` and `u64`.
fn to_register(value: f64, target: u32, round: Round, flags: &mut u8) -> u64 {
    let range = match target {
        0 => integer_range(32, true),
        1 => integer_range(32, false),
        2 => integer_range(64, true),
        _ => integer_range(64, false),
    };
    let integer = round_to_integer(value, range, round, flags);
    if target < 2 { integer as i32 as u64 } else { integer }
}
