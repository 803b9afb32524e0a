//! An instruction as it is kept after decoding.

/// Registers are numbered in one file: the integer ones, the floating-point ones, and a sink.
pub(crate) const FIRST_FLOAT: u8 = 32;
/// Takes the writes to `x0`, so that no instruction has to test for them.
pub(crate) const SINK: u8 = 64;
/// The vector unit's `vl`, `vtype` and `vlenb`.
pub(crate) const VL: u8 = 65;
pub(crate) const VTYPE: u8 = 66;
pub(crate) const VLENB: u8 = 67;

/// How many registers there are in all.
pub(crate) const REGISTERS: usize = VLENB as usize + 1;

/// The register that calls link in.
pub(crate) const RA: u8 = 1;

/// An operand that it lacks is `x0`, and a result that it lacks goes to the sink.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Op {
    pub kind: Kind,
    pub rd: u8,
    pub rs1: u8,
    pub rs2: u8,
    /// For a branch or a direct jump, the distance to its target. For a floating-point, vector,
    /// atomic, CSR or illegal instruction, all its bits.
    pub immediate: i32,
}

/// An instruction and its place.
#[derive(Clone, Copy, Debug)]
#[repr(align(16))]
pub(crate) struct Placed {
    pub op: Op,
    /// Its address, which is even, plus one if it is compressed.
    place: u64,
}

impl Placed {
    /// It takes the place of an instruction that was forgotten. No program has this address.
    pub const NOWHERE: Self = Self { op: Op::of(Kind::Illegal, 0), place: 1 << 63 };

    pub fn new(op: Op, address: u64, is_compressed: bool) -> Self {
        Self { op, place: address | u64::from(is_compressed) }
    }

    pub fn ending_at(op: Op, end: u64) -> Self {
        Self::new(op, end - 2, true)
    }

    #[inline(always)]
    pub fn address(&self) -> u64 {
        self.place & !1
    }

    #[inline(always)]
    pub fn starts_at(&self, pc: u64) -> bool {
        self.address() == pc
    }

    /// The address after it.
    #[inline(always)]
    pub fn end(&self) -> u64 {
        self.place + 4 - 3 * (self.place & 1)
    }

    /// Where a branch, a direct jump or an `auipc` points.
    #[inline(always)]
    pub fn target(&self) -> u64 {
        self.address().wrapping_add(self.op.immediate as u64)
    }
}

/// Most are named after their instruction. `ld` and the stores also serve floating-point registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[rustfmt::skip]
pub(crate) enum Kind {
    Addi, Slti, Sltiu, Xori, Ori, Andi, Slli, Srli, Srai, Addiw, Slliw, Srliw, Sraiw,
    Add, Sub, Sll, Slt, Sltu, Xor, Srl, Sra, Or, And, Addw, Subw, Sllw, Srlw, Sraw,
    Mul, Mulh, Mulhsu, Mulhu, Div, Divu, Rem, Remu, Mulw, Divw, Divuw, Remw, Remuw,
    /// `sh1add` and its kin, with their shift as the immediate.
    ShiftAdd, ShiftAddUw,
    /// The other instructions on bits. Those that count them take longer.
    Bits, BitCount,
    /// `prefetch.r` and `prefetch.w`.
    Prefetch,
    Lb, Lh, Lw, Ld, Lbu, Lhu, Lwu, Flh, Flw, Sb, Sh, Sw, Sd,
    Beq, Bne, Blt, Bge, Bltu, Bgeu, Jal, Jalr,
    Auipc,
    /// No instruction: the code goes on at its end, in another block.
    Continue,
    /// Floating-point instructions differ only in their time. The last stands for all others.
    FloatMove, FloatMultiply, FloatFused, FloatDivide, Float,
    /// Those that work on more than a word. The vector unit decodes its own further.
    VectorConfigure, VectorAccess, Vector, ZeroBlock,
    /// A fence that orders earlier loads, but no earlier stores.
    LoadFence,
    Fence, FenceI, CleanBlock, Ecall, Ebreak, Atomic, Csr, Illegal,
}

impl Kind {
    /// Whether it is an integer computation, a load or a store.
    #[inline(always)]
    pub fn is_plain(self) -> bool {
        (self as u8) < Self::Beq as u8
    }

    /// Whether no later load may be done before it.
    #[inline(always)]
    pub fn stops_speculation(self) -> bool {
        self as u8 >= Self::LoadFence as u8
    }

    /// Whether it works on more than a word.
    #[inline(always)]
    pub fn is_wide(self) -> bool {
        self.is_unusual() && !self.stops_speculation()
    }

    /// Whether it is wide or stops speculation.
    #[inline(always)]
    pub fn is_unusual(self) -> bool {
        self as u8 >= Self::VectorConfigure as u8
    }

    #[inline(always)]
    pub fn is_branch(self) -> bool {
        (Self::Beq as u8..=Self::Bgeu as u8).contains(&(self as u8))
    }

    #[inline(always)]
    pub fn is_float(self) -> bool {
        (Self::FloatMove as u8..=Self::Float as u8).contains(&(self as u8))
    }
}

impl Op {
    pub const fn of(kind: Kind, immediate: u32) -> Self {
        Self { kind, rd: SINK, rs1: 0, rs2: 0, immediate: immediate as i32 }
    }

    /// The register that a fused multiply-add adds.
    #[inline(always)]
    pub fn addend(&self) -> u8 {
        FIRST_FLOAT + (self.immediate as u32 >> 27) as u8
    }

    /// Whether what follows it in memory may be no instruction.
    pub fn ends_block(&self) -> bool {
        matches!(self.kind, Kind::Jal | Kind::Jalr | Kind::Illegal | Kind::Ebreak)
    }
}

/// So many bits of an instruction, from bit `low` up.
#[inline(always)]
pub(crate) fn field(instruction: u32, low: u32, bits: u32) -> u32 {
    instruction >> low & ((1 << bits) - 1)
}

/// The register that takes an instruction's integer result.
#[inline(always)]
pub(crate) fn destination(instruction: u32) -> u8 {
    match field(instruction, 7, 5) as u8 {
        0 => SINK,
        register => register,
    }
}

/// Extends the sign of a number of so many bits.
pub(crate) fn signed(value: u32, bits: u32) -> i32 {
    ((value << (32 - bits)) as i32) >> (32 - bits)
}
