//! One site's copy of one page.

use std::collections::VecDeque;

use super::Context;
use super::dirty_map::DirtyMap;
use super::sharers::Sharers;
use crate::geometry::{
    CoreId, Epoch, LINE_SLOTS, LineMask, Node, PAGE_REGIONS, PAGE_SLOTS, PageId, PageIndex,
    PageWords, RegionMask, Site, Version, bits, line_mask, lines_of, regions_of,
};
use crate::hint::{HostAddress, PageHint};
use crate::message::{Access, Delta, Effect, Install, MemoryWork, Message, Operation, Verdict};

/// A change to the copy. It takes effect only once no other core caches its lines.
#[derive(Clone, Debug)]
pub(super) enum Update {
    Write(Box<Access>),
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
#[expect(clippy::vec_box, reason = "accesses travel boxed")]
pub(super) struct PageCopy {
    page: PageId,
    epoch: Epoch,
    phase: Phase,
    words: Option<Box<PageWords>>,
    dirty_map: Option<Box<DirtyMap>>,
    sharers: Sharers,
    invalidations_awaited: u32,
    updates: VecDeque<Update>,
    parked: Vec<Box<Access>>,
}

impl PageCopy {
    pub fn new(page: PageId, site: Site, words: Option<Box<PageWords>>) -> Self {
        Self {
            page,
            epoch: 0,
            phase: if words.is_some() { Phase::Open } else { Phase::Closed },
            words,
            dirty_map: None,
            sharers: Sharers::new(site),
            invalidations_awaited: 0,
            updates: VecDeque::new(),
            parked: Vec::new(),
        }
    }

    pub fn words(&self) -> Option<&PageWords> {
        self.words.as_deref()
    }

    #[inline]
    pub fn hint(&self) -> Option<PageHint> {
        let words = HostAddress::of(self.words()?);
        Some(PageHint { state: HostAddress::of(self), words, sharers: self.sharers.hint() })
    }

    pub fn index(&self) -> Option<PageIndex> {
        self.dirty_map.as_ref().map(|map| map.index)
    }

    pub fn awaited(&self) -> Option<&'static str> {
        if self.invalidations_awaited > 0 {
            Some("a core's acknowledgement of an invalidation")
        } else if self.is_pulling() {
            Some("the answer to a Pull")
        } else {
            (!self.parked.is_empty()).then_some("the end of a transition")
        }
    }

    pub fn admit(&mut self, mut access: Box<Access>, context: &mut Context) {
        if access.epoch < self.epoch {
            return context.effects.push(Effect::answer(access, Verdict::Stale));
        }
        // A newer epoch than ours means that our install is on its way.
        if access.epoch > self.epoch || self.phase != Phase::Open {
            access.waited_for_transition = true;
            return self.parked.push(access);
        }
        let Operation::Read { lines } = &access.operation else {
            return self.enqueue(Update::Write(access), context);
        };
        let regions = regions_of(lines.clone());
        match &mut self.dirty_map {
            Some(map) if map.is_behind(regions) => {
                access.waited_for_pull = true;
                let to_pull = map.hold(access, regions);
                self.pull(to_pull, context);
            }
            _ => self.serve_read(access, context),
        }
    }

    fn serve_read(&mut self, mut access: Box<Access>, context: &mut Context) {
        let Operation::Read { lines } = access.operation.clone() else { return };
        access
            .words
            .extend_from_slice(&self.bytes()[lines.start * LINE_SLOTS..lines.end * LINE_SLOTS]);
        // A read that waited for a Pull may be served while its region is dirty again.
        let is_current = self.updates.is_empty()
            && self.dirty_map.as_ref().is_none_or(|map| !map.is_behind(regions_of(lines.clone())));
        let lines = line_mask(lines);
        let cacheable =
            is_current && self.sharers.add(access.core, lines, context.now_ps, context.config);
        let verdict = if cacheable { Verdict::Cacheable } else { Verdict::Done };
        self.answer_after(self.reading(lines), access, verdict, context);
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
            delta.patch.apply_to(self.bytes());
            context.effects.push(Effect::Background(self.writing(delta.patch.lines())));
        }
        let Some(map) = &mut self.dirty_map else { return };
        let to_pull = map.end_pull(delta.region.into(), delta.version);
        self.pull(to_pull, context);
        while let Some(access) = self.dirty_map.as_mut().and_then(|map| map.take_ready()) {
            self.serve_read(access, context);
        }
        self.advance(context);
    }

    /// Answered in every phase: the controller's drain waits for the swap that asked.
    pub fn fetch(&mut self, mut access: Box<Access>, context: &mut Context) {
        let slot = access.swapped_slot();
        access.words.push(self.bytes()[slot]);
        let work = self.reading(access.patch.lines());
        context.effects.push(Effect::SendAfter(work, Node::Controller, Message::Fetched(access)));
    }

    pub fn enqueue(&mut self, update: Update, context: &mut Context) {
        if self.invalidations_awaited > 0 {
            self.updates.push_back(update);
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
        while self.invalidations_awaited == 0
            && let Some(update) = self.updates.pop_front()
        {
            self.attempt(update, context);
        }
        let Phase::Draining { wants_image } = self.phase else { return };
        if self.invalidations_awaited > 0
            || self.is_pulling()
            || self.invalidate(LineMask::MAX, None, context)
        {
            return;
        }
        self.phase = Phase::Closed;
        let image = self.words.as_ref().filter(|_| wants_image).cloned();
        let work = self.reading(if wants_image { LineMask::MAX } else { 0 });
        let drained = Message::Drained { page: self.page, image };
        context.effects.push(Effect::SendAfter(work, Node::Controller, drained));
    }

    /// Applies the oldest update, or invalidates its sharers and puts it back at the front.
    fn attempt(&mut self, update: Update, context: &mut Context) {
        let (lines, writer) = match update {
            Update::Write(mut access) if self.swap_fails(&access) => {
                access.words.push(self.bytes()[access.swapped_slot()]);
                let work = self.reading(access.patch.lines());
                return self.answer_after(work, access, Verdict::Done, context);
            }
            Update::Write(ref access) => (access.patch.lines(), Some(access.core)),
            Update::Dirty { regions, .. } => (lines_of(regions), None),
            Update::Refresh { .. } => (LineMask::MAX, None),
        };
        if self.invalidate(lines, writer, context) {
            return self.updates.push_front(update);
        }
        self.sharers.note_write(writer, context.now_ps, context.config);
        match update {
            Update::Write(access) => self.apply_write(access, lines, context),
            Update::Dirty { index, regions, version } => {
                self.dirty_map.iter_mut().for_each(|map| map.mark(regions));
                let acknowledged = Message::Acknowledged { index, version };
                context.effects.push(Effect::Send(Node::Controller, acknowledged));
            }
            Update::Refresh { index, version, image } => {
                // Refreshes can overtake each other, and the newest has all the older ones in it.
                if let Some(map) = self.dirty_map.as_mut().filter(|map| map.versions[0] < version) {
                    map.versions = [version; PAGE_REGIONS];
                    self.words = Some(image);
                }
                let acknowledged = Message::Acknowledged { index, version };
                context.effects.push(Effect::SendAfter(
                    self.writing(lines),
                    Node::Controller,
                    acknowledged,
                ));
            }
        }
    }

    fn swap_fails(&mut self, access: &Access) -> bool {
        matches!(access.operation, Operation::Swap { expected }
            if self.bytes()[access.swapped_slot()] != expected)
    }

    fn apply_write(&mut self, mut access: Box<Access>, lines: LineMask, context: &mut Context) {
        access.patch.apply_to(self.bytes());
        let mut awaited = self.writing(lines);
        if let Operation::Swap { expected } = access.operation {
            access.words.push(expected);
            context.effects.push(Effect::Background(awaited));
            awaited = self.reading(lines);
        }
        self.answer_after(awaited, access, Verdict::Done, context);
    }

    /// Invalidates the sharers of the lines, and tells whether there were any.
    fn invalidate(&mut self, lines: LineMask, keep: Option<CoreId>, context: &mut Context) -> bool {
        let (cores, lines) = self.sharers.take(lines, keep);
        for core in cores.iter() {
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
        self.dirty_map = index.map(|index| Box::new(DirtyMap::new(index)));
        if holds {
            self.words = image.or(self.words.take());
            patch.apply_to(self.bytes());
            self.phase = Phase::Open;
        } else {
            self.words = None;
            self.sharers = Sharers::new(context.config.site);
        }
        let installed = Message::Installed { page };
        context.effects.push(Effect::SendAfter(self.writing(lines), Node::Controller, installed));
        for access in std::mem::take(&mut self.parked) {
            self.admit(access, context);
        }
    }

    fn is_pulling(&self) -> bool {
        self.dirty_map.as_ref().is_some_and(|map| map.is_pulling())
    }

    fn bytes(&mut self) -> &mut PageWords {
        self.words.get_or_insert_with(|| Box::new([0; PAGE_SLOTS]))
    }

    fn reading(&self, lines: LineMask) -> MemoryWork {
        MemoryWork { page: self.page, lines, is_write: false }
    }

    fn writing(&self, lines: LineMask) -> MemoryWork {
        MemoryWork { page: self.page, lines, is_write: true }
    }

    fn answer_after(
        &self,
        work: MemoryWork,
        access: Box<Access>,
        verdict: Verdict,
        context: &mut Context,
    ) {
        let to = Node::Core(access.core);
        context.effects.push(Effect::SendAfter(work, to, Message::Answer(access, verdict)));
    }
}
