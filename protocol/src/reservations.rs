//! The reservations that a write authority keeps for one page.

use crate::geometry::CoreId;
use crate::message::{Access, Operation, RESERVED};

/// The slot that each core has reserved, for as long as no other core has written it.
///
/// Only a write ends another core's reservation, so cores that reserve one slot cannot keep each
/// other from storing.
#[derive(Clone, Debug, Default)]
pub struct Reservations(Vec<(CoreId, u16)>);

impl Reservations {
    /// Replaces the core's earlier reservation.
    pub fn reserve(&mut self, core: CoreId, slot: usize) {
        self.forget(core);
        self.0.push((core, slot as u16));
    }

    /// Whether a store-conditional of the core may write the slot.
    pub fn holds(&self, core: CoreId, slot: usize) -> bool {
        self.0.contains(&(core, slot as u16))
    }

    /// Ends the other cores' reservations of the slots that `writer` has written.
    #[inline]
    pub fn note_write(&mut self, writer: CoreId, is_written: impl Fn(usize) -> bool) {
        if !self.0.is_empty() {
            self.0.retain(|&(core, slot)| core == writer || !is_written(slot.into()));
        }
    }

    /// What a store-conditional finds.
    pub(crate) fn found_by(&self, conditional: &Access) -> u64 {
        if self.holds(conditional.core, conditional.slot()) { RESERVED } else { 0 }
    }

    /// Takes account of an access whose outcome has just been decided.
    #[inline]
    pub(crate) fn note_decided(&mut self, access: &Access) {
        match access.operation {
            Operation::Reserve { slot } => self.reserve(access.core, slot),
            Operation::Conditional => self.forget(access.core),
            _ => {}
        }
        if access.has_written() {
            self.note_write(access.core, |slot| access.patch.bytes_of(slot).mask != 0);
        }
    }

    fn forget(&mut self, core: CoreId) {
        self.0.retain(|&(holder, _)| holder != core);
    }
}
