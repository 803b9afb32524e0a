//! A core's atomic operations. Each ends at once in a line that the core owns, and else starts an
//! access to the page's write authority.

use super::Client;
use crate::geometry::{LINE_SLOTS, LineMask, PageId, line_of, slot_of};
use crate::message::{Operation, RESERVED};
use crate::patch::Bytes;

/// The slot of the core's last load-reserved.
///
/// It holds in the cache for as long as the core has owned the line since then. Owning the line anew
/// ends it, because another core may have written the slot in between.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reservation {
    pub address: u64,
    /// Whether the write authority watches the slot too, so that losing the line does not end it.
    pub is_registered: bool,
}

impl Reservation {
    pub fn is_among(self, page: PageId, lines: LineMask) -> bool {
        PageId::containing(self.address) == page && line_of(self.address) & lines != 0
    }
}

impl Client {
    /// Does a compare-and-swap in a line that the core owns, and returns the word that it found.
    /// Otherwise it starts one, whose word goes to `result[0]`.
    #[inline]
    pub fn swap(&mut self, address: u64, expected: u64, new: u64) -> Option<u64> {
        let (slot, new) = (slot_of(address), Bytes::whole(new));
        let Some(frame) = self.owned_frame(address) else {
            self.start_atomic(address, Operation::Swap { expected }, Some(new));
            return None;
        };
        let found = self.cache.words(frame)[slot % LINE_SLOTS];
        if found == expected {
            self.cache.write(frame, slot, new);
        }
        Some(found)
    }

    /// Does a load-reserved in a line that the core owns, and returns the word. Otherwise it starts
    /// one, whose word goes to `result[0]`. Either way the core's earlier reservation ends.
    pub fn reserve(&mut self, address: u64) -> Option<u64> {
        let (slot, owned) = (slot_of(address), self.owned_frame(address));
        self.reservation = owned.map(|_| Reservation { address, is_registered: false });
        if owned.is_none() {
            self.start_atomic(address, Operation::Reserve { slot }, None);
        }
        owned.map(|frame| self.cache.words(frame)[slot % LINE_SLOTS])
    }

    /// Does a store-conditional if the core can decide it alone, and returns [`RESERVED`] if it
    /// stored and 0 if not. Otherwise it starts one, whose outcome goes to `result[0]`.
    pub fn store_conditional(&mut self, address: u64, bytes: Bytes) -> Option<u64> {
        let reservation = self.reservation.take().filter(|it| it.address == address);
        match (reservation, self.owned_frame(address)) {
            (Some(_), Some(frame)) => {
                self.cache.write(frame, slot_of(address), bytes);
                Some(RESERVED)
            }
            (Some(Reservation { is_registered: true, .. }), None) => {
                self.start_atomic(address, Operation::Conditional, Some(bytes));
                None
            }
            // If the line was lost, the next load-reserved is registered, so a loop makes progress.
            _ => Some(0),
        }
    }

    fn start_atomic(&mut self, address: u64, operation: Operation, bytes: Option<Bytes>) {
        let access = self.start(PageId::containing(address), operation, 0..1, 0);
        access.patch.extend(bytes.map(|bytes| (slot_of(address), bytes)));
        if let Some(pending) = self.pending.last_mut() {
            pending.fill = line_of(address);
        }
    }
}
