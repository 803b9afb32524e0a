//! Which service may touch which page.

use std::ops::Range;

use crate::geometry::PageId;
use crate::message::{Access, Operation};

/// The pages that one service registered, by their numbers in its domain.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Domain {
    /// Pages below this number may be read.
    pub pages: u32,
    /// Pages that may also be written.
    pub mutable: Vec<Range<u32>>,
}

/// Every service's domain, in the order of their ids.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Domains(pub Vec<Domain>);

impl Domains {
    /// Whether some service registered the page.
    #[inline]
    pub fn contains(&self, page: PageId) -> bool {
        self.around(page).is_some()
    }

    /// Whether the access stays within what its service registered.
    #[inline]
    pub fn permit(&self, access: &Access) -> bool {
        access.service == access.page.owner()
            && match access.operation {
                Operation::Read { .. } => self.contains(access.page),
                _ => self.is_mutable(access.page),
            }
    }

    /// Whether the page's service may write it.
    #[inline]
    pub fn is_mutable(&self, page: PageId) -> bool {
        let mutable = self.around(page).map(|domain| &domain.mutable[..]).unwrap_or_default();
        mutable.iter().any(|range| range.contains(&page.number()))
    }

    #[inline]
    fn around(&self, page: PageId) -> Option<&Domain> {
        self.0.get(usize::from(page.owner().0)).filter(|domain| page.number() < domain.pages)
    }
}
