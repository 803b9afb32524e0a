//! Decodes the instructions of 32 bits.

use crate::bits;
use crate::op::{FIRST_FLOAT, Kind, Op, SINK, VL, VLENB, VTYPE, destination, field, signed};

/// The instruction, unless it is illegal.
pub(crate) fn decode(word: u32) -> Option<Op> {
    by_opcode(word).or_else(|| bits::decode(word))
}

fn by_opcode(word: u32) -> Option<Op> {
    use Kind::*;
    let (funct3, funct7) = (field(word, 12, 3) as usize, word >> 25);
    let (rs1, rs2) = (field(word, 15, 5) as u8, field(word, 20, 5) as u8);
    let op = |kind, immediate| Op { kind, rd: destination(word), rs1, rs2: 0, immediate };
    let with_rs2 = |kind, immediate| Op { rs2, ..op(kind, immediate) };
    let without_result = |kind, immediate| Op { rd: SINK, ..with_rs2(kind, immediate) };
    let (immediate, upper) = (word as i32 >> 20, (word & !0xfff) as i32);
    let store_offset = signed(funct7 << 5 | field(word, 7, 5), 12);
    Some(match word & 0x7f {
        0x03 => op(*[Lb, Lh, Lw, Ld, Lbu, Lhu, Lwu].get(funct3)?, immediate),
        0x07 | 0x27 if matches!(funct3, 0 | 5..) => {
            let stride = if field(word, 26, 2) == 2 { rs2 } else { 0 };
            Op { rs2: stride, ..without_result(VectorAccess, word as i32) }
        }
        0x07 => Op {
            rd: FIRST_FLOAT + field(word, 7, 5) as u8,
            ..op(*[Flh, Flw, Ld].get(funct3 - 1)?, immediate)
        },
        0x23 => without_result(*[Sb, Sh, Sw, Sd].get(funct3)?, store_offset),
        0x27 => Op {
            rs2: FIRST_FLOAT + rs2,
            ..without_result(*[Sh, Sw, Sd].get(funct3 - 1)?, store_offset)
        },
        0x13 => match (funct3, word >> 26) {
            (1, 0) => op(Slli, immediate),
            (5, 0) => op(Srli, immediate),
            (5, 0x10) => op(Srai, immediate & 63),
            (1 | 5, _) => return None,
            (6, _) if destination(word) == SINK && matches!(rs2, 1 | 3) => {
                op(Prefetch, immediate & !31)
            }
            _ => op([Addi, Illegal, Slti, Sltiu, Xori, Illegal, Ori, Andi][funct3], immediate),
        },
        0x1b => match (funct3, funct7) {
            (0, _) => op(Addiw, immediate),
            (1, 0) => op(Slliw, immediate),
            (5, 0) => op(Srliw, immediate),
            (5, 0x20) => op(Sraiw, immediate & 31),
            _ => return None,
        },
        0x33 => with_rs2(of_registers(funct3, funct7)?, 0),
        0x3b => with_rs2(of_half_registers(funct3, funct7)?, 0),
        0x37 => Op { rs1: 0, ..op(Addi, upper) },
        0x17 => Op { rs1: 0, ..op(Auipc, upper) },
        0x63 => {
            let high = field(word, 31, 1) << 12 | field(word, 7, 1) << 11;
            let offset = signed(high | field(word, 25, 6) << 5 | field(word, 8, 4) << 1, 13);
            let kinds =
                [Some(Beq), Some(Bne), None, None, Some(Blt), Some(Bge), Some(Bltu), Some(Bgeu)];
            without_result(kinds[funct3]?, offset)
        }
        0x6f => {
            let high = field(word, 31, 1) << 20 | field(word, 12, 8) << 12;
            let offset = signed(high | field(word, 20, 1) << 11 | field(word, 21, 10) << 1, 21);
            Op { rs1: 0, ..op(Jal, offset) }
        }
        0x67 if funct3 == 0 => op(Jalr, immediate),
        0x0f if funct3 == 0 && orders_writes(word) => Op::of(Fence, 0),
        0x0f if funct3 == 0 && field(word, 25, 1) == 1 => Op::of(LoadFence, 0),
        0x0f if funct3 == 0 => Op::of(Addi, 0),
        0x0f if funct3 == 1 => Op::of(FenceI, 0),
        0x0f if funct3 == 2 && field(word, 7, 5) == 0 => match immediate {
            0..=2 => op(CleanBlock, 0),
            4 => op(ZeroBlock, 0),
            _ => return None,
        },
        0x73 if word == 0x73 => Op::of(Ecall, 0),
        0x73 if word == 0x10_0073 => Op::of(Ebreak, 0),
        // `wrs.nto` and `wrs.sto` may end their wait at any time.
        0x73 if matches!(word, 0xd0_0073 | 0x1d0_0073) => Op::of(Addi, 0),
        // Zimop's instructions write zero.
        0x73 if funct3 == 4 && funct7 & 0x58 == 0x40 && (funct7 % 2 == 1 || rs2 >= 28) => {
            Op { rs1: 0, ..op(Addi, 0) }
        }
        0x73 if funct3 % 4 > 1
            && rs1 == 0
            && let Some(source) = read_only_source(word >> 20) =>
        {
            Op { rs1: source, ..op(Addi, 0) }
        }
        0x73 if funct3 % 4 != 0 => op(Csr, word as i32),
        0x57 => of_vector(word)?,
        0x2f if matches!(funct3, 2 | 3) => with_rs2(Atomic, word as i32),
        0x43 | 0x47 | 0x4b | 0x4f | 0x53 => of_float(word),
        _ => return None,
    })
}

/// The register that holds what a CSR does. The counters of Zihpm count nothing.
fn read_only_source(csr: u32) -> Option<u8> {
    match csr {
        0xc03..=0xc1f => Some(0),
        0xc20 => Some(VL),
        0xc21 => Some(VTYPE),
        0xc22 => Some(VLENB),
        _ => None,
    }
}

/// Decodes only its scalar registers.
fn of_vector(word: u32) -> Option<Op> {
    let [rd, rs1, rs2] = [7, 15, 20].map(|low| field(word, low, 5) as u8);
    let configuring =
        |rs1, rs2| Op { rd: destination(word), rs1, rs2, ..Op::of(Kind::VectorConfigure, word) };
    // With `x0` for both, the length stays.
    let wanted = if (rd, rs1) == (0, 0) { VL } else { rs1 };
    let (op, has_scalar_result) = (Op::of(Kind::Vector, word), word >> 26 == 0x10);
    Some(match (field(word, 12, 3), word >> 25) {
        (7, ..0x40) => configuring(wanted, 0),
        (7, 0x40) => configuring(wanted, rs2),
        (7, 0x60..) => configuring(0, 0),
        (7, _) => return None,
        (1, _) if has_scalar_result => Op { rd: FIRST_FLOAT + rd, ..op },
        (2, _) if has_scalar_result => Op { rd: destination(word), ..op },
        (4 | 6, _) => Op { rs1, ..op },
        (5, _) => Op { rs1: FIRST_FLOAT + rs1, ..op },
        _ => op,
    })
}

/// Decodes only what the pipeline needs: its kind and its registers. Whether it is legal shows when
/// it runs.
fn of_float(word: u32) -> Op {
    use Kind::*;
    let float = |low| FIRST_FLOAT + field(word, low, 5) as u8;
    let op = |kind, rs2| Op { kind, rd: float(7), rs1: float(15), rs2, immediate: word as i32 };
    let to_integer = |op| Op { rd: destination(word), ..op };
    let from_integer = |op| Op { rs1: field(word, 15, 5) as u8, ..op };
    match word >> 27 {
        _ if word & 0x7f != 0x53 => op(FloatFused, float(20)),
        0 | 1 | 5 => op(Float, float(20)),
        2 => op(FloatMultiply, float(20)),
        3 => op(FloatDivide, float(20)),
        4 => op(FloatMove, float(20)),
        11 => op(FloatDivide, 0),
        20 => to_integer(op(Float, float(20))),
        24 => to_integer(op(Float, 0)),
        26 => from_integer(op(Float, 0)),
        28 => to_integer(op(FloatMove, 0)),
        30 if field(word, 20, 5) == 1 => Op { rs1: 0, ..op(FloatMove, 0) },
        30 => from_integer(op(FloatMove, 0)),
        _ => op(Float, 0),
    }
}

/// The hint `pause` has writes before it too, but nothing after it.
fn orders_writes(fence: u32) -> bool {
    field(fence, 24, 1) == 1 && field(fence, 20, 4) != 0
}

fn of_registers(funct3: usize, funct7: u32) -> Option<Kind> {
    use Kind::*;
    Some(match (funct7, funct3) {
        (0, _) => [Add, Sll, Slt, Sltu, Xor, Srl, Or, And][funct3],
        (1, _) => [Mul, Mulh, Mulhsu, Mulhu, Div, Divu, Rem, Remu][funct3],
        (0x20, 0) => Sub,
        (0x20, 5) => Sra,
        _ => return None,
    })
}

fn of_half_registers(funct3: usize, funct7: u32) -> Option<Kind> {
    use Kind::*;
    Some(match (funct7, funct3) {
        (0, 0) => Addw,
        (0, 1) => Sllw,
        (0, 5) => Srlw,
        (1, 0) => Mulw,
        (1, 4..) => [Divw, Divuw, Remw, Remuw][funct3 - 4],
        (0x20, 0) => Subw,
        (0x20, 5) => Sraw,
        _ => return None,
    })
}
