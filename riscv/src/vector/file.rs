//! The 32 vector registers.
//!
//! An instruction unpacks its operands into one word for each element, so that an operation is
//! written and compiled once for all widths.

use std::ops::Range;

use super::shape::Group;

#[derive(Clone)]
pub(crate) struct File {
    pub bytes: Box<[u8]>,
    pub register_bytes: usize,
}

/// The low `bits` of a value, with their sign or with zeros above them.
#[inline(always)]
pub(crate) fn extend(value: u64, bits: u32, is_signed: bool) -> u64 {
    let high = value << (64 - bits);
    if is_signed { (high as i64 >> (64 - bits)) as u64 } else { high >> (64 - bits) }
}

impl File {
    pub fn new(register_bytes: usize) -> Self {
        Self { bytes: vec![0; 32 * register_bytes].into(), register_bytes }
    }

    /// Where a group starts in `bytes`.
    #[inline(always)]
    pub fn offset(&self, group: Group) -> usize {
        group.first as usize * self.register_bytes
    }

    /// Whether the mask in `v0` has this element's bit.
    #[inline(always)]
    pub fn is_active(&self, element: usize) -> bool {
        self.bytes[element / 8] >> (element % 8) & 1 == 1
    }

    /// Fills `lanes` with the first elements of a group.
    #[inline(never)]
    pub fn unpack(&self, group: Group, is_signed: bool, lanes: &mut [u64]) {
        #[inline(always)]
        fn each<const BYTES: usize>(bytes: &[u8], sign: u64, lanes: &mut [u64]) {
            for (lane, element) in lanes.iter_mut().zip(bytes.as_chunks::<BYTES>().0) {
                let mut word = [0; 8];
                word[..BYTES].copy_from_slice(element);
                *lane = (u64::from_le_bytes(word) ^ sign).wrapping_sub(sign);
            }
        }
        let bytes = &self.bytes[self.offset(group)..];
        let sign = u64::from(is_signed) << (group.element_bits - 1);
        match group.element_bits {
            1 => (lanes.iter_mut().enumerate())
                .for_each(|(at, lane)| *lane = (bytes[at / 8] >> (at % 8) & 1).into()),
            8 => each::<1>(bytes, sign, lanes),
            16 => each::<2>(bytes, sign, lanes),
            32 => each::<4>(bytes, sign, lanes),
            _ => each::<8>(bytes, 0, lanes),
        }
    }

    /// Sets these elements of a group to the low bits of their lanes.
    #[inline(never)]
    pub fn pack(&mut self, group: Group, elements: Range<usize>, lanes: &[u64]) {
        #[inline(always)]
        fn each<const BYTES: usize>(bytes: &mut [u8], start: usize, lanes: &[u64]) {
            for (element, lane) in bytes.as_chunks_mut::<BYTES>().0[start..].iter_mut().zip(lanes) {
                element.copy_from_slice(&lane.to_le_bytes()[..BYTES]);
            }
        }
        let (offset, start) = (self.offset(group), elements.start);
        let (bytes, lanes) = (&mut self.bytes[offset..], &lanes[elements]);
        match group.element_bits {
            1 => {
                for (at, &lane) in (start..).zip(lanes) {
                    bytes[at / 8] = bytes[at / 8] & !(1 << (at % 8)) | (lane as u8 & 1) << (at % 8);
                }
            }
            8 => each::<1>(bytes, start, lanes),
            16 => each::<2>(bytes, start, lanes),
            32 => each::<4>(bytes, start, lanes),
            _ => each::<8>(bytes, start, lanes),
        }
    }
}
