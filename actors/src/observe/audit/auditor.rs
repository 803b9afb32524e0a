//! Checks every value that a core reads against what the cores wrote.
//!
//! It knows nothing of pages' states, copies or messages. It sees only when each core's operations
//! begin and end, and their addresses and values. A read may return the value of any write that
//! began before the read ended, unless another write began after that one had ended and itself
//! ended before the read began. In linearizable mode a finished read counts as such a write too.
//! Of two writes that overlapped either may win, but reads after both must not go back and forth.
//! A write of some bytes of a word counts for those bytes alone. A store-conditional may not succeed
//! if another core's write to the word lay wholly between it and its load-reserved.

mod lanes;
mod overwritten;
mod reservations;
mod word_history;

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::ops::Range;

use gutenberg_protocol::{
    BufferedStore, Bytes, LINE_BYTES, LINE_SLOTS, PAGE_SLOTS, Page, PageId, PageMap, PageWords,
    SLOT_BYTES, slot_of,
};
use prefetch_index::prefetch_index;
use rustc_hash::FxHashMap;

use self::lanes::Lanes;
use self::overwritten::Overwritten;
use self::reservations::Reservations;
use self::word_history::{NEVER, Tick};
use crate::error::{Violation, ViolationKind};
use crate::report::Audit;

/// Finding the oldest operation takes a look at every core, so it is done once in so many writes.
/// With many more, the histories would have left the host's cache by then.
const PRUNE_WRITES: usize = 32;

/// Few words have a history at one time, and a larger table would leave the host's cache.
const LINE_HASH_BITS: u32 = 12;

/// The addresses that a service registered.
#[derive(Clone, Debug)]
pub(crate) struct Registration {
    pub readable: Range<u64>,
    pub writable: Vec<Range<u64>>,
}

#[derive(Clone)]
pub(crate) struct Auditor {
    is_linearizable: bool,
    registrations: Vec<Registration>,
    /// The value of each word's latest completed write, which any read may return.
    reference: PageMap<Option<Page>>,
    /// How many histories the lines with each hash have. It spares most words a search.
    history_counts: Box<[u32; 1 << LINE_HASH_BITS]>,
    /// The pages of which a final copy has been checked.
    is_settled: PageMap<bool>,
    /// The words for which more than one value may still matter.
    histories: FxHashMap<u64, Lanes>,
    overwritten: Overwritten,
    reservations: Reservations,
    /// Words to look at again once every operation older than the tick has ended.
    to_prune: VecDeque<(Tick, u64)>,
    writes_since_pruning: usize,
    /// When each core's present operation began.
    began: Vec<Tick>,
    last_tick: Tick,
    pub counts: Audit,
}

impl Auditor {
    pub fn new(cores: usize, is_linearizable: bool) -> Self {
        Self {
            is_linearizable,
            registrations: Vec::new(),
            reference: PageMap::default(),
            history_counts: Box::new([0; _]),
            is_settled: PageMap::default(),
            histories: FxHashMap::default(),
            overwritten: Overwritten::default(),
            reservations: Reservations::new(),
            to_prune: VecDeque::new(),
            writes_since_pruning: 0,
            began: vec![NEVER; cores],
            last_tick: 0,
            counts: Audit::default(),
        }
    }

    pub fn register(&mut self, registration: Registration) {
        self.registrations.push(registration);
    }

    pub fn load(&mut self, page: PageId, words: Page) {
        *self.reference.entry(page) = Some(words);
    }

    /// Lets its later clones use the same memory, until a page is written.
    pub fn share_pages(&mut self) {
        self.reference.values_mut().flatten().for_each(Page::share);
    }

    pub fn begin(&mut self, core: u16) {
        self.began[usize::from(core)] = self.tick();
    }

    pub fn end(&mut self, core: u16) {
        self.began[usize::from(core)] = NEVER;
    }

    /// Asks the host to load what the check of these words will touch.
    #[inline(always)]
    pub fn prefetch(&self, address: u64, words: usize) {
        let Some(page) = self.page(address) else { return };
        let (mut slot, end) = (slot_of(address) & !(LINE_SLOTS - 1), slot_of(address) + words);
        while slot < end.min(PAGE_SLOTS) {
            prefetch_index(page, slot);
            slot += LINE_SLOTS;
        }
    }

    #[inline(always)]
    pub fn may_write(&self, service: usize, address: u64) -> bool {
        self.registrations[service].writable.iter().any(|range| range.contains(&address))
    }

    /// Checks words that the core's present operation read from `address` on.
    #[inline(always)]
    pub fn check_read(
        &mut self,
        core: u16,
        service: usize,
        address: u64,
        words: &[u64],
    ) -> Result<(), Box<Violation>> {
        self.counts.reads_checked += 1;
        if self.is_plainly_right(service, address, words) {
            return Ok(());
        }
        self.check_by_page(core, service, address, words)
    }

    /// Whether the words are the reference's, and reading them says nothing about later reads.
    #[inline(always)]
    fn is_plainly_right(&self, service: usize, address: u64, words: &[u64]) -> bool {
        // Only registered pages have a reference, so a page of the service's own that has one is readable.
        let is_own = usize::from(PageId::containing(address).owner().0) == service;
        let reference = self.page(address).and_then(|it| it[slot_of(address)..].get(..words.len()));
        // For so few words, this is quicker than a call that compares memory.
        let differences = |of: &[u64]| of.iter().zip(words).fold(0, |all, (a, b)| all | a ^ b);
        is_own
            && reference.is_some_and(|reference| differences(reference) == 0)
            && !(self.is_linearizable && self.may_have_history(address, words.len()))
    }

    #[inline(never)]
    fn check_by_page(
        &mut self,
        core: u16,
        service: usize,
        mut address: u64,
        mut words: &[u64],
    ) -> Result<(), Box<Violation>> {
        while !words.is_empty() {
            let (in_page, rest) = words.split_at(words.len().min(PAGE_SLOTS - slot_of(address)));
            if self.registrations[service].readable.contains(&address) {
                self.check_in_page(core, address, in_page)?;
            } else if let Some(&found) = in_page.iter().find(|&&word| word != 0) {
                let mut violation = self.violation(ViolationKind::CrossService, address, found);
                violation.expected = 0;
                return Err(violation);
            }
            (address, words) = (address.saturating_add(in_page.len() as u64 * SLOT_BYTES), rest);
        }
        Ok(())
    }

    fn check_in_page(
        &mut self,
        core: u16,
        address: u64,
        words: &[u64],
    ) -> Result<(), Box<Violation>> {
        let slots = slot_of(address)..slot_of(address) + words.len();
        if self.page(address).is_some_and(|page| page[slots] == *words)
            && !(self.is_linearizable && self.may_have_history(address, words.len()))
        {
            return Ok(());
        }
        let (began, now) = (self.began[usize::from(core)], self.tick());
        for (address, &found) in (address..).step_by(SLOT_BYTES as usize).zip(words) {
            if !self.check_word(address, found, began, now)
                && !self.overwritten.allows(address, found, began)
            {
                return Err(self.violation(ViolationKind::StaleRead, address, found));
            }
        }
        Ok(())
    }

    /// Whether a read may return `found`. If so, what that shows of the writes' order is kept.
    fn check_word(&mut self, address: u64, found: u64, began: Tick, now: Tick) -> bool {
        let Some(history) = self.histories.get_mut(&address) else {
            return found == self.word(address);
        };
        if !history.allows(found, began) {
            return false;
        }
        history.observe(
            found,
            [began, now],
            self.is_linearizable,
            word_in(&mut self.reference, address),
        );
        true
    }

    /// Checks a read that began and ended at one moment, outside any operation. The caller counts it.
    #[inline(always)]
    pub fn check_instant_read(
        &mut self,
        core: u16,
        service: usize,
        address: u64,
        words: &[u64],
    ) -> Result<(), Box<Violation>> {
        if self.is_plainly_right(service, address, words) {
            return Ok(());
        }
        self.check_as_operation(core, service, address, words)
    }

    #[inline(never)]
    fn check_as_operation(
        &mut self,
        core: u16,
        service: usize,
        address: u64,
        words: &[u64],
    ) -> Result<(), Box<Violation>> {
        self.begin(core);
        let checked = self.check_by_page(core, service, address, words);
        self.end(core);
        checked
    }

    /// A write that began and ended at one moment, outside any operation.
    #[inline(never)]
    pub fn write_instantly(&mut self, core: u16, service: usize, address: u64, bytes: Bytes) {
        let has_history =
            self.may_have_history(address, 1) && self.histories.contains_key(&address);
        if has_history || !self.may_write(service, address) {
            return self.write_into_history(core, service, address, bytes);
        }
        let (now, word) = (self.tick(), word_in(&mut self.reference, address));
        let old = std::mem::replace(word, bytes.over(*word));
        self.overwritten.add(now, address, old, || horizon_of(&self.began, now));
        self.reservations.note_write(core, address, [now, now]);
        self.counts.writes_checked += 1;
    }

    #[inline(never)]
    fn write_into_history(&mut self, core: u16, service: usize, address: u64, bytes: Bytes) {
        self.begin(core);
        self.begin_write(core, service, address, bytes);
        self.end_write(core, address, true);
        self.end(core);
    }

    /// The core's present operation may write this value.
    pub fn begin_write(&mut self, core: u16, service: usize, address: u64, bytes: Bytes) {
        if !self.may_write(service, address) {
            return;
        }
        let old = self.page_mut(address)[slot_of(address)];
        let history = self.histories.entry(address).or_insert_with(|| {
            self.history_counts[hash_of_line(address / LINE_BYTES)] += 1;
            Lanes::new(old)
        });
        history.begin_write(core, bytes);
    }

    /// The core's write is complete, or was a swap that failed.
    pub fn end_write(&mut self, core: u16, address: u64, took_effect: bool) {
        let (began, now) = (self.began[usize::from(core)], self.tick());
        let Some(history) = self.histories.get_mut(&address) else { return };
        history.end_write(core, took_effect, [began, now], word_in(&mut self.reference, address));
        if took_effect {
            self.counts.writes_checked += 1;
            self.reservations.note_write(core, address, [began, now]);
        }
        self.to_prune.push_back((now, address));
        self.writes_since_pruning += 1;
        if self.writes_since_pruning >= PRUNE_WRITES {
            self.prune();
        }
    }

    /// A swap replaced `found`. No other swap may replace the same write.
    pub fn check_swapped(
        &mut self,
        core: u16,
        address: u64,
        found: u64,
    ) -> Result<(), Box<Violation>> {
        if self.consume(core, address, Bytes::whole(found)) {
            return Ok(());
        }
        Err(self.violation(ViolationKind::LostWrite, address, found))
    }

    /// The core's present operation was a load-reserved, and has been checked as a read.
    pub fn reserve(&mut self, core: u16, address: u64, found: u64) {
        let now = self.tick();
        self.reservations.add(core, address, found, now);
    }

    /// A store-conditional that stores must have a reservation that no write has certainly broken.
    /// Like a swap, it must also be the only one to replace the write that its load-reserved found.
    pub fn check_conditional(
        &mut self,
        core: u16,
        (address, bytes): BufferedStore,
        has_stored: bool,
    ) -> Result<(), Box<Violation>> {
        let reservation = self.reservations.take(core).filter(|it| it.address == address);
        if !has_stored {
            return Ok(());
        }
        let found = reservation.and_then(|it| it.found);
        if reservation.is_some_and(|it| it.broken > self.began[usize::from(core)])
            && found.is_none_or(|found| self.consume(core, address, Bytes::new(found, bytes.mask)))
        {
            return Ok(());
        }
        Err(self.violation(ViolationKind::LostWrite, address, found.unwrap_or(bytes.value)))
    }

    fn consume(&mut self, core: u16, address: u64, old: Bytes) -> bool {
        let (began, now) = (self.began[usize::from(core)], self.tick());
        self.histories.get_mut(&address).is_none_or(|history| history.consume(old, began, now))
    }

    #[inline(never)]
    fn prune(&mut self) {
        self.writes_since_pruning = 0;
        let horizon = horizon_of(&self.began, self.last_tick);
        while let Some((_, address)) = self.to_prune.pop_front_if(|(tick, _)| *tick < horizon) {
            if let Entry::Occupied(mut history) = self.histories.entry(address)
                && let Some(value) = history.get_mut().prune(horizon)
            {
                history.remove();
                self.history_counts[hash_of_line(address / LINE_BYTES)] -= 1;
                self.page_mut(address)[slot_of(address)] = value;
            }
        }
    }

    /// Every page that was loaded or written, in order.
    pub fn pages(&self) -> Vec<PageId> {
        self.reference.iter().filter(|(_, page)| page.is_some()).map(|(page, _)| page).collect()
    }

    /// Checks a copy of a page when nothing is in flight. Where writes overlapped, either may have
    /// won, and the first copy settles which.
    pub fn check_final(&mut self, page: PageId, words: &PageWords) -> Result<(), Box<Violation>> {
        let is_first_copy = !std::mem::replace(self.is_settled.entry(page), true);
        if **self.reference.entry(page).get_or_insert_default() == *words {
            return Ok(());
        }
        for (address, &found) in (page.address()..).step_by(SLOT_BYTES as usize).zip(words) {
            let may_have_won = |history: &Lanes| history.allows(found, self.last_tick);
            if is_first_copy && self.histories.get(&address).is_some_and(may_have_won) {
                self.page_mut(address)[slot_of(address)] = found;
            } else if found != self.word(address) {
                return Err(self.violation(ViolationKind::LostWrite, address, found));
            }
        }
        Ok(())
    }

    /// The value of the word's latest completed write.
    pub fn word(&self, address: u64) -> u64 {
        self.page(address).map_or(0, |page| page[slot_of(address)])
    }

    /// Counts and describes a violation.
    #[cold]
    pub fn violation(&mut self, kind: ViolationKind, address: u64, found: u64) -> Box<Violation> {
        *match kind {
            ViolationKind::StaleRead => &mut self.counts.stale_reads,
            ViolationKind::LostWrite => &mut self.counts.lost_writes,
            ViolationKind::CrossService => &mut self.counts.cross_service,
        } += 1;
        let writer = self.histories.get(&address).and_then(Lanes::last_writer);
        Box::new(Violation {
            kind,
            address,
            found,
            expected: self.word(address),
            writer,
            units: String::new(),
        })
    }

    /// False only if none of so many words has a history. In linearizable mode, a read of one that
    /// has counts even if it finds the reference's value.
    #[inline(always)]
    fn may_have_history(&self, address: u64, words: usize) -> bool {
        let lines = (slot_of(address) % LINE_SLOTS + words).div_ceil(LINE_SLOTS) as u64;
        (0..lines).any(|line| self.history_counts[hash_of_line(address / LINE_BYTES + line)] > 0)
    }

    #[inline(always)]
    fn page(&self, address: u64) -> Option<&PageWords> {
        self.reference.get(PageId::containing(address))?.as_deref()
    }

    #[inline(always)]
    fn page_mut(&mut self, address: u64) -> &mut PageWords {
        let page = self.reference.entry(PageId::containing(address));
        page.get_or_insert_default().to_mut()
    }

    #[inline(always)]
    fn tick(&mut self) -> Tick {
        self.last_tick += 1;
        self.last_tick
    }
}

#[inline(always)]
fn hash_of_line(line: u64) -> usize {
    (line.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - LINE_HASH_BITS)) as usize
}

/// The earliest that an operation which has not ended can have begun.
fn horizon_of(began: &[Tick], now: Tick) -> Tick {
    began.iter().copied().fold(now + 1, Tick::min)
}

#[inline(always)]
fn word_in(reference: &mut PageMap<Option<Page>>, address: u64) -> &mut u64 {
    &mut reference.entry(PageId::containing(address)).get_or_insert_default().to_mut()
        [slot_of(address)]
}

#[cfg(test)]
mod tests;
