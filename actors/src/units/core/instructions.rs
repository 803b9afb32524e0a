//! The loads, stores and fetches of a real program, which come one instruction at a time.
//!
//! A hit, and a store to a line that the core owns, take no message, no wait and no allocation.
//! A miss leaves at the pipeline's time, which may be before the core's clock, since that stands at
//! the last instruction that retired.

use gutenberg_guest::{Issue, OpenLine};
use gutenberg_policy::SampleKind;
use gutenberg_protocol::{
    ByteMask, Bytes, HeldLine, LINE_BYTES, LINE_SLOTS, PageId, SLOT_BYTES, line_of, slot_of,
};

use super::memory_port::MemoryPort;

pub(super) struct Instructions<'a>(pub &'a mut MemoryPort);

impl Instructions<'_> {
    #[inline(always)]
    pub fn open_line(self, address: u64, load: Option<Issue>, line: &mut OpenLine) -> bool {
        let Self(memory) = self;
        let state = &mut memory.state;
        if state.client.gathers_line_of(address) {
            return false;
        }
        let Some(held) = state.client.held_line(address).filter(|it| it.is_owned || load.is_some())
        else {
            return false;
        };
        let Some(came_ps) = Instructions(memory).bring(address, load) else { return false };
        let words = memory.state.client.words_in(held);
        memory.handles.observers.words_held(memory.accessor(), address, words);
        *line = OpenLine { address, held, came_ps, ..OpenLine::default() };
        let slots = line.bytes.as_chunks_mut().0.iter_mut();
        slots.zip(words).for_each(|(bytes, word)| *bytes = word.to_le_bytes());
        true
    }

    #[inline(always)]
    pub fn close_line(mut self, line: &OpenLine) {
        self.count_loads(line.address, line.loads);
        if line.stores > 0 {
            self.store_line(line);
        }
    }

    #[inline(never)]
    fn store_line(mut self, line: &OpenLine) {
        let mut written = line.written;
        while written != 0 {
            let slot = written.trailing_zeros() as usize / 8;
            let word = u64::from_le_bytes(line.bytes.as_chunks().0[slot]);
            let bytes = Bytes::new(word, (written >> (8 * slot)) as ByteMask);
            self.write_in(line.held, line.address + slot as u64 * SLOT_BYTES, bytes);
            written &= !(0xff << (8 * slot));
        }
        self.count_stores(line.address, line.stores, line.stored_ps);
    }

    /// Brings a line that the core has to the first level, for a load or else for a store. Returns
    /// when it came there, or `None` if the load must first wait for a walk.
    #[inline(always)]
    fn bring(&mut self, address: u64, load: Option<Issue>) -> Option<u64> {
        let memory = &mut *self.0;
        let arrival_ps = memory.state.fill_buffers.arrival_ps(address, load.unwrap_or_default());
        let Some(mut issue) = load else {
            memory.translate_store(address);
            memory.state.timing.bring_to_first_level(address);
            return Some(arrival_ps);
        };
        let translated_ps = memory.translate_at_once(address, issue.start_ps())?;
        let mut came_ps = arrival_ps.max(memory.use_prefetched(address, translated_ps));
        if translated_ps > issue.start_ps() {
            issue.operands_ps = translated_ps;
            came_ps = came_ps.max(translated_ps + memory.state.timing.load_ps);
        }
        Some(came_ps.max(memory.state.timing.hit(address, issue)))
    }

    /// The word, and when it came to the first level, if the core has its line or that is on its way.
    /// `buffered` are the bytes of the word that the core has yet to publish.
    #[inline(always)]
    pub fn load(mut self, address: u64, buffered: Bytes, issue: Issue) -> Option<(u64, u64)> {
        let state = &mut self.0.state;
        let Some(line) = state.client.held_line(address) else {
            return state.fill_buffers.load(address, issue);
        };
        let came_ps = self.bring(address, Some(issue))?;
        let word = self.0.state.client.word_in(line, address);
        self.0.handles.observers.words_held(self.0.accessor(), address, &[word]);
        self.count_loads(address, 1);
        Some((buffered.over(word), came_ps))
    }

    #[inline(always)]
    fn count_loads(&mut self, address: u64, loads: u32) {
        let sample = || self.0.account.sample_of_hit(address, 1);
        self.0.handles.observers.loads_hit(self.0.accessor(), loads, &sample);
    }

    /// A load that only the search for independent misses makes.
    #[inline]
    pub fn peek(self, address: u64, mask: ByteMask) -> Option<u64> {
        let state = &mut self.0.state;
        let buffered = state.client.gathered_at(address);
        if buffered.mask & mask == mask {
            return Some(buffered.value);
        }
        let line = state.client.held_line(address)?;
        Some(buffered.over(state.client.word_in(line, address)))
    }

    /// It takes no time beyond its instruction's.
    #[inline(always)]
    fn write_in(&mut self, line: HeldLine, address: u64, bytes: Bytes) {
        self.0.state.client.write_in(line, address, bytes);
        self.0.handles.observers.word_written(self.0.accessor(), address, bytes);
    }

    #[inline(always)]
    fn count_stores(&mut self, address: u64, stores: u32, last_ps: u64) {
        let (memory, page) = (&mut *self.0, PageId::containing(address));
        let sample =
            || memory.account.sample(SampleKind::Write, page, line_of(address), 1, Some(0.0));
        memory.handles.observers.stores_hit(memory.accessor(), stores, &sample);
        memory.state.written_ahead.note_store(last_ps, address);
    }

    /// False if the store buffer is full.
    #[inline(never)]
    pub fn store(mut self, address: u64, bytes: Bytes) -> bool {
        let state = &mut self.0.state;
        let owned = state.client.held_line(address).filter(|line| line.is_owned);
        if let Some(line) = owned.filter(|_| state.client.gathered_at(address).mask == 0) {
            let now_ps = state.timing.now_ps();
            self.bring(address, None);
            self.write_in(line, address, bytes);
            self.count_stores(address, 1, now_ps);
            return true;
        }
        let lines = state.client.gathered_lines();
        if lines >= state.store_limits.lines && !state.client.gathers_line_of(address) {
            return false;
        }
        if lines == 0 {
            let now_ps = state.timing.now_ps();
            let delay_ps =
                if state.spinning.is_spinning(now_ps) { 0 } else { state.store_limits.delay_ps };
            state.store_limits.due_ps = now_ps + delay_ps;
        }
        self.0.handles.host_hints.prepare(PageId::containing(address));
        state.client.write_bytes(address, bytes);
        state.fill_buffers.store(address, bytes);
        self.0.translate_store(address);
        true
    }

    /// Shows the prefetcher the misses of a batch of loads, and leaves out the later ones that it is
    /// already fetching. Returns how many addresses are left.
    #[inline(always)]
    pub fn sift(self, addresses: &mut [u64], start_ps: u64) -> usize {
        let Self(memory) = self;
        memory.state.spinning.note_miss(addresses[0], start_ps);
        let mut left = 0;
        for position in 0..addresses.len() {
            let is_on_its_way = memory.is_prefetching(addresses[position], 1);
            if !is_on_its_way {
                memory.show_read(addresses[position], 1, Some(true));
            }
            addresses[left] = addresses[position];
            left += usize::from(position == 0 || !is_on_its_way);
        }
        memory.send_wishes(start_ps);
        left
    }

    /// Starts to read the lines into the fill buffers, from `start_ps` on. Returns the room for
    /// their words, and when the accesses leave.
    #[inline(always)]
    pub fn begin_lines(self, addresses: &[u64], start_ps: u64) -> (Vec<u64>, u64) {
        let Self(memory) = self;
        let sent_ps = start_ps + memory.state.timing.lookup_ps;
        let mut words = std::mem::take(&mut memory.state.fill_buffers.words);
        if words.len() < addresses.len() * LINE_SLOTS {
            words.resize(addresses.len() * LINE_SLOTS, 0);
        }
        memory.state.fill_buffers.begin(addresses, sent_ps);
        memory.handles.observers.operation_began(memory.state.id);
        for (position, address) in addresses.iter().enumerate() {
            let first = position * LINE_SLOTS;
            memory.start_read(
                address - address % LINE_BYTES,
                &mut words,
                first..first + LINE_SLOTS,
            );
        }
        (words, sent_ps.max(memory.handles.port.now_ps()))
    }

    /// All their answers are in. Returns when the first address's came.
    #[inline(always)]
    fn end_lines(&mut self, addresses: &[u64], mut words: Vec<u64>) -> u64 {
        for (address, line) in addresses.iter().zip(words.as_chunks_mut::<LINE_SLOTS>().0) {
            self.0.finish_read(address - address % LINE_BYTES, line);
        }
        self.0.handles.observers.operation_ended(self.0.state.id);
        self.0.state.fill_buffers.words = words;
        self.0.state.fill_buffers.open()
    }

    /// The same for loads. Returns the word at the first address, and when it came.
    #[inline(always)]
    pub fn end_loads(mut self, addresses: &[u64], words: Vec<u64>) -> (u64, u64) {
        let came_ps = self.end_lines(addresses, words);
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
        if self.0.is_far_ahead() {
            self.0.catch_up().await;
        }
        // Loads that are under way keep their own buffers.
        let of_loads = std::mem::take(&mut self.0.state.fill_buffers);
        let (mut words, sent_ps) = Instructions(self.0).begin_lines(addresses, start_ps);
        if !self.0.state.timing.has_second_level() {
            self.0.state.client.forgo_fills();
        }
        if !self.0.state.client.is_idle() {
            self.0.await_answers_from(sent_ps, &mut words).await;
        }
        self.end_lines(addresses, words);
        let came_ps = std::mem::replace(&mut self.0.state.fill_buffers, of_loads).last_ps();
        self.0.state.fill_buffers.close();
        came_ps
    }
}
