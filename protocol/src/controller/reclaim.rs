//! Which pages give up their delta entries when the buffer fills.

use super::Controller;
use crate::geometry::{PageId, ServiceId};
use crate::message::Effect;

/// Reclamation starts while this part of the buffer is still free, so that writes rarely find it
/// full: one eighth. The paper waits until an entry does not fit.
const HEADROOM_DIVISOR: u64 = 8;

impl Controller {
    /// Starts reclamations until those under way will restore the headroom.
    pub(super) fn free_space(&mut self, effects: &mut Vec<Effect>) {
        let limit_bytes = self.config.buffer_bytes - self.config.buffer_bytes / HEADROOM_DIVISOR;
        if self.buffer.used_bytes() <= limit_bytes {
            return;
        }
        let leaving_bytes: u64 = self.transitions.keys().map(|&p| self.buffer.page_bytes(p)).sum();
        let mut staying_bytes = self.buffer.used_bytes() - leaving_bytes;
        while staying_bytes > limit_bytes
            && let Some(page) = self.victim()
        {
            staying_bytes -= self.buffer.page_bytes(page);
            self.reclaim(page, effects);
        }
    }

    /// The oldest page of the service that has borrowed most.
    fn victim(&self) -> Option<PageId> {
        let candidates = (0..=u8::MAX).map(ServiceId).zip(&self.config.entitled_bytes);
        let candidates = candidates.filter_map(|(service, &entitled_bytes)| {
            let mut pages = self.buffer.pages_by_age(service);
            let oldest = pages.find(|page| !self.transitions.contains_key(page))?;
            Some((
                i128::from(self.buffer.service_bytes(service)) - i128::from(entitled_bytes),
                oldest,
            ))
        });
        candidates.max().map(|(_, page)| page)
    }
}
