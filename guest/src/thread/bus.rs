//! Runs a thread's instructions for as long as its processor answers at once.

use gutenberg_protocol::PAGE_BYTES;
use gutenberg_riscv::{Atomic, Bus, Code, Issue, Lines, Piece, Trap};

use super::Running;
use super::processor::{AtOnce, Processor};
use crate::process::Process;
use crate::process::mappings::{READ, Translation, WRITE};
use crate::process::threads::Thread;

/// A processor behind a page table.
pub(super) struct Translated<'a, P> {
    table: Translation<'a>,
    processor: P,
    instructions_left: i64,
}

impl<'a, P> Translated<'a, P> {
    #[inline(always)]
    pub fn new(table: Translation<'a>, processor: P) -> Self {
        Self { table, processor, instructions_left: 0 }
    }
}

impl<P: AtOnce> Bus for Translated<'_, P> {
    #[inline(always)]
    fn load<const BYTES: usize>(&mut self, address: u64, issue: Issue) -> Option<(u64, u64)> {
        if address % PAGE_BYTES > PAGE_BYTES - BYTES as u64 {
            return None;
        }
        self.processor.load::<BYTES>(self.table.translate(address, READ)?, issue)
    }

    #[inline(always)]
    fn store<const BYTES: usize>(&mut self, address: u64, value: u64) -> bool {
        address % PAGE_BYTES <= PAGE_BYTES - BYTES as u64
            && (self.table.translate(address, WRITE))
                .is_some_and(|physical| self.processor.store::<BYTES>(physical, value))
    }

    #[inline(always)]
    fn prefetch(&mut self, address: u64, issue: Issue) {
        if let Some(physical) = self.table.translate(address, READ) {
            self.processor.prefetch(physical, issue);
        }
    }

    #[inline(always)]
    fn order_loads(&mut self) {
        self.processor.order_loads();
    }

    #[inline(always)]
    fn is_released(&mut self) -> bool {
        self.processor.is_released()
    }

    #[inline(always)]
    fn retire(&mut self, pc: u64, instructions: u64, committed_ps: u64) -> bool {
        self.instructions_left -= instructions as i64;
        self.processor.retire(pc, instructions, committed_ps) && self.instructions_left > 0
    }
}

impl<P: AtOnce> Lines for Translated<'_, P> {
    fn load_line(&mut self, address: u64, bytes: &mut [u8], issue: Issue) -> Option<u64> {
        self.processor.load_line(self.table.translate(address, READ)?, bytes, issue)
    }

    fn store_line(&mut self, address: u64, bytes: &[u8]) -> bool {
        (self.table.translate(address, WRITE))
            .is_some_and(|physical| self.processor.store_line(physical, bytes))
    }
}

impl<P: Processor> Running<'_, P> {
    /// Goes on with a vector access that has trapped, and returns the piece that has to wait.
    pub(super) fn move_pieces_at_once(&mut self) -> Option<Piece> {
        let Process { threads, space, .. } = &mut *self.process.borrow_mut();
        let hart = &mut threads.get(self.id).hart;
        hart.move_pieces(&mut Translated::new(space.table.translation(), self.processor.at_once()));
        hart.remaining_pieces().first().copied()
    }

    /// Returns the trap and its `pc`. `run` counts down the instructions that the turn has left.
    #[inline(always)]
    pub(super) fn run_until_trap(
        &mut self,
        run: impl FnOnce(&mut Thread, &mut Code, Translation, &mut P, &mut i64) -> Trap,
    ) -> (Trap, u64) {
        let Process { threads, code, space, allocations, .. } = &mut *self.process.borrow_mut();
        let (thread, left_before) = (threads.get(self.id), self.instructions_left);
        let table = space.table.translation();
        let trap = run(thread, code, table, self.processor, &mut self.instructions_left);
        thread.instructions += (left_before - self.instructions_left) as u64;
        if let Some(calls) = thread.hart.take_watched_calls() {
            calls.for_each(|call| allocations.note(call));
        }
        (trap, thread.hart.pc)
    }
}

impl<P: AtOnce> Translated<'_, P> {
    /// Does an atomic operation on a processor beside which no other runs, unless it has to wait.
    /// Returns the instruction's result.
    #[inline(always)]
    fn modify_alone<const BYTES: usize>(
        &mut self,
        (atomic, address, operand): (Atomic, u64, u64),
        reservation: &mut Option<u64>,
    ) -> Option<u64> {
        let physical = self.table.translate(address, WRITE)?;
        address.is_multiple_of(BYTES as u64).then_some(())?;
        let (old, _) = self.processor.load::<BYTES>(physical, Issue::default())?;
        let result = match atomic {
            Atomic::LoadReserved => {
                *reservation = Some(physical);
                return Some(old);
            }
            Atomic::StoreConditional if reservation.take() != Some(physical) => return Some(1),
            Atomic::StoreConditional => 0,
            _ => old,
        };
        self.processor.store::<BYTES>(physical, atomic.apply(old, operand, BYTES)).then_some(result)
    }
}

/// Runs a thread without a pipeline. Nothing runs beside it, so its locks need not leave the loop.
#[inline]
pub(super) fn run_alone(
    thread: &mut Thread,
    code: &mut Code,
    table: Translation,
    processor: &mut impl Processor,
    instructions_left: &mut i64,
) -> Trap {
    let Thread { hart, reservation, .. } = thread;
    let mut bus = Translated::new(table, processor.at_once());
    bus.instructions_left = *instructions_left;
    loop {
        let trap = hart.run(code, &mut bus);
        let result = match trap {
            _ if bus.instructions_left <= 0 => None,
            Trap::Atomic { atomic, address, bytes: 4, operand } => {
                bus.modify_alone::<4>((atomic, address, operand), reservation)
            }
            Trap::Atomic { atomic, address, operand, .. } => {
                bus.modify_alone::<8>((atomic, address, operand), reservation)
            }
            _ => None,
        };
        let Some(result) = result else {
            *instructions_left = bus.instructions_left;
            return trap;
        };
        hart.complete(result);
    }
}
