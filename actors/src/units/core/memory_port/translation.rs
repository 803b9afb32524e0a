//! Translates a core's addresses, and walks the page table through the core's caches.
//!
//! A walk reads only the table's last level, since real cores keep the upper ones in caches of their
//! own. Walks that are needed together overlap.

use gutenberg_protocol::{PageId, line_of};
use smallvec::SmallVec;

use super::MemoryPort;
use super::tlb::Translation;
use crate::report::counters::Counter;

impl MemoryPort {
    #[inline(always)]
    fn look_up_page(&mut self, page: PageId) -> Option<Translation> {
        self.state.tlb.as_mut()?.look_up(page, self.account.completion.service)
    }

    /// When a translation that begins at `start_ps` ends, unless its walk needs a message.
    #[inline(always)]
    pub fn translate_at_once(&mut self, address: u64, start_ps: u64) -> Option<u64> {
        let page = PageId::containing(address);
        match self.look_up_page(page) {
            None => Some(start_ps),
            Some(translation) => self.finish_at_once(page, translation, start_ps),
        }
    }

    #[inline(never)]
    fn finish_at_once(&mut self, page: PageId, what: Translation, start_ps: u64) -> Option<u64> {
        let duration_ps = match what {
            Translation::Takes { duration_ps } => duration_ps,
            Translation::Walk { entry } => {
                self.state.client.held_line(entry)?;
                self.fill_tlb(page) + self.state.timing.hit_ps(entry)
            }
        };
        Some(self.state.timing.translate(start_ps, duration_ps))
    }

    /// Returns a walk's own time.
    fn fill_tlb(&mut self, page: PageId) -> u64 {
        let Some(tlb) = &mut self.state.tlb else { return 0 };
        self.account.count(Counter::Walks, 1);
        tlb.fill(page);
        tlb.walk_ps
    }

    /// A store waits for its walk in the store buffer, so that takes the program no time.
    #[inline(always)]
    pub fn translate_store(&mut self, address: u64) {
        let page = PageId::containing(address);
        if let Some(Translation::Walk { entry }) = self.look_up_page(page) {
            self.fill_tlb(page);
            self.prefetch(PageId::containing(entry), line_of(entry), self.state.timing.now_ps());
        }
    }

    /// Translates all the addresses side by side, as far as that needs no message. Returns when that
    /// ends, and whether some are left to [`walk`](Self::walk) for.
    #[inline(always)]
    pub fn translate_all(&mut self, addresses: &[u64], start_ps: u64) -> (u64, bool) {
        let (mut end_ps, mut must_walk) = (start_ps, false);
        for &address in addresses {
            match self.translate_at_once(address, start_ps) {
                Some(done_ps) => end_ps = end_ps.max(done_ps),
                None => must_walk = true,
            }
        }
        (end_ps, must_walk)
    }

    /// Reads the entries that these addresses still lack, from `start_ps` on. Returns when they have come.
    pub async fn walk(&mut self, addresses: &[u64], start_ps: u64) -> u64 {
        let (mut entries, mut walk_ps) = (SmallVec::<[u64; 8]>::new(), 0);
        for page in addresses.iter().map(|&address| PageId::containing(address)) {
            if let Some(Translation::Walk { entry }) = self.look_up_page(page) {
                walk_ps = self.fill_tlb(page);
                entries.push(entry);
            }
        }
        let sent_ps = self.state.timing.translate(start_ps, walk_ps + self.state.timing.lookup_ps);
        entries.sort_unstable();
        entries.dedup_by_key(|entry| (PageId::containing(*entry), line_of(*entry)));
        let mut words = SmallVec::<[u64; 8]>::from_elem(0, entries.len());
        self.account.is_walking = true;
        for &entry in &entries {
            self.await_prefetches(entry, 1).await;
        }
        self.handles.observers.operation_began(self.state.id);
        for (position, &entry) in entries.iter().enumerate() {
            self.start_read(entry, &mut words, position..position + 1);
            self.state.timing.bring_to_first_level(entry);
        }
        if !self.state.client.is_idle() {
            self.await_answers_from(sent_ps, &mut words).await;
        }
        for (&entry, word) in entries.iter().zip(&mut words) {
            self.finish_read(entry, std::slice::from_mut(word));
        }
        self.handles.observers.operation_ended(self.state.id);
        self.account.is_walking = false;
        sent_ps.max(self.handles.port.now_ps())
    }
}
