//! A core's side of the protocol.

use std::collections::VecDeque;
use std::ops::Range;

use crate::cache::Cache;
use crate::geometry::{
    CoreId, LINE_SLOTS, LineMask, Node, PAGE_SLOTS, PageId, SLOT_BYTES, ServiceId, Site, line_mask,
    slot_of, span_of,
};
use crate::message::{Access, Effect, Message, Operation, Unexpected, Verdict};
use crate::placement::Placements;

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
    fill: Range<u8>,
    /// The slots that the program wants, and where in its result they go.
    slots: Range<usize>,
    result_index: usize,
}

/// A core's gathered writes, private cache and accesses in flight.
///
/// An operation is any number of [`read`](Self::read)s, or one [`release`](Self::release), or one
/// [`swap`](Self::swap). Then call [`send`](Self::send), and again after each
/// [`handle`](Self::handle), until [`is_idle`](Self::is_idle). Operations must not overlap: that is
/// what lets a core's own write update its cache without racing a fill.
#[derive(Clone, Debug)]
#[expect(clippy::vec_box, reason = "the boxes are what travels, and what is reused")]
pub struct Client {
    config: ClientConfig,
    service: ServiceId,
    cache: Cache,
    /// Addresses and values, sorted by address.
    gathered: Vec<(u64, u64)>,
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
            gathered: Vec::new(),
            unsent: VecDeque::new(),
            pending: Vec::new(),
            spare: Vec::new(),
            next_tag: 0,
        }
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

    /// How many round trips, one after the other, its unanswered accesses need at least.
    #[inline]
    pub fn trips(&self) -> u64 {
        match self.pending.len() {
            1 => 1,
            accesses => accesses.div_ceil(self.config.overlap) as u64,
        }
    }

    /// The page of the oldest access without an answer.
    pub fn awaited_page(&self) -> Option<PageId> {
        self.pending.first().map(|pending| pending.page)
    }

    /// Gathers a write until the next release.
    #[inline]
    pub fn write(&mut self, address: u64, value: u64) {
        match self.gathered.binary_search_by_key(&address, |&(gathered, _)| gathered) {
            Ok(position) => self.gathered[position].1 = value,
            Err(position) => self.gathered.insert(position, (address, value)),
        }
    }

    /// The writes that the next release will publish, as addresses and values in address order.
    #[inline]
    pub fn gathered(&self) -> &[(u64, u64)] {
        &self.gathered
    }

    /// Lays the gathered writes over `words`, the finished result of a read from `address`.
    #[inline]
    pub fn overlay_gathered(&self, address: u64, words: &mut [u64]) {
        let is_beyond = |&(first, _): &(u64, u64)| {
            first.saturating_sub(address) / SLOT_BYTES >= words.len() as u64
        };
        if self.gathered.first().is_none_or(is_beyond)
            || self.gathered.last().is_some_and(|last| last.0 < address)
        {
            return;
        }
        let first = self.gathered.partition_point(|&(gathered, _)| gathered < address);
        for &(gathered, value) in &self.gathered[first..] {
            let Some(word) = words.get_mut(((gathered - address) / SLOT_BYTES) as usize) else {
                break;
            };
            *word = value;
        }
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
            self.start(page, Operation::Read { lines: span_of(missing) }, slots, result_index);
        }
        Lookup { hits: lines.len() as u32 - misses, misses }
    }

    /// Starts to publish the gathered writes, with one access for each page.
    #[inline]
    pub fn release(&mut self) {
        let mut gathered = std::mem::take(&mut self.gathered);
        for writes in gathered.chunk_by(|a, b| PageId::containing(a.0) == PageId::containing(b.0)) {
            let access = self.start(PageId::containing(writes[0].0), Operation::Write, 0..0, 0);
            access.patch.extend(writes.iter().map(|&(address, value)| (slot_of(address), value)));
        }
        gathered.clear();
        self.gathered = gathered;
    }

    /// Starts a compare-and-swap. The word that it finds goes to `result[0]`.
    #[inline]
    pub fn swap(&mut self, address: u64, expected: u64, new: u64) {
        let access = self.start(PageId::containing(address), Operation::Swap { expected }, 0..1, 0);
        access.patch.push(slot_of(address), new);
    }

    #[inline(always)]
    fn start(
        &mut self,
        page: PageId,
        operation: Operation,
        slots: Range<usize>,
        result_index: usize,
    ) -> &mut Access {
        let tag = self.next_tag;
        self.next_tag = tag.wrapping_add(1);
        let fill = match &operation {
            Operation::Read { lines } => lines.start as u8..lines.end as u8,
            Operation::Write | Operation::Swap { .. } => 0..0,
        };
        self.pending.push(Pending { tag, page, fill, slots, result_index });

        let mut access = self.spare.pop().unwrap_or_default();
        (access.core, access.tag, access.service) = (self.config.core, tag, self.service);
        (access.page, access.operation, access.camp) = (page, operation, None);
        (access.waited_for_pull, access.waited_for_transition) = (false, false);
        access.patch.clear();
        access.words.clear();
        self.unsent.push_back_mut(access)
    }

    /// Routes as many started accesses as may be in flight.
    pub fn send(&mut self, placements: &Placements, effects: &mut Vec<Effect>) {
        while let Some((to, access)) = self.route_next(placements) {
            effects.push(Effect::Send(to, Message::Access(access)));
        }
    }

    /// One step of [`send`](Self::send): the next access that may leave, and its receiver.
    #[inline(always)]
    pub fn route_next(&mut self, placements: &Placements) -> Option<(Node, Box<Access>)> {
        if self.pending.len() - self.unsent.len() >= self.config.overlap {
            return None;
        }
        let mut access = self.unsent.pop_front()?;
        let route = placements.route(access.page, self.config.site);
        access.epoch = route.epoch;
        let is_read = matches!(access.operation, Operation::Read { .. });
        Some((if is_read { Node::Store(route.reads_from) } else { route.write_authority }, access))
    }

    /// Takes an answer or an invalidation. `result` is that of the current operation.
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
                for pending in &mut self.pending {
                    if pending.page == page
                        && pending.fill.clone().any(|line| lines >> line & 1 == 1)
                    {
                        pending.fill = 0..0;
                    }
                }
                effects.push(Effect::Send(Node::Store(from), Message::Invalidated { page }));
            }
            _ => return Err(self.unexpected("a message that is not for a core")),
        }
        Ok(())
    }

    /// What [`handle`](Self::handle) does with an answer, which has no effects.
    #[inline(always)]
    pub fn take_answer(
        &mut self,
        access: Box<Access>,
        verdict: Verdict,
        result: &mut [u64],
    ) -> Result<(), Unexpected> {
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
                if verdict == Verdict::Cacheable && !pending.fill.is_empty() {
                    self.cache.fill(access.page, lines.clone(), &access.words);
                }
            }
            Operation::Write => self.cache.update(access.page, &access.patch),
            Operation::Swap { .. } => {
                result[0] = access.words[0];
                if !access.is_failed_swap() {
                    self.cache.update(access.page, &access.patch);
                }
            }
        }
    }

    fn unexpected(&self, what: &'static str) -> Unexpected {
        Unexpected { node: Node::Core(self.config.core), what }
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
    // The usual size is copied without a call.
    match from.len() {
        1 => to[0] = from[0],
        _ => to.copy_from_slice(from),
    }
}
