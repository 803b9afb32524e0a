//! One site's copy of one page.

mod ownership;

use std::collections::VecDeque;
use std::ops::Range;

use super::dirty_map::DirtyMap;
use super::served::{LineUse, Served};
use super::sharers::Sharers;
use super::{Context, StoreConfig};
use crate::geometry::{
    CoreId, Epoch, LINE_SLOTS, LineMask, Node, PAGE_REGIONS, PageId, PageIndex, PageWords,
    RegionMask, Site, Version, bits, line_mask, lines_of, regions_of,
};
use crate::hint::{HostAddress, PageHint};
use crate::message::{Access, Delta, Effect, Install, MemoryWork, Message, Operation, Verdict};
use crate::page::Page;
use crate::reservations::Reservations;

/// A change to the copy, which takes effect only once no other core caches its lines, or a read of
/// lines that another core owns.
#[derive(Clone, Debug)]
pub(super) enum Update {
    Access(Box<Access>),
    Dirty { index: PageIndex, regions: RegionMask, version: Version },
    Refresh { index: PageIndex, version: Version, image: Box<PageWords> },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Open,
    /// New accesses are parked while those in flight finish.
    Draining {
        wants_image: bool,
    },
    /// Nothing happens until the next install. A site without a copy is always in this phase.
    Closed,
}

#[derive(Clone, Debug)]
pub(super) struct PageCopy {
    page: PageId,
    epoch: Epoch,
    phase: Phase,
    words: Option<Page>,
    dirty_map: Option<Box<DirtyMap>>,
    sharers: Sharers,
    /// They last while their lines are lent, since an owner reports the slots that it wrote.
    reservations: Reservations,
    /// Whether its service may write it, and so own its lines.
    is_mutable: bool,
    /// The lines that a core owns. The bytes of those may be out of date here.
    owned: LineMask,
    /// The lines whose owners have yet to answer a recall.
    recalled: LineMask,
    /// Recalls count too.
    invalidations_awaited: u32,
    /// Kept only while something waits. Copies share these, so that they stay in the host's cache.
    waiting: Option<Box<Waiting>>,
}

#[derive(Clone, Debug, Default)]
#[expect(clippy::vec_box, reason = "accesses travel boxed")]
pub(super) struct Waiting {
    /// These wait for invalidations, so there are none while no invalidation is awaited.
    updates: VecDeque<Update>,
    /// These wait for the end of a transition.
    parked: Vec<Box<Access>>,
    /// The cores that have yet to answer a recall, each with its lines.
    recalls: Vec<(CoreId, LineMask)>,
}

impl Waiting {
    fn is_empty(&self) -> bool {
        self.updates.is_empty() && self.parked.is_empty() && self.recalls.is_empty()
    }
}

impl PageCopy {
    pub fn new(page: PageId, config: &StoreConfig, words: Option<Page>) -> Self {
        Self {
            page,
            epoch: 0,
            phase: if words.is_some() { Phase::Open } else { Phase::Closed },
            words,
            dirty_map: None,
            sharers: Sharers::new(config.site),
            reservations: Reservations::default(),
            is_mutable: config.domains.is_mutable(page),
            owned: 0,
            recalled: 0,
            invalidations_awaited: 0,
            waiting: None,
        }
    }

    pub fn words(&self) -> Option<&PageWords> {
        self.words.as_deref()
    }

    pub fn set_words(&mut self, words: Page) {
        self.words = Some(words);
    }

    pub fn page_mut(&mut self) -> Option<&mut Page> {
        self.words.as_mut()
    }

    #[inline]
    pub fn hint(&self, state: HostAddress) -> PageHint {
        let words = self.words().map(HostAddress::of).unwrap_or_default();
        PageHint { state, words, sharers: self.sharers.hint() }
    }

    pub fn index(&self) -> Option<PageIndex> {
        self.dirty_map.as_ref().map(|map| map.index)
    }

    pub fn awaited(&self) -> Option<&'static str> {
        if self.recalled != 0 {
            Some("an owner's answer to a recall")
        } else if self.invalidations_awaited > 0 {
            Some("a core's acknowledgement of an invalidation")
        } else if self.is_pulling() {
            Some("the answer to a Pull")
        } else {
            self.waiting
                .as_ref()
                .is_some_and(|waiting| !waiting.parked.is_empty())
                .then_some("the end of a transition")
        }
    }

    pub fn admit(&mut self, mut access: Box<Access>, context: &mut Context) {
        if let Some(served) = self.serve_at_once(&mut access, context.now_ps, context.config) {
            return served.into_effects(access, context.effects);
        }
        if access.epoch < self.epoch {
            return context.effects.push(Effect::answer(access, Verdict::Stale));
        }
        // A newer epoch than ours means that our install is on its way.
        if access.epoch > self.epoch || self.phase != Phase::Open {
            access.waited_for_transition = true;
            return self.waiting(context).parked.push(access);
        }
        match (access.operation.clone(), &mut self.dirty_map) {
            (Operation::Read { lines }, Some(map)) => {
                access.waited_for_pull = true;
                let to_pull = map.hold(access, regions_of(lines));
                self.pull(to_pull, context);
            }
            _ => {
                access.waited_for_recall = self.awaits_owner(&access);
                self.enqueue(Update::Access(access), context);
            }
        }
    }

    /// Carries out the access, unless it must wait for a transition, a Pull, a recall or an invalidation.
    #[inline(always)]
    pub fn serve_at_once(
        &mut self,
        access: &mut Access,
        now_ps: u64,
        config: &StoreConfig,
    ) -> Option<Served> {
        if access.epoch != self.epoch || self.phase != Phase::Open {
            return None;
        }
        self.serve_admitted(access, now_ps, config)
    }

    #[inline(always)]
    fn serve_admitted(
        &mut self,
        access: &mut Access,
        now_ps: u64,
        config: &StoreConfig,
    ) -> Option<Served> {
        if self.awaits_owner(access) {
            return None;
        }
        match access.operation.clone() {
            Operation::Read { lines } if self.is_behind(lines.clone()) => None,
            Operation::Read { lines } => Some(self.read(access, lines, true, now_ps, config)),
            _ if self.invalidations_awaited > 0 => None,
            _ => self.write_if_unshared(access, now_ps, config),
        }
    }

    #[inline(always)]
    fn is_behind(&self, lines: Range<usize>) -> bool {
        self.dirty_map.as_ref().is_some_and(|map| map.is_behind(regions_of(lines)))
    }

    #[inline(always)]
    fn read(
        &mut self,
        access: &mut Access,
        lines: Range<usize>,
        is_current: bool,
        now_ps: u64,
        config: &StoreConfig,
    ) -> Served {
        access
            .words
            .extend_from_slice(&self.bytes()[lines.start * LINE_SLOTS..lines.end * LINE_SLOTS]);
        let lines = line_mask(lines);
        self.sharers.note_user(access.core);
        let is_cacheable = is_current
            && self.invalidations_awaited == 0
            && self.sharers.add(access.core, lines, now_ps, config);
        let mut verdict = if is_cacheable { Verdict::Cacheable } else { Verdict::Done };
        // As in MESI, a helper that alone has the lines can then write them without asking.
        if config.site == Site::Cpu
            && is_cacheable
            && self.is_mutable
            && !self.sharers.has_others(lines, access.core)
        {
            (verdict, self.owned) = (Verdict::Owned, self.owned | lines);
        }
        Served { verdict, lines, line_use: LineUse::Read }
    }

    /// Carries out a write or an atomic operation, unless it would change or take lines that other
    /// cores may be caching.
    #[inline]
    fn write_if_unshared(
        &mut self,
        access: &mut Access,
        now_ps: u64,
        config: &StoreConfig,
    ) -> Option<Served> {
        let lines = access.lines();
        let found = match access.operation {
            Operation::Read { .. } | Operation::Write => None,
            Operation::Conditional => Some(self.reservations.found_by(access)),
            Operation::Swap { .. } | Operation::Reserve { .. } => Some(self.bytes()[access.slot()]),
        };
        self.sharers.note_user(access.core);
        let writes = access.operation.writes_on(found);
        // As on x86, a helper's atomic operation takes the line even if it writes nothing. The next
        // one then needs no message.
        let wants_lines = writes || config.site == Site::Cpu && access.core.0 < config.helpers;
        if wants_lines && self.sharers.has_others(lines, access.core) {
            return None;
        }
        if writes {
            self.sharers.note_write(Some(access.core), now_ps, config);
            access.patch.apply_to(self.bytes_mut());
        }
        access.words.extend(found);
        self.reservations.note_decided(access);
        let is_owned = wants_lines && self.sharers.add_writer(access.core, lines, now_ps, config);
        if is_owned {
            self.owned |= lines;
            let contents = self.bytes().as_chunks::<LINE_SLOTS>().0;
            bits(lines).for_each(|line| access.words.extend_from_slice(&contents[line]));
        }
        let line_use = match (writes, access.words.is_empty()) {
            (false, _) => LineUse::Read,
            (true, true) => LineUse::Written,
            (true, false) => LineUse::ReadAndWritten,
        };
        let verdict = if is_owned { Verdict::Owned } else { Verdict::Done };
        Some(Served { verdict, lines, line_use })
    }

    fn pull(&self, regions: RegionMask, context: &mut Context) {
        let Some(map) = &self.dirty_map else { return };
        for region in bits(regions.into()) {
            let pull = Message::Pull {
                index: map.index,
                owner: self.page.owner(),
                region: region as u8,
                have: map.versions[region],
                from: context.config.site,
            };
            context.effects.push(Effect::Send(Node::Controller, pull));
        }
    }

    pub fn apply_pulled(&mut self, delta: &Delta, context: &mut Context) {
        if !delta.patch.is_empty() {
            delta.patch.apply_to(self.bytes_mut());
            context.effects.push(Effect::Background(self.writing(delta.patch.lines())));
        }
        let Some(map) = &mut self.dirty_map else { return };
        let to_pull = map.end_pull(delta.region.into(), delta.version);
        self.pull(to_pull, context);
        while let Some(mut access) = self.dirty_map.as_mut().and_then(|map| map.take_ready())
            && let Operation::Read { lines } = access.operation.clone()
        {
            // A read that waited for a Pull may be served while its region is dirty again.
            let is_current = !self.is_behind(lines.clone());
            let served = self.read(&mut access, lines, is_current, context.now_ps, context.config);
            served.into_effects(access, context.effects);
        }
        self.advance(context);
    }

    /// Answered in every phase: the controller's drain waits for the access that asked.
    pub fn fetch(&mut self, mut access: Box<Access>, context: &mut Context) {
        let slot = access.slot();
        access.words.push(self.bytes()[slot]);
        let work = self.reading(access.lines());
        context.effects.push(Effect::SendAfter(work, Node::Controller, Message::Fetched(access)));
    }

    pub fn enqueue(&mut self, update: Update, context: &mut Context) {
        if self.invalidations_awaited > 0 {
            self.waiting(context).updates.push_back(update);
        } else {
            self.attempt(update, context);
        }
    }

    pub fn count_invalidated(&mut self, context: &mut Context) {
        self.invalidations_awaited -= 1;
        self.advance(context);
    }

    pub fn drain(&mut self, wants_image: bool, context: &mut Context) {
        self.phase = Phase::Draining { wants_image };
        self.advance(context);
    }

    /// Applies the updates that may go ahead, then ends a drain if nothing is left in flight.
    fn advance(&mut self, context: &mut Context) {
        // Each gets one try. After an injected fault, one may be put back with nothing to await.
        let mut tries = self.waiting.as_ref().map_or(0, |waiting| waiting.updates.len());
        while tries > 0
            && self.invalidations_awaited == 0
            && let Some(update) =
                self.waiting.as_mut().and_then(|waiting| waiting.updates.pop_front())
        {
            tries -= 1;
            self.attempt(update, context);
        }
        context.spare.extend(self.waiting.take_if(|waiting| waiting.is_empty()));
        let Phase::Draining { wants_image } = self.phase else { return };
        if self.invalidations_awaited > 0
            || self.is_pulling()
            || self.invalidate(LineMask::MAX, None, context)
        {
            return;
        }
        self.phase = Phase::Closed;
        let image = self.words.as_ref().filter(|_| wants_image).map(|page| Box::new(**page));
        let work = self.reading(if wants_image { LineMask::MAX } else { 0 });
        let drained = Message::Drained { page: self.page, image };
        context.effects.push(Effect::SendAfter(work, Node::Controller, drained));
    }

    /// Applies the oldest update, or invalidates its sharers and puts it back at the front.
    fn attempt(&mut self, update: Update, context: &mut Context) {
        let (index, version, lines) = match update {
            Update::Access(mut access) => {
                if let Some(served) =
                    self.serve_admitted(&mut access, context.now_ps, context.config)
                {
                    return served.into_effects(access, context.effects);
                }
                match access.operation {
                    Operation::Read { .. } => {
                        self.recall(access.lines(), 0, Some(access.core), context)
                    }
                    _ => _ = self.invalidate(access.lines(), Some(access.core), context),
                }
                return self.waiting(context).updates.push_front(Update::Access(access));
            }
            Update::Dirty { index, version, regions } => (index, version, lines_of(regions)),
            Update::Refresh { index, version, .. } => (index, version, LineMask::MAX),
        };
        if self.invalidate(lines, None, context) {
            return self.waiting(context).updates.push_front(update);
        }
        self.sharers.note_write(None, context.now_ps, context.config);
        let acknowledged = Message::Acknowledged { index, version };
        if let Update::Refresh { image, .. } = update {
            // Refreshes can overtake each other, and the newest has all the older ones in it.
            if let Some(map) = self.dirty_map.as_mut().filter(|map| map.versions[0] < version) {
                map.versions = [version; PAGE_REGIONS];
                self.words = Some(image.into());
            }
            let work = self.writing(lines);
            context.effects.push(Effect::SendAfter(work, Node::Controller, acknowledged));
        } else if let Update::Dirty { regions, .. } = update {
            self.dirty_map.iter_mut().for_each(|map| map.mark(regions));
            context.effects.push(Effect::Send(Node::Controller, acknowledged));
        }
    }

    /// Invalidates the sharers of the lines and recalls from their owners, and tells whether there were any.
    fn invalidate(&mut self, lines: LineMask, keep: Option<CoreId>, context: &mut Context) -> bool {
        self.recall(lines, self.sharers.extent_of(lines), keep, context);
        let (cores, lines) = self.sharers.take(lines, keep);
        for core in cores.iter() {
            if self.recalled_from(CoreId(core)) != 0 {
                continue;
            }
            let invalidate =
                Message::Invalidate { page: self.page, lines, from: context.config.site };
            context.effects.push(Effect::Send(Node::Core(CoreId(core)), invalidate));
            self.invalidations_awaited += 1;
        }
        !cores.is_empty()
    }

    /// Every old copy is closed by now, so this one may open before the others have installed.
    pub fn install(&mut self, install: Install, context: &mut Context) {
        let Install { page, epoch, holds, index, image, patch } = install;
        let lines = if image.is_some() { LineMask::MAX } else { patch.lines() };
        self.epoch = epoch;
        // Writes may go to another authority from now on, or have done so.
        self.reservations = Reservations::default();
        self.dirty_map = index.map(|index| Box::new(DirtyMap::new(index)));
        if holds {
            self.sharers.forget_users();
            // Writes may ride on the install, so it starts a quiet period as a Dirty does.
            if lines != 0 && self.words.is_some() {
                self.sharers.note_write(None, context.now_ps, context.config);
            }
            self.words = image.map(Page::from).or(self.words.take());
            patch.apply_to(self.bytes_mut());
            self.phase = Phase::Open;
        } else {
            self.words = None;
            (self.sharers, self.owned) = (Sharers::new(context.config.site), 0);
        }
        let installed = Message::Installed { page };
        context.effects.push(Effect::SendAfter(self.writing(lines), Node::Controller, installed));
        let parked = self.waiting.as_mut().map(|waiting| std::mem::take(&mut waiting.parked));
        for access in parked.into_iter().flatten() {
            self.admit(access, context);
        }
    }

    fn waiting(&mut self, context: &mut Context) -> &mut Waiting {
        self.waiting.get_or_insert_with(|| context.spare.pop().unwrap_or_default())
    }

    fn is_pulling(&self) -> bool {
        self.dirty_map.as_ref().is_some_and(|map| map.is_pulling())
    }

    #[inline(always)]
    fn bytes(&mut self) -> &PageWords {
        self.words.get_or_insert_default()
    }

    #[inline(always)]
    fn bytes_mut(&mut self) -> &mut PageWords {
        self.words.get_or_insert_default().to_mut()
    }

    fn reading(&self, lines: LineMask) -> MemoryWork {
        MemoryWork { page: self.page, lines, is_write: false }
    }

    fn writing(&self, lines: LineMask) -> MemoryWork {
        MemoryWork { page: self.page, lines, is_write: true }
    }
}
