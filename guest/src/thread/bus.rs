//! Runs a thread's instructions for as long as its processor answers at once.

use gutenberg_protocol::PAGE_BYTES;
use gutenberg_riscv::{Bus, Code, Hart, Issue, Lines, Piece, Trap};

use super::Running;
use super::processor::Processor;
use crate::process::Process;
use crate::process::mappings::{PageTable, READ, WRITE};

/// A processor behind a page table.
pub(super) struct Translated<'a, P> {
    table: &'a PageTable,
    processor: &'a mut P,
    instructions_left: i64,
}

impl<P: Processor> Bus for Translated<'_, P> {
    #[inline(always)]
    fn load<const BYTES: usize>(&mut self, address: u64, issue: Issue) -> Option<(u64, u64)> {
        if address % PAGE_BYTES > PAGE_BYTES - BYTES as u64 {
            return None;
        }
        self.processor.load_at_once::<BYTES>(self.table.translate(address, READ)?, issue)
    }

    #[inline(always)]
    fn store<const BYTES: usize>(&mut self, address: u64, value: u64) -> bool {
        address % PAGE_BYTES <= PAGE_BYTES - BYTES as u64
            && (self.table.translate(address, WRITE))
                .is_some_and(|physical| self.processor.store_at_once::<BYTES>(physical, value))
    }

    #[inline(always)]
    fn order_loads(&mut self) {
        self.processor.order_loads();
    }

    #[inline(always)]
    fn retire(&mut self, pc: u64, instructions: u64, committed_ps: u64) -> bool {
        self.instructions_left -= instructions as i64;
        self.processor.retire(pc, instructions, committed_ps) && self.instructions_left > 0
    }
}

impl<P: Processor> Lines for Translated<'_, P> {
    fn load_line(&mut self, address: u64, bytes: &mut [u8], issue: Issue) -> Option<u64> {
        self.processor.load_line_at_once(self.table.translate(address, READ)?, bytes, issue)
    }

    fn store_line(&mut self, address: u64, bytes: &[u8]) -> bool {
        (self.table.translate(address, WRITE))
            .is_some_and(|physical| self.processor.store_line_at_once(physical, bytes))
    }
}

impl<P: Processor> Running<'_, P> {
    /// Goes on with a vector access that has trapped, and returns the piece that has to wait.
    pub(super) fn move_pieces_at_once(&mut self) -> Option<Piece> {
        let Process { threads, space, .. } = &mut *self.process.borrow_mut();
        let (hart, processor) = (&mut threads.get(self.id).hart, &mut *self.processor);
        hart.move_pieces(&mut Translated { table: &space.table, processor, instructions_left: 0 });
        hart.remaining_pieces().first().copied()
    }

    #[inline]
    pub(super) fn run_until_trap(
        &mut self,
        run: impl FnOnce(&mut Hart, &mut Code, &mut Translated<P>) -> Trap,
    ) -> (Trap, u64) {
        let Process { threads, code, space, .. } = &mut *self.process.borrow_mut();
        let (thread, instructions_left) = (threads.get(self.id), self.instructions_left);
        let mut bus =
            Translated { table: &space.table, processor: self.processor, instructions_left };
        let trap = run(&mut thread.hart, code, &mut bus);
        thread.instructions += (instructions_left - bus.instructions_left) as u64;
        self.instructions_left = bus.instructions_left;
        (trap, thread.hart.pc)
    }
}
