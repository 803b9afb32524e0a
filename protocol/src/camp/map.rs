//! Where a page's camps are.

use crate::geometry::{PageId, Site, StackId};
use crate::placement::{Layout, PageState};

/// The stacks form groups of neighbours, and a page has one location in each: its home in the
/// home's group, and a camp in every other. Each group has its own hash of the address, so pages
/// that meet at one camp part at the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CampMap {
    stacks: u32,
    groups: u32,
    probes_remote: bool,
}

impl CampMap {
    /// So many camps for each page, or as many as there are other stacks. Unless `probes_remote`,
    /// a core uses only a camp on its own stack.
    pub fn new(stacks: u16, camps: u16, probes_remote: bool) -> Self {
        let stacks = u32::from(stacks);
        Self { stacks, groups: stacks.min(u32::from(camps) + 1), probes_remote }
    }

    /// The page's location in the group of `stack`.
    pub fn location(&self, page: PageId, home: StackId, stack: StackId) -> StackId {
        let group = u32::from(stack.0) * self.groups / self.stacks;
        let first_of = |group: u32| (group * self.stacks).div_ceil(self.groups);
        let members = first_of(group)..first_of(group + 1);
        if members.contains(&home.0.into()) {
            return home;
        }
        let hash = scatter(u64::from(group + 1) << 32 | u64::from(page.0));
        StackId((members.start + hash as u32 % members.len() as u32) as u16)
    }

    /// The camp that a core at `site` reads the page from, if it does not go straight to a copy.
    pub fn camp_for(&self, page: PageId, layout: &Layout, site: Site) -> Option<StackId> {
        let (Site::Stack(stack), PageState::Home) = (site, layout.state) else { return None };
        let location = self.location(page, layout.home, stack);
        (location != layout.home && (location == stack || self.probes_remote)).then_some(location)
    }
}

/// A 32-bit hash that is the same on every host, and unrelated to the one that chooses homes.
pub(super) fn scatter(key: u64) -> u64 {
    let product = key.wrapping_mul(0x94D0_49BB_1331_11EB);
    (product ^ product >> 31).wrapping_mul(0xD6E8_FEB8_6659_FD93) >> 32
}
