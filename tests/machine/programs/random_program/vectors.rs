//! The steps of a random program that are vector instructions.
//!
//! They avoid only what QEMU runs although the specification reserves it, or the reverse.

use rand::RngExt;

use super::{DATA, DATA_BYTES, Generator, LOG, RESUME, SIGNAL, addi, immediate_form, store_form};

/// Operands come from pools of packed elements, which lie among the code.
const POOL_BYTES: u32 = 4096;
/// Accesses lie around the border between the two pages of the data.
const WINDOW_BYTES: u32 = 4096;
const WINDOW: u32 = DATA + DATA_BYTES / 2 - WINDOW_BYTES / 2;

const VSTART: i32 = 8;
const VCSR: i32 = 15;
const VL: i32 = 0xc20;
const VTYPE: i32 = 0xc21;

#[derive(Clone, Copy)]
enum Pool {
    Integers,
    /// Indexes that stay within the window, and often within a group.
    Small,
    Floats,
    /// Floats that neither overflow nor vanish, so that the host computes with them.
    Ordinary,
}

/// `vtype`, as powers of two: of an element's bytes, and of a group's registers.
#[derive(Clone, Copy)]
struct Shape {
    width: u32,
    grouping: i32,
}

fn write_csr(csr: i32, register: u32) -> u32 {
    immediate_form(0x73, 1, 0, register, csr)
}

/// A load or a store of eight whole registers.
fn whole(opcode: u32, register: u32, base: u32) -> u32 {
    immediate_form(opcode, 0, register & 24, base, 0xe28)
}

impl Generator {
    pub(super) fn emit_pools(&mut self) {
        for pool in [Pool::Integers, Pool::Small, Pool::Floats, Pool::Ordinary] {
            for width in 0..4 {
                for _ in 0..POOL_BYTES >> width {
                    let element = self.element(pool, width);
                    self.code.extend(&element.to_le_bytes()[..1 << width]);
                }
            }
        }
    }

    fn element(&mut self, pool: Pool, width: u32) -> u64 {
        let (any, sign) = (self.random.random::<u64>(), 1 << ((8 << width) - 1));
        let ordinary = self.random.random_range(-9.0..9.0_f64);
        let ordinary = self.pick(&[ordinary, ordinary, ordinary, ordinary.trunc()]);
        match (pool, width) {
            (Pool::Small, _) => any % self.pick(&[4, 32, 300, 1024]),
            (Pool::Ordinary, 2) => (ordinary as f32).to_bits().into(),
            (Pool::Ordinary, 3) => ordinary.to_bits(),
            (Pool::Floats | Pool::Ordinary, 1) => self.float(5, 10),
            // Some are near the ends of the next narrower format.
            (Pool::Floats, 2) if any % 4 == 0 => {
                self.float(5, 23) % (1 << 28) + (self.pick(&[103, 112]) << 23)
            }
            (Pool::Floats, 2) => self.float(8, 23),
            (Pool::Floats, 3) if any % 4 == 0 => {
                self.float(8, 52) % (1 << 60) + (self.pick(&[874, 896]) << 52)
            }
            (Pool::Floats, 3) => self.float(11, 52),
            _ => self.pick(&[0, 1, u64::MAX, sign, sign - 1, any, any, any % 64, any % sign / 99]),
        }
    }

    /// Fills the eight registers that this one is among.
    fn load_block(&mut self, register: u32, pool: Pool, width: u32) {
        let offset = self.random.random_range(0..POOL_BYTES - 8 * self.recipe.vector_bytes) & !7;
        self.set(RESUME, super::CODE + (4 * pool as u32 + width.min(3)) * POOL_BYTES + offset);
        self.emit(&[whole(7, register, RESUME)]);
    }

    /// A register among these eight, which most often may start a group of two to this power.
    fn register_in(&mut self, block: u32, grouping: i32) -> u32 {
        let any = self.random.random_range(0..8);
        let alignment =
            self.pick(&[grouping, grouping, grouping + 1, grouping + 1, 3, 3, 3, 3, 3, 0]);
        8 * block + (any & !0 << alignment.clamp(0, 3))
    }

    fn configuration(&mut self, Shape { width, grouping }: Shape) -> u32 {
        let length_max = self.recipe.vector_bytes << (3 + grouping) >> (3 + width);
        let some = self.random.random_range(1..=length_max);
        let wanted =
            self.pick(&[0, 1, some, some, some, some, length_max, length_max + some, 1 << 20]);
        let vtype = self.random.random_range(0..4) << 6 | width << 3 | grouping as u32 & 7;
        self.set(5, wanted);
        self.set(6, vtype);
        let forms = [vtype << 20 | 5 << 15, vtype << 20, 1 << 31 | 6 << 20 | 5 << 15];
        let immediate = 3 << 30 | vtype << 20 | (wanted % 32) << 15;
        self.pick(&[forms[0], forms[0], forms[1], forms[2], immediate]) | 7 << 12 | 7 << 7 | 0x57
    }

    /// Returns an instruction, and whether it may go on from any element.
    fn arithmetic(&mut self, shape: Shape, is_float: bool, mut is_masked: bool) -> (u32, bool) {
        let mut funct3 =
            if is_float { self.pick(&[1, 5]) } else { self.pick(&[0, 0, 2, 2, 3, 4, 6]) };
        let any = self.random.random_range(0..64);
        let (unary, common) = (
            self.pick(&[0x10, 0x12, 0x12, 0x13, 0x14]),
            self.pick(&[0, 2, 0x24, 0x25, 0x28, 0x29, 0x2c, 0x2d]),
        );
        let unary = if matches!(funct3, 1 | 2) { unary } else { any };
        let mut funct6 = self.pick(&[any, any, any, any, unary, common]);
        let mut variant = self.random.random_range(0..32);
        if is_float && shape.width < 2 {
            // QEMU 7 computes with halves whether or not it is to.
            (funct6, funct3, variant) = (0x12, 1, self.pick(&[10, 11, 12, 16, 17, 20, 22, 23]));
        } else if funct6 == 0x27 && funct3 == 3 {
            variant = self.pick(&[0, 1, 3, 7, variant]);
        } else if matches!((funct3, funct6), (1 | 2, 0x10 | 0x13 | 0x14)) {
            variant = self.pick(&[0, 0, 1, 2, 3, 4, 5, 16, 17, variant]);
        }
        is_masked &= funct6 != common || self.random.random();
        // No register is read with two widths.
        let first_block = self.random.random_range(1..4);
        let second_block = match funct6 {
            ..0x0e if funct6 != 0x0c && funct3 == 0 => self.random.random_range(1..4),
            _ => first_block % 3 + 1,
        };
        let other_block = (first_block + 1) % 3 + 1;
        let block = match funct6 {
            0x3c.. => other_block,
            _ => self.pick(&[0, first_block, second_block, other_block, other_block, other_block]),
        };
        let [vd, vs2, vs1] =
            [block, first_block, second_block].map(|it| self.register_in(it, shape.grouping));
        let has_variant = funct3 == 3 || matches!((funct3, funct6), (1 | 2, 0x10..=0x14));
        let lacks_first = matches!((funct3, funct6, variant), (5 | 6, 0x10, _) | (2, 0x14, 17))
            || funct6 == 0x17 && funct3 != 2 && !is_masked;
        let vs2 = if lacks_first { self.pick(&[0, 0, 0, 0, vs2]) } else { vs2 };
        let pool = match is_float {
            true if funct6 == common => self.pick(&[Pool::Floats, Pool::Ordinary, Pool::Ordinary]),
            true => self.pick(&[Pool::Floats, Pool::Floats, Pool::Ordinary, Pool::Integers]),
            false => self.pick(&[Pool::Integers, Pool::Integers, Pool::Small]),
        };
        for register in [vd, vs2, vs1] {
            let is_wide =
                (funct6 >= 0x2c || funct6 == 0x12) && funct6 != common && self.random.random();
            self.load_block(register, pool, shape.width + u32::from(is_wide));
        }
        let second = match funct3 {
            _ if has_variant => variant,
            0..3 => vs1,
            _ => {
                let register = self.random.random_range(8..SIGNAL);
                self.load_operand(register, if is_float { 3 - shape.width } else { 2 });
                if matches!(pool, Pool::Small) {
                    self.emit(&[addi(register, 0, variant as i32)]);
                }
                register
            }
        };
        let has_scalar_result = funct6 == 0x10 && funct3 < 3;
        let vd = if has_scalar_result { vd % SIGNAL } else { vd };
        let fields = funct6 << 26 | u32::from(!is_masked) << 25 | vs2 << 20 | second << 15;
        let can_resume =
            funct6 >= 0x20 && funct6 != 0x27 && !matches!(funct6, 0x30..=0x33) || funct3 == 4;
        (fields | funct3 << 12 | vd << 7 | 0x57, can_resume)
    }

    fn access(&mut self, shape: Shape, is_masked: bool) -> u32 {
        let (any, any_fields) = (self.random.random_range(0..4), self.random.random_range(0..8));
        let width = self.pick(&[any, shape.width]);
        let fields = self.pick(&[0, 0, 0, 1, 3, any_fields]);
        let (opcode, mode) = (self.pick(&[7, 7, 0x27]), self.pick(&[0, 0, 0, 1, 2, 2, 3]));
        let index_block = self.random.random_range(1..4);
        let block = match opcode {
            7 => self.random.random_range(0..4),
            _ => index_block % 3 + 1,
        };
        let grouping = shape.grouping + width as i32 - shape.width as i32;
        let data = self.register_in(block, grouping.max(shape.grouping));
        self.load_block(data, Pool::Integers, width);
        let length_max =
            (self.recipe.vector_bytes << (3 + shape.grouping) >> (3 + shape.width)) as i32;
        let reach = 1800 / length_max;
        let any_stride = self.random.random_range(-reach..=reach);
        let stride = self.pick(&[0, (1 << width).min(reach), any_stride, any_stride / 8 * 8]);
        let offset = self.random.random_range(0..160) & self.pick(&[!0, !7, !7, !63]);
        self.emit(&[addi(9, 0, stride)]);
        let second = match mode {
            0 => self.pick(&[0, 0, 0, 0, 8, 11, 16, any]),
            2 => 9,
            _ => {
                self.load_block(8 * index_block, Pool::Small, width);
                self.register_in(index_block, grouping)
            }
        };
        // QEMU 10 crashes if a fault-only-first load reaches into a second page.
        let base = if (mode, second) == (0, 16) { WINDOW } else { WINDOW + WINDOW_BYTES / 2 - 128 };
        self.set(8, base + offset);
        let fields = fields << 29 | mode << 26 | u32::from(!is_masked) << 25 | second << 20;
        fields | 8 << 15 | [0, 5, 6, 7][width as usize] << 12 | data << 7 | opcode
    }

    /// Leaves a hash of the window in `x5`.
    fn hash_window(&mut self) {
        self.set(8, WINDOW);
        self.set(9, WINDOW + WINDOW_BYTES);
        self.set(7, 0x5bd1_e995);
        let (multiply, add, until_the_end) = (0x0272_82b3, 0x0062_82b3, 0xfe94_18e3);
        self.emit(&[immediate_form(3, 3, 6, 8, 0), multiply, add, addi(8, 8, 8), until_the_end]);
    }

    /// Beyond a scalar step's, its log has `vl`, `vtype`, `vcsr`, `vstart` or a hash of the memory,
    /// and the eight registers that the destination is among.
    pub(super) fn vector_step(&mut self) {
        let kind = self.random.random_range(0..20);
        let (is_float, is_masked) = (kind < 6, self.random.random_ratio(1, 3));
        let width =
            if is_float { self.pick(&[1, 2, 2, 2, 3, 3]) } else { self.random.random_range(0..4) };
        let shape = Shape { width, grouping: self.random.random_range(width as i32 - 3..=3) };
        let configuration = self.configuration(shape);
        let (status, fixed) =
            (self.pick(&[0, 0, 0, 0, 1, 2, 3, 4]) << 5, self.pick(&[0, 2, 4, 6, 1]));
        let status = status | self.pick(&[0, 1]);
        self.emit(&[configuration, addi(SIGNAL, 0, status), write_csr(3, SIGNAL)]);
        self.emit(&[addi(SIGNAL, 0, fixed), write_csr(VCSR, SIGNAL)]);
        self.load_block(0, Pool::Integers, kind % 4);
        let (bits, can_resume) = loop {
            let (bits, can_resume) = match kind {
                ..14 => self.arithmetic(shape, is_float, is_masked),
                14..19 => (self.access(shape, is_masked), true),
                _ => (self.other_configuration(), false),
            };
            if self.recipe.has_newer || !is_newer(bits) {
                break (bits, can_resume);
            }
        };
        // QEMU may leave `vstart` set if no element is left, as after a slide or in whole registers.
        let may_be_past_the_end = match bits & 0x7f {
            0x57 => bits >> 26 == 0x0e,
            _ => matches!(bits >> 20 & 0xdf, 8 | 11),
        };
        if can_resume && !may_be_past_the_end && self.random.random_ratio(1, 8) {
            // One that lies below `vl`, or 0.
            let start = self.random.random_range(0..40);
            self.emit(&[addi(5, 0, start), immediate_form(0x73, 2, 6, 0, VL), addi(7, 0, 1)]);
            let (at_least_one, remainder) = (0x0a73_7333, 0x0262_f2b3);
            self.emit(&[at_least_one, remainder, write_csr(VSTART, 5)]);
        }
        self.run_and_log(&[bits]);
        for (offset, csr) in (0..).step_by(8).zip([VL, VTYPE, VCSR, VSTART]) {
            self.emit(&[immediate_form(0x73, 2, 5, 0, csr), store_form(0x23, 5, LOG, offset)]);
        }
        if bits & 0x7f == 0x27 {
            self.hash_window();
            self.emit(&[store_form(0x23, 5, LOG, 24)]);
        }
        self.emit(&[write_csr(VSTART, 0), addi(LOG, LOG, 32), whole(0x27, bits >> 7, LOG)]);
        self.emit(&[addi(LOG, LOG, 8 * self.recipe.vector_bytes as i32)]);
    }

    /// One that may ask for a shape which does not exist, or an access to one of the unit's CSRs.
    fn other_configuration(&mut self) -> u32 {
        let vtype = self.random.random::<u32>() & self.pick(&[0xdb, 0xdb, 0xfb, 0x3fb])
            | self.pick(&[0, 0, 0, 4]);
        // QEMU's versions disagree on a fraction of a register that is too small for 64 bits.
        let vtype = if vtype & 4 == 0 { vtype } else { vtype & !0x18 };
        let (csr, function) =
            (self.pick(&[8, 9, 10, 15, VL, VTYPE, 0xc22]), self.pick(&[1, 2, 3, 5, 6, 7]));
        // QEMU keeps more bits of `vxrm` than it has.
        let (operand, wanted) = (self.pick(&[0, 0, 1, 2, 3]), self.pick(&[0, 5]));
        self.emit(&[1, 2, 3].map(|register| addi(register, 0, register as i32)));
        let operand = if function < 4 && operand == 2 { 3 } else { operand };
        let access = immediate_form(0x73, function, 7, operand, csr);
        self.pick(&[vtype << 20 | wanted << 15 | 7 << 12 | 7 << 7 | 0x57, access])
    }
}

/// Whether it lies among the encodings of Zvbb, or is a conversion with its own rounding mode, on
/// which QEMU 7 crashes, or has a mask that QEMU 7 does not know to be reserved.
fn is_newer(bits: u32) -> bool {
    let is_masked = bits >> 25 & 1 == 0;
    let has_reserved_mask = is_masked && matches!((bits >> 12 & 7, bits >> 26), (2, 0x17..=0x1f));
    bits & 0x7f == 0x57
        && (has_reserved_mask
            || matches!(
                (bits >> 12 & 7, bits >> 26, bits >> 15 & 31),
                (0 | 3 | 4, 0x01 | 0x14 | 0x15 | 0x35, _)
                    | (2, 0x12, 8..)
                    | (1, 0x12, 6 | 7 | 14 | 15 | 21..=23)
            ))
}
