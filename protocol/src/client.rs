//! A core's side of the protocol.

use std::collections::VecDeque;
use std::ops::Range;

use crate::cache::Cache;
use crate::geometry::{
    CoreId, LINE_SLOTS, LineMask, Node, PAGE_SLOTS, PageId, SLOT_BYTES, ServiceId, Site, line_mask,
    slot_of,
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
    fill: LineMask,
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
    pub fn is_idle(&self) -> bool {
        self.pending.is_empty()
    }

    /// How many round trips, one after the other, its unanswered accesses need at least.
    pub fn trips(&self) -> u64 {
        (self.pending.len() as u32).div_ceil(self.config.overlap as u32).into()
    }

    /// The page of the oldest access without an answer.
    pub fn awaited_page(&self) -> Option<PageId> {
        self.pending.first().map(|pending| pending.page)
    }

    /// Gathers a write until the next release.
    pub fn write(&mut self, address: u64, value: u64) {
        match self.gathered.binary_search_by_key(&address, |&(gathered, _)| gathered) {
            Ok(position) => self.gathered[position].1 = value,
            Err(position) => self.gathered.insert(position, (address, value)),
        }
    }

    /// The writes that the next release will publish, as addresses and values in address order.
    pub fn gathered(&self) -> &[(u64, u64)] {
        &self.gathered
    }

    /// Lays the gathered writes over `words`, the finished result of a read from `address`.
    pub fn overlay_gathered(&self, address: u64, words: &mut [u64]) {
        let first = self.gathered.partition_point(|&(gathered, _)| gathered < address);
        for &(gathered, value) in &self.gathered[first..] {
            let Some(word) = words.get_mut(((gathered - address) / SLOT_BYTES) as usize) else {
                break;
            };
            *word = value;
        }
    }

    /// Starts a read from `address` into `result[part]`. Cached lines are copied at once.
    pub fn read(&mut self, mut address: u64, result: &mut [u64], mut part: Range<usize>) -> Lookup {
        let mut lookup = Lookup::default();
        while !part.is_empty() {
            let first_slot = slot_of(address);
            let count = part.len().min(PAGE_SLOTS - first_slot);
            let slots = first_slot..first_slot + count;
            self.read_page(PageId::containing(address), slots, result, part.start, &mut lookup);
            part.start += count;
            address = address.saturating_add(count as u64 * SLOT_BYTES);
        }
        lookup
    }

    fn read_page(
        &mut self,
        page: PageId,
        slots: Range<usize>,
        result: &mut [u64],
        result_index: usize,
        lookup: &mut Lookup,
    ) {
        // The cache may hold lines of a service that ran here earlier.
        let may_hit = page.owner() == self.service;
        let mut missing: Option<Range<usize>> = None;
        for line in slots.start / LINE_SLOTS..slots.end.div_ceil(LINE_SLOTS) {
            if may_hit && let Some(words) = self.cache.line(page, line) {
                copy_wanted(words, line, &slots, &mut result[result_index..]);
                lookup.hits += 1;
            } else {
                missing = Some(missing.map_or(line, |lines| lines.start)..line + 1);
                lookup.misses += 1;
            }
        }
        if let Some(lines) = missing {
            self.start(page, Operation::Read { lines }, slots, result_index);
        }
    }

    /// Starts to publish the gathered writes, with one access for each page.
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
    pub fn swap(&mut self, address: u64, expected: u64, new: u64) {
        let access = self.start(PageId::containing(address), Operation::Swap { expected }, 0..1, 0);
        access.patch.push(slot_of(address), new);
    }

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
            Operation::Read { lines } => line_mask(lines.clone()),
            Operation::Write | Operation::Swap { .. } => 0,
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
        while self.pending.len() - self.unsent.len() < self.config.overlap
            && let Some(mut access) = self.unsent.pop_front()
        {
            let route = placements.route(access.page, self.config.site);
            access.epoch = route.epoch;
            let to = match access.operation {
                Operation::Read { .. } => Node::Store(route.reads_from),
                Operation::Write | Operation::Swap { .. } => route.write_authority,
            };
            effects.push(Effect::Send(to, Message::Access(access)));
        }
    }

    /// Takes an answer or an invalidation. `result` is that of the current operation.
    pub fn handle(
        &mut self,
        message: Message,
        result: &mut [u64],
        effects: &mut Vec<Effect>,
    ) -> Result<(), Unexpected> {
        match message {
            Message::Answer(access, Verdict::Stale) => self.unsent.push_front(access),
            Message::Answer(access, verdict) => {
                let position = self.pending.iter().position(|pending| pending.tag == access.tag);
                let position =
                    position.ok_or(self.unexpected("an answer that it did not await"))?;
                let pending = self.pending.remove(position);
                self.finish(&pending, &access, verdict, &mut result[pending.result_index..]);
                self.spare.push(access);
            }
            Message::Invalidate { page, lines, from } => {
                self.cache.invalidate(page, lines);
                for pending in &mut self.pending {
                    if pending.page == page && pending.fill & lines != 0 {
                        pending.fill = 0;
                    }
                }
                effects.push(Effect::Send(Node::Store(from), Message::Invalidated { page }));
            }
            _ => return Err(self.unexpected("a message that is not for a core")),
        }
        Ok(())
    }

    fn finish(&mut self, pending: &Pending, access: &Access, verdict: Verdict, result: &mut [u64]) {
        if verdict == Verdict::Denied {
            result[..pending.slots.len()].fill(0);
            return;
        }
        match &access.operation {
            Operation::Read { lines } => {
                copy_wanted(&access.words, lines.start, &pending.slots, result);
                if verdict == Verdict::Cacheable && pending.fill != 0 {
                    self.cache.fill(access.page, lines.start, &access.words);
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
