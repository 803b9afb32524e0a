//! The lines that a core owns: its writes and swaps there, its write-backs, and recalls.

use gutenberg_policy::{Sample, SampleKind};
use gutenberg_protocol::{
    BufferedStore, LineMask, Message, Node, PageId, bits, line_of, regions_of,
};

use super::Core;
use crate::observe::ProtocolStep;
use crate::report::counters::Counter;

impl Core {
    /// Books the writes of a release that went into owned lines.
    #[inline(never)]
    pub(super) fn account_absorbed(&mut self) {
        let page_of = |store: &BufferedStore| PageId::containing(store.0);
        self.observers
            .protocol_step(ProtocolStep::Wrote { core: self.id, stores: self.client.absorbed() });
        let mut done = 0;
        while let Some(stores) =
            self.client.absorbed()[done..].chunk_by(|a, b| page_of(a) == page_of(b)).next()
        {
            let (page, lines) =
                (page_of(&stores[0]), stores.iter().fold(0, |all, it| all | line_of(it.0)));
            done += stores.len();
            let slots = stores.len() as u16;
            self.timing.write_owned(lines.count_ones());
            self.observers.count(self.port.site(), Counter::OwnedWrites, lines.count_ones().into());
            self.note_owned(SampleKind::Write, page, lines, slots);
        }
    }

    #[inline(never)]
    pub(super) fn account_owned_atomic(&mut self, address: u64, step: ProtocolStep) {
        self.observers.protocol_step(step);
        self.observers.count(self.port.site(), Counter::OwnedSwaps, 1);
        self.note_owned(SampleKind::Swap, PageId::containing(address), line_of(address), 1);
    }

    pub(super) fn sample_of_owned(
        &self,
        kind: SampleKind,
        page: PageId,
        lines: LineMask,
        written_slots: u16,
    ) -> Sample {
        Sample {
            page,
            state: self.state_of(page),
            core: self.id,
            from: self.port.site(),
            kind,
            is_anchor: page == self.completion.anchor,
            lines: lines.count_ones() as u8,
            written_slots,
            regions: bits(lines).fold(0, |all, line| all | regions_of(line..line + 1)),
            latency_ns: Some(0.0),
        }
    }

    /// A planner must still learn that the page is written, or it would take it for read-only.
    fn note_owned(&mut self, kind: SampleKind, page: PageId, lines: LineMask, slots: u16) {
        self.observers.access_served(&|| self.sample_of_owned(kind, page, lines, slots));
        let now_ps = self.port.now_ps();
        while self.written_ahead.pop_front_if(|&mut (at_ps, ..)| at_ps <= now_ps).is_some() {}
        self.written_ahead.push_back((self.timing.now_ps(), page, lines));
    }

    /// Sends the dirty lines that the last answer displaced.
    #[inline(never)]
    pub(super) fn send_write_backs(&mut self) {
        while let Some((to, message)) = self.client.next_write_back(&self.placements.read()) {
            if let (Node::Store(site), Message::WriteBack { page, dirty, .. }) = (to, &message) {
                let line = usize::from(dirty.line);
                self.host_hints.expect(site, *page, line..line + 1);
            }
            self.observers.protocol_step(ProtocolStep::Evicted { to, message: &message });
            self.observers.count(self.port.site(), Counter::WriteBacks, 1);
            self.port.post(self.port.now_ps(), to, message);
        }
    }

    /// Nobody may see a value before the time at which this core wrote it.
    pub(super) fn written_until_ps(&self, page: PageId, lines: LineMask) -> u64 {
        let latest = self.written_ahead.iter().rfind(|it| it.1 == page && it.2 & lines != 0);
        let stored = bits(lines).map(|line| self.stored_ahead[line]).filter(|it| it.0 == page);
        stored.fold(latest.map_or(0, |it| it.0), |until_ps, it| until_ps.max(it.1))
    }
}
