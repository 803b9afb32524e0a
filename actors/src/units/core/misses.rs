//! The reads that a real program's loads and instruction fetches send when they miss.
//!
//! They leave at the pipeline's time, which may be before the core's clock, since that stands at
//! the last instruction that retired.

use gutenberg_protocol::{LINE_BYTES, LINE_SLOTS, slot_of};

use super::Core;

impl Core {
    /// Returns the word at the first address, and when it came.
    pub(super) async fn read_together(&mut self, addresses: &[u64], start_ps: u64) -> (u64, u64) {
        let came_ps = self.read_into_fill_buffers(addresses, start_ps, true).await;
        addresses.iter().for_each(|&address| _ = self.timing.bring_to_first_level(address));
        (self.fill_buffers.words[slot_of(addresses[0]) % LINE_SLOTS], came_ps)
    }

    /// A helper's second level holds code too. A worker has only its cache for data, which code
    /// does not pass through.
    pub(super) async fn fetch(&mut self, addresses: &[u64], start_ps: u64) -> u64 {
        if addresses.is_empty() {
            return start_ps;
        }
        // Loads that are under way keep their own buffers.
        let of_loads = std::mem::take(&mut self.fill_buffers);
        self.read_into_fill_buffers(addresses, start_ps, self.timing.has_second_level()).await;
        let came_ps = std::mem::replace(&mut self.fill_buffers, of_loads).last_ps();
        self.fill_buffers.close();
        came_ps
    }

    async fn read_into_fill_buffers(
        &mut self,
        addresses: &[u64],
        start_ps: u64,
        fills_cache: bool,
    ) -> u64 {
        if self.is_far_ahead() {
            self.catch_up().await;
        }
        let (sent_ps, mut words) =
            (start_ps + self.timing.lookup_ps, std::mem::take(&mut self.fill_buffers.words));
        let lines =
            || (0..).step_by(LINE_SLOTS).zip(addresses.iter().map(|it| it - it % LINE_BYTES));
        words.resize(addresses.len() * LINE_SLOTS, 0);
        self.fill_buffers.begin(addresses, sent_ps);
        self.observers.operation_began(self.id);
        for (first, line) in lines() {
            self.look_up_and_start(line, &mut words, first..first + LINE_SLOTS);
        }
        if !fills_cache {
            self.client.forgo_fills();
        }
        if !self.client.is_idle() {
            self.await_answers_from(sent_ps.max(self.port.now_ps()), &mut words).await;
        }
        for (first, line) in lines() {
            self.finish_read(line, &mut words[first..][..LINE_SLOTS]);
        }
        self.observers.operation_ended(self.id);
        self.fill_buffers.words = words;
        self.fill_buffers.open()
    }
}
