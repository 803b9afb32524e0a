//! Makes an executable of random instructions, legal and not.
//!
//! It logs its registers after each instruction, and prints that log and its data. The generator
//! knows only where an instruction's fields lie, and not what the instruction means.

mod additions;
mod vectors;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

/// An integer register, a floating-point register, `fcsr`, and the signal if there was one.
const STEP_LOG_BYTES: usize = 32;

const CODE: u32 = 0x1_0000;
/// Handlers' frames lie below it. From it on come the data, the operands and the log.
const DATA: u32 = 0x20_0000;
const DATA_BYTES: u32 = 8192;
const OPERANDS: u32 = 512;
const STACK_BYTES: u32 = 8192;
/// Where the log starts in what a program prints.
pub const LOG_START: usize = (DATA_BYTES + 8 * OPERANDS) as usize;

/// The registers that no random instruction writes.
const SIGNAL: u32 = 28;
const RESUME: u32 = 29;
const LOG: u32 = 30;
const BASE: u32 = 31;
const SP: u32 = 2;

/// What a program is made of.
#[derive(Clone, Copy, Debug)]
pub struct Recipe {
    /// Whether it has the instructions of RVA23 that QEMU 7 lacks.
    pub has_newer: bool,
    /// The length of a vector register, or 0 for a program of scalar instructions.
    pub vector_bytes: u32,
}

impl Recipe {
    pub const SCALAR: Self = Self { has_newer: false, vector_bytes: 0 };
    pub const VECTOR: Self = Self { has_newer: false, vector_bytes: 32 };

    pub fn steps(self) -> usize {
        if self.vector_bytes == 0 { 3000 } else { 2000 }
    }

    pub fn step_log_bytes(self) -> usize {
        STEP_LOG_BYTES
            + if self.vector_bytes == 0 { 0 } else { 32 + 8 * self.vector_bytes as usize }
    }
}

struct Generator {
    recipe: Recipe,
    code: Vec<u8>,
    random: Pcg64Mcg,
    /// The random instruction of each step.
    steps: Vec<u32>,
}

fn immediate_form(opcode: u32, function: u32, rd: u32, rs1: u32, immediate: i32) -> u32 {
    (immediate as u32) << 20 | rs1 << 15 | function << 12 | rd << 7 | opcode
}

fn store_form(opcode: u32, source: u32, base: u32, offset: u32) -> u32 {
    offset >> 5 << 25 | source << 20 | base << 15 | 3 << 12 | (offset & 31) << 7 | opcode
}

fn addi(rd: u32, rs1: u32, immediate: i32) -> u32 {
    immediate_form(0x13, 0, rd, rs1, immediate)
}

impl Generator {
    fn emit(&mut self, instructions: &[u32]) {
        for bits in instructions {
            self.code.extend(&bits.to_le_bytes()[..if bits & 3 == 3 { 4 } else { 2 }]);
        }
    }

    fn set(&mut self, register: u32, value: u32) {
        self.emit(&[
            (value + 0x800) & !0xfff | register << 7 | 0x37,
            addi(register, register, (value << 20) as i32 >> 20),
        ]);
    }

    fn call(&mut self, number: u32, arguments: &[u32]) {
        (10..).zip(arguments).for_each(|(register, &value)| self.set(register, value));
        self.emit(&[addi(17, 0, number as i32), 0x73]);
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.random).unwrap()
    }

    /// A floating-point number that is often at an edge, or near enough to others to cancel.
    fn float(&mut self, exponent_bits: u32, fraction_bits: u32) -> u64 {
        let (top, all) = ((1_u64 << exponent_bits) - 1, (1_u64 << fraction_bits) - 1);
        let (bias, any, near) =
            (top / 2, self.random.random::<u64>(), self.random.random_range(0..4));
        let edges = [
            0,
            1,
            top,
            top - 1,
            bias + 30 + near,
            bias + 62 + near,
            bias / 2 + near,
            bias - 128 % bias + near,
            any >> 53 & top,
        ];
        let exponent =
            if self.random.random_bool(0.5) { bias + near - 1 } else { self.pick(&edges) };
        let fraction = self.pick(&[
            0,
            1,
            all,
            all / 2 + 1,
            any,
            any,
            any,
            any << (fraction_bits - 3),
            !(any & 3),
        ]) & all;
        (u64::from(self.random.random::<bool>()) << exponent_bits | exponent) << fraction_bits
            | fraction
    }

    /// The first third suits doubles, the second singles, and the last integers.
    fn operand(&mut self, position: u32) -> u64 {
        let (any, shift) = (self.random.random::<u64>(), self.pick(&[0, 7, 24, 31, 32, 53, 63]));
        match position * 3 / OPERANDS {
            0 => self.float(11, 52),
            1 => self.float(8, 23) | u64::MAX << 32,
            _ => self.pick(&[
                0,
                any,
                any >> shift,
                1 << shift,
                (1 << shift) - 1,
                u64::MAX << shift,
                (1 << shift) + 1,
            ]),
        }
    }

    fn load_operand(&mut self, register: u32, third: u32) {
        let third =
            if self.random.random_ratio(1, 30) { self.random.random_range(0..3) } else { third };
        let position = third * OPERANDS / 3 + self.random.random_range(0..OPERANDS / 3);
        self.set(RESUME, DATA + DATA_BYTES + 8 * position);
        self.emit(&[
            immediate_form(7, 3, register, RESUME, 0),
            immediate_form(3, 3, register % SIGNAL, RESUME, 0),
        ]);
    }

    fn full_instruction(&mut self) -> u32 {
        let [rd, rs1, rs2, rs3] = [(); 4].map(|()| self.random.random_range(0..SIGNAL));
        let (any, format) = (self.random.random::<u32>(), self.random.random_range(0..2));
        let (function, rounding) =
            (any >> 12 & 7, self.pick(&[7, 7, 7, 0, 0, 1, 2, 3, 4, any >> 12 & 7]));
        let registers = rs2 << 20 | rs1 << 15 | rd << 7;
        let kind = self.random.random_range(0..16);
        for register in [rs1, rs2, rs3] {
            self.load_operand(register, if kind < 8 { 1 - format } else { 2 });
        }
        // The other widths are for vectors.
        let float_width = self.pick(&[1, 2, 2, 3, 3, 4]) << 12;
        let on_data = |bits: u32| bits & !(31 << 15) | BASE << 15;
        match kind {
            0..2 => {
                rs3 << 27
                    | format << 25
                    | registers
                    | rounding << 12
                    | self.pick(&[0x43, 0x47, 0x4b, 0x4f])
            }
            2..6 => {
                self.pick(&[0, 1, 2, 3, 0, 1, 2, 3, 4, 5, 20]) << 27
                    | format << 25
                    | registers
                    | rounding << 12
                    | 0x53
            }
            6..9 => {
                let operation = if kind == 8 {
                    self.pick(&[26, 26, 30, any >> 27])
                } else {
                    self.pick(&[8, 11, 24, 24, 28])
                };
                let variant = self.pick(&[0, 0, format ^ 1, 1, 2, 3, 4]);
                operation << 27
                    | format << 25
                    | variant << 20
                    | registers & !(31 << 20)
                    | rounding << 12
                    | 0x53
            }
            9..11 => {
                self.pick(&[0, 0, 1, 1, 32, any >> 25]) << 25
                    | registers
                    | function << 12
                    | self.pick(&[0x33, 0x3b])
            }
            11 => {
                self.pick(&[0, 1, 32, 33, any >> 25, any >> 25]) << 25
                    | any & 0x01f0_7000
                    | rs1 << 15
                    | rd << 7
                    | self.pick(&[0x13, 0x13, 0x1b, 0x37, 0x17])
            }
            12 => on_data(
                any & 0x7ff0_0000
                    | rd << 7
                    | self.pick(&[3 | any & 0x7000, 3 | any & 0x7000, 7 | float_width]),
            ),
            13 => on_data(
                any & 0x7e00_0f80
                    | rs2 << 20
                    | self.pick(&[0x23 | any & 0x7000, 0x23 | any & 0x3000, 0x27 | float_width]),
            ),
            // Atomic operations, but for those that hold a reservation from one step to the next.
            14 => on_data(
                self.pick(&[0, 1, 4, 8, 12, 16, 20, 24, 28, 5]) << 27
                    | any & 3 << 25
                    | registers
                    | (2 + format) << 12
                    | 0x2f,
            ),
            _ => immediate_form(
                0x73,
                self.pick(&[1, 2, 3, 5, 6, 7]),
                rd,
                rs1,
                self.pick(&[1, 2, 3, 0x300]),
            ),
        }
    }

    /// Anything but a jump, a branch, or a write to a reserved register.
    fn compressed_instruction(&mut self) -> u32 {
        loop {
            let bits =
                u32::from(self.random.random::<u16>()) & self.pick(&[!0, !0, !0x107c, !0xf80]);
            let (quadrant, function, rd) = (bits & 3, bits >> 13, bits >> 7 & 31);
            let jumps = quadrant == 1 && function > 4
                || quadrant == 2 && function == 4 && bits >> 2 & 31 == 0;
            if quadrant == 3 || jumps || rd >= SIGNAL || bits >> 2 & 31 >= SIGNAL && quadrant == 2 {
                continue;
            }
            [rd, 8 + rd % 8, 8 + (bits >> 2 & 7)]
                .into_iter()
                .for_each(|register| self.load_operand(register, 2));
            if quadrant == 0 {
                self.emit(&[addi(8 + rd % 8, BASE, 0)]);
            }
            return bits;
        }
    }

    /// A branch over an addition, or a loop that adds with a load-reserved and a store-conditional.
    fn control_flow(&mut self) -> Vec<u32> {
        [5, 6].into_iter().for_each(|register| self.load_operand(register, 2));
        let (function, width) =
            (self.random.random_range(0..8), self.random.random_range(2..4) << 12);
        let branch = self.pick(&[5, 6]) << 20 | 5 << 15 | function << 12 | 8 << 7 | 0x63;
        let reserved = |operation: u32, rd: u32, rs2: u32| {
            operation << 27 | rs2 << 20 | BASE << 15 | width | rd << 7 | 0x2f
        };
        let again_unless_zero = 0xfe03_9ae3;
        match self.random.random() {
            true => vec![branch, addi(8, 8, 1)],
            false => vec![reserved(2, 8, 0), addi(6, 8, -77), reserved(3, 7, 6), again_unless_zero],
        }
    }

    fn step(&mut self) {
        if self.random.random_ratio(1, 3) {
            let status = self.pick(&[0, 0, 0, 1, 2, 3, 4]) << 5 | self.pick(&[0, 0, 1]);
            self.emit(&[addi(SIGNAL, 0, status), immediate_form(0x73, 1, 0, SIGNAL, 3)]);
        }
        loop {
            let instructions = match self.random.random_range(0..26) {
                0 => self.control_flow(),
                1..5 => vec![self.compressed_instruction()],
                5..11 => vec![self.addition()],
                _ => vec![self.full_instruction()],
            };
            if self.recipe.has_newer || !additions::is_newer(instructions[0]) {
                return self.run_and_log(&instructions);
            }
        }
    }

    fn run_and_log(&mut self, instructions: &[u32]) {
        let (bits, length) = (
            instructions[0],
            instructions.iter().map(|bits| if bits & 3 == 3 { 4 } else { 2 }).sum::<i32>(),
        );
        self.emit(&[
            addi(SP, BASE, 0),
            addi(SIGNAL, 0, 0),
            RESUME << 7 | 0x17,
            addi(RESUME, RESUME, 8 + length),
        ]);
        self.emit(instructions);
        self.steps.push(bits);
        let rd = match (bits & 3, bits >> 13 & 7) {
            _ if instructions.len() > 1 => 8,
            (0, _) => 8 + (bits >> 2 & 7),
            (1, 4) => 8 + (bits >> 7 & 7),
            _ => bits >> 7 & 31,
        };
        self.emit(&[
            store_form(0x23, rd, LOG, 0),
            store_form(0x27, rd, LOG, 8),
            store_form(0x23, SIGNAL, LOG, 24),
        ]);
        self.emit(&[
            immediate_form(0x73, 2, SIGNAL, 0, 3),
            store_form(0x23, SIGNAL, LOG, 16),
            addi(LOG, LOG, STEP_LOG_BYTES as i32),
        ]);
    }
}

/// An executable, and the instruction of each step.
pub fn generate(recipe: Recipe, seed: u64) -> (Vec<u8>, Vec<u32>) {
    let random = Pcg64Mcg::seed_from_u64(seed);
    let mut it = Generator { recipe, code: Vec::new(), random, steps: Vec::new() };
    if recipe.vector_bytes > 0 {
        it.emit_pools();
    }
    let handler = CODE + it.code.len() as u32;
    // The handler of SIGILL wipes the addresses that it was given, and goes on after the instruction.
    it.emit(&[
        addi(SIGNAL, 10, 0),
        addi(1, 0, 0),
        addi(11, 0, 0),
        addi(12, 0, 0),
        addi(SP, BASE, 0),
        immediate_form(0x67, 0, 0, RESUME, 0),
    ]);
    let (entry, log) = (CODE + it.code.len() as u32, DATA + DATA_BYTES + 8 * OPERANDS);
    let (action, sa_nodefer) = (DATA - STACK_BYTES, 0x4000_0000);
    it.call(134, &[4, action, 0, 8]);
    (1..LOG).for_each(|register| it.emit(&[addi(register, 0, 0)]));
    it.set(BASE, DATA);
    it.set(LOG, log);
    let step = if recipe.vector_bytes == 0 { Generator::step } else { Generator::vector_step };
    (0..recipe.steps()).for_each(|_| step(&mut it));
    for register in 0..32 {
        it.emit(&[
            store_form(0x23, register, LOG, 16 * register),
            store_form(0x27, register, LOG, 16 * register + 8),
        ]);
    }
    let printed_bytes = log - DATA + (recipe.steps() * recipe.step_log_bytes()) as u32 + 512;
    it.call(64, &[1, DATA, printed_bytes]);
    it.emit(&[addi(10, 8, 0), addi(17, 0, 94), 0x73]);

    let mut data = vec![u64::from(handler), sa_nodefer];
    data.resize(STACK_BYTES as usize / 8, 0);
    data.extend((0..DATA_BYTES / 8 + OPERANDS).map(|position| it.operand(position % OPERANDS)));
    let (code_bytes, data_bytes) = (it.code.len() as u64, 8 * data.len() as u64);
    let data_offset = (4096 + code_bytes).next_multiple_of(4096);
    let header = [
        0x0001_0102_464c_457f,
        0,
        1 << 32 | 243 << 16 | 2,
        entry.into(),
        64,
        0,
        56 << 48 | 64 << 32 | 5,
        2,
    ];
    let text = [5 << 32 | 1, 4096, CODE.into(), CODE.into(), code_bytes, code_bytes, 4096];
    let variables = [
        6 << 32 | 1,
        data_offset,
        action.into(),
        action.into(),
        data_bytes,
        (STACK_BYTES + printed_bytes).into(),
        4096,
    ];
    let mut file: Vec<u8> =
        [&header[..], &text, &variables].concat().into_iter().flat_map(u64::to_le_bytes).collect();
    file.resize(4096, 0);
    file.extend(&it.code);
    file.resize(data_offset as usize, 0);
    file.extend(data.into_iter().flat_map(u64::to_le_bytes));
    (file, it.steps)
}
