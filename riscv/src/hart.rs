//! One thread's registers, and the loop that runs its instructions.

mod csr;
mod run_ahead;
mod vectors;

use crate::atomic;
use crate::bits;
use crate::bus::{Bus, Lines};
use crate::clock::Clock;
use crate::code::Code;
use crate::float::{self, FloatStatus, HALF_BOX, NAN_BOX};
use crate::op::{FIRST_FLOAT, Kind, Placed, SINK, field};
use crate::pipeline::Pipeline;
use crate::trap::Trap;
use crate::vector::access::untagged;
use crate::vector::{VECTOR_BITS_DEFAULT, VectorUnit};
use crate::watch::{Calls, WatchedCall};
use crate::work::Piece;

const A0: u8 = 10;

/// The size of what [`Hart::save`] gives.
pub const CONTEXT_WORDS: usize = 65;

/// The state of one hardware thread.
#[derive(Clone, Debug)]
pub struct Hart {
    /// As many as a byte can number, so that no index has to be checked.
    registers: [u64; 256],
    /// The address of the next instruction.
    pub pc: u64,
    float: FloatStatus,
    /// For the instruction that has trapped: how its result is extended, its register, and the
    /// address after it.
    trapped: (Kind, u8, u64),
    ignored_address_bits: u32,
    /// Absent until its first use.
    vectors: Option<Box<VectorUnit>>,
    calls: Calls,
}

impl Hart {
    /// A hart whose registers are all zero.
    pub fn new(pc: u64) -> Self {
        let (float, trapped) = (FloatStatus::default(), (Kind::Ld, SINK, pc));
        let (ignored_address_bits, vectors, calls) = Default::default();
        let mut hart =
            Self { registers: [0; _], pc, float, trapped, ignored_address_bits, vectors, calls };
        hart.set_vector_bits(VECTOR_BITS_DEFAULT);
        hart
    }

    /// Makes loads and stores ignore so many high bits of an address, at most 16, as Supm's `PMLEN`
    /// does. An address with a tag in them lies outside any bus, so a scalar access to it traps
    /// first, with the address that it stands for.
    pub fn set_ignored_address_bits(&mut self, bits: u32) {
        self.ignored_address_bits = bits.min(16);
    }

    /// The integer register with this number.
    pub fn register(&self, number: usize) -> u64 {
        self.registers[number % usize::from(FIRST_FLOAT)]
    }

    /// Sets an integer register other than `x0`.
    pub fn set_register(&mut self, number: usize, value: u64) {
        if (1..usize::from(FIRST_FLOAT)).contains(&number) {
            self.registers[number] = value;
        }
    }

    /// All of its scalar state, in the order of Linux's `mcontext_t`: the `pc` in place of `x0`, the other
    /// integer registers, the floating-point registers, and `fcsr`.
    pub fn save(&self) -> [u64; CONTEXT_WORDS] {
        let mut context: [u64; _] = std::array::from_fn(|register| self.registers[register]);
        (context[0], context[CONTEXT_WORDS - 1]) = (self.pc, self.float.fcsr().into());
        context
    }

    /// The inverse of [`save`](Self::save).
    pub fn restore(&mut self, [pc, registers @ .., fcsr]: [u64; CONTEXT_WORDS]) {
        self.registers[1..=registers.len()].copy_from_slice(&registers);
        (self.pc, self.float) = (pc & !1, FloatStatus::of(fcsr as u8));
    }

    /// Ends the instruction that has trapped, with this result if it has one.
    #[inline]
    pub fn complete(&mut self, result: u64) {
        let (kind, register, next_pc) = self.trapped;
        (self.registers[usize::from(register)], self.pc) = (extend(kind, result), next_pc);
    }

    /// The calls of [watched](Code::watch) functions that have returned since it was last asked.
    #[inline]
    pub fn take_watched_calls(&mut self) -> Option<impl Iterator<Item = WatchedCall>> {
        (!self.calls.returned.is_empty()).then(|| self.calls.returned.drain(..))
    }

    /// Runs instructions until one needs the caller, or the bus asks for a pause.
    pub fn run(&mut self, code: &mut Code, bus: &mut (impl Bus + Lines)) -> Trap {
        self.run_under(code, bus, &mut ())
    }

    /// The same, but it also times them, and pauses when the pipeline has
    /// [missing code](Pipeline::missing_code). An instruction that traps must be
    /// [completed](Pipeline::complete) in the pipeline too.
    pub fn run_timed(
        &mut self,
        code: &mut Code,
        bus: &mut (impl Bus + Lines),
        pipeline: &mut Pipeline,
    ) -> Trap {
        self.run_under(code, bus, pipeline)
    }

    fn run_under(
        &mut self,
        code: &mut Code,
        bus: &mut (impl Bus + Lines),
        clock: &mut impl Clock,
    ) -> Trap {
        loop {
            let (last, count) = match self.run_common(code, bus, clock) {
                Exit::At(last, count) => (last, count),
                Exit::Paused => return Trap::Paused,
                Exit::NoBlock => match code.prepare_block(self.pc) {
                    true => continue,
                    false => return Trap::NoCode,
                },
            };
            let (pc, mut trap) = (self.pc, None);
            if last.op.kind.is_wide() && self.step_wide(&last.op, bus, clock) {
                self.pc = last.end();
            } else {
                trap = self.step_rare(last, clock);
            }
            let goes_on = retire(pc, last, count, bus, clock);
            if let Some(trap) = trap.or((!goes_on).then_some(Trap::Paused)) {
                return trap;
            }
        }
    }

    /// Leaves wide and rare instructions to the caller, since a call for those from within this loop
    /// would cost all the others their registers.
    #[inline(never)]
    fn run_common<'a>(
        &mut self,
        code: &'a Code,
        bus: &mut impl Bus,
        clock: &mut impl Clock,
    ) -> Exit<'a> {
        loop {
            let Some(block) = code.recent_block(self.pc) else { return Exit::NoBlock };
            let mut rest = block.iter();
            let (last, step) = loop {
                let Some(placed) = rest.next() else { return Exit::NoBlock };
                match self.step(placed, bus, clock) {
                    Step::Next => {}
                    step => break (placed, step),
                }
            };
            let (pc, op, mut count) = (self.pc, &last.op, (block.len() - rest.len()) as u64);
            match step {
                Step::Next | Step::Branch => self.pc = last.target(),
                Step::Jump(target) => {
                    clock.jumped(op, clock.issue(op), last.end(), target);
                    (self.registers[usize::from(op.rd)], self.pc) = (last.end(), target);
                    self.calls.note_jump(target, &self.registers, &code.watched);
                }
                Step::Continue => (self.pc, count) = (last.end(), count - 1),
                Step::Rare => return Exit::At(last, count),
            }
            if !retire(pc, last, count, bus, clock) {
                return Exit::Paused;
            }
        }
    }

    /// A jump is left to the caller to time.
    #[inline(always)]
    fn step(&mut self, placed: &Placed, bus: &mut impl Bus, clock: &mut impl Clock) -> Step {
        let op = &placed.op;
        use Kind::*;
        // Each arm reads only the operands that it needs.
        let (registers, issue) = (&self.registers, clock.issue(op));
        let (a, b) = (|| registers[usize::from(op.rs1)], || registers[usize::from(op.rs2)]);
        let (immediate, shift) = (|| op.immediate as u64, || op.immediate as u32);
        let address = || a().wrapping_add(immediate());
        let word = |value: u32| value as i32 as u64;
        macro_rules! load {
            ($bytes:literal, $kind:ident) => {{
                let issue = clock.after_stores(issue, address());
                let Some((value, ready_ps)) = bus.load::<$bytes>(address(), issue) else {
                    return Step::Rare;
                };
                clock.loaded(op, issue, ready_ps);
                self.registers[usize::from(op.rd)] = extend($kind, value);
                return Step::Next;
            }};
        }
        macro_rules! store {
            ($bytes:literal) => {{
                if !bus.store::<$bytes>(address(), b()) {
                    return Step::Rare;
                }
                clock.stored(op, issue, address());
                return Step::Next;
            }};
        }
        macro_rules! branch {
            ($is_taken:expr) => {{
                let is_taken = $is_taken;
                clock.branched(op, issue, placed.address(), is_taken);
                return if is_taken { Step::Branch } else { Step::Next };
            }};
        }
        let result = match op.kind {
            Addi => address(),
            Slti => u64::from((a() as i64) < immediate() as i64),
            Sltiu => u64::from(a() < immediate()),
            Xori => a() ^ immediate(),
            Ori => a() | immediate(),
            Andi => a() & immediate(),
            Slli => a().wrapping_shl(shift()),
            Srli => a().wrapping_shr(shift()),
            Srai => (a() as i64).wrapping_shr(shift()) as u64,
            Addiw => word(address() as u32),
            Slliw => word((a() as u32).wrapping_shl(shift())),
            Srliw => word((a() as u32).wrapping_shr(shift())),
            Sraiw => (a() as i32).wrapping_shr(shift()) as u64,
            Add => a().wrapping_add(b()),
            Sub => a().wrapping_sub(b()),
            Sll => a().wrapping_shl(b() as u32),
            Slt => u64::from((a() as i64) < b() as i64),
            Sltu => u64::from(a() < b()),
            Xor => a() ^ b(),
            Srl => a().wrapping_shr(b() as u32),
            Sra => (a() as i64).wrapping_shr(b() as u32) as u64,
            Or => a() | b(),
            And => a() & b(),
            Addw => word(a().wrapping_add(b()) as u32),
            Subw => word(a().wrapping_sub(b()) as u32),
            Sllw => word((a() as u32).wrapping_shl(b() as u32)),
            Srlw => word((a() as u32).wrapping_shr(b() as u32)),
            Sraw => (a() as i32).wrapping_shr(b() as u32) as u64,
            Mul => a().wrapping_mul(b()),
            Mulh => ((i128::from(a() as i64) * i128::from(b() as i64)) >> 64) as u64,
            Mulhsu => ((i128::from(a() as i64) * i128::from(b())) >> 64) as u64,
            Mulhu => ((u128::from(a()) * u128::from(b())) >> 64) as u64,
            Div => quotient(a() as i64, b() as i64),
            Divu => a().checked_div(b()).unwrap_or(u64::MAX),
            Rem => remainder(a() as i64, b() as i64),
            Remu => a().checked_rem(b()).unwrap_or(a()),
            Mulw => word(a().wrapping_mul(b()) as u32),
            Divw => word(quotient((a() as i32).into(), (b() as i32).into()) as u32),
            Divuw => word((a() as u32).checked_div(b() as u32).unwrap_or(u32::MAX)),
            Remw => remainder((a() as i32).into(), (b() as i32).into()),
            Remuw => word((a() as u32).checked_rem(b() as u32).unwrap_or(a() as u32)),
            ShiftAdd => a().wrapping_shl(shift()).wrapping_add(b()),
            ShiftAddUw => u64::from(a() as u32).wrapping_shl(shift()).wrapping_add(b()),
            Bits | BitCount => bits::compute(a(), b(), shift()),
            Auipc => placed.target(),
            Prefetch => {
                bus.prefetch(address(), issue);
                0
            }
            Lb => load!(1, Lb),
            Lh => load!(2, Lh),
            Lw => load!(4, Lw),
            Ld => load!(8, Ld),
            Lbu => load!(1, Lbu),
            Lhu => load!(2, Lhu),
            Lwu => load!(4, Lwu),
            Flh => load!(2, Flh),
            Flw => load!(4, Flw),
            Sb => store!(1),
            Sh => store!(2),
            Sw => store!(4),
            Sd => store!(8),
            Beq => branch!(a() == b()),
            Bne => branch!(a() != b()),
            Blt => branch!((a() as i64) < b() as i64),
            Bge => branch!(a() as i64 >= b() as i64),
            Bltu => branch!(a() < b()),
            Bgeu => branch!(a() >= b()),
            Jal => return Step::Jump(placed.target()),
            Jalr => return Step::Jump(address() & !1),
            Continue => return Step::Continue,
            FloatMove | FloatMultiply | FloatFused | FloatDivide | Float => {
                if float::execute(shift(), &mut self.registers, &mut self.float).is_none() {
                    return Step::Rare;
                }
                let addend = if op.kind == FloatFused { op.addend() } else { 0 };
                clock.computed(op, clock.after_register(issue, addend));
                return Step::Next;
            }
            Fence if !bus.is_released() => return Step::Rare,
            Fence | LoadFence => {
                bus.order_loads();
                clock.computed(op, issue);
                return Step::Next;
            }
            VectorConfigure | VectorAccess | Vector | ZeroBlock | FenceI | CleanBlock | Ecall
            | Ebreak | Atomic | Csr | Illegal => return Step::Rare,
        };
        clock.computed(op, issue);
        self.registers[usize::from(op.rd)] = result;
        Step::Next
    }

    /// Runs an instruction that [`step`](Self::step) has left, or gives its trap.
    #[inline(never)]
    fn step_rare(&mut self, placed: &Placed, clock: &mut impl Clock) -> Option<Trap> {
        use Kind::*;
        let (op, mut issue) = (&placed.op, clock.issue(&placed.op));
        let [base, value] = [op.rs1, op.rs2].map(|number| self.registers[usize::from(number)]);
        let (bits, ignored_bits) = (op.immediate as u32, self.ignored_address_bits);
        let address = untagged(base.wrapping_add(op.immediate as u64), ignored_bits);
        let load = |bytes| (Trap::Load { address, bytes }, op.kind, op.rd);
        let store = |bytes| (Trap::Store { address, bytes, value }, Ld, SINK);
        let (trap, kind, register) = match op.kind {
            Lb | Lbu => load(1),
            Lh | Lhu | Flh => load(2),
            Lw | Lwu | Flw => load(4),
            Ld => load(8),
            Sb => store(1),
            Sh => store(2),
            Sw => store(4),
            Sd => store(8),
            Fence => (Trap::Fence, Ld, SINK),
            FenceI => (Trap::InstructionFence, Ld, SINK),
            ZeroBlock | CleanBlock => {
                (Trap::Block { address, zeroes: op.kind == ZeroBlock }, Ld, SINK)
            }
            VectorAccess if let Some(&Piece { address, .. }) = self.remaining_pieces().first() => {
                let transfer = &self.vector_unit().transfer;
                issue = transfer.issue;
                (Trap::VectorAccess { address, is_store: transfer.is_store }, VectorAccess, SINK)
            }
            Ecall => (Trap::SystemCall, Ld, A0),
            Ebreak => (Trap::Breakpoint, Ld, SINK),
            Csr => {
                let Some(trap) = self.access_csr(op) else {
                    clock.computed(op, issue);
                    self.pc = placed.end();
                    return None;
                };
                (trap, Ld, op.rd)
            }
            Atomic if let Some(atomic) = atomic::Atomic::of(bits) => {
                let (bytes, kind) = if field(bits, 12, 1) == 0 { (4, Lw) } else { (8, Ld) };
                (
                    Trap::Atomic {
                        atomic,
                        address: untagged(base, ignored_bits),
                        bytes,
                        operand: value,
                    },
                    kind,
                    op.rd,
                )
            }
            _ => (Trap::Illegal(bits), Ld, SINK),
        };
        clock.held(op, issue);
        (self.pc, self.trapped) = (placed.address(), (kind, register, placed.end()));
        Some(trap)
    }
}

/// Reports so many instructions, from `pc` to the `last`, and returns whether the hart may go on.
#[inline(always)]
fn retire(pc: u64, last: &Placed, count: u64, bus: &mut impl Bus, clock: &mut impl Clock) -> bool {
    let has_code = clock.fetched(pc, last.end() - 1);
    bus.retire(pc, count, clock.committed_ps()) && has_code
}

/// What comes after an instruction.
enum Step {
    Next,
    /// To the address in the instruction.
    Branch,
    /// To this address, with a link.
    Jump(u64),
    Continue,
    /// The instruction has not run yet.
    Rare,
}

/// Why a run of common instructions has ended.
enum Exit<'a> {
    /// This one has not run yet. With it, there are so many from the `pc` on.
    At(&'a Placed, u64),
    Paused,
    /// No recent block starts at the `pc`.
    NoBlock,
}

/// What a kind of load puts into its register.
#[inline(always)]
fn extend(kind: Kind, loaded: u64) -> u64 {
    match kind {
        Kind::Lb => loaded as i8 as u64,
        Kind::Lh => loaded as i16 as u64,
        Kind::Lw => loaded as i32 as u64,
        Kind::Lbu => (loaded as u8).into(),
        Kind::Lhu => (loaded as u16).into(),
        Kind::Lwu => (loaded as u32).into(),
        Kind::Flh => loaded | HALF_BOX,
        Kind::Flw => loaded | NAN_BOX,
        _ => loaded,
    }
}

#[inline(always)]
fn quotient(dividend: i64, divisor: i64) -> u64 {
    if divisor == 0 { u64::MAX } else { dividend.wrapping_div(divisor) as u64 }
}

#[inline(always)]
fn remainder(dividend: i64, divisor: i64) -> u64 {
    (if divisor == 0 { dividend } else { dividend.wrapping_rem(divisor) }) as u64
}
