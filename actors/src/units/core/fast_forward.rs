//! A core's accesses while it runs on the ideal memory. None of them waits or sends a message.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use gutenberg_policy::{Sample, SampleKind};
use gutenberg_protocol::{
    Bytes, LINE_BYTES, LINE_SLOTS, Lookup, PAGE_SLOTS, PageId, SLOT_BYTES, Site, regions_of,
    slot_of,
};

use super::Core;
use super::accounting::cause_of;
use super::memory::RUN_AHEAD_MAX_PS;
use crate::report::TimeCause;
use crate::warmup::{IdealMemory, Price};

/// No access stops a core here, so it takes turns with the others only after this long.
const TURN_PS: u64 = 1_000_000;

pub(super) type Ideal = Rc<RefCell<IdealMemory>>;

/// The accesses of one operation, which overlap.
#[derive(Default)]
struct Overlap {
    accesses: u64,
    /// The longest, with what its time goes to and whether it was to the anchor.
    slowest: Option<(f64, TimeCause, bool)>,
}

fn lines_of(address: u64, words: usize) -> Range<usize> {
    slot_of(address) / LINE_SLOTS..(slot_of(address) + words).div_ceil(LINE_SLOTS)
}

impl Core {
    pub(crate) fn use_ideal_memory(&mut self, ideal: Ideal) {
        (self.ideal, self.run_ahead_ps) = (Some(ideal), TURN_PS);
    }

    pub(crate) fn leave_ideal_memory(&mut self) -> Option<Ideal> {
        self.run_ahead_ps = RUN_AHEAD_MAX_PS;
        self.ideal.take()
    }

    /// Reads from each address on, into an equal part of `words`.
    #[inline(never)]
    pub(super) fn read_ideally(&mut self, ideal: &Ideal, addresses: &[u64], words: &mut [u64]) {
        let (memory, mut overlap) = (&mut *ideal.borrow_mut(), Overlap::default());
        let words_each = (words.len() / addresses.len().max(1)).max(1);
        for (&address, words) in addresses.iter().zip(words.chunks_mut(words_each)) {
            let (mut next, mut rest) = (address, &mut *words);
            while !rest.is_empty() {
                let (page, slot) = (PageId::containing(next), slot_of(next));
                let here;
                (here, rest) = rest.split_at_mut(rest.len().min(PAGE_SLOTS - slot));
                if memory.permits(self.completion.service, page, false) {
                    here.copy_from_slice(&memory.words(page)[slot..][..here.len()]);
                    self.follow(
                        memory,
                        (page, lines_of(next, here.len())),
                        SampleKind::Read,
                        0,
                        &mut overlap,
                    );
                } else {
                    here.fill(0);
                }
                next = next.saturating_add(here.len() as u64 * SLOT_BYTES);
            }
            self.timing.look_up(address, Lookup { hits: 1, misses: 0 });
            self.client.overlay_gathered(address, words);
        }
        self.spend_overlapped(overlap);
    }

    /// A real program's load: the word, and the time that it takes beyond a hit.
    #[inline(never)]
    pub(super) fn load_ideally(&mut self, ideal: &Ideal, address: u64) -> (u64, u64) {
        let (memory, page) = (&mut *ideal.borrow_mut(), PageId::containing(address));
        if !memory.permits(self.completion.service, page, false) {
            return (0, 0);
        }
        let mut overlap = Overlap::default();
        self.follow(memory, (page, lines_of(address, 1)), SampleKind::Read, 0, &mut overlap);
        self.completion.memory_trips += overlap.accesses;
        (
            memory.words(page)[slot_of(address)],
            overlap.slowest.map_or(0, |(ns, ..)| (ns * 1e3) as u64),
        )
    }

    /// Returns when the lines of code would have come. A worker's do not pass through its cache.
    #[inline(never)]
    pub(super) fn fetch_ideally(&mut self, ideal: &Ideal, addresses: &[u64], start_ps: u64) -> u64 {
        let (memory, mut overlap) = (&mut *ideal.borrow_mut(), Overlap::default());
        for &address in addresses {
            let page = PageId::containing(address);
            if memory.permits(self.completion.service, page, false) {
                let lines = lines_of(address, 1);
                let (core, site) = (self.id, self.port.site());
                let price = match site {
                    Site::Cpu => memory.price((core, site), start_ps, (page, lines.clone()), false),
                    Site::Stack(_) => memory.price_uncached(site, (page, lines.clone())),
                };
                self.note(price, (page, lines), 0, &mut overlap);
            }
        }
        self.spend_overlapped(overlap);
        self.timing.now_ps().max(start_ps)
    }

    #[inline(never)]
    pub(super) fn release_ideally(&mut self, ideal: &Ideal) {
        let (memory, mut overlap) = (&mut *ideal.borrow_mut(), Overlap::default());
        let mut stores = std::mem::take(&mut self.releasing);
        self.client.gathered().clone_into(&mut stores);
        self.client.discard_gathered();
        let are_neighbours = |earlier: u64, later: u64| {
            PageId::containing(earlier) == PageId::containing(later)
                && later / LINE_BYTES - earlier / LINE_BYTES <= 1
        };
        for run in stores.chunk_by(|a, b| are_neighbours(a.0, b.0)) {
            let (first, last) = (run[0].0, run[run.len() - 1].0);
            let page = PageId::containing(first);
            if memory.permits(self.completion.service, page, true) {
                memory.store(self.id, page, run);
                let lines = lines_of(first, 1).start..lines_of(last, 1).end;
                self.follow(
                    memory,
                    (page, lines),
                    SampleKind::Write,
                    run.len() as u16,
                    &mut overlap,
                );
            }
        }
        self.releasing = stores;
        self.spend_overlapped(overlap);
    }

    #[inline(never)]
    pub(super) fn swap_ideally(
        &mut self,
        ideal: &Ideal,
        address: u64,
        [expected, new]: [u64; 2],
    ) -> u64 {
        let (memory, page) = (&mut *ideal.borrow_mut(), PageId::containing(address));
        if !memory.permits(self.completion.service, page, true) {
            return !expected;
        }
        let found = memory.words(page)[slot_of(address)];
        if found == expected {
            memory.store(self.id, page, &[(address, Bytes::whole(new))]);
        }
        self.spend_on_swap(memory, address);
        found
    }

    #[inline(never)]
    pub(super) fn reserve_ideally(&mut self, ideal: &Ideal, address: u64) -> u64 {
        let mut found = [0];
        self.read_ideally(ideal, &[address], &mut found);
        let memory = &mut *ideal.borrow_mut();
        let is_permitted =
            memory.permits(self.completion.service, PageId::containing(address), true);
        memory.reserve(self.id, is_permitted.then_some(address));
        found[0]
    }

    #[inline(never)]
    pub(super) fn store_ideally_if_reserved(
        &mut self,
        ideal: &Ideal,
        address: u64,
        bytes: Bytes,
    ) -> bool {
        let (memory, page) = (&mut *ideal.borrow_mut(), PageId::containing(address));
        let is_reserved = memory.take_reservation(self.id, address);
        if !memory.permits(self.completion.service, page, true) {
            return false;
        }
        if is_reserved {
            memory.store(self.id, page, &[(address, bytes)]);
        }
        self.spend_on_swap(memory, address);
        is_reserved
    }

    fn spend_on_swap(&mut self, memory: &mut IdealMemory, address: u64) {
        let (page, mut overlap) = (PageId::containing(address), Overlap::default());
        self.completion.swaps += 1;
        self.follow(memory, (page, lines_of(address, 1)), SampleKind::Swap, 1, &mut overlap);
        self.timing.swap(overlap.accesses == 0);
        self.spend_overlapped(overlap);
    }

    #[inline(always)]
    fn follow(
        &mut self,
        memory: &mut IdealMemory,
        lines: (PageId, Range<usize>),
        kind: SampleKind,
        written_slots: u16,
        overlap: &mut Overlap,
    ) {
        let (by, is_write) = ((self.id, self.port.site()), kind != SampleKind::Read);
        let price = memory.price(by, self.timing.now_ps(), lines.clone(), is_write);
        let price = if is_write { Price { kind, ..price } } else { price };
        self.note(price, lines, written_slots, overlap);
    }

    /// Tells the planner of an access, as [`account_answer`](Self::account_answer) would.
    #[inline(always)]
    fn note(
        &mut self,
        Price { kind, route, time_ns }: Price,
        (page, lines): (PageId, Range<usize>),
        written_slots: u16,
        overlap: &mut Overlap,
    ) {
        let (from, is_anchor) = (self.port.site(), page == self.completion.anchor);
        self.observers.access_served(&|| Sample {
            page,
            state: route.state,
            core: self.id,
            from,
            kind,
            is_anchor,
            regions: regions_of(lines.clone()),
            lines: lines.len() as u8,
            written_slots,
            latency_ns: Some(time_ns as f32),
        });
        if time_ns == 0.0 {
            return;
        }
        let cause = cause_of(kind, from, route.reads_from);
        self.count_answer(kind, cause, is_anchor);
        overlap.accesses += 1;
        if overlap.slowest.is_none_or(|(slowest_ns, ..)| time_ns > slowest_ns) {
            overlap.slowest = Some((time_ns, cause, is_anchor));
        }
    }

    #[inline(always)]
    fn spend_overlapped(&mut self, Overlap { accesses, slowest }: Overlap) {
        let Some((time_ns, cause, is_anchor)) = slowest else { return };
        let trips = accesses.div_ceil(self.overlap);
        self.completion.memory_trips += if self.timing.is_contended { 0 } else { trips };
        self.completion.anchor_ps += if is_anchor { (time_ns * 1e3) as u64 } else { 0 };
        self.timing.spend(cause, trips * (time_ns * 1e3) as u64);
    }
}
