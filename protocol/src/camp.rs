//! ABNDP's Traveller cache: lines of other stacks' pages, kept in this stack's DRAM.
//!
//! Towards a page's home a camp is one more caching core, with an id of its own. Towards the cores
//! it is a store that takes only reads.
//!
//! 1. **Hit.** The camp answers, and notes that the core may now cache the page.
//! 2. **Miss.** The camp reads from the home under its own id, keeps the lines if it may, and
//!    answers. If it does not want the lines, it passes the read on and the home answers the core.
//! 3. **Invalidation.** The camp drops the page, cancels its fills in flight and invalidates the
//!    cores that it served. It acknowledges after they have, and only then does the write go ahead.

mod blocks;
mod map;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;
use rustc_hash::FxHashMap;

use self::blocks::Blocks;
pub use self::map::CampMap;
use crate::geometry::{CoreId, LINE_SLOTS, LineMask, Node, PageId, Site, StackId, line_mask};
use crate::id_set::IdSet;
use crate::message::{Access, Effect, MemoryWork, Message, Operation, Unexpected, Verdict};
use crate::placement::Placements;

/// What tells one camp from another.
#[derive(Clone, Copy, Debug)]
pub struct CampConfig {
    /// Whose DRAM it is in.
    pub stack: StackId,
    /// What homes know it by. No core has this id.
    pub id: CoreId,
    /// Its size, which is rounded down to whole sets, and at least one.
    pub lines: u64,
    /// Its associativity, at least one.
    pub ways: usize,
    /// The part of the misses that do not fill, from 0 to 1.
    pub skipped_fills: f64,
    /// How long a home keeps a written page from being cached.
    pub quiet_period_ps: u64,
    /// For replacement, and for the choice of fills to skip.
    pub seed: u64,
}

/// What one message did to a camp.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CampEvent {
    /// A read found all its lines.
    Hit,
    /// A read went on to the home.
    Miss,
    /// The home's answer was kept.
    Fill {
        /// The lines that made room for it.
        evictions: u32,
    },
    /// The home's answer was not kept, because an invalidation had overtaken it.
    CancelledFill,
    /// A page was dropped.
    Invalidation,
}

/// A read that the camp sent home under its own id.
#[derive(Clone, Debug)]
struct Fetch {
    own_tag: u32,
    page: PageId,
    core: CoreId,
    core_tag: u32,
    is_cancelled: bool,
}

/// An invalidation that the camp has passed on and not yet acknowledged.
#[derive(Clone, Debug)]
struct Recall {
    page: PageId,
    home: Site,
    cores_awaited: usize,
}

/// One stack's part of the Traveller cache.
#[derive(Clone, Debug)]
pub struct Camp {
    config: CampConfig,
    blocks: Blocks,
    /// The cores that may cache each page. They outlast the eviction of its lines.
    served: FxHashMap<PageId, IdSet<3>>,
    /// Until when each lately written page is not worth a fetch. Its reads then reach the home
    /// under the core's own id, which lets a page's only writer cache it as under any other system.
    written_until_ps: FxHashMap<PageId, u64>,
    fetches: Vec<Fetch>,
    recalls: Vec<Recall>,
    next_tag: u32,
    random: Pcg32,
}

impl Camp {
    /// An empty camp.
    pub fn new(config: CampConfig) -> Self {
        Self {
            config,
            blocks: Blocks::new(config.lines, config.ways),
            served: FxHashMap::default(),
            written_until_ps: FxHashMap::default(),
            fetches: Vec::new(),
            recalls: Vec::new(),
            next_tag: 0,
            random: Pcg32::seed_from_u64(config.seed),
        }
    }

    /// Whether a message that reached the stack is for the camp and not for the store. The two
    /// never await acknowledgements for the same page, since a camp holds only other stacks' pages.
    pub fn is_addressee(&self, message: &Message) -> bool {
        match message {
            Message::Access(access) => access.camp.is_some(),
            Message::Answer(..) | Message::Invalidate { .. } => true,
            Message::Invalidated { page } => self.recalls.iter().any(|recall| recall.page == *page),
            _ => false,
        }
    }

    /// A page for which something is unfinished here, and what it waits for.
    pub fn awaited(&self) -> Option<(PageId, &'static str)> {
        let recall = self.recalls.first();
        let recall = recall.map(|r| (r.page, "a core's acknowledgement of an invalidation"));
        recall.or(self.fetches.first().map(|fetch| (fetch.page, "the home's answer")))
    }

    /// The address and value of every word that it holds, in no particular order.
    pub fn words(&self) -> impl Iterator<Item = (u64, u64)> {
        self.blocks.words()
    }

    /// Takes one message.
    pub fn handle(
        &mut self,
        now_ps: u64,
        message: Message,
        placements: &Placements,
        effects: &mut Vec<Effect>,
    ) -> Result<Option<CampEvent>, Unexpected> {
        match message {
            Message::Access(access) => self.read(now_ps, access, placements, effects),
            Message::Answer(access, verdict) => self.end_fetch(now_ps, access, verdict, effects),
            Message::Invalidate { page, from, .. } => {
                self.invalidate(page, from, effects);
                Ok(Some(CampEvent::Invalidation))
            }
            Message::Invalidated { page } => self.count_invalidated(page, effects).map(|()| None),
            _ => Err(self.unexpected("a message that is not for a camp")),
        }
    }

    fn read(
        &mut self,
        now_ps: u64,
        mut access: Box<Access>,
        placements: &Placements,
        effects: &mut Vec<Effect>,
    ) -> Result<Option<CampEvent>, Unexpected> {
        let Operation::Read { lines } = access.operation.clone() else {
            return Err(self.unexpected("a write, which only a home takes"));
        };
        let (page, placement) = (access.page, placements.get(access.page));
        access.camp = None;
        if access.epoch != placement.epoch {
            effects.push(Effect::answer(access, Verdict::Stale));
            return Ok(None);
        }
        // Another service's read goes home to be refused.
        let is_owners = access.service == page.owner();
        if is_owners && self.blocks.read(page, lines.clone(), &mut access.words) {
            self.served.entry(page).or_default().insert(access.core.0);
            access.camp = Some(self.config.stack);
            let work = MemoryWork { page, lines: line_mask(lines), is_write: false };
            let to = Node::Core(access.core);
            effects.push(Effect::SendAfter(work, to, Message::Answer(access, Verdict::Cacheable)));
            return Ok(Some(CampEvent::Hit));
        }
        let is_quiet = self.written_until_ps.get(&page).is_none_or(|&until_ps| until_ps <= now_ps);
        if is_owners && is_quiet && !self.random.random_bool(self.config.skipped_fills) {
            let own_tag = self.next_tag;
            self.next_tag = own_tag.wrapping_add(1);
            let (core, core_tag) = (access.core, access.tag);
            self.fetches.push(Fetch { own_tag, page, core, core_tag, is_cancelled: false });
            (access.core, access.tag) = (self.config.id, own_tag);
        }
        let home = Node::Store(placement.layout.primary());
        effects.push(Effect::Send(home, Message::Access(access)));
        Ok(Some(CampEvent::Miss))
    }

    fn end_fetch(
        &mut self,
        now_ps: u64,
        mut access: Box<Access>,
        mut verdict: Verdict,
        effects: &mut Vec<Effect>,
    ) -> Result<Option<CampEvent>, Unexpected> {
        let position = self.fetches.iter().position(|fetch| fetch.own_tag == access.tag);
        let position = position.ok_or(self.unexpected("an answer that it did not await"))?;
        let Fetch { page, core, core_tag, is_cancelled, .. } = self.fetches.remove(position);
        let event = match (verdict, &access.operation) {
            (Verdict::Cacheable, _) if is_cancelled => {
                // No later invalidation would reach the core.
                verdict = Verdict::Done;
                Some(CampEvent::CancelledFill)
            }
            (Verdict::Cacheable, Operation::Read { lines }) => {
                let contents = access.words.as_chunks::<LINE_SLOTS>().0;
                let evictions = self.blocks.fill(page, lines.start, contents, &mut self.random);
                self.served.entry(page).or_default().insert(core.0);
                let lines = line_mask(lines.clone());
                effects.push(Effect::Background(MemoryWork { page, lines, is_write: true }));
                Some(CampEvent::Fill { evictions })
            }
            (Verdict::Done, _) => {
                let until_ps = now_ps.saturating_add(self.config.quiet_period_ps);
                self.written_until_ps.insert(page, until_ps);
                None
            }
            _ => None,
        };
        (access.core, access.tag) = (core, core_tag);
        effects.push(Effect::answer(access, verdict));
        Ok(event)
    }

    /// A stack tracks its sharers by the page, so the whole page goes.
    fn invalidate(&mut self, page: PageId, home: Site, effects: &mut Vec<Effect>) {
        self.blocks.drop_page(page);
        for fetch in &mut self.fetches {
            fetch.is_cancelled |= fetch.page == page;
        }
        let cores = self.served.remove(&page).unwrap_or_default();
        if cores.is_empty() {
            return effects.push(Effect::Send(Node::Store(home), Message::Invalidated { page }));
        }
        self.recalls.push(Recall { page, home, cores_awaited: cores.iter().count() });
        let from = Site::Stack(self.config.stack);
        effects.extend(cores.iter().map(|core| {
            let invalidate = Message::Invalidate { page, lines: LineMask::MAX, from };
            Effect::Send(Node::Core(CoreId(core)), invalidate)
        }));
    }

    fn count_invalidated(
        &mut self,
        page: PageId,
        effects: &mut Vec<Effect>,
    ) -> Result<(), Unexpected> {
        let position = self.recalls.iter().position(|recall| recall.page == page);
        let position =
            position.ok_or(self.unexpected("an acknowledgement that it did not await"))?;
        self.recalls[position].cores_awaited -= 1;
        if self.recalls[position].cores_awaited == 0 {
            let home = self.recalls.remove(position).home;
            effects.push(Effect::Send(Node::Store(home), Message::Invalidated { page }));
        }
        Ok(())
    }

    fn unexpected(&self, what: &'static str) -> Unexpected {
        Unexpected { node: Node::Store(Site::Stack(self.config.stack)), what }
    }
}
