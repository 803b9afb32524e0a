//! The lines that a core owns: its writes and swaps there, its write-backs, and recalls.

use gutenberg_policy::{Sample, SampleKind};
use gutenberg_protocol::{
    BufferedStore, LineMask, LineMessage, Node, PageId, bits, line_of, regions_of,
};

use super::Core;
use crate::counts::Counter;
use crate::monitor::{LineStep, ProtocolStep};

impl Core {
    /// Books the writes of a release that went into owned lines.
    #[inline(never)]
    pub(super) fn account_absorbed(&mut self) {
        let page_of = |store: &BufferedStore| PageId::containing(store.0);
        self.observers.line_step(LineStep::Wrote { core: self.id, stores: self.client.absorbed() });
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
    pub(super) fn account_owned_atomic(&mut self, address: u64, step: LineStep) {
        self.observers.line_step(step);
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
        while let Some(effect) = self.client.next_write_back(&self.placements.read()) {
            if let (Node::Store(site), LineMessage::WriteBack { page, dirty, .. }) = &effect {
                let line = usize::from(dirty.line);
                self.prefetcher.expect(*site, *page, line..line + 1);
            }
            self.observers.line_step(LineStep::Evicted { to: effect.0, message: &effect.1 });
            self.observers.count(self.port.site(), Counter::WriteBacks, 1);
            self.port.post_line(self.port.now_ps(), effect);
        }
    }

    pub(super) fn take_line(&mut self, message: LineMessage) {
        self.observers
            .line_step(LineStep::Delivered { to: Node::Core(self.id), message: &message });
        // Nobody may see a value before the time at which this core wrote it.
        let mut ready_ps = self.port.now_ps();
        if let LineMessage::Recall { page, lines, .. } = message {
            self.observers.count(self.port.site(), Counter::Recalls, 1);
            let latest = self.written_ahead.iter().rfind(|it| it.1 == page && it.2 & lines != 0);
            ready_ps = ready_ps.max(latest.map_or(0, |it| it.0));
            let stored = bits(lines).map(|line| self.stored_ahead[line]).filter(|it| it.0 == page);
            ready_ps = stored.fold(ready_ps, |ready_ps, it| ready_ps.max(it.1));
        }
        let reply = self.client.handle_line(message).unwrap_or_else(|unexpected| {
            self.port.halt(unexpected);
            None
        });
        self.observers.line_step(LineStep::Sent { messages: reply.as_slice() });
        self.observers.protocol_step(ProtocolStep::Handled { effects: &[] });
        if let Some(reply) = reply {
            self.port.post_line(ready_ps + self.timing.snoop_ps(reply.1.payload_bytes()), reply);
        }
    }
}
