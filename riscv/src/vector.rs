//! The vector unit: V, Zvbb and Zvfhmin.
//!
//! It is compiled once, whatever the bus and the clock. `vl`, `vtype` and `vlenb` are not here but
//! among the hart's scalar registers, where a pipeline and a run ahead can follow them.

pub(crate) mod access;
mod common;
pub(crate) mod file;
mod floating;
mod instruction;
mod integer;
mod lanes;
mod operation;
pub(crate) mod shape;
pub(crate) mod transfer;

use rustc_apfloat::Round;
use rustc_apfloat::ieee::Single;

use self::access::{Access, Place};
use self::common::Packed;
use self::file::File;
use self::instruction::Instruction;
use self::lanes::Lanes;
use self::operation::{Context, Pattern};
use self::shape::{Group, ILLEGAL_TYPE, Shape};
use self::transfer::Transfer;
use crate::bus::Lines;
use crate::float::exact::rounding_mode;
use crate::float::format::Format;
use crate::float::{FloatStatus, NAN_BOX};
use crate::op::{Op, VL, VLENB, VTYPE, field};
use crate::work::{Class, Work};

/// The length of a vector register, unless a hart is [given](crate::Hart::set_vector_bits) another.
pub const VECTOR_BITS_DEFAULT: usize = 256;
/// The shortest that RVA23 allows.
pub const VECTOR_BITS_MIN: usize = 128;
/// The longest, which bounds the host's work for one instruction.
pub const VECTOR_BITS_MAX: usize = 1024;

const DECODED_ENTRIES: usize = 64;

#[derive(Clone, Copy)]
enum Decoded {
    Arithmetic(Instruction),
    Access(Access),
    /// A copy of whole registers, to the first group from the second.
    Copy([Group; 2]),
    Illegal,
}

/// What has become of an instruction.
pub(crate) enum Outcome {
    Done,
    /// Its [`Transfer`] has begun.
    Accessing,
    Illegal,
}

#[derive(Clone)]
pub(crate) struct VectorUnit {
    pub file: File,
    /// `vstart`.
    pub start: usize,
    /// `vcsr`: the rounding mode of fixed-point numbers, above the bit that tells of saturation.
    pub status: u8,
    pub transfer: Transfer,
    /// That of the last instruction.
    pub work: Work,
    lanes: Lanes,
    packed: Packed,
    /// Recent instructions, each by its bits and `vtype`.
    decoded: Box<[(u64, Decoded)]>,
}

impl std::fmt::Debug for VectorUnit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.file.bytes.fmt(f)
    }
}

/// Sets `vtype`, and `vl` to as many of the wanted elements as fit.
#[inline]
pub(crate) fn set_shape(registers: &mut [u64; 256], vtype: u64, wanted: u64) {
    let register_bytes = registers[usize::from(VLENB)] as usize;
    (registers[usize::from(VTYPE)], registers[usize::from(VL)]) = match Shape::of(vtype) {
        Some(shape) => (vtype, wanted.min(shape.length_max(register_bytes) as u64)),
        None => (ILLEGAL_TYPE, 0),
    };
}

/// Runs `vsetvli`, `vsetivli` or `vsetvl`.
#[inline]
pub(crate) fn configure(op: &Op, registers: &mut [u64; 256]) {
    let (bits, register) = (op.immediate as u32, |number| registers[usize::from(number)]);
    let vtype = match bits >> 30 {
        3 => field(bits, 20, 10).into(),
        2 => register(op.rs2),
        _ => field(bits, 20, 11).into(),
    };
    let wanted = match op.rs1 {
        _ if bits >> 30 == 3 => field(bits, 15, 5).into(),
        0 => u64::MAX,
        number => register(number),
    };
    set_shape(registers, vtype, wanted);
    registers[usize::from(op.rd)] = registers[usize::from(VL)];
}

/// Where an access goes, from its first element on.
#[inline]
pub(crate) fn place_of(op: &Op, registers: &[u64; 256], ignored_bits: u32) -> Place {
    let [base, stride, length] = [op.rs1, op.rs2, VL].map(|it| registers[usize::from(it)]);
    Place { base, stride, start: 0, length: length as usize, ignored_bits }
}

/// Whether the instruction would be legal if the unit could compute with halves.
pub(crate) fn needs_halves(bits: u32, vtype: u64) -> bool {
    let is_float = bits & 0x7f == 0x57 && field(bits, 12, 2) == 1;
    let decodes = |shape| Instruction::decode(bits, shape).is_some();
    Shape::of(vtype).is_some_and(|shape| {
        let doubled = Shape { element_bits: 2 * shape.element_bits, ..shape };
        is_float && shape.element_bits <= 16 && !decodes(shape) && decodes(doubled)
    })
}

#[cold]
fn decode(bits: u32, vtype: u64) -> Option<Decoded> {
    let shape = Shape::of(vtype);
    if bits & 0x7f != 0x57 {
        return Access::decode(bits, shape).map(Decoded::Access);
    }
    if bits >> 25 == 0x4f && field(bits, 12, 3) == 3 {
        // Compilers have put these where `vtype` is not set.
        let element_bits = shape.unwrap_or(Shape::BYTES).element_bits;
        let group = |low| Group::whole(field(bits, low, 5), field(bits, 15, 5) + 1, element_bits);
        return Some(Decoded::Copy([group(7)?, group(20)?]));
    }
    Instruction::decode(bits, shape?).map(Decoded::Arithmetic)
}

impl VectorUnit {
    #[cold]
    pub fn new(register_bytes: usize) -> Box<Self> {
        Box::new(Self {
            file: File::new(register_bytes),
            start: 0,
            status: 0,
            transfer: Transfer::default(),
            work: Work::on_bytes(Class::Simple, 0),
            lanes: Lanes::new(register_bytes),
            packed: Packed::new(register_bytes),
            decoded: vec![(0, Decoded::Illegal); DECODED_ENTRIES].into(),
        })
    }

    /// Sets `vstart`, which has as many bits as the number of any element.
    pub fn set_start(&mut self, value: u64) {
        self.start = value as usize % (8 * self.file.register_bytes);
    }

    /// Goes on with an access, and returns whether it has ended.
    #[inline(never)]
    pub fn go_on(&mut self, memory: &mut dyn Lines) -> bool {
        self.transfer.go_on(&mut self.file, memory);
        self.start = self.transfer.remaining().first().map_or(0, |piece| piece.element);
        self.transfer.remaining().is_empty()
    }

    /// Runs any instruction but those that [configure] the unit.
    #[inline(never)]
    pub fn execute(
        &mut self,
        op: &Op,
        registers: &mut [u64; 256],
        float: &mut FloatStatus,
        ignored_bits: u32,
    ) -> Outcome {
        let (bits, vtype) = (op.immediate as u32, registers[usize::from(VTYPE)]);
        let key = vtype.rotate_left(32) << 1 | u64::from(bits);
        let position = key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - DECODED_ENTRIES.ilog2());
        let entry = &mut self.decoded[position as usize];
        if entry.0 != key {
            *entry = (key, decode(bits, vtype).unwrap_or(Decoded::Illegal));
        }
        let (start, file) = (self.start, &mut self.file);
        match &entry.1 {
            Decoded::Illegal => return Outcome::Illegal,
            Decoded::Access(access) => {
                let place = Place { start, ..place_of(op, registers, ignored_bits) };
                self.work = self.transfer.begin(access, file, place);
                return Outcome::Accessing;
            }
            &Decoded::Copy([to, from]) => {
                let bytes = to.count() as usize * file.register_bytes;
                let skipped = bytes.min(start * to.element_bits as usize / 8);
                let [target, source] = [to, from].map(|group| file.offset(group));
                file.bytes.copy_within(source + skipped..source + bytes, target + skipped);
                self.work = Work {
                    reads: from.set(),
                    writes: to.set(),
                    ..Work::on_bytes(Class::Simple, bytes)
                };
            }
            Decoded::Arithmetic(instruction) => {
                let Instruction { operation, shape, is_float, .. } = instruction;
                let round = match rounding_mode(float.rounding.into()) {
                    _ if start != 0 && !instruction.can_resume() => return Outcome::Illegal,
                    None if *is_float => return Outcome::Illegal,
                    round => round.unwrap_or(Round::TowardZero),
                };
                let is_single = *is_float && shape.element_bits == 32;
                let scalar = instruction.immediate.unwrap_or(registers[usize::from(op.rs1)]);
                let scalar = if is_single { Single::unbox(scalar) } else { scalar };
                let mut context = Context {
                    bits: shape.element_bits,
                    signs: operation.signs,
                    fixed_rounding: self.status >> 1,
                    has_saturated: false,
                    round,
                    flags: float.flags,
                };
                let mut length = registers[usize::from(VL)] as usize;
                if start != 0 || !self.packed.run(file, instruction, length, scalar, &context) {
                    let result =
                        self.lanes.run(file, instruction, start..length, scalar, &mut context);
                    registers[usize::from(op.rd)] = result | if is_single { NAN_BOX } else { 0 };
                    float.flags = context.flags;
                    self.status |= u8::from(context.has_saturated);
                    if matches!(operation.pattern, Pattern::FromScalar | Pattern::ToScalar) {
                        length = 1;
                    }
                }
                self.work = Work { elements: length as u32, ..instruction.work };
            }
        }
        self.start = 0;
        Outcome::Done
    }
}
