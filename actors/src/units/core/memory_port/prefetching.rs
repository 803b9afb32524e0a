//! Sends a core's prefetches, takes their answers, and waits for those that the program has caught up with.

use std::ops::Range;

use gutenberg_protocol::{
    Access, LINE_SLOTS, LineMask, PAGE_SLOTS, PageId, Verdict, bits, line_mask, slot_of,
};

use super::MemoryPort;
use super::prefetcher::Reason;
use crate::observe::ProtocolStep;
use crate::report::counters::Counter;

/// The page of an address, and its lines that so many words from there on lie in.
#[inline(always)]
fn lines_from(address: u64, words: usize) -> (PageId, Range<usize>) {
    let (first, end) = (slot_of(address), (slot_of(address) + words.max(1)).min(PAGE_SLOTS));
    (PageId::containing(address), first / LINE_SLOTS..end.div_ceil(LINE_SLOTS))
}

impl MemoryPort {
    /// A load has hit at `at_ps`. Returns when its line came, if a prefetch brought it and this is
    /// its first use, and otherwise 0.
    #[inline(always)]
    pub fn use_prefetched(&mut self, address: u64, at_ps: u64) -> u64 {
        let (page, lines) = lines_from(address, 1);
        let prefetcher = self.state.prefetcher.as_mut();
        match prefetcher.and_then(|it| it.use_line(page, lines.start)) {
            None => 0,
            Some(came_ps) => {
                self.follow_use(page, lines, at_ps);
                came_ps
            }
        }
    }

    #[inline(never)]
    fn follow_use(&mut self, page: PageId, lines: Range<usize>, at_ps: u64) {
        self.account.count(Counter::UsedPrefetches, 1);
        self.state.prefetcher.iter_mut().for_each(|it| it.note_read(page, lines.clone(), false));
        self.send_wishes(at_ps);
    }

    /// Tells the prefetcher of a read that is about to begin. `has_missed` is `None` if that is not known.
    #[inline(always)]
    pub fn show_read(&mut self, address: u64, words: usize, has_missed: Option<bool>) {
        let Some(prefetcher) = &mut self.state.prefetcher else { return };
        let (page, lines) = lines_from(address, words);
        let is_first_use = prefetcher.use_line(page, lines.start).is_some();
        if is_first_use {
            let later = lines.clone().skip(1).filter_map(|line| prefetcher.use_line(page, line));
            self.account.count(Counter::UsedPrefetches, 1 + later.count() as u64);
            prefetcher.note_read(page, lines, false);
        } else if has_missed.unwrap_or_else(|| self.state.client.held_line(address).is_none()) {
            prefetcher.note_read(page, lines, true);
        }
    }

    /// Sends the prefetches that the reads which were shown call for. No operation may be under way.
    #[inline(always)]
    pub fn send_wishes(&mut self, at_ps: u64) {
        if self.state.prefetcher.as_ref().is_some_and(|it| it.has_wishes()) {
            self.send_each_wish(at_ps);
        }
    }

    #[inline(never)]
    fn send_each_wish(&mut self, at_ps: u64) {
        while let room = self.room_in_flight()
            && let Some(prefetcher) = &mut self.state.prefetcher
            && let Some((page, lines, reason)) = prefetcher.next_wish(room)
        {
            self.send_prefetches(page, lines, reason, at_ps);
        }
    }

    fn room_in_flight(&self) -> u32 {
        let most = self.state.prefetcher.as_ref().map_or(0, |it| it.lines_in_flight_max());
        most.saturating_sub(self.state.client.prefetched_lines_in_flight())
    }

    /// Fetches lines that something other than the prefetcher asks for, if there is room in flight.
    #[inline(never)]
    pub fn prefetch(&mut self, page: PageId, lines: LineMask, at_ps: u64) {
        let first = bits(lines).take(self.room_in_flight() as usize);
        self.send_prefetches(page, first.fold(0, |all, line| all | 1 << line), Reason::Hint, at_ps);
    }

    /// A program's hint that it will soon read so many words.
    pub fn take_hint(&mut self, address: u64, words: usize, at_ps: u64) {
        if self.state.prefetcher.is_some() {
            self.translate_store(address);
            let (page, lines) = lines_from(address, words);
            self.prefetch(page, line_mask(lines), at_ps);
        }
    }

    fn send_prefetches(&mut self, page: PageId, lines: LineMask, reason: Reason, at_ps: u64) {
        let mut lines = self.state.client.lacking(page, lines);
        self.account.count(Counter::PrefetchedLines, lines.count_ones().into());
        self.state.prefetcher.iter_mut().for_each(|it| it.note_sent(page, lines, reason));
        // They leave behind the access that called for them.
        let at_ps = (at_ps + self.state.timing.lookup_ps).max(self.handles.port.now_ps()) + 1;
        let placements = self.handles.placements.read();
        while let Some((to, access)) = self.state.client.prefetch(page, lines, &placements) {
            lines &= !access.lines();
            self.post_access(at_ps, to, access, &placements);
        }
        self.handles.observers.routing_ended();
    }

    #[inline(never)]
    pub(super) fn take_prefetched(&mut self, access: Box<Access>, verdict: Verdict, came_ps: u64) {
        let state = &mut self.state;
        if let (Some(prefetcher), false) = (&mut state.prefetcher, verdict == Verdict::Stale) {
            prefetcher.note_answer(access.page, verdict != Verdict::Done);
            for line in access.line_span() {
                let line_ps = state.fill_buffers.take_turn(came_ps);
                prefetcher.note_arrival(access.page.line_number(line), line_ps);
            }
            self.account.book_prefetch(&access, verdict);
        }
        if let Err(unexpected) = state.client.take_answer(access, verdict, &mut []) {
            self.handles.port.halt(unexpected);
        }
        self.handles.observers.protocol_step(ProtocolStep::Handled { effects: &[] });
        self.send_write_backs();
        let placements = self.handles.placements.read();
        if let Some((to, access)) = self.state.client.route_stale_prefetch(&placements) {
            self.post_access(self.handles.port.now_ps(), to, access, &placements);
            self.handles.observers.routing_ended();
        }
    }

    /// Whether a prefetch is still bringing one of the lines, in the first page, of so many words.
    #[inline(always)]
    pub fn is_prefetching(&self, address: u64, words: usize) -> bool {
        let (client, (page, lines)) = (&self.state.client, lines_from(address, words));
        client.prefetched_lines_in_flight() > 0 && client.prefetching(page) & line_mask(lines) != 0
    }

    /// Waits until none is. That time has the cause that a miss would have had.
    pub async fn await_prefetches(&mut self, address: u64, words: usize) {
        while self.is_prefetching(address, words) {
            let mail = self.handles.port.receive().await;
            self.take(mail);
            let page = PageId::containing(address);
            self.account.book_wait(page, self.handles.port.now_ps(), &mut self.state.timing);
        }
    }
}
