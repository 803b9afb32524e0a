//! Writes, swaps and Pulls of a page in the delta-replica state.

use super::{Consistency, Controller, unexpected};
use crate::geometry::{Node, PageId, PageIndex, PageWords, REGION_SLOTS, Site, Version};
use crate::message::{Access, Delta, Effect, Message, Operation, Unexpected, Verdict};
use crate::patch::{Bytes, Patch, WHOLE_SLOT};

/// A write that not every copy has acknowledged.
#[derive(Clone, Debug)]
struct Publication {
    version: Version,
    acknowledgements_awaited: usize,
    /// The writer's answer, and in linearizable mode every answer that would reveal the write.
    held: Vec<Effect>,
}

#[derive(Clone, Debug)]
pub(super) struct DeltaPage {
    pub index: PageIndex,
    /// The current page, kept only when writes travel as whole pages.
    pub image: Option<Box<PageWords>>,
    /// `None` once the versions have run out. A full sync starts them again, so they never wrap.
    next_version: Option<Version>,
    publications: Vec<Publication>,
    fetches_awaited: usize,
}

impl DeltaPage {
    pub fn new(index: PageIndex, first_version: Version, image: Option<Box<PageWords>>) -> Self {
        let next_version = Some(first_version);
        Self { index, image, next_version, publications: Vec::new(), fetches_awaited: 0 }
    }

    pub fn is_idle(&self) -> bool {
        self.publications.is_empty() && self.fetches_awaited == 0
    }
}

impl Controller {
    pub(super) fn order_write(&mut self, access: Box<Access>, effects: &mut Vec<Effect>) {
        let page = access.page;
        if access.operation == Operation::Write {
            self.publish(access, effects);
        } else if let Bytes { value, mask: WHOLE_SLOT } =
            self.latest_bytes(page, access.swapped_slot())
        {
            self.decide_swap(access, value, effects);
        } else if let Some(delta_page) = self.delta_pages.get_mut(&page) {
            delta_page.fetches_awaited += 1;
            let home = Node::Store(self.placements.get(page).layout.primary());
            effects.push(Effect::Send(home, Message::Fetch(access)));
        }
    }

    pub(super) fn resume_swap(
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
        let found = self.latest_bytes(page, access.swapped_slot()).over(at_home);
        self.decide_swap(access, found, effects);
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

    fn decide_swap(&mut self, mut access: Box<Access>, found: u64, effects: &mut Vec<Effect>) {
        access.words.push(found);
        let page = access.page;
        if let Some(transition) = self.transitions.get_mut(&page) {
            transition.piggyback(access);
        } else if access.is_failed_swap() {
            let version = self.buffer.version(page, access.swapped_slot() / REGION_SLOTS);
            self.reveal(page, version, Effect::answer(access, Verdict::Done), effects);
        } else {
            self.publish(access, effects);
        }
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
        self.reveal(page, version, Effect::Send(Node::Store(from), pulled), effects);
    }

    /// Sends an answer that shows the page as of `version`, as soon as the mode allows.
    fn reveal(
        &mut self,
        page: PageId,
        version: Version,
        answer: Effect,
        effects: &mut Vec<Effect>,
    ) {
        let publications = self.delta_pages.get_mut(&page).map(|page| &mut page.publications);
        match publications.into_iter().flatten().find(|publication| publication.version == version)
        {
            Some(unacknowledged) if self.config.consistency == Consistency::Linearizable => {
                unacknowledged.held.push(answer);
            }
            _ => effects.push(answer),
        }
    }
}
