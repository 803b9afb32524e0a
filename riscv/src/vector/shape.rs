//! The register `vtype`, and the groups of registers that it makes.

/// The bit of `vtype` that tells that a program has asked for a shape which does not exist.
pub(crate) const ILLEGAL_TYPE: u64 = 1 << 63;

/// A legal value of `vtype`.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    pub element_bits: u32,
    /// A group has two to this power of registers.
    pub grouping: i32,
    /// Whether the program relies on the elements beyond `vl`, and on those that are masked off.
    /// They always keep their values, but only then must an instruction wait for them.
    pub keeps_tail: bool,
    pub keeps_masked: bool,
}

impl Shape {
    /// Bytes in one register.
    pub const BYTES: Self =
        Self { element_bits: 8, grouping: 0, keeps_tail: false, keeps_masked: false };

    #[inline]
    pub fn of(vtype: u64) -> Option<Self> {
        let (width, grouping) = ((vtype >> 3 & 7) as i32, (vtype as i32) << 29 >> 29);
        (vtype < 256 && width <= 3 + grouping.min(0)).then(|| Self {
            element_bits: 8 << width,
            grouping,
            keeps_tail: vtype & 0x40 == 0,
            keeps_masked: vtype & 0x80 == 0,
        })
    }

    /// The elements in a whole group.
    #[inline]
    pub fn length_max(self, register_bytes: usize) -> usize {
        register_bytes << (3 + self.grouping) >> self.element_bits.trailing_zeros()
    }

    /// The registers from `first` on that hold as many elements of another width, if that is legal.
    pub fn group(self, first: u32, element_bits: u32) -> Option<Group> {
        let grouping =
            self.grouping + element_bits.checked_ilog2()? as i32 - self.element_bits.ilog2() as i32;
        let group = Group { first, element_bits, grouping };
        let is_legal = (8..=64).contains(&element_bits) && (-3..=3).contains(&grouping);
        (is_legal && first.is_multiple_of(group.count())).then_some(group)
    }
}

/// An operand in vector registers. The elements of a mask have one bit.
#[derive(Clone, Copy)]
pub(crate) struct Group {
    pub first: u32,
    pub element_bits: u32,
    pub grouping: i32,
}

impl Group {
    pub const MASK: Self = Self::single(0, 1);

    pub const fn single(first: u32, element_bits: u32) -> Self {
        Self { first, element_bits, grouping: 0 }
    }

    /// So many whole registers, if an instruction may name them.
    pub fn whole(first: u32, count: u32, element_bits: u32) -> Option<Self> {
        let is_legal = count.is_power_of_two() && count <= 8 && first.is_multiple_of(count);
        is_legal.then(|| Self { first, element_bits, grouping: count.ilog2() as i32 })
    }

    pub fn count(self) -> u32 {
        1 << self.grouping.max(0)
    }

    /// A bit for each of its registers.
    pub fn set(self) -> u32 {
        ((1 << self.count()) - 1) << self.first
    }

    /// Whether a result may go here while `source` is read.
    pub fn may_overwrite(self, source: Self) -> bool {
        let end = |group: Self| group.first + group.count();
        self.set() & source.set() == 0
            || self.element_bits == source.element_bits
            || self.element_bits < source.element_bits && self.first == source.first
            || self.element_bits > source.element_bits
                && source.grouping >= 0
                && end(self) == end(source)
    }
}
