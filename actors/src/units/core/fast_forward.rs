//! A core's accesses while it runs on the ideal memory. None of them waits or sends a message.

use std::cell::{RefCell, RefMut};
use std::ops::Range;

use gutenberg_policy::SampleKind;
use gutenberg_protocol::{
    Bytes, LINE_BYTES, LINE_SLOTS, Lookup, PAGE_SLOTS, PageId, SLOT_BYTES, Site, line_mask, slot_of,
};

use super::memory_port::MemoryPort;
use crate::observe::Accessor;
use crate::report::TimeCause;
use crate::warmup::{IdealMemory, Price};

/// One operation, whose accesses overlap.
pub(super) struct FastForward<'a> {
    ideal: RefMut<'a, IdealMemory>,
    memory: &'a mut MemoryPort,
    /// Its accesses that would have left the core.
    accesses: u64,
    /// The longest, with what its time goes to and whether it was to the anchor.
    slowest: Option<(f64, TimeCause, bool)>,
}

fn lines_of(address: u64, words: usize) -> Range<usize> {
    slot_of(address) / LINE_SLOTS..(slot_of(address) + words).div_ceil(LINE_SLOTS)
}

impl<'a> FastForward<'a> {
    pub fn new(ideal: &'a RefCell<IdealMemory>, memory: &'a mut MemoryPort) -> Self {
        Self { ideal: ideal.borrow_mut(), memory, accesses: 0, slowest: None }
    }

    /// Reads from each address on, into an equal part of `words`.
    #[inline(never)]
    pub fn read(&mut self, addresses: &[u64], words: &mut [u64]) {
        let words_each = (words.len() / addresses.len().max(1)).max(1);
        for (&address, words) in addresses.iter().zip(words.chunks_mut(words_each)) {
            let (mut next, mut rest) = (address, &mut *words);
            while !rest.is_empty() {
                let here;
                (here, rest) = rest.split_at_mut(rest.len().min(PAGE_SLOTS - slot_of(next)));
                if let Some(page) = self.permitted(next, false) {
                    here.copy_from_slice(&self.ideal.words(page)[slot_of(next)..][..here.len()]);
                    self.follow(SampleKind::Read, page, lines_of(next, here.len()), 0);
                } else {
                    here.fill(0);
                }
                next = next.saturating_add(here.len() as u64 * SLOT_BYTES);
            }
            self.memory.state.timing.look_up(address, Lookup { hits: 1, misses: 0 });
            self.memory.state.client.overlay_gathered(address, words);
        }
        self.spend();
    }

    /// A real program's load that starts then: the word, and when the core has it.
    #[inline(never)]
    pub fn load(mut self, address: u64, start_ps: u64) -> (u64, u64) {
        let buffered = self.memory.state.client.gathered_at(address);
        let Some(page) = self.permitted(address, false) else {
            return (buffered.over(0), start_ps);
        };
        self.follow(SampleKind::Read, page, lines_of(address, 1), 0);
        self.memory.account.completion.memory_trips += self.accesses;
        let time_ps = self.slowest.map_or(0, |(ns, ..)| (ns * 1e3) as u64);
        (buffered.over(self.ideal.words(page)[slot_of(address)]), start_ps + time_ps)
    }

    /// Returns when the lines of code would have come. A worker's do not pass through its cache.
    #[inline(never)]
    pub fn fetch(mut self, addresses: &[u64], start_ps: u64) -> u64 {
        let Accessor { core, site, .. } = self.memory.accessor();
        for &address in addresses {
            let Some(page) = self.permitted(address, false) else { continue };
            let lines = lines_of(address, 1);
            let price = match site {
                Site::Cpu => self.ideal.price((core, site), start_ps, (page, lines.clone()), false),
                Site::Stack(_) => self.ideal.price_uncached(site, (page, lines.clone())),
            };
            self.book(price, page, lines, 0);
        }
        self.spend();
        self.memory.state.timing.now_ps().max(start_ps)
    }

    #[inline(never)]
    pub fn release(mut self) {
        let mut stores = std::mem::take(&mut self.memory.releasing);
        self.memory.state.client.gathered().clone_into(&mut stores);
        self.memory.state.client.discard_gathered();
        let are_neighbours = |earlier: u64, later: u64| {
            PageId::containing(earlier) == PageId::containing(later)
                && later / LINE_BYTES - earlier / LINE_BYTES <= 1
        };
        for run in stores.chunk_by(|a, b| are_neighbours(a.0, b.0)) {
            let (first, last) = (run[0].0, run[run.len() - 1].0);
            let Some(page) = self.permitted(first, true) else { continue };
            self.ideal.store(self.memory.state.id, page, run);
            let lines = lines_of(first, 1).start..lines_of(last, 1).end;
            self.follow(SampleKind::Write, page, lines, run.len() as u16);
        }
        self.memory.releasing = stores;
        self.spend();
    }

    #[inline(never)]
    pub fn swap(mut self, address: u64, [expected, new]: [u64; 2]) -> u64 {
        let Some(page) = self.permitted(address, true) else { return !expected };
        let found = self.ideal.words(page)[slot_of(address)];
        self.write_atomically(address, (found == expected).then_some(Bytes::whole(new)));
        found
    }

    #[inline(never)]
    pub fn load_reserved(mut self, address: u64) -> u64 {
        let mut found = [0];
        self.read(&[address], &mut found);
        let reserved = self.permitted(address, true).map(|_| address);
        self.ideal.reserve(self.memory.state.id, reserved);
        found[0]
    }

    #[inline(never)]
    pub fn store_conditional(mut self, address: u64, bytes: Bytes) -> bool {
        let is_reserved = self.ideal.take_reservation(self.memory.state.id, address);
        if self.permitted(address, true).is_none() {
            return false;
        }
        self.write_atomically(address, is_reserved.then_some(bytes));
        is_reserved
    }

    /// One that fails has no bytes, and takes as long.
    fn write_atomically(mut self, address: u64, bytes: Option<Bytes>) {
        let page = PageId::containing(address);
        if let Some(bytes) = bytes {
            self.ideal.store(self.memory.state.id, page, &[(address, bytes)]);
        }
        self.memory.account.completion.swaps += 1;
        self.follow(SampleKind::Swap, page, lines_of(address, 1), 1);
        self.memory.state.timing.swap(self.accesses == 0);
        self.spend();
    }

    #[inline(always)]
    fn permitted(&self, address: u64, is_write: bool) -> Option<PageId> {
        let (page, service) = (PageId::containing(address), self.memory.account.completion.service);
        self.ideal.permits(service, page, is_write).then_some(page)
    }

    #[inline(always)]
    fn follow(&mut self, kind: SampleKind, page: PageId, lines: Range<usize>, written_slots: u16) {
        let Accessor { core, site, .. } = self.memory.accessor();
        let (now_ps, is_write) = (self.memory.state.timing.now_ps(), kind != SampleKind::Read);
        let price = self.ideal.price((core, site), now_ps, (page, lines.clone()), is_write);
        self.book(
            if is_write { Price { kind, ..price } } else { price },
            page,
            lines,
            written_slots,
        );
    }

    /// Tells the planner and the router of an access, as its answer would.
    #[inline(always)]
    fn book(&mut self, price: Price, page: PageId, lines: Range<usize>, written_slots: u16) {
        let (Price { kind, route, time_ns }, account) = (price, &mut self.memory.account);
        let latency_ns = Some(time_ns as f32);
        let sample =
            || account.sample(kind, page, line_mask(lines.clone()), written_slots, latency_ns);
        self.memory.handles.observers.access_served(&sample);
        if time_ns == 0.0 {
            return;
        }
        let cause = account.cause_of(kind, route.reads_from);
        let is_anchor = page == account.completion.anchor;
        account.count_for_router(kind, cause, is_anchor);
        self.accesses += 1;
        if self.slowest.is_none_or(|(slowest_ns, ..)| time_ns > slowest_ns) {
            self.slowest = Some((time_ns, cause, is_anchor));
        }
    }

    #[inline(always)]
    fn spend(&mut self) {
        let Some((time_ns, cause, is_anchor)) = self.slowest else { return };
        let (state, completion) = (&mut self.memory.state, &mut self.memory.account.completion);
        let (trips, time_ps) = (self.accesses.div_ceil(state.overlap), (time_ns * 1e3) as u64);
        completion.memory_trips += if state.timing.is_contended { 0 } else { trips };
        completion.anchor_ps += if is_anchor { time_ps } else { 0 };
        state.timing.spend(cause, trips * time_ps);
    }
}
