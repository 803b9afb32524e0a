//! Decodes a vector load or store, and finds the pieces of memory that it touches.

use gutenberg_protocol::LINE_BYTES;

use super::file::File;
use super::shape::{Group, Shape};
use crate::op::field;
use crate::work::{Class, Piece, Work};

#[derive(Clone, Copy)]
enum Addressing {
    Adjacent,
    Strided,
    Indexed(Group),
    /// So many whole registers, whatever `vl` is.
    Whole,
    /// The bytes that hold `vl` bits.
    Mask,
}

#[derive(Clone, Copy)]
pub(crate) struct Access {
    /// That of the first field. The others follow it.
    data: Group,
    fields: usize,
    addressing: Addressing,
    is_masked: bool,
    pub is_store: bool,
    pub work: Work,
}

/// The scalar operands of an access.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub base: u64,
    pub stride: u64,
    /// `vstart` and `vl`.
    pub start: usize,
    pub length: usize,
    /// The high bits of an address that do not count.
    pub ignored_bits: u32,
}

/// An address without its tag.
#[inline(always)]
pub(crate) fn untagged(address: u64, ignored_bits: u32) -> u64 {
    ((address << ignored_bits) as i64 >> ignored_bits) as u64
}

impl Access {
    pub fn decode(bits: u32, shape: Option<Shape>) -> Option<Self> {
        let (register, variant) = (field(bits, 7, 5), field(bits, 20, 5));
        let (is_store, is_masked) = (bits & 0x20 != 0, field(bits, 25, 1) == 0);
        let (mut fields, mode, named_bits) =
            ((bits >> 29) + 1, field(bits, 26, 3), 8 << field(bits, 12, 2));
        let (addressing, data) = match (mode, variant) {
            (0, 8) if !is_masked && (!is_store || named_bits == 8) => (
                Addressing::Whole,
                Group::whole(register, std::mem::replace(&mut fields, 1), named_bits)?,
            ),
            (0, 11) if !is_masked && named_bits == 8 && fields == 1 => {
                (Addressing::Mask, shape.and(Some(Group::single(register, 8)))?)
            }
            (0, 0) => (Addressing::Adjacent, shape?.group(register, named_bits)?),
            (0, 16) if !is_store => (Addressing::Adjacent, shape?.group(register, named_bits)?),
            (2, _) => (Addressing::Strided, shape?.group(register, named_bits)?),
            (1 | 3, _) => (
                Addressing::Indexed(shape?.group(variant, named_bits)?),
                shape?.group(register, shape?.element_bits)?,
            ),
            _ => return None,
        };
        let count = fields * data.count();
        if count > 8 || register + count > 32 || !is_store && is_masked && register == 0 {
            return None;
        }
        let (all, mut reads) = (((1 << count) - 1) << register, u32::from(is_masked));
        if let Addressing::Indexed(index) = addressing {
            let is_legal =
                if fields == 1 { data.may_overwrite(index) } else { all & index.set() == 0 };
            if !is_store && !is_legal {
                return None;
            }
            reads |= index.set();
        }
        let keeps = !matches!(addressing, Addressing::Whole | Addressing::Mask)
            && shape.is_some_and(|it| it.keeps_tail || it.keeps_masked && is_masked);
        let is_scattered = matches!(addressing, Addressing::Strided | Addressing::Indexed(_));
        let work = Work {
            class: [[Class::Load, Class::Store], [Class::Gather, Class::Scatter]]
                [usize::from(is_scattered)][usize::from(is_store)],
            reads,
            passes: if is_store || keeps { all } else { 0 },
            writes: if is_store { 0 } else { all },
            element_bits: data.element_bits,
            elements: 0,
            sets_length: (mode, variant) == (0, 16),
        };
        Some(Self { data, fields: fields as usize, addressing, is_masked, is_store, work })
    }

    /// Whether it is a load whose addresses depend on no vector register.
    pub fn is_foreseeable_load(&self) -> bool {
        !self.is_store && self.work.reads == 0
    }

    /// Lists the pieces in the order of their elements, and returns how many elements there are in
    /// all fields, those that are masked off included. `indexes` is room to work in.
    #[inline(never)]
    pub fn lay_out(
        &self,
        file: &File,
        place: Place,
        indexes: &mut Vec<u64>,
        pieces: &mut Vec<Piece>,
    ) -> u32 {
        let width = self.data.element_bits.trailing_zeros() - 3;
        let (bytes, group_bytes) = (1 << width, self.data.count() as usize * file.register_bytes);
        let (length, stride) = match self.addressing {
            Addressing::Whole => (group_bytes >> width, bytes as u64),
            Addressing::Mask => (place.length.div_ceil(8), 1),
            Addressing::Adjacent => (place.length, (self.fields * bytes) as u64),
            Addressing::Strided => (place.length, place.stride),
            Addressing::Indexed(group) => {
                indexes.resize(place.length, 0);
                file.unpack(group, false, indexes);
                (place.length, 0)
            }
        };
        let is_indexed = matches!(self.addressing, Addressing::Indexed(_));
        let is_active = |element| !self.is_masked || file.is_active(element);
        let (first_offset, mut element) = (file.offset(self.data), place.start);
        pieces.clear();
        while element < length {
            let mut count = 1;
            if is_active(element) {
                let distance =
                    if is_indexed { indexes[element] } else { stride.wrapping_mul(element as u64) };
                let address = place.base.wrapping_add(distance);
                if self.fields == 1 && stride == bytes as u64 {
                    let in_line = (LINE_BYTES - address % LINE_BYTES) as usize >> width;
                    count = in_line.max(1).min(length - element);
                    if self.is_masked {
                        count = (element..element + count).take_while(|&it| is_active(it)).count();
                    }
                }
                for field in 0..self.fields {
                    let address = address.wrapping_add((field * bytes) as u64);
                    pieces.push(Piece {
                        address: untagged(address, place.ignored_bits),
                        bytes: count * bytes,
                        offset: first_offset + field * group_bytes + element * bytes,
                        element,
                    });
                }
            }
            element += count;
        }
        (length.saturating_sub(place.start) * self.fields) as u32
    }
}
