//! Writes, atomic operations and Pulls of a page in the delta-replica state.

use super::{Consistency, Controller, unexpected};
use crate::geometry::{Node, PageId, PageIndex, PageWords, REGION_SLOTS, Site, Version};
use crate::message::{Access, Delta, Effect, Message, Operation, Unexpected, Verdict};
use crate::patch::{Bytes, Patch, WHOLE_SLOT};
use crate::reservations::Reservations;

/// A write that not every copy has acknowledged.
#[derive(Clone, Debug)]
struct Publication {
    version: Version,
    acknowledgements_awaited: usize,
    /// The writer's answer, and the answers that may not reveal the write yet.
    held: Vec<Effect>,
}

#[derive(Clone, Debug)]
pub(super) struct DeltaPage {
    pub index: PageIndex,
    /// The current page, kept only when writes travel as whole pages.
    pub image: Option<Box<PageWords>>,
    /// They outlast a full sync, or writes to other slots could make a store-conditional fail for ever.
    pub reservations: Reservations,
    /// `None` once the versions have run out. A full sync starts them again, so they never wrap.
    next_version: Option<Version>,
    publications: Vec<Publication>,
    fetches_awaited: usize,
}

impl DeltaPage {
    pub fn new(
        index: PageIndex,
        first_version: Version,
        image: Option<Box<PageWords>>,
        reservations: Reservations,
    ) -> Self {
        let next_version = Some(first_version);
        Self {
            index,
            image,
            reservations,
            next_version,
            publications: Vec::new(),
            fetches_awaited: 0,
        }
    }

    pub fn is_idle(&self) -> bool {
        self.publications.is_empty() && self.fetches_awaited == 0
    }
}

impl Controller {
    pub(super) fn order_write(&mut self, access: Box<Access>, effects: &mut Vec<Effect>) {
        let page = access.page;
        if access.operation == Operation::Write {
            self.decide(access, None, effects);
        } else if access.operation == Operation::Conditional {
            let found = self.delta_pages.get(&page).map(|it| it.reservations.found_by(&access));
            self.decide(access, found, effects);
        } else if let Bytes { value, mask: WHOLE_SLOT } = self.latest_bytes(page, access.slot()) {
            self.decide(access, Some(value), effects);
        } else if let Some(delta_page) = self.delta_pages.get_mut(&page) {
            delta_page.fetches_awaited += 1;
            let home = Node::Store(self.placements.get(page).layout.primary());
            effects.push(Effect::Send(home, Message::Fetch(access)));
        }
    }

    pub(super) fn resume_atomic(
        &mut self,
        mut access: Box<Access>,
        effects: &mut Vec<Effect>,
    ) -> Result<(), Unexpected> {
        let page = access.page;
        let (Some(delta_page), Some(at_home)) =
            (self.delta_pages.get_mut(&page), access.words.pop())
        else {
            return Err(unexpected("a slot that it did not fetch"));
        };
        delta_page.fetches_awaited -= 1;
        // The slot may have been written while the fetch was under way.
        let found = self.latest_bytes(page, access.slot()).over(at_home);
        self.decide(access, Some(found), effects);
        self.install_if_drained(page, effects);
        Ok(())
    }

    /// The slot's bytes, but for those that only the copies have, unchanged since the last full sync.
    fn latest_bytes(&self, page: PageId, slot: usize) -> Bytes {
        let image = self.delta_pages.get(&page).and_then(|delta_page| delta_page.image.as_ref());
        let known = image.map_or(self.buffer.bytes(page, slot), |image| Bytes::whole(image[slot]));
        let piggybacked = self.transitions.get(&page).map(|t| t.piggybacked_patch.bytes_of(slot));
        piggybacked.unwrap_or_default().after(known)
    }

    /// Gives an access its place in the order of the page's writes.
    fn decide(&mut self, mut access: Box<Access>, found: Option<u64>, effects: &mut Vec<Effect>) {
        access.words.extend(found);
        let page = access.page;
        if let Some(delta_page) = self.delta_pages.get_mut(&page) {
            delta_page.reservations.note_decided(&access);
        }
        if let Some(transition) = self.transitions.get_mut(&page) {
            transition.piggyback(access);
        } else if access.has_written() {
            self.publish(access, effects);
        } else {
            let version = self.version_of(page, access.slot());
            let must_wait = match access.operation {
                // In either mode, so that the core's next load cannot return an older value.
                Operation::Reserve { .. } => true,
                Operation::Swap { .. } => self.is_linearizable(),
                _ => false,
            };
            let answer = Effect::answer(access, Verdict::Done);
            self.reveal(page, must_wait.then_some(version), answer, effects);
        }
    }

    /// A publication after which every copy that has acknowledged it reads the slot as it is now.
    fn version_of(&self, page: PageId, slot: usize) -> Version {
        match self.delta_pages.get(&page) {
            Some(DeltaPage { image: Some(_), next_version, .. }) => {
                next_version.map_or(Version::MAX, |next| next - 1)
            }
            _ => self.buffer.version(page, slot / REGION_SLOTS),
        }
    }

    fn is_linearizable(&self) -> bool {
        self.config.consistency == Consistency::Linearizable
    }

    fn publish(&mut self, access: Box<Access>, effects: &mut Vec<Effect>) {
        let page = access.page;
        let Some((version, notice)) = self.stage(page, &access.patch) else {
            // No write ever waits for room, so a full buffer cannot deadlock.
            self.reclaim(page, effects).piggyback(access);
            return self.free_space(effects);
        };
        let mut copies = 0;
        for site in self.placements.get(page).layout.holders() {
            effects.push(Effect::Send(Node::Store(site), notice.clone()));
            copies += 1;
        }
        let held = vec![Effect::answer(access, Verdict::Done)];
        if let Some(delta_page) = self.delta_pages.get_mut(&page) {
            delta_page.next_version = version.checked_add(1);
            delta_page.publications.push(Publication {
                version,
                acknowledgements_awaited: copies,
                held,
            });
        }
        self.free_space(effects);
    }

    /// Records a write and returns the notice for the copies, or `None` if it needs a full sync.
    fn stage(&mut self, page: PageId, patch: &Patch) -> Option<(Version, Message)> {
        let delta_page = self.delta_pages.get_mut(&page)?;
        let (index, version) = (delta_page.index, delta_page.next_version?);
        let notice = match (&mut delta_page.image, self.config.consistency) {
            // A pushed page is visible at once, so only closed copies can take it unseen.
            (Some(_), Consistency::Linearizable) => return None,
            (Some(image), Consistency::Regular) => {
                patch.apply_to(image);
                Message::Refresh { index, version, image: image.clone() }
            }
            (None, _) if self.buffer.merge(page, patch, version) => {
                Message::Dirty { index, owner: page.owner(), regions: patch.regions(), version }
            }
            (None, _) => return None,
        };
        Some((version, notice))
    }

    pub(super) fn count_acknowledged(
        &mut self,
        page: PageId,
        version: Version,
        effects: &mut Vec<Effect>,
    ) -> Result<(), Unexpected> {
        let unknown = || unexpected("an acknowledgement of nothing that it published");
        let publications = &mut self.delta_pages.get_mut(&page).ok_or_else(unknown)?.publications;
        let position =
            publications.iter().position(|p| p.version == version).ok_or_else(unknown)?;
        publications[position].acknowledgements_awaited -= 1;
        if publications[position].acknowledgements_awaited == 0 {
            effects.append(&mut publications.remove(position).held);
            self.install_if_drained(page, effects);
        }
        Ok(())
    }

    pub(super) fn answer_pull(
        &mut self,
        page: PageId,
        index: PageIndex,
        region: u8,
        have: Version,
        from: Site,
        effects: &mut Vec<Effect>,
    ) {
        let version = self.buffer.version(page, region.into());
        let patch = self.buffer.patch(page, (version != have).then_some(region.into()));
        let pulled = Message::Pulled(Box::new(Delta { index, region, version, patch }));
        let awaited = self.is_linearizable().then_some(version);
        self.reveal(page, awaited, Effect::Send(Node::Store(from), pulled), effects);
    }

    /// Sends an answer once every copy has acknowledged the `awaited` version, if any.
    fn reveal(
        &mut self,
        page: PageId,
        awaited: Option<Version>,
        answer: Effect,
        effects: &mut Vec<Effect>,
    ) {
        let publications = self.delta_pages.get_mut(&page).map(|page| &mut page.publications);
        match publications.into_iter().flatten().find(|it| Some(it.version) == awaited) {
            Some(unacknowledged) => unacknowledged.held.push(answer),
            None => effects.push(answer),
        }
    }
}
