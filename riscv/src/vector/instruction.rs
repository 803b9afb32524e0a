//! Decodes an arithmetic instruction for one value of `vtype`, and checks its registers.

use super::operation::{Form, Operation, Pattern, Selector, Third, Width};
use super::shape::{Group, Shape};
use super::{floating, integer};
use crate::op::{field, signed};
use crate::work::Work;

#[derive(Clone, Copy)]
pub(super) struct Instruction {
    pub operation: Operation,
    pub shape: Shape,
    pub destination: Option<Group>,
    /// `vs2` and `vs1`.
    pub sources: [Option<Group>; 2],
    /// The second operand, unless that is in a register.
    pub immediate: Option<u64>,
    pub is_float: bool,
    /// Whether it names `v0`, as a mask or for its carries.
    pub is_masked: bool,
    pub work: Work,
}

impl Instruction {
    pub fn decode(bits: u32, shape: Shape) -> Option<Self> {
        let (funct3, variant) = (field(bits, 12, 3), field(bits, 15, 5));
        let form = match funct3 {
            0..=2 => Form::Vector,
            3 => Form::Immediate,
            _ => Form::Scalar,
        };
        let (is_masked, is_float) = (field(bits, 25, 1) == 0, funct3 % 4 == 1);
        let selector = Selector { funct6: bits >> 26, form, variant, is_masked };
        let operation = match funct3 {
            1 | 5 => floating::operation(selector, shape.element_bits),
            2 | 6 => integer::further(selector),
            _ => integer::basic(selector),
        }?;
        let [result, first, second] = operation.widths;
        if first == Width::Absent && field(bits, 20, 5) != 0 {
            return None;
        }
        let second = if form == Form::Vector { second } else { Width::Absent };
        let destination = group_of(field(bits, 7, 5), result, shape)?;
        let sources =
            [group_of(field(bits, 20, 5), first, shape)?, group_of(variant, second, shape)?];
        let immediate = match operation.has_unsigned_immediate {
            true => variant.into(),
            false => signed(variant, 5) as u64,
        };
        let set_of = |group: Option<Group>| group.map_or(0, Group::set);
        let reads = set_of(sources[0]) | set_of(sources[1]) | u32::from(is_masked);
        let writes = set_of(destination);
        let keeps = shape.keeps_tail
            || shape.keeps_masked && is_masked
            || operation.pattern == Pattern::SlideUp;
        let groups = [destination, sources[0], sources[1]].into_iter().flatten();
        let work = Work {
            class: operation.class,
            reads: reads | if operation.third == Third::Destination { writes } else { 0 },
            passes: if keeps { writes } else { 0 },
            writes,
            element_bits: groups.fold(1, |most, group| most.max(group.element_bits)),
            elements: 0,
            sets_length: false,
        };
        let immediate = (form == Form::Immediate).then_some(immediate);
        let instruction =
            Self { operation, shape, destination, sources, immediate, is_float, is_masked, work };
        instruction.may_overwrite(reads).then_some(instruction)
    }

    /// Whether the specification lets the destination overlap the sources as it does.
    fn may_overwrite(&self, reads: u32) -> bool {
        use Pattern::*;
        let Some(destination) = self.destination else { return true };
        match self.operation.pattern {
            Reduce | FromScalar => true,
            SlideUp | SlideOneUp | Gather | Compress | Scan => destination.set() & reads == 0,
            _ => {
                (!self.is_masked || destination.first != 0 || destination.element_bits == 1)
                    && self.sources.iter().flatten().all(|&it| destination.may_overwrite(it))
            }
        }
    }

    /// Whether it can go on from an element other than the first.
    pub fn can_resume(&self) -> bool {
        use Pattern::*;
        !matches!(self.operation.pattern, Reduce | Compress | Scan | CountSet | FindSet)
    }
}

/// `None` if the operand is illegal, and `Some(None)` if it is absent.
fn group_of(register: u32, width: Width, shape: Shape) -> Option<Option<Group>> {
    let scaled = |scale: i32| shape.element_bits << (3 + scale) >> 3;
    Some(Some(match width {
        Width::Absent => return Some(None),
        Width::Mask => Group::single(register, 1),
        Width::Sixteen => shape.group(register, 16)?,
        Width::Scaled(scale) => shape.group(register, scaled(scale))?,
        Width::First(scale) => {
            (scaled(scale) <= 64).then(|| Group::single(register, scaled(scale)))?
        }
    }))
}
