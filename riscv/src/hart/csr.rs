//! The control and status registers that a program may use.

use super::Hart;
use crate::float::FloatStatus;
use crate::op::{Op, field};
use crate::trap::{Counter, Trap};

const FFLAGS: u32 = 1;
const FRM: u32 = 2;
const FCSR: u32 = 3;
const VSTART: u32 = 8;
const VXSAT: u32 = 9;
const VXRM: u32 = 10;
const VCSR: u32 = 15;
const CYCLE: u32 = 0xc00;
const TIME: u32 = 0xc01;
const INSTRET: u32 = 0xc02;

impl Hart {
    /// Runs the instruction, or gives its trap.
    pub(super) fn access_csr(&mut self, op: &Op) -> Option<Trap> {
        let bits = op.immediate as u32;
        let (action, is_immediate) = (field(bits, 12, 2), field(bits, 14, 1) == 1);
        let only_reads = action != 1 && op.rs1 == 0;
        // Where the register lies within `fcsr`, `vcsr` or `vstart`.
        let (shift, mask) = match bits >> 20 {
            FFLAGS => (0, 0x1f),
            FRM => (5, 7),
            FCSR => (0, 0xff),
            VSTART => (0, u64::MAX),
            VXSAT => (0, 1),
            VXRM => (1, 3),
            VCSR => (0, 7),
            CYCLE if only_reads => return Some(Trap::Counter(Counter::Cycle)),
            TIME if only_reads => return Some(Trap::Counter(Counter::Time)),
            INSTRET if only_reads => return Some(Trap::Counter(Counter::Instret)),
            _ => return Some(Trap::Illegal(bits)),
        };
        let operand =
            if is_immediate { op.rs1.into() } else { self.registers[usize::from(op.rs1)] };
        let whole = match bits >> 20 {
            ..=FCSR => self.float.fcsr().into(),
            VSTART => self.vector_unit().start as u64,
            _ => self.vector_unit().status.into(),
        };
        let old = whole >> shift & mask;
        let new = match action {
            1 => operand,
            2 => old | operand,
            _ => old & !operand,
        };
        let whole = whole & !(mask << shift) | (new & mask) << shift;
        match bits >> 20 {
            ..=FCSR => self.float = FloatStatus::of(whole as u8),
            VSTART => self.vector_unit().set_start(whole),
            _ => self.vector_unit().status = whole as u8,
        }
        self.registers[usize::from(op.rd)] = old;
        None
    }
}
