//! The loads, stores and atomic operations that have to wait, or that touch a page for the first time.

use gutenberg_protocol::PAGE_BYTES;
use gutenberg_riscv::{Atomic, Issue, Trap};

use super::Running;
use super::processor::{AtOnce, Processor};
use crate::process::mappings::{READ, WRITE};
use crate::process::signals::SIGBUS;

/// The 4 or 8 bytes of an aligned word that an atomic instruction works on.
#[derive(Clone, Copy)]
struct Lane {
    word_address: u64,
    shift: u64,
    mask: u64,
}

impl Lane {
    fn new(address: u64, bytes: usize) -> Self {
        let shift = address % 8 * 8;
        Self { word_address: address & !7, shift, mask: u64::MAX >> (64 - 8 * bytes) << shift }
    }

    fn of(self, word: u64) -> u64 {
        (word & self.mask) >> self.shift
    }

    fn set(self, word: u64, value: u64) -> u64 {
        word & !self.mask | value << self.shift & self.mask
    }
}

impl<P: Processor> Running<'_, P> {
    pub(super) async fn access(&mut self, trap: Trap) {
        let (address, bytes, access) = match trap {
            Trap::Load { address, bytes }
            | Trap::Atomic { atomic: Atomic::LoadReserved, address, bytes, .. } => {
                (address, bytes, READ)
            }
            Trap::Store { address, bytes, .. } | Trap::Atomic { address, bytes, .. } => {
                (address, bytes, WRITE)
            }
            _ => return,
        };
        if matches!(trap, Trap::Atomic { .. }) && !address.is_multiple_of(bytes as u64) {
            let what = format!("an atomic operation on misaligned address {address:#x}");
            return self.fault(SIGBUS, address, what).await;
        }
        // A misaligned access may lie in two pages.
        let in_first = bytes.min((PAGE_BYTES - address % PAGE_BYTES) as usize);
        let Some(first) = self.translate(address, access).await else { return };
        let mut second = None;
        if in_first < bytes {
            second = self.translate(address.wrapping_add(in_first as u64), access).await;
            if second.is_none() {
                return;
            }
        }
        let result = match trap {
            Trap::Atomic { atomic: Atomic::LoadReserved, .. } => {
                let writable = self.process.borrow().space.table.translate(address, WRITE);
                Box::pin(self.load_reserved(first, bytes, writable.is_some())).await
            }
            Trap::Atomic { atomic: Atomic::StoreConditional, operand, .. } => {
                Box::pin(self.store_conditional(first, bytes, operand)).await
            }
            Trap::Atomic { atomic, operand, .. } => {
                Box::pin(self.modify(atomic, first, bytes, operand)).await
            }
            Trap::Store { value, .. } => {
                let value = value.to_le_bytes();
                self.processor.write(first, &value[..in_first]).await;
                if let Some(second) = second {
                    self.processor.write(second, &value[in_first..bytes]).await;
                }
                0
            }
            _ => {
                let mut value = [0; 8];
                self.processor.read(first, &mut value[..in_first]).await;
                if let Some(second) = second {
                    self.processor.read(second, &mut value[in_first..bytes]).await;
                }
                u64::from_le_bytes(value)
            }
        };
        self.complete(result);
    }

    async fn load_reserved(&mut self, address: u64, bytes: usize, is_writable: bool) -> u64 {
        let lane = Lane::new(address, bytes);
        self.process.borrow_mut().threads.get(self.id).reservation = is_writable.then_some(address);
        if is_writable {
            return lane.of(self.processor.load_reserved(lane.word_address).await);
        }
        // A store-conditional would fault here, so there is nothing to reserve.
        let mut value = [0; 8];
        self.processor.release().await;
        self.processor.read(address, &mut value[..bytes]).await;
        u64::from_le_bytes(value)
    }

    /// Returns 0 if it has stored.
    async fn store_conditional(&mut self, address: u64, bytes: usize, value: u64) -> u64 {
        let reservation = self.process.borrow_mut().threads.get(self.id).reservation.take();
        let has_stored = reservation == Some(address)
            && self.processor.store_conditional(address, bytes, value).await;
        u64::from(!has_stored)
    }

    /// Repeats a compare-and-swap of the word until one succeeds, and returns the old value.
    async fn modify(&mut self, atomic: Atomic, address: u64, bytes: usize, operand: u64) -> u64 {
        let lane = Lane::new(address, bytes);
        self.processor.claim(lane.word_address).await;
        // A swap that fails tells the word, so a guess costs no more than a read would.
        let held = self.processor.at_once().load::<8>(lane.word_address, Issue::default());
        let mut word = held.map_or(0, |(word, _)| word);
        loop {
            let new = lane.set(word, atomic.apply(lane.of(word), operand, bytes));
            let found = self.processor.compare_and_swap(lane.word_address, word, new).await;
            if std::mem::replace(&mut word, found) == found {
                return lane.of(found);
            }
        }
    }
}
