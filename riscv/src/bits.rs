//! The instructions of Zba, Zbb, Zbs and Zicond.

use crate::op::{Kind, Op, destination, field};

/// Lists the instructions once, for an enum and for the way back from its numbers.
macro_rules! rare {
    ($($name:ident)*) => {
        /// The rarer ones share two kinds of [`Op`], which keeps the interpreter's loop small. Their
        /// immediate is this number, above six bits that are joined to the second operand.
        #[derive(Clone, Copy)]
        enum Rare { $($name),* }

        const RARE: &[Rare] = &[$(Rare::$name),*];
    };
}

rare! {
    SlliUw Andn Orn Xnor Min Minu Max Maxu SextB SextH Rol Ror Rolw Rorw OrcB Rev8
    Bclr Bext Binv Bset CzeroEqz CzeroNez Clz Ctz Cpop Clzw Ctzw Cpopw
}

/// The instruction, if it is one of these.
pub(crate) fn decode(word: u32) -> Option<Op> {
    use Rare::*;
    let (funct3, rs2) = (field(word, 12, 3), field(word, 20, 5));
    let op = |kind, rs2: u32, immediate: u32| {
        let (rd, rs1) = (destination(word), field(word, 15, 5) as u8);
        Some(Op { kind, rd, rs1, rs2: rs2 as u8, immediate: immediate as i32 })
    };
    let binary = |rare| op(Kind::Bits, rs2, (rare as u32) << 6);
    let with_shift = |rare| op(Kind::Bits, 0, (rare as u32) << 6 | field(word, 20, 6));
    let count = |rare| op(Kind::BitCount, 0, (rare as u32) << 6);
    match (word & 0x7f, word >> 25, funct3) {
        (0x33, 0x10, 2 | 4 | 6) => op(Kind::ShiftAdd, rs2, funct3 / 2),
        (0x3b, 0x10, 2 | 4 | 6) | (0x3b, 4, 0) => op(Kind::ShiftAddUw, rs2, funct3 / 2),
        (0x3b, 4, 4) if rs2 == 0 => op(Kind::Andi, 0, 0xffff),
        (0x33, 0x20, 4) => binary(Xnor),
        (0x33, 0x20, 6) => binary(Orn),
        (0x33, 0x20, 7) => binary(Andn),
        (0x33, 5, 4..) => binary([Min, Minu, Max, Maxu][funct3 as usize - 4]),
        (0x33, 7, 5) => binary(CzeroEqz),
        (0x33, 7, 7) => binary(CzeroNez),
        (0x33, 0x30, 1) => binary(Rol),
        (0x33, 0x30, 5) => binary(Ror),
        (0x3b, 0x30, 1) => binary(Rolw),
        (0x3b, 0x30, 5) => binary(Rorw),
        (0x33, 0x14, 1) => binary(Bset),
        (0x33, 0x24, 1) => binary(Bclr),
        (0x33, 0x24, 5) => binary(Bext),
        (0x33, 0x34, 1) => binary(Binv),
        (0x13, 0x30, 1) if rs2 < 3 => count([Clz, Ctz, Cpop][rs2 as usize]),
        (0x1b, 0x30, 1) if rs2 < 3 => count([Clzw, Ctzw, Cpopw][rs2 as usize]),
        (0x13, 0x30, 1) if rs2 == 4 => with_shift(SextB),
        (0x13, 0x30, 1) if rs2 == 5 => with_shift(SextH),
        (0x13, 0x14, 5) if rs2 == 7 => with_shift(OrcB),
        (0x13, 0x35, 5) if rs2 == 0x18 => with_shift(Rev8),
        (0x1b, 4 | 5, 1) => with_shift(SlliUw),
        (0x13, 0x30 | 0x31, 5) => with_shift(Ror),
        (0x1b, 0x30, 5) => with_shift(Rorw),
        (0x13, 0x14 | 0x15, 1) => with_shift(Bset),
        (0x13, 0x24 | 0x25, 1) => with_shift(Bclr),
        (0x13, 0x24 | 0x25, 5) => with_shift(Bext),
        (0x13, 0x34 | 0x35, 1) => with_shift(Binv),
        _ => None,
    }
}

/// The result of one of the rarer instructions.
#[inline(never)]
pub(crate) fn compute(a: u64, b: u64, immediate: u32) -> u64 {
    use Rare::*;
    let b = b | u64::from(immediate % 64);
    let (shift, low) = (b as u32 % 64, a as u32);
    match RARE[immediate as usize / 64] {
        SlliUw => u64::from(low) << shift,
        Andn => a & !b,
        Orn => a | !b,
        Xnor => a ^ !b,
        Min => (a as i64).min(b as i64) as u64,
        Minu => a.min(b),
        Max => (a as i64).max(b as i64) as u64,
        Maxu => a.max(b),
        SextB => a as i8 as u64,
        SextH => a as i16 as u64,
        Rol => a.rotate_left(shift),
        Ror => a.rotate_right(shift),
        Rolw => low.rotate_left(shift) as i32 as u64,
        Rorw => low.rotate_right(shift) as i32 as u64,
        OrcB => u64::from_le_bytes(a.to_le_bytes().map(|byte| if byte == 0 { 0 } else { 0xff })),
        Rev8 => a.swap_bytes(),
        Bclr => a & !(1 << shift),
        Bext => a >> shift & 1,
        Binv => a ^ 1 << shift,
        Bset => a | 1 << shift,
        CzeroEqz => a * u64::from(b != 0),
        CzeroNez => a * u64::from(b == 0),
        Clz => a.leading_zeros().into(),
        Ctz => a.trailing_zeros().into(),
        Cpop => a.count_ones().into(),
        Clzw => low.leading_zeros().into(),
        Ctzw => low.trailing_zeros().into(),
        Cpopw => low.count_ones().into(),
    }
}
