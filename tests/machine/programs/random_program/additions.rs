//! The scalar instructions that RVA23 adds to RV64GC, and their neighbours in the encoding.

use rand::RngExt;

use super::{BASE, Generator, SIGNAL, addi};

impl Generator {
    pub(super) fn addition(&mut self) -> u32 {
        let [rd, rs1, rs2] = [(); 3].map(|()| self.random.random_range(1..SIGNAL));
        let (any, format) = (self.random.random::<u32>(), self.random.random_range(0..2));
        let (function, rounding) = (any >> 12 & 7, self.pick(&[7, 7, 0, 1, 1, 2, 3, 4, 5]));
        let kind = self.random.random_range(0..20);
        for register in [rs1, rs2] {
            self.load_operand(register, if kind < 7 { 1 - format } else { 2 });
        }
        let with = |funct7: u32, second: u32, function: u32, opcode: u32| {
            funct7 << 25 | second << 20 | rs1 << 15 | function << 12 | rd << 7 | opcode
        };
        match kind {
            0 => with(self.pick(&[0x14, 0x50]) + format, rs2, self.pick(&[2, 3, 4, 5]), 0x53),
            1..3 => with(0x20 + format, self.pick(&[4, 5]), rounding, 0x53),
            3 => with(0x78 + format, 1, 0, 0x53) & !(31 << 15) | any & 31 << 15,
            4 => with(0x60 + format, 8, self.pick(&[1, 1, 1, 0]), 0x53),
            5..7 => {
                if self.random.random() {
                    // A number near the range of halves.
                    let half = self.float(5, 10);
                    self.set(5, half as u32);
                    let (widen, scale) = (0x4020_0053 | format << 25, 0x1000_0053 | format << 25);
                    let own = rs1 << 15 | rs1 << 7;
                    self.emit(&[0xf402_8053 | rs1 << 7, widen | own, scale | own | rs2 << 20]);
                }
                with(0x22, format, rounding, 0x53)
            }
            7 => {
                let half = self.float(5, 10);
                self.set(5, half as u32);
                let (funct7, second) = self.pick(&[(0x20, 2), (0x21, 2), (0x72, 0), (0x7a, 0)]);
                if self.random.random_ratio(4, 5) {
                    self.emit(&[0xf402_8053 | rs1 << 7]);
                }
                with(funct7, second, self.pick(&[0, 0, 0, 7]), 0x53)
            }
            8..13 => {
                let funct7 = self.pick(&[4, 5, 5, 7, 0x10, 0x14, 0x20, 0x24, 0x30, 0x34]);
                let function = self.pick(&[function, function, 1, 5]);
                let second = self.pick(&[rs2, rs2, rs2, 0]);
                with(funct7, second, function, self.pick(&[0x33, 0x33, 0x3b]))
            }
            13..15 => {
                let funct7 = self.pick(&[4, 0x14, 0x24, 0x30, 0x34]) + format;
                with(funct7, any % 32, self.pick(&[1, 5]), self.pick(&[0x13, 0x13, 0x1b]))
            }
            15..17 => {
                let count = (0x30, any % 6, 1);
                let (funct7, second, function) =
                    self.pick(&[count, count, count, (0x14, 7, 5), (0x35, 24, 5)]);
                with(funct7, second, function, self.pick(&[0x13, 0x13, 0x1b]))
            }
            // Those that may be operations one day, hints, and the waits for a reservation.
            17 => {
                let maybe =
                    with(0x40 | any >> 25 & 0x27, (any % 32) | self.pick(&[0, 28]), 4, 0x73);
                let prefetch = with(0, self.pick(&[0, 1, 3]), 6, 0x13) & !(31 << 7);
                self.pick(&[maybe, maybe, maybe, prefetch, 0x0100_000f, 0x00d0_0073, 0x01d0_0073])
            }
            18 => {
                self.emit(&[addi(5, BASE, (any % 2048) as i32)]);
                // QEMU lets no program clean, flush or invalidate a block.
                self.pick(&[3, 4, 4, 4]) << 20 | 5 << 15 | 2 << 12 | 0x0f
            }
            _ => {
                self.load_operand(8 + (any >> 7 & 7), 2);
                self.pick(&[0x9c41 | any & 0x3bc, 0x9c41 | any & 0x3bc, 0x6081 | any & 0x700])
            }
        }
    }
}

/// Whether it lies among the encodings of Zcb, Zcmop, Zicond, Zimop, Zawrs, Zicbom, Zicboz or Zfa,
/// or is `ctzw`, which QEMU 7 gets wrong for a word of zeros.
pub(super) fn is_newer(bits: u32) -> bool {
    if bits & 3 != 3 {
        return bits & 0xe003 == 0x8000 || bits & 0xfc43 == 0x9c41 || bits & 0xf8ff == 0x6081;
    }
    matches!(
        (bits & 0x7f, bits >> 25, bits >> 20 & 31, bits >> 12 & 7),
        (0x33, 7, ..)
            | (0x1b, 0x30, 1, 1)
            | (0x73, _, _, 0 | 4)
            | (0x0f, _, _, 2)
            | (0x53, 0x14 | 0x15, _, 2 | 3)
            | (0x53, 0x50 | 0x51, _, 4 | 5)
            | (0x53, 0x20 | 0x21, 4 | 5, _)
            | (0x53, 0x78 | 0x79, 1, _)
            | (0x53, 0x61, 8, _)
    )
}
