//! The loads, stores and fetches of a real program, which come one instruction at a time.
//!
//! A hit, and a store to a line that the core owns, take no message, no wait and no allocation.
//! A miss leaves at the pipeline's time, which may be before the core's clock, since that stands at
//! the last instruction that retired.

use gutenberg_guest::Issue;
use gutenberg_policy::SampleKind;
use gutenberg_protocol::{
    ByteMask, Bytes, HeldLine, LINE_BYTES, LINE_SLOTS, PageId, line_of, slot_of,
};

use super::memory_port::MemoryPort;

pub(super) struct Instructions<'a>(pub &'a mut MemoryPort);

impl Instructions<'_> {
    /// The word, and when it came to the first level, if its line was the last one used.
    #[inline(always)]
    pub fn load_recent(self, address: u64) -> Option<(u64, u64)> {
        let (line, came_ps) = self.0.state.recent_lines.get(address)?;
        Some((self.load_from(line, address), came_ps))
    }

    /// The same for any line that the core has, or that is on its way. `buffered` are the bytes of
    /// the word that the core has yet to publish.
    #[inline(always)]
    pub fn load(mut self, address: u64, buffered: Bytes, issue: Issue) -> Option<(u64, u64)> {
        let state = &mut self.0.state;
        let Some(line) = state.client.held_line(address) else {
            return state.fill_buffers.load(address, issue);
        };
        let came_ps =
            state.timing.hit(address, issue).max(state.fill_buffers.arrival_ps(address, issue));
        self.remember(address, line, came_ps);
        Some((buffered.over(self.load_from(line, address)), came_ps))
    }

    #[inline(always)]
    fn load_from(&self, line: HeldLine, address: u64) -> u64 {
        let word = self.0.state.client.word_in(line, address);
        let sample = || self.0.account.sample_of_hit(address, 1);
        self.0.handles.observers.word_hit(self.0.accessor(), address, word, &sample);
        word
    }

    /// A line with gathered writes is not remembered, so that each access to it sees them.
    #[inline(always)]
    fn remember(&mut self, address: u64, line: HeldLine, came_ps: u64) {
        let is_gathered = self.0.state.client.gathers_line_of(address);
        self.0.state.recent_lines.set(address, (!is_gathered).then_some((line, came_ps)));
    }

    /// A load that only the search for independent misses makes.
    #[inline]
    pub fn peek(self, address: u64, mask: ByteMask) -> Option<u64> {
        let state = &mut self.0.state;
        if let Some((line, _)) = state.recent_lines.get(address) {
            return Some(state.client.word_in(line, address));
        }
        let buffered = state.client.gathered_at(address);
        if buffered.mask & mask == mask {
            return Some(buffered.value);
        }
        state.recent_lines.set(address, None);
        let line = state.client.held_line(address)?;
        Some(buffered.over(state.client.word_in(line, address)))
    }

    /// False if the store buffer is full.
    #[inline(always)]
    pub fn store(self, address: u64, bytes: Bytes) -> bool {
        match self.0.state.recent_lines.get(address) {
            Some((line, _)) if line.is_owned => self.store_in(line, address, bytes),
            _ => return self.look_up_and_store(address, bytes),
        }
        true
    }

    /// It takes no time beyond its instruction's.
    #[inline(always)]
    fn store_in(self, line: HeldLine, address: u64, bytes: Bytes) {
        let Self(memory) = self;
        memory.state.client.write_in(line, address, bytes);
        let page = PageId::containing(address);
        let sample =
            || memory.account.sample(SampleKind::Write, page, line_of(address), 1, Some(0.0));
        memory.handles.observers.word_written(memory.accessor(), address, bytes, &sample);
        memory.state.written_ahead.note_store(memory.state.timing.now_ps(), address);
    }

    #[inline(never)]
    fn look_up_and_store(mut self, address: u64, bytes: Bytes) -> bool {
        let state = &mut self.0.state;
        let owned = state.client.held_line(address).filter(|line| line.is_owned);
        if let Some(line) = owned.filter(|_| state.client.gathered_at(address).mask == 0) {
            state.timing.bring_to_first_level(address);
            let came_ps = state.fill_buffers.arrival_ps(address, Issue::default());
            self.remember(address, line, came_ps);
            self.store_in(line, address, bytes);
            return true;
        }
        state.recent_lines.set(address, None);
        let lines = state.client.gathered_lines();
        if lines >= state.store_limits.lines && !state.client.gathers_line_of(address) {
            return false;
        }
        if lines == 0 {
            state.store_limits.due_ps = state.timing.now_ps() + state.store_limits.delay_ps;
        }
        self.0.handles.host_hints.prepare(PageId::containing(address));
        state.client.write_bytes(address, bytes);
        state.fill_buffers.store(address, bytes);
        true
    }

    /// Returns the word at the first address, and when it came.
    pub async fn read_lines(mut self, addresses: &[u64], start_ps: u64) -> (u64, u64) {
        let came_ps = self.read_into_fill_buffers(addresses, start_ps, true).await;
        let state = &mut self.0.state;
        addresses.iter().for_each(|&address| _ = state.timing.bring_to_first_level(address));
        (state.fill_buffers.words[slot_of(addresses[0]) % LINE_SLOTS], came_ps)
    }

    /// A helper's second level holds code too. A worker has only its cache for data, which code
    /// does not pass through.
    pub async fn fetch(mut self, addresses: &[u64], start_ps: u64) -> u64 {
        if addresses.is_empty() {
            return start_ps;
        }
        // Loads that are under way keep their own buffers.
        let of_loads = std::mem::take(&mut self.0.state.fill_buffers);
        let fills_cache = self.0.state.timing.has_second_level();
        self.read_into_fill_buffers(addresses, start_ps, fills_cache).await;
        let came_ps = std::mem::replace(&mut self.0.state.fill_buffers, of_loads).last_ps();
        self.0.state.fill_buffers.close();
        came_ps
    }

    async fn read_into_fill_buffers(
        &mut self,
        addresses: &[u64],
        start_ps: u64,
        fills_cache: bool,
    ) -> u64 {
        let memory = &mut *self.0;
        if memory.is_far_ahead() {
            memory.catch_up().await;
        }
        let sent_ps = start_ps + memory.state.timing.lookup_ps;
        let mut words = std::mem::take(&mut memory.state.fill_buffers.words);
        let lines =
            || (0..).step_by(LINE_SLOTS).zip(addresses.iter().map(|it| it - it % LINE_BYTES));
        words.resize(addresses.len() * LINE_SLOTS, 0);
        memory.state.fill_buffers.begin(addresses, sent_ps);
        memory.handles.observers.operation_began(memory.state.id);
        for (first, line) in lines() {
            memory.start_read(line, &mut words, first..first + LINE_SLOTS);
        }
        if !fills_cache {
            memory.state.client.forgo_fills();
        }
        if !memory.state.client.is_idle() {
            memory.await_answers_from(sent_ps.max(memory.handles.port.now_ps()), &mut words).await;
        }
        for (first, line) in lines() {
            memory.finish_read(line, &mut words[first..][..LINE_SLOTS]);
        }
        memory.handles.observers.operation_ended(memory.state.id);
        memory.state.fill_buffers.words = words;
        memory.state.fill_buffers.open()
    }
}
