//! What an arithmetic instruction does, whatever its registers and the width of its elements.

use rustc_apfloat::Round;

use crate::float::exact::integer_range;
use crate::work::Class;

/// The result for one element, from those of `vs2`, of the second operand and of the
/// [third](Third). Only its low bits count.
pub(super) type Compute = fn(&mut Context, u64, u64, u64) -> u64;

/// What the elements of an instruction share.
pub(super) struct Context {
    /// The width in `vtype`.
    pub bits: u32,
    /// Whether the first two operands have been extended with their sign.
    pub signs: [bool; 2],
    /// The register `vxrm`.
    pub fixed_rounding: u8,
    pub has_saturated: bool,
    pub round: Round,
    pub flags: u8,
}

impl Context {
    /// The numbers that the operands stand for.
    #[inline(always)]
    pub fn numbers(&self, a: u64, b: u64) -> (i128, i128) {
        let number =
            |value: u64, is_signed| if is_signed { (value as i64).into() } else { value.into() };
        (number(a, self.signs[0]), number(b, self.signs[1]))
    }

    /// The nearest number that an element can hold.
    #[inline(never)]
    pub fn saturate(&mut self, number: i128) -> u64 {
        let (least, most) = integer_range(self.bits, self.signs[0]);
        self.has_saturated |= number < least || number > most;
        number.max(least).min(most) as u64
    }

    /// Shifts right, and rounds as `vxrm` says.
    #[inline(never)]
    pub fn shift_rounding(&self, number: i128, shift: u32) -> i128 {
        let (kept, rest, half) = (number >> shift, number & ((1 << shift) - 1), 1 << shift >> 1);
        let goes_up = match self.fixed_rounding {
            _ if rest == 0 => false,
            0 => rest >= half,
            1 => rest > half || rest == half && kept & 1 == 1,
            2 => false,
            _ => kept & 1 == 0,
        };
        kept + i128::from(goes_up)
    }
}

/// How an operand's elements relate to those of `vtype`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Width {
    /// Two to this power times as wide.
    Scaled(i32),
    /// The same, but only the first element of one register.
    First(i32),
    Sixteen,
    Mask,
    Absent,
}

pub(super) const SAME: Width = Width::Scaled(0);
pub(super) const WIDE: Width = Width::Scaled(1);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Third {
    Absent,
    Destination,
    /// The bit of `v0`, which then masks nothing. It is 0 if the instruction does not name `v0`.
    Carry,
}

/// How the elements of the result come from those of the operands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pattern {
    Each,
    Reduce,
    SlideUp,
    SlideDown,
    SlideOneUp,
    SlideOneDown,
    Gather,
    Compress,
    /// Each is computed from its bit of a mask, and from the number of set bits before it.
    Scan,
    Index,
    FromScalar,
    ToScalar,
    CountSet,
    FindSet,
}

/// The operations that the host can do on many elements at once.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Common {
    Add,
    Subtract,
    Multiply,
    /// The product of the sources is added to the destination.
    Accumulate,
    /// The product of the second operand and the destination is added to `vs2`.
    MultiplyAdd,
}

#[derive(Clone, Copy)]
pub(super) struct Operation {
    pub compute: Compute,
    pub pattern: Pattern,
    pub class: Class,
    /// Of the destination, of `vs2`, and of `vs1` if the instruction names a vector there.
    pub widths: [Width; 3],
    pub signs: [bool; 2],
    pub third: Third,
    pub has_unsigned_immediate: bool,
    pub common: Option<Common>,
}

impl Operation {
    /// One on unsigned elements of one width, each by itself.
    pub fn new(class: Class, compute: Compute) -> Self {
        Self {
            compute,
            pattern: Pattern::Each,
            class,
            widths: [SAME; 3],
            signs: [false; 2],
            third: Third::Absent,
            has_unsigned_immediate: false,
            common: None,
        }
    }

    /// One that moves elements and computes nothing.
    pub fn moving(pattern: Pattern) -> Self {
        let class = match pattern {
            Pattern::Gather | Pattern::Compress => Class::Shuffle,
            Pattern::Index | Pattern::FromScalar => Class::Simple,
            _ => Class::Slide,
        };
        let widths = match pattern {
            Pattern::Compress => [SAME, SAME, Width::Mask],
            Pattern::Index => [SAME, Width::Absent, Width::Absent],
            Pattern::FromScalar => [Width::First(0), Width::Absent, Width::Absent],
            Pattern::ToScalar => [Width::Absent, Width::First(0), Width::Absent],
            Pattern::CountSet | Pattern::FindSet => [Width::Absent, Width::Mask, Width::Absent],
            _ => [SAME; 3],
        };
        Self { pattern, widths, ..Self::new(class, |_, a, _, _| a) }.unsigned_immediate()
    }

    /// `vmerge`, or without a mask `vmv.v`.
    pub fn merging(is_masked: bool) -> Self {
        match is_masked {
            true => Self::new(Class::Simple, |_, a, b, is_set| if is_set == 1 { b } else { a })
                .third(Third::Carry),
            false => Self::new(Class::Simple, |_, _, b, _| b).widths([SAME, Width::Absent, SAME]),
        }
    }

    pub fn widths(self, widths: [Width; 3]) -> Self {
        Self { widths, common: None, ..self }
    }

    pub fn widening(self) -> Self {
        self.widths([WIDE, SAME, SAME])
    }

    pub fn comparing(self) -> Self {
        self.widths([Width::Mask, SAME, SAME])
    }

    pub fn unary(self) -> Self {
        self.widths([self.widths[0], self.widths[1], Width::Absent])
    }

    /// The sum so far, which has two to this power times the width, is the first operand.
    pub fn reducing(self, class: Class, scale: i32) -> Self {
        let sum = Width::First(scale);
        Self { pattern: Pattern::Reduce, class, ..self.widths([sum, SAME, sum]) }
    }

    pub fn signed_if(self, is_signed: bool) -> Self {
        Self { signs: [is_signed; 2], ..self }
    }

    pub fn third(self, third: Third) -> Self {
        Self { third, ..self }
    }

    pub fn unsigned_immediate(self) -> Self {
        Self { has_unsigned_immediate: true, ..self }
    }

    pub fn common(self, common: Common) -> Self {
        Self { common: Some(common), ..self }
    }
}

/// The fields of an arithmetic instruction that choose its operation.
#[derive(Clone, Copy)]
pub(super) struct Selector {
    pub funct6: u32,
    pub form: Form,
    /// The field of the second operand, which tells the unary instructions apart.
    pub variant: u32,
    pub is_masked: bool,
}

/// Where the second operand comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    Vector,
    Scalar,
    Immediate,
}
