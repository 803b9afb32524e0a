//! A core's side of the protocol.

mod atomics;
mod ownership;
mod prefetches;
mod single_slots;
mod store_buffer;

use std::collections::VecDeque;
use std::ops::Range;

use self::atomics::Reservation;
use self::ownership::WriteBacks;
use self::prefetches::Prefetches;
pub use self::single_slots::HeldLine;
pub use self::store_buffer::BufferedStore;
use self::store_buffer::StoreBuffer;
use crate::cache::{Cache, LineState};
use crate::dirty_line::DirtyLine;
use crate::geometry::{
    CoreId, LINE_BYTES, LINE_SLOTS, LineMask, Node, PAGE_SLOTS, PageId, SLOT_BYTES, ServiceId,
    Site, line_mask, line_of, runs_of, slot_of, span_of,
};
use crate::message::{Access, Effect, Message, Operation, Unexpected, Verdict};
use crate::patch::Bytes;
use crate::placement::Placements;
use crate::tags::TagsHint;

/// What tells one core from another.
#[derive(Clone, Copy, Debug)]
pub struct ClientConfig {
    /// The core.
    pub core: CoreId,
    /// Where it is.
    pub site: Site,
    /// The size of its private cache.
    pub cache_lines: usize,
    /// The associativity of that cache.
    pub cache_ways: usize,
    /// How many accesses it may have in flight, at least one.
    pub overlap: usize,
    /// How many lines its reads may have in flight, at least one. A longer read is split.
    pub fill_buffers: usize,
}

/// How a read fared in the private cache.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Lookup {
    /// Lines that were there.
    pub hits: u32,
    /// Lines that were not.
    pub misses: u32,
}

/// The core's own note on an access that has no answer yet.
#[derive(Clone, Debug)]
struct Pending {
    tag: u32,
    page: PageId,
    /// The lines that the answer may fill. An invalidation that overtakes the answer clears them.
    fill: LineMask,
    /// The slots that the program wants, and where in its result they go.
    slots: Range<usize>,
    result_index: usize,
}

/// A core's gathered writes, private cache and accesses in flight.
///
/// An operation is any number of [`read`](Self::read)s, or one [`release`](Self::release), or one
/// [`swap`](Self::swap), [`reserve`](Self::reserve) or
/// [`store_conditional`](Self::store_conditional). Then call [`send`](Self::send), and again after each
/// [`handle`](Self::handle), until [`is_idle`](Self::is_idle). Operations must not overlap: that is
/// what lets a core's own write update its cache without racing a fill. No access ever covers a line
/// that is dirty here, so no answer can undo a write. Only a [`prefetch`](Self::prefetch) may be in flight
/// beside an operation, whose accesses to the same lines wait for it.
#[derive(Clone, Debug)]
#[expect(clippy::vec_box, reason = "the boxes are what travels, and what is reused")]
pub struct Client {
    config: ClientConfig,
    service: ServiceId,
    cache: Cache,
    store_buffer: StoreBuffer,
    /// Those of the last release's writes that went into owned lines.
    absorbed: Vec<BufferedStore>,
    write_backs: WriteBacks,
    prefetches: Prefetches,
    stale_prefetches: Vec<Box<Access>>,
    reservation: Option<Reservation>,
    /// Where the answer to a recall is put together.
    given_up: Vec<DirtyLine>,
    /// The lines that the reads in flight ask for.
    lines_in_flight: usize,
    unsent: VecDeque<Box<Access>>,
    pending: Vec<Pending>,
    spare: Vec<Box<Access>>,
    next_tag: u32,
}

impl Client {
    /// An idle core with an empty cache, acting for service 0.
    pub fn new(config: ClientConfig) -> Self {
        Self {
            config,
            service: ServiceId(0),
            cache: Cache::new(config.cache_lines, config.cache_ways),
            store_buffer: StoreBuffer::default(),
            absorbed: Vec::new(),
            write_backs: WriteBacks::default(),
            prefetches: Prefetches::default(),
            stale_prefetches: Vec::new(),
            reservation: None,
            given_up: Vec::new(),
            lines_in_flight: 0,
            unsent: VecDeque::new(),
            pending: Vec::new(),
            spare: Vec::new(),
            next_tag: 0,
        }
    }

    /// Where its cache's tags lie in the host's memory.
    pub fn hint(&self) -> TagsHint {
        self.cache.hint()
    }

    /// Sets the identity that later accesses carry.
    pub fn act_for(&mut self, service: ServiceId) {
        self.service = service;
    }

    /// Whether the current operation is complete.
    #[inline]
    pub fn is_idle(&self) -> bool {
        self.pending.is_empty()
    }

    /// Whether an access waits to be [sent](Self::send).
    #[inline]
    pub fn has_unsent(&self) -> bool {
        !self.unsent.is_empty()
    }

    /// How many accesses have no answer yet.
    #[inline]
    pub fn unanswered(&self) -> usize {
        self.pending.len()
    }

    /// The same as a [`write`](Self::write) of each word from `address` on.
    pub fn write_words(&mut self, address: u64, words: &[u64]) {
        self.store_buffer.write_words(address, words);
    }

    /// How many round trips, one after the other, its unanswered accesses need at least.
    #[inline]
    pub fn trips(&self) -> u64 {
        if self.pending.len() == 1 { 1 } else { self.trips_of_several() }
    }

    #[inline(never)]
    fn trips_of_several(&self) -> u64 {
        let ClientConfig { overlap, fill_buffers, .. } = self.config;
        let lines: usize = self.unsent.iter().map(|access| lines_read(access)).sum();
        self.pending.len().div_ceil(overlap).max(lines.div_ceil(fill_buffers)) as u64
    }

    /// The page of the oldest access without an answer.
    pub fn awaited_page(&self) -> Option<PageId> {
        self.pending.first().map(|pending| pending.page)
    }

    /// Gathers a write of a whole slot until the next release.
    #[inline]
    pub fn write(&mut self, address: u64, value: u64) {
        self.write_bytes(address, Bytes::whole(value));
    }

    /// Gathers a write of some bytes of the slot at `address` until the next release.
    #[inline]
    pub fn write_bytes(&mut self, address: u64, bytes: Bytes) {
        self.store_buffer.write(address, bytes);
    }

    /// The writes that the next release will publish, in address order.
    #[inline]
    pub fn gathered(&self) -> &[BufferedStore] {
        &self.store_buffer.stores
    }

    /// How many lines those lie in.
    #[inline]
    pub fn gathered_lines(&self) -> usize {
        self.store_buffer.lines
    }

    /// Lays the gathered writes over `words`, the finished result of a read from `address`.
    #[inline]
    pub fn overlay_gathered(&self, address: u64, words: &mut [u64]) {
        self.store_buffer.overlay(address, words);
    }

    /// Starts a read from `address` into `result[part]`. Cached lines are copied at once.
    #[inline(always)]
    pub fn read(&mut self, address: u64, result: &mut [u64], part: Range<usize>) -> Lookup {
        if (1..=PAGE_SLOTS - slot_of(address)).contains(&part.len()) {
            self.read_in_page(address, &mut result[part.clone()], part.start)
        } else {
            self.read_page_by_page(address, result, part)
        }
    }

    #[inline(never)]
    fn read_page_by_page(
        &mut self,
        mut address: u64,
        result: &mut [u64],
        mut part: Range<usize>,
    ) -> Lookup {
        let mut sum = Lookup::default();
        while !part.is_empty() {
            let count = part.len().min(PAGE_SLOTS - slot_of(address));
            let Lookup { hits, misses } =
                self.read_in_page(address, &mut result[part.start..][..count], part.start);
            sum = Lookup { hits: sum.hits + hits, misses: sum.misses + misses };
            part.start += count;
            address = address.saturating_add(count as u64 * SLOT_BYTES);
        }
        sum
    }

    /// `wanted` is the part of the result from `result_index` on.
    #[inline(never)]
    fn read_in_page(&mut self, address: u64, wanted: &mut [u64], result_index: usize) -> Lookup {
        let (page, first_slot) = (PageId::containing(address), slot_of(address));
        let lines = first_slot / LINE_SLOTS..(first_slot + wanted.len()).div_ceil(LINE_SLOTS);
        let (mut missing, mut misses): (LineMask, u32) = (0, 0);
        // The cache may hold lines of a service that ran here earlier.
        if page.owner() == self.service {
            self.cache.read(
                page,
                lines.clone(),
                #[inline(always)]
                |line, words| match words {
                    Some(words) => copy_line(words, line, first_slot, wanted),
                    None => (missing, misses) = (missing | 1 << line, misses + 1),
                },
            );
        } else {
            (missing, misses) = (line_mask(lines.clone()), lines.len() as u32);
        }
        if missing != 0 {
            let slots = first_slot..first_slot + wanted.len();
            let span = span_of(missing);
            self.cache.prefetch_fill(page, span.clone());
            if span.len() == misses as usize && span.len() <= self.config.fill_buffers {
                self.start(page, Operation::Read { lines: span }, slots, result_index);
            } else {
                self.start_in_parts(page, missing, slots, result_index);
            }
        }
        Lookup { hits: lines.len() as u32 - misses, misses }
    }

    /// One access covers the lines between two misses too, unless some are dirty or they are too many.
    #[inline(never)]
    fn start_in_parts(
        &mut self,
        page: PageId,
        missing: LineMask,
        slots: Range<usize>,
        result_index: usize,
    ) {
        let has_dirty = self.cache.has_dirty(page, span_of(missing));
        let mut left = missing;
        while let Some(run) = runs_of(left).next() {
            let end = if has_dirty { run.end } else { span_of(left).end };
            let most = run.start..end.min(run.start.saturating_add(self.config.fill_buffers));
            let lines = span_of(left & line_mask(most));
            left &= !line_mask(lines.clone());
            self.start(page, Operation::Read { lines }, slots.clone(), result_index);
        }
    }

    /// Puts the gathered writes into the lines that the core owns, and starts to publish the others,
    /// with one access for each page.
    #[inline]
    pub fn release(&mut self) {
        let stores = std::mem::take(&mut self.store_buffer.stores);
        self.absorbed.clear();
        let mut open_page = None;
        for in_line in stores.chunk_by(|a, b| a.0 / LINE_BYTES == b.0 / LINE_BYTES) {
            let page = PageId::containing(in_line[0].0);
            if let Some(frame) = self.owned_frame(in_line[0].0) {
                for &(address, bytes) in in_line {
                    self.cache.write(frame, slot_of(address), bytes);
                }
                self.absorbed.extend_from_slice(in_line);
                continue;
            }
            if open_page.replace(page) != Some(page) {
                self.start(page, Operation::Write, 0..0, 0);
            }
            if let (Some(access), Some(pending)) = (self.unsent.back_mut(), self.pending.last_mut())
            {
                access
                    .patch
                    .extend(in_line.iter().map(|&(address, bytes)| (slot_of(address), bytes)));
                pending.fill |= line_of(in_line[0].0);
            }
        }
        self.store_buffer = StoreBuffer::reusing(stores);
    }

    /// Those of the last release's writes that went into lines that the core owns.
    #[inline]
    pub fn absorbed(&self) -> &[BufferedStore] {
        &self.absorbed
    }

    #[inline(always)]
    fn start(
        &mut self,
        page: PageId,
        operation: Operation,
        slots: Range<usize>,
        result_index: usize,
    ) -> &mut Access {
        let fill = match &operation {
            Operation::Read { lines } => line_mask(lines.clone()),
            _ => 0,
        };
        let access = self.new_access(page, operation);
        self.pending.push(Pending { tag: access.tag, page, fill, slots, result_index });
        self.unsent.push_back_mut(access)
    }

    #[inline(always)]
    fn new_access(&mut self, page: PageId, operation: Operation) -> Box<Access> {
        let tag = self.next_tag;
        self.next_tag = tag.wrapping_add(1);
        let mut access = self.spare.pop().unwrap_or_default();
        (access.core, access.tag, access.service) = (self.config.core, tag, self.service);
        (access.page, access.operation, access.camp) = (page, operation, None);
        (access.waited_for_pull, access.waited_for_transition) = (false, false);
        access.waited_for_recall = false;
        access.patch.clear();
        access.words.clear();
        access
    }

    /// Routes as many started accesses as may be in flight.
    pub fn send(&mut self, placements: &Placements, effects: &mut Vec<Effect>) {
        while let Some((to, access)) =
            self.route_stale_prefetch(placements).or_else(|| self.route_next(placements))
        {
            effects.push(Effect::Send(to, Message::Access(access)));
        }
    }

    /// One step of [`send`](Self::send): the next access that may leave, and its receiver.
    #[inline(always)]
    pub fn route_next(&mut self, placements: &Placements) -> Option<(Node, Box<Access>)> {
        if self.pending.len() - self.unsent.len() >= self.config.overlap {
            return None;
        }
        let (buffers_left, write_backs) =
            (self.config.fill_buffers - self.lines_in_flight, &self.write_backs);
        let may_leave = |next: &mut Box<Access>| {
            lines_read(next) <= buffers_left
                && !write_backs.hold_up(next)
                && !self.prefetches.hold_up(next)
        };
        let mut access = self.unsent.pop_front_if(may_leave)?;
        self.lines_in_flight += lines_read(&access);
        Some((self.route(&mut access, placements), access))
    }

    /// Returns its receiver.
    #[inline(always)]
    fn route(&self, access: &mut Access, placements: &Placements) -> Node {
        let route = placements.route(access.page, self.config.site);
        access.epoch = route.epoch;
        let is_read = matches!(access.operation, Operation::Read { .. });
        if is_read { Node::Store(route.reads_from) } else { route.write_authority }
    }

    /// Takes one message. `result` is that of the current operation.
    pub fn handle(
        &mut self,
        message: Message,
        result: &mut [u64],
        effects: &mut Vec<Effect>,
    ) -> Result<(), Unexpected> {
        match message {
            Message::Answer(access, verdict) => self.take_answer(access, verdict, result)?,
            Message::Invalidate { page, lines, from } => {
                self.cache.invalidate(page, lines);
                self.cancel_fills(page, lines);
                effects.push(Effect::Send(Node::Store(from), Message::Invalidated { page }));
            }
            Message::Recall { page, lines, dropped, from } => {
                let (core, dirty) = (self.config.core, self.give_up(page, lines, dropped));
                effects
                    .push(Effect::Send(Node::Store(from), Message::Recalled { page, core, dirty }));
            }
            Message::WrittenBack { page, line } => self.end_write_back(page, line)?,
            _ => return Err(self.unexpected("a message that is not for a core")),
        }
        Ok(())
    }

    /// The reads that have been started will leave the cache as it is.
    pub fn forgo_fills(&mut self) {
        self.pending.iter_mut().for_each(|pending| pending.fill = 0);
    }

    /// An invalidation or a recall can overtake the answer that it is about.
    fn cancel_fills(&mut self, page: PageId, lines: LineMask) {
        let overtaken =
            self.pending.iter_mut().filter(|it| it.page == page && it.fill & lines != 0);
        overtaken.for_each(|pending| pending.fill = 0);
        self.prefetches.cancel_fills(page, lines);
    }

    /// What [`handle`](Self::handle) does with an answer, which has no effects.
    #[inline(always)]
    pub fn take_answer(
        &mut self,
        access: Box<Access>,
        verdict: Verdict,
        result: &mut [u64],
    ) -> Result<(), Unexpected> {
        if self.is_prefetch(&access) {
            self.end_prefetch(access, verdict);
            return Ok(());
        }
        self.lines_in_flight = self.lines_in_flight.saturating_sub(lines_read(&access));
        if verdict == Verdict::Stale {
            self.unsent.push_front(access);
            return Ok(());
        }
        let pending = match self.pending.iter().position(|pending| pending.tag == access.tag) {
            // The usual case needs no call to move the others up.
            Some(_) if self.pending.len() == 1 => self.pending.swap_remove(0),
            Some(position) => self.pending.remove(position),
            None => return Err(self.unexpected("an answer that it did not await")),
        };
        self.finish(&pending, &access, verdict, &mut result[pending.result_index..]);
        self.spare.push(access);
        Ok(())
    }

    #[inline(always)]
    fn finish(&mut self, pending: &Pending, access: &Access, verdict: Verdict, result: &mut [u64]) {
        if verdict == Verdict::Denied {
            result[..pending.slots.len()].fill(0);
            return;
        }
        match &access.operation {
            Operation::Read { lines } => {
                copy_wanted(&access.words, lines.start, &pending.slots, result);
            }
            Operation::Write => {}
            _ => result[0] = access.words[0],
        }
        if verdict != Verdict::Done && pending.fill != 0 {
            let state =
                if verdict == Verdict::Owned { LineState::Owned } else { LineState::Shared };
            self.fill(access, pending.fill, state);
        } else if access.has_written() {
            self.cache.update(access.page, &access.patch);
        }
        if let Operation::Reserve { slot } = access.operation {
            let address = access.page.address() + slot as u64 * SLOT_BYTES;
            self.reservation = Some(Reservation { address, is_registered: true });
        }
    }

    #[inline(never)]
    fn fill(&mut self, access: &Access, lines: LineMask, state: LineState) {
        if state == LineState::Owned {
            self.reservation.take_if(|reservation| reservation.is_among(access.page, lines));
        }
        let evict = |page, dirty| self.write_backs.push(page, dirty);
        self.cache.fill(access.page, lines, access.line_words(), state, evict);
    }

    fn unexpected(&self, what: &'static str) -> Unexpected {
        Unexpected { node: Node::Core(self.config.core), what }
    }
}

#[inline(always)]
fn lines_read(access: &Access) -> usize {
    match &access.operation {
        Operation::Read { lines } => lines.len(),
        _ => 0,
    }
}

/// Copies what a line has of the slots in `wanted`, which start at `first_slot`.
#[inline(always)]
fn copy_line(words: &[u64; LINE_SLOTS], line: usize, first_slot: usize, wanted: &mut [u64]) {
    let offset = (line * LINE_SLOTS).wrapping_sub(first_slot);
    if let Some(whole) = wanted.get_mut(offset..).and_then(<[u64]>::first_chunk_mut) {
        *whole = *words;
    } else if let [word] = wanted {
        *word = words[first_slot % LINE_SLOTS];
    } else {
        copy_wanted(words, line, &(first_slot..first_slot + wanted.len()), wanted);
    }
}

/// Copies the `wanted` slots that lie in `words`, which start at `first_line`, to their places in
/// `result`, which starts at the first wanted slot.
#[inline(always)]
fn copy_wanted(words: &[u64], first_line: usize, wanted: &Range<usize>, result: &mut [u64]) {
    let first_slot = first_line * LINE_SLOTS;
    let (start, end) = (wanted.start.max(first_slot), wanted.end.min(first_slot + words.len()));
    let from = &words[start - first_slot..end - first_slot];
    let to = &mut result[start - wanted.start..end - wanted.start];
    // The usual sizes are copied without a call.
    match from.len() {
        1 => to[0] = from[0],
        LINE_SLOTS => to[..LINE_SLOTS].copy_from_slice(&from[..LINE_SLOTS]),
        _ => to.copy_from_slice(from),
    }
}
