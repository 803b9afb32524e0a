//! Decodes the instructions of 16 bits.

use crate::bits;
use crate::op::{FIRST_FLOAT, Kind, Op, RA, SINK, field, signed};

const SP: u8 = 2;

/// The instruction, unless it is illegal.
pub(crate) fn decode(half: u32) -> Option<Op> {
    use Kind::*;
    // Gathers an immediate from pieces: the lowest bit, the length, and the place that it goes to.
    let gather = |pieces: &[(u32, u32, u32)]| {
        pieces.iter().fold(0, |all, &(low, bits, place)| all | field(half, low, bits) << place)
    };
    let op = |kind, rd, rs1, rs2, immediate| Op {
        kind,
        rd: if rd == 0 { SINK } else { rd },
        rs1,
        rs2,
        immediate,
    };
    let load = |kind, rd, base, offset: u32| op(kind, rd, base, 0, offset as i32);
    let store = |kind, source, base, offset: u32| op(kind, 0, base, source, offset as i32);

    // Each of the two register fields has a form of five bits, and a short one for x8 to x15.
    let (first, second) = (field(half, 7, 5) as u8, field(half, 2, 5) as u8);
    let (short_first, short_second) = (8 + first % 8, 8 + second % 8);
    let shift = gather(&[(2, 5, 0), (12, 1, 5)]);
    let small = signed(shift, 6);
    let word_offset = gather(&[(6, 1, 2), (10, 3, 3), (5, 1, 6)]);
    let double_offset = gather(&[(10, 3, 3), (5, 2, 6)]);
    let stack_load_offset = gather(&[(5, 2, 3), (12, 1, 5), (2, 3, 6)]);
    let stack_store_offset = gather(&[(10, 3, 3), (7, 3, 6)]);

    Some(match (half & 3, half >> 13) {
        (0, 0) => match gather(&[(6, 1, 2), (5, 1, 3), (11, 2, 4), (7, 4, 6)]) {
            0 => return None,
            offset => load(Addi, short_second, SP, offset),
        },
        (0, 1) => load(Ld, FIRST_FLOAT + short_second, short_first, double_offset),
        (0, 2) => load(Lw, short_second, short_first, word_offset),
        (0, 3) => load(Ld, short_second, short_first, double_offset),
        (0, 4) => {
            let offset = gather(&[(6, 1, 0), (5, 1, 1)]);
            match (field(half, 10, 3), offset % 2) {
                (0, _) => load(Lbu, short_second, short_first, offset),
                (1, 0) => load(Lhu, short_second, short_first, offset),
                (1, _) => load(Lh, short_second, short_first, offset - 1),
                (2, _) => store(Sb, short_second, short_first, offset),
                (3, 0) => store(Sh, short_second, short_first, offset),
                _ => return None,
            }
        }
        (0, 5) => store(Sd, FIRST_FLOAT + short_second, short_first, double_offset),
        (0, 6) => store(Sw, short_second, short_first, word_offset),
        (0, 7) => store(Sd, short_second, short_first, double_offset),

        (1, 0) => op(Addi, first, first, 0, small),
        (1, 1) if first != 0 => op(Addiw, first, first, 0, small),
        (1, 2) => op(Addi, first, 0, 0, small),
        (1, 3) if small != 0 && first == SP => {
            let step = gather(&[(6, 1, 4), (2, 1, 5), (5, 1, 6), (3, 2, 7), (12, 1, 9)]);
            op(Addi, SP, SP, 0, signed(step, 10))
        }
        (1, 3) if small != 0 => op(Addi, first, 0, 0, small << 12),
        // Zcmop's instructions do nothing.
        (1, 3) if first % 2 == 1 && first < 16 => Op::of(Addi, 0),
        (1, 4) if gather(&[(5, 2, 0), (10, 3, 2)]) == 31 => unary(short_first, second % 8)?,
        (1, 4) => match field(half, 10, 2) {
            0 => op(Srli, short_first, short_first, 0, shift as i32),
            1 => op(Srai, short_first, short_first, 0, shift as i32),
            2 => op(Andi, short_first, short_first, 0, small),
            _ => {
                let kinds = [Sub, Xor, Or, And, Subw, Addw, Mul];
                let kind = *kinds.get(gather(&[(5, 2, 0), (12, 1, 2)]) as usize)?;
                op(kind, short_first, short_first, short_second, 0)
            }
        },
        (1, 5) => {
            let low = gather(&[(3, 3, 1), (11, 1, 4), (2, 1, 5), (7, 1, 6), (6, 1, 7)]);
            let offset = low | gather(&[(9, 2, 8), (8, 1, 10), (12, 1, 11)]);
            op(Jal, 0, 0, 0, signed(offset, 12))
        }
        (1, funct3 @ (6 | 7)) => {
            let offset = gather(&[(3, 2, 1), (10, 2, 3), (2, 1, 5), (5, 2, 6), (12, 1, 8)]);
            op(if funct3 == 6 { Beq } else { Bne }, 0, short_first, 0, signed(offset, 9))
        }

        (2, 0) => op(Slli, first, first, 0, shift as i32),
        (2, 1) => load(Ld, FIRST_FLOAT + first, SP, stack_load_offset),
        (2, 2) if first != 0 => load(Lw, first, SP, gather(&[(4, 3, 2), (12, 1, 5), (2, 2, 6)])),
        (2, 3) if first != 0 => load(Ld, first, SP, stack_load_offset),
        (2, 4) => match (field(half, 12, 1), first, second) {
            (0, 0, 0) => return None,
            (0, _, 0) => op(Jalr, 0, first, 0, 0),
            (0, _, _) => op(Addi, first, second, 0, 0),
            (_, 0, 0) => Op::of(Ebreak, 0),
            (_, _, 0) => op(Jalr, RA, first, 0, 0),
            _ => op(Add, first, first, second, 0),
        },
        (2, 5) => store(Sd, FIRST_FLOAT + second, SP, stack_store_offset),
        (2, 6) => store(Sw, second, SP, gather(&[(9, 4, 2), (7, 2, 6)])),
        (2, 7) => store(Sd, second, SP, stack_store_offset),
        _ => return None,
    })
}

/// Zcb's instructions that change one register.
fn unary(register: u8, variant: u8) -> Option<Op> {
    let op = |kind, immediate| Op { kind, rd: register, rs1: register, rs2: 0, immediate };
    let long =
        |word: u32| bits::decode(word | u32::from(register) << 7 | u32::from(register) << 15);
    let (sext_b, sext_h) = (0x6040_1013, 0x6050_1013);
    match variant {
        0 => Some(op(Kind::Andi, 0xff)),
        1 => long(sext_b),
        2 => Some(op(Kind::Andi, 0xffff)),
        3 => long(sext_h),
        4 => Some(op(Kind::ShiftAddUw, 0)),
        5 => Some(op(Kind::Xori, -1)),
        _ => None,
    }
}
