//! The delta controller: write authority of replicated pages, and coordinator of transitions.

mod publication;
mod reclaim;
mod transition;

use std::collections::BTreeMap;

use self::publication::DeltaPage;
pub use self::transition::Refusal;
use self::transition::Transition;
use crate::delta_buffer::DeltaBuffer;
use crate::domain::Domains;
use crate::geometry::{Node, PAGE_REGIONS, PageId, PageIndex, PageWords, Version};
use crate::message::{Access, Effect, Message, Unexpected, Verdict};
use crate::placement::Placements;

/// What a read may return while a write is in flight.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Consistency {
    /// The old value or the new one, so a later read may return the old one again.
    #[default]
    Regular,
    /// Once any read has returned the new value, no later read returns the old one.
    Linearizable,
}

/// How a write reaches the copies of a replicated page.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ReplicaWrites {
    /// Through the delta buffer.
    #[default]
    Delta,
    /// As a copy of the whole page.
    FullPage,
    /// It does not: the replicas are dropped first.
    Never,
}

/// What the controller needs to know of the machine.
#[derive(Clone, Debug)]
pub struct ControllerConfig {
    /// Who may touch what.
    pub domains: Domains,
    /// How many stacks there are.
    pub stacks: u16,
    /// What reads may return.
    pub consistency: Consistency,
    /// How replicas learn of writes.
    pub replica_writes: ReplicaWrites,
    /// The size of the delta buffer.
    pub buffer_bytes: u64,
    /// Each service's part of the buffer. It may borrow more, and is then reclaimed first.
    pub entitled_bytes: Vec<u64>,
    /// How many pages can be in the delta-replica state, at most 65,536.
    pub page_indexes: u32,
    /// Where a page's versions start after a full sync: 1, or higher to bring the wrap near.
    pub first_version: Version,
}

/// The delta controller.
#[derive(Clone, Debug)]
pub struct Controller {
    config: ControllerConfig,
    placements: Placements,
    buffer: DeltaBuffer,
    delta_pages: BTreeMap<PageId, DeltaPage>,
    /// The page of every index that was ever handed out.
    indexed: Vec<Option<PageId>>,
    free_indexes: Vec<PageIndex>,
    transitions: BTreeMap<PageId, Transition>,
}

impl Controller {
    /// A controller for pages that are all still in their first placements.
    pub fn new(config: ControllerConfig, placements: Placements) -> Self {
        Self {
            buffer: DeltaBuffer::new(config.buffer_bytes),
            config,
            placements,
            delta_pages: BTreeMap::new(),
            indexed: Vec::new(),
            free_indexes: Vec::new(),
            transitions: BTreeMap::new(),
        }
    }

    /// The delta buffer.
    pub fn buffer(&self) -> &DeltaBuffer {
        &self.buffer
    }

    /// Brings any copy of the page up to date, for a look at a machine at rest.
    pub fn overlay_buffered(&self, page: PageId, words: &mut PageWords) {
        self.buffer.patch(page, 0..PAGE_REGIONS).apply_to(words);
    }

    /// A page for which something is unfinished here, and what it waits for.
    pub fn awaited(&self) -> Option<(PageId, &'static str)> {
        let busy = self.delta_pages.iter().find(|(_, delta_page)| !delta_page.is_idle());
        let publication = busy.map(|(&page, _)| (page, "a copy's answer about a write"));
        publication.or_else(|| self.transitions.iter().next().map(|(&page, t)| (page, t.awaited())))
    }

    /// Takes one message.
    pub fn handle(
        &mut self,
        message: Message,
        effects: &mut Vec<Effect>,
    ) -> Result<(), Unexpected> {
        match message {
            Message::Access(access) => self.admit(access, effects),
            Message::Fetched(access) => self.resume_atomic(access, effects)?,
            Message::Acknowledged { index, version } => {
                self.count_acknowledged(self.page_at(index)?, version, effects)?;
            }
            Message::Pull { index, owner, region, have, from } => {
                let page = self.page_at(index)?;
                if page.owner() != owner {
                    return Err(unexpected("a Pull of another service's page"));
                }
                self.answer_pull(page, index, region, have, from, effects);
            }
            Message::Drained { page, image } => self.count_drained(page, image, effects)?,
            Message::Installed { page } => self.count_installed(page, effects)?,
            _ => return Err(unexpected("a message that is not for the controller")),
        }
        Ok(())
    }

    fn admit(&mut self, mut access: Box<Access>, effects: &mut Vec<Effect>) {
        let page = access.page;
        if !self.config.domains.permit(&access) {
            effects.push(Effect::answer(access, Verdict::Denied));
        } else if let Some(transition) = self.transitions.get_mut(&page) {
            access.waited_for_transition = true;
            transition.parked.push(access);
        } else if access.epoch != self.placements.get(page).epoch {
            effects.push(Effect::answer(access, Verdict::Stale));
        } else if self.delta_pages.contains_key(&page) {
            self.order_write(access, effects);
        } else {
            self.make_writable(page, effects);
            self.admit(access, effects);
        }
    }

    fn page_at(&self, index: PageIndex) -> Result<PageId, Unexpected> {
        let page = self.indexed.get(usize::from(index.0)).copied().flatten();
        page.ok_or(unexpected("a page index that is not in use"))
    }

    fn take_index(&mut self, page: PageId) -> Option<PageIndex> {
        if self.free_indexes.is_empty() && self.indexed.len() < self.config.page_indexes as usize {
            self.free_indexes.push(PageIndex(self.indexed.len() as u16));
            self.indexed.push(None);
        }
        let index = self.free_indexes.pop()?;
        self.indexed[usize::from(index.0)] = Some(page);
        Some(index)
    }

    /// Only after a barrier, when no copy knows the index and no message carries it.
    fn free_index(&mut self, index: PageIndex) {
        self.indexed[usize::from(index.0)] = None;
        self.free_indexes.push(index);
    }
}

fn unexpected(what: &'static str) -> Unexpected {
    Unexpected { node: Node::Controller, what }
}
