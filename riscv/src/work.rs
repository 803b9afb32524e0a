//! What a pipeline must know of a vector instruction. None of it depends on the elements' values,
//! as Zvkt asks.

use gutenberg_protocol::LINE_BYTES;

/// Instructions of one class take the same time for the same number of bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    Simple,
    Multiply,
    Divide,
    FloatAdd,
    FloatMultiply,
    FloatDivide,
    /// Elements move to a neighbouring lane, or to a scalar register.
    Slide,
    /// Any element may go to any lane.
    Shuffle,
    Reduce,
    FloatReduce,
    /// A sum in which each addition waits for the one before.
    OrderedSum,
    /// An access to adjacent bytes.
    Load,
    Store,
    /// An access to each element by itself.
    Gather,
    Scatter,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Work {
    pub class: Class,
    /// A bit for each vector register that it needs before it starts.
    pub reads: u32,
    /// The same for those that only pass through: a store's data, or elements that are kept.
    pub passes: u32,
    pub writes: u32,
    /// The width of its widest operand's elements.
    pub element_bits: u32,
    pub elements: u32,
    /// Whether later instructions must wait for it to know `vl`.
    pub sets_length: bool,
}

impl Work {
    /// So many bytes, in no register.
    pub fn on_bytes(class: Class, bytes: usize) -> Self {
        let (element_bits, elements) = (8, bytes as u32);
        Self { class, reads: 0, passes: 0, writes: 0, element_bits, elements, sets_length: false }
    }
}

/// Elements that lie together both in memory and in the registers. They lie in one line, unless
/// the piece is a single misaligned element.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Piece {
    /// Where it lies in memory.
    pub address: u64,
    /// Its length, at most a line's.
    pub bytes: usize,
    /// Where it lies in the registers.
    pub(crate) offset: usize,
    /// The number of its first element.
    pub(crate) element: usize,
}

impl Piece {
    /// Whether it is no element that reaches into a second line.
    #[inline]
    pub fn is_in_one_line(&self) -> bool {
        self.address % LINE_BYTES + self.bytes as u64 <= LINE_BYTES
    }
}
