//! A hart's side of its vector unit: the instructions, the accesses that wait, and the saved state.

use gutenberg_protocol::LINE_BYTES;

use super::Hart;
use crate::bus::Lines;
use crate::clock::Clock;
use crate::extensions;
use crate::op::{Kind, Op, SINK, VL, VLENB, VTYPE};
use crate::pipeline::Pipeline;
use crate::vector::access::untagged;
use crate::vector::shape::ILLEGAL_TYPE;
use crate::vector::{self, Outcome, VECTOR_BITS_MAX, VECTOR_BITS_MIN, VectorUnit};
use crate::work::{Class, Piece, Work};

impl Hart {
    /// Sets the length of its vector registers, and forgets their contents. A length that is no
    /// power of two from [`VECTOR_BITS_MIN`] to [`VECTOR_BITS_MAX`] counts as the next that is.
    pub fn set_vector_bits(&mut self, bits: usize) {
        let bits = bits.clamp(VECTOR_BITS_MIN, VECTOR_BITS_MAX).next_power_of_two();
        (self.registers[usize::from(VLENB)], self.vectors) = (bits as u64 / 8, None);
        vector::set_shape(&mut self.registers, ILLEGAL_TYPE, 0);
    }

    /// `vstart`, `vl`, `vtype`, `vcsr` and `vlenb`, as in Linux's `__riscv_v_ext_state`, and the 32
    /// registers. `None` if it has never used them.
    pub fn save_vectors(&self) -> Option<([u64; 5], &[u8])> {
        let unit = self.vectors.as_ref()?;
        let [length, vtype, bytes] = [VL, VTYPE, VLENB].map(|it| self.registers[usize::from(it)]);
        Some(([unit.start as u64, length, vtype, unit.status.into(), bytes], &unit.file.bytes))
    }

    /// The inverse of [`save_vectors`](Self::save_vectors). Any value is made legal as the
    /// instructions that set it would. Registers for which `bytes` is too short stay as they are.
    pub fn restore_vectors(&mut self, [start, length, vtype, status]: [u64; 4], bytes: &[u8]) {
        vector::set_shape(&mut self.registers, vtype, length);
        let unit = self.vector_unit();
        unit.set_start(start);
        unit.status = status as u8 & 7;
        let count = bytes.len().min(unit.file.bytes.len());
        unit.file.bytes[..count].copy_from_slice(&bytes[..count]);
    }

    /// What an [illegal](crate::Trap::Illegal) instruction seems to belong to, in words.
    pub fn missing_extension(&self, bits: u32) -> Option<&'static str> {
        let needs_halves = vector::needs_halves(bits, self.registers[usize::from(VTYPE)]);
        extensions::missing(bits).or(needs_halves.then_some("the extension Zvfh"))
    }

    pub(super) fn vector_unit(&mut self) -> &mut VectorUnit {
        let register_bytes = self.registers[usize::from(VLENB)] as usize;
        self.vectors.get_or_insert_with(|| VectorUnit::new(register_bytes))
    }

    /// Runs an instruction that works on more than a word, or returns false if it must trap.
    #[inline(never)]
    pub(super) fn step_wide(
        &mut self,
        op: &Op,
        memory: &mut dyn Lines,
        clock: &mut impl Clock,
    ) -> bool {
        let issue = clock.issue(op);
        if op.kind == Kind::ZeroBlock {
            let named = untagged(self.registers[usize::from(op.rs1)], self.ignored_address_bits);
            let (address, bytes) = (named - named % LINE_BYTES, LINE_BYTES as usize);
            let has_stored = memory.store_line(address, &[0; LINE_BYTES as usize]);
            if has_stored {
                let piece = Piece { address, bytes, offset: 0, element: 0 };
                clock.worked(SINK, issue, &Work::on_bytes(Class::Store, bytes), &[piece], [0; 2]);
            }
            return has_stored;
        }
        let register_bytes = self.registers[usize::from(VLENB)] as usize;
        let unit = self.vectors.get_or_insert_with(|| VectorUnit::new(register_bytes));
        if op.kind == Kind::VectorConfigure {
            vector::configure(op, &mut self.registers);
            unit.start = 0;
            clock.configured(op, issue);
            return true;
        }
        match unit.execute(op, &mut self.registers, &mut self.float, self.ignored_address_bits) {
            Outcome::Done => {
                let issue = clock.after_vectors(issue, &unit.work, &[]);
                clock.worked(op.rd, issue, &unit.work, &[], [0; 2]);
            }
            Outcome::Accessing => {
                unit.transfer.issue = clock.after_vectors(issue, &unit.work, &unit.transfer.pieces);
                if !unit.go_on(memory) {
                    return false;
                }
                let transfer = &unit.transfer;
                clock.worked(SINK, transfer.issue, &unit.work, &transfer.pieces, transfer.ready_ps);
            }
            Outcome::Illegal => {
                unit.transfer.abandon();
                return false;
            }
        }
        true
    }

    /// What the [access](crate::Trap::VectorAccess) that has trapped has yet to move. `vstart` is at
    /// the first of these pieces, so the caller may raise a fault for that one.
    #[inline]
    pub fn remaining_pieces(&self) -> &[Piece] {
        self.vectors.as_ref().map_or(&[], |unit| unit.transfer.remaining())
    }

    /// Moves those pieces, for as long as the memory answers at once.
    pub fn move_pieces(&mut self, memory: &mut dyn Lines) {
        self.vector_unit().go_on(memory);
    }

    /// The bytes of the registers that the first of them is stored from or loaded to.
    pub fn bytes_of_piece(&mut self) -> &mut [u8] {
        let VectorUnit { file, transfer, .. } = self.vector_unit();
        transfer.remaining().first().map_or(&mut [], |it| &mut file.bytes[it.offset..][..it.bytes])
    }

    /// The caller has moved that piece.
    pub fn skip_piece(&mut self) {
        self.vector_unit().transfer.advance(0);
    }

    /// That piece would fault. Returns true if the load ends before it instead, as a
    /// fault-only-first load does after its first element.
    pub fn shorten_load(&mut self) -> bool {
        let unit = self.vector_unit();
        let length = unit.start as u64;
        let is_shortened = unit.work.sets_length && length > 0;
        if is_shortened {
            unit.transfer.abandon();
            self.registers[usize::from(VL)] = length;
        }
        is_shortened
    }

    /// Ends the access in the pipeline, once no piece remains.
    pub fn time_vector_access(&mut self, pipeline: &mut Pipeline) {
        let VectorUnit { work, transfer, .. } = self.vector_unit();
        pipeline.worked(SINK, Pipeline::held(pipeline), work, &transfer.pieces, transfer.ready_ps);
    }
}
