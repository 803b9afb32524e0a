//! The accesses of more than a word that have to wait: those of vectors, and of cache blocks.

use gutenberg_protocol::{LINE_BYTES, PAGE_BYTES};
use gutenberg_riscv::{Hart, Piece};

use super::Running;
use super::processor::Processor;
use crate::process::mappings::{READ, WRITE};
use crate::process::memory::Fault;

impl<P: Processor> Running<'_, P> {
    pub(super) fn with_hart<T>(&self, action: impl FnOnce(&mut Hart) -> T) -> T {
        action(&mut self.process.borrow_mut().threads.get(self.id).hart)
    }

    /// Does the rest of a vector load or store.
    pub(super) async fn access_vector(&mut self, is_store: bool) {
        while let Some(piece) = self.move_pieces_at_once() {
            if !self.move_piece(piece, is_store).await {
                return;
            }
        }
        self.complete(0);
    }

    /// Moves the next piece, however long that takes. False if the thread has got a signal instead.
    pub(super) async fn move_piece(&mut self, piece: Piece, is_store: bool) -> bool {
        let Piece { address, bytes: length, .. } = piece;
        let access = if is_store { WRITE } else { READ };
        // A misaligned element may lie in two pages, and both must allow it before either is touched.
        let in_first = length.min((PAGE_BYTES - address % PAGE_BYTES) as usize);
        let mut parts =
            [(address, 0..in_first), (address.wrapping_add(in_first as u64), in_first..length)];
        let parts = &mut parts[..if in_first < length { 2 } else { 1 }];
        for (address, _) in &mut *parts {
            let translated = self.process.borrow_mut().translate(*address, access);
            if matches!(translated, Err(Fault::Unmapped | Fault::Protected))
                && self.with_hart(Hart::shorten_load)
            {
                return true;
            }
            let Some(physical) = self.translate(*address, access).await else { return false };
            *address = physical;
        }
        let bytes = &mut [0; LINE_BYTES as usize][..length];
        self.with_hart(|hart| bytes.copy_from_slice(hart.bytes_of_piece()));
        for (address, part) in parts.iter().cloned() {
            match is_store {
                true => self.processor.write(address, &bytes[part]).await,
                false => self.processor.read(address, &mut bytes[part]).await,
            }
        }
        self.with_hart(|hart| {
            hart.bytes_of_piece().copy_from_slice(bytes);
            hart.skip_piece();
        });
        true
    }

    /// `cbo.zero`, or else one of the instructions that clean a block. Every cache is coherent, so
    /// those only have to publish the core's writes.
    pub(super) async fn access_block(&mut self, address: u64, zeroes: bool) {
        let access = if zeroes { WRITE } else { READ };
        let Some(physical) = self.translate(address, access).await else { return };
        let start = physical - physical % LINE_BYTES;
        match zeroes {
            true => self.processor.write(start, &[0; LINE_BYTES as usize]).await,
            false => self.processor.release().await,
        }
        self.complete(0);
    }
}
