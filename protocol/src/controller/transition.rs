//! The one procedure behind migration, replication, the CPU switch and reclamation.
//!
//! 1. **Drain.** The controller parks new writes. Every copy parks new accesses, finishes those in
//!    flight and invalidates its sharers. Only accesses are awaited, never whole requests, so two
//!    drains cannot wait on each other.
//! 2. **Install.** The new placement is shown to the cores. Copies that stay get the delta entries,
//!    new ones the whole page, and the others are dropped.
//! 3. **Barrier.** Once all have acknowledged, the entries are freed and the parked writes resume.

use super::publication::DeltaPage;
use super::{Controller, ReplicaWrites, unexpected};
use crate::geometry::{Node, PAGE_REGIONS, PageId, PageIndex, PageWords};
use crate::message::{
    Access, Effect, Install, Message, TransitionCause, Transitioned, Unexpected, Verdict,
};
use crate::patch::Patch;
use crate::placement::{Layout, PageState, Placement};

/// Why the controller does not start a transition. Nothing has changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    /// A retry will not help.
    #[error("no service registered the page")]
    UnmanagedPage,
    /// A retry will not help.
    #[error("the layout names a missing stack, or its replicas do not suit its state")]
    IllegalLayout,
    /// A retry will not help.
    #[error("this machine does not replicate written pages")]
    NoWritableReplicas,
    /// There is nothing to do.
    #[error("the page already has this layout")]
    Unchanged,
    /// Retry when it has finished.
    #[error("the page is in transition")]
    Busy,
    /// Retry when another page has left the delta-replica state.
    #[error("every page index is in use")]
    NoPageIndex,
}

#[derive(Clone, Debug)]
#[expect(clippy::vec_box, reason = "accesses travel boxed")]
pub(super) struct Transition {
    from: Layout,
    to: Layout,
    cause: TransitionCause,
    /// The page's index afterwards.
    index: Option<PageIndex>,
    is_installing: bool,
    answers_awaited: usize,
    image: Option<Box<PageWords>>,
    /// Writes that go to the copies with the install, and not through the buffer.
    pub piggybacked_patch: Patch,
    piggybacked_writes: Vec<Box<Access>>,
    pub parked: Vec<Box<Access>>,
}

impl Transition {
    /// Takes along a write or a decided atomic operation, and answers it after the barrier.
    pub fn piggyback(&mut self, mut access: Box<Access>) {
        if access.has_written() {
            self.piggybacked_patch.extend(access.patch.writes());
        }
        access.waited_for_transition = true;
        self.piggybacked_writes.push(access);
    }

    pub fn awaited(&self) -> &'static str {
        if self.is_installing { "the full-sync barrier" } else { "the drain of a copy" }
    }
}

impl Controller {
    /// Starts to move a page to another layout.
    pub fn start_transition(
        &mut self,
        page: PageId,
        to: Layout,
        effects: &mut Vec<Effect>,
    ) -> Result<(), Refusal> {
        let stacks_exist = to.replicas.iter().chain([to.home]).all(|s| s.0 < self.config.stacks);
        if !self.config.domains.contains(page) {
            return Err(Refusal::UnmanagedPage);
        }
        if !stacks_exist
            || to.replicas.contains(to.home)
            || to.replicas.is_empty() == to.state.is_replicated()
        {
            return Err(Refusal::IllegalLayout);
        }
        if self.transitions.contains_key(&page) {
            return Err(Refusal::Busy);
        }
        if self.placements.get(page).layout == to {
            return Err(Refusal::Unchanged);
        }
        let index =
            (to.state == PageState::DeltaReplica).then(|| self.index_for(page)).transpose()?;
        self.begin(page, to, index, TransitionCause::Action, effects);
        Ok(())
    }

    /// A written read-replica page keeps its replicas if it can, and else falls back to its home.
    pub(super) fn make_writable(&mut self, page: PageId, effects: &mut Vec<Effect>) {
        let layout = self.placements.get(page).layout.clone();
        let index = self.index_for(page).ok();
        let to = match index {
            Some(_) => Layout { state: PageState::DeltaReplica, ..layout },
            None => Layout::at_home(layout.home),
        };
        self.begin(page, to, index, TransitionCause::Write, effects);
    }

    /// Starts a full sync of a delta-replica page that is not in transition.
    pub(super) fn reclaim(&mut self, page: PageId, effects: &mut Vec<Effect>) -> &mut Transition {
        let layout = self.placements.get(page).layout.clone();
        let index = self.delta_pages.get(&page).map(|delta_page| delta_page.index);
        self.begin(page, layout, index, TransitionCause::Reclaim, effects)
    }

    fn index_for(&mut self, page: PageId) -> Result<PageIndex, Refusal> {
        if self.config.replica_writes == ReplicaWrites::Never {
            return Err(Refusal::NoWritableReplicas);
        }
        let held = self.delta_pages.get(&page).map(|delta_page| delta_page.index);
        held.or_else(|| self.take_index(page)).ok_or(Refusal::NoPageIndex)
    }

    fn begin(
        &mut self,
        page: PageId,
        to: Layout,
        index: Option<PageIndex>,
        cause: TransitionCause,
        effects: &mut Vec<Effect>,
    ) -> &mut Transition {
        let from = self.placements.get(page).layout.clone();
        let has_image = self.delta_pages.get(&page).is_some_and(|page| page.image.is_some());
        let needs_image =
            self.keeps_image(index) || to.holders().any(|site| !from.is_held_at(site));
        for site in from.holders() {
            let wants_image = needs_image && !has_image && site == from.primary();
            effects.push(Effect::Send(Node::Store(site), Message::Drain { page, wants_image }));
        }
        self.transitions.entry(page).or_insert(Transition {
            answers_awaited: 1 + from.replicas.len(),
            from,
            to,
            cause,
            index,
            is_installing: false,
            image: None,
            piggybacked_patch: Patch::default(),
            piggybacked_writes: Vec::new(),
            parked: Vec::new(),
        })
    }

    /// Sets the first contents of a page that no core has yet accessed, if it keeps a copy of the page.
    pub fn load(&mut self, page: PageId, words: &PageWords) {
        if let Some(image) = self.delta_pages.get_mut(&page).and_then(|page| page.image.as_mut()) {
            **image = *words;
        }
    }

    fn keeps_image(&self, index: Option<PageIndex>) -> bool {
        index.is_some() && self.config.replica_writes == ReplicaWrites::FullPage
    }

    pub(super) fn count_drained(
        &mut self,
        page: PageId,
        image: Option<Box<PageWords>>,
        effects: &mut Vec<Effect>,
    ) -> Result<(), Unexpected> {
        let transition = self.transitions.get_mut(&page).filter(|t| !t.is_installing);
        let transition =
            transition.ok_or(unexpected("the end of a drain that it did not start"))?;
        transition.image = image.or(transition.image.take());
        transition.answers_awaited -= 1;
        self.install_if_drained(page, effects);
        Ok(())
    }

    pub(super) fn install_if_drained(&mut self, page: PageId, effects: &mut Vec<Effect>) {
        let Some(transition) = self.transitions.get_mut(&page) else { return };
        let delta_page = self.delta_pages.get_mut(&page);
        if transition.answers_awaited > 0 || delta_page.as_ref().is_some_and(|p| !p.is_idle()) {
            return;
        }
        let mut patch = self.buffer.patch(page, 0..PAGE_REGIONS);
        patch.extend(transition.piggybacked_patch.writes());
        let own_image = delta_page.and_then(|delta_page| delta_page.image.take());
        let writes_whole_pages = own_image.is_some() && !patch.is_empty();
        transition.image = own_image.or(transition.image.take());
        transition.image.iter_mut().for_each(|image| patch.apply_to(image));

        let Transition { from, to, index, image, .. } = &*transition;
        let mut epoch = self.placements.get(page).epoch;
        if from != to {
            epoch += 1;
            let placement = Placement { layout: to.clone(), epoch };
            self.placements.set(page, placement.clone());
            effects.push(Effect::Place(page, Box::new(placement)));
        }
        let mut sites = 0;
        for site in to.holders().chain(from.holders().filter(|&site| !to.is_held_at(site))) {
            let holds = to.is_held_at(site);
            let (image, patch) = match (holds, from.is_held_at(site) && !writes_whole_pages) {
                (true, true) => (None, patch.clone()),
                (true, false) => (image.clone(), Patch::default()),
                (false, _) => (None, Patch::default()),
            };
            let index = index.filter(|_| holds);
            let install = Box::new(Install { page, epoch, holds, index, image, patch });
            effects.push(Effect::Send(Node::Store(site), Message::Install(install)));
            sites += 1;
        }
        (transition.is_installing, transition.answers_awaited) = (true, sites);
    }

    pub(super) fn count_installed(
        &mut self,
        page: PageId,
        effects: &mut Vec<Effect>,
    ) -> Result<(), Unexpected> {
        let transition = self.transitions.get_mut(&page).filter(|t| t.is_installing);
        let transition =
            transition.ok_or(unexpected("the end of an install that it did not start"))?;
        transition.answers_awaited -= 1;
        if transition.answers_awaited == 0
            && let Some(transition) = self.transitions.remove(&page)
        {
            self.pass_barrier(page, transition, effects);
        }
        Ok(())
    }

    fn pass_barrier(&mut self, page: PageId, transition: Transition, effects: &mut Vec<Effect>) {
        let Transition { from, to, cause, index, image, piggybacked_writes, parked, .. } =
            transition;
        self.buffer.discard(page);
        let old = self.delta_pages.remove(&page);
        if let Some(index) = index {
            let image = image.filter(|_| self.keeps_image(Some(index)));
            let reservations = old.map(|old| old.reservations).unwrap_or_default();
            let delta_page = DeltaPage::new(index, self.config.first_version, image, reservations);
            self.delta_pages.insert(page, delta_page);
        } else if let Some(old) = old {
            self.free_index(old.index);
        }
        effects.push(Effect::Transitioned(Box::new(Transitioned { page, from, to, cause })));
        effects.extend(
            piggybacked_writes.into_iter().map(|access| Effect::answer(access, Verdict::Done)),
        );
        for access in parked {
            self.admit(access, effects);
        }
    }
}
