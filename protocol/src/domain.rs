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
    pub fn contains(&self, page: PageId) -> bool {
        self.around(page).is_some()
    }

    /// Whether the access stays within what its service registered.
    #[inline]
    pub fn permit(&self, access: &Access) -> bool {
        let number = access.page.number();
        let reads = matches!(access.operation, Operation::Read { .. });
        access.service == access.page.owner()
            && self.around(access.page).is_some_and(|domain| {
                reads || domain.mutable.iter().any(|range| range.contains(&number))
            })
    }

    #[inline]
    fn around(&self, page: PageId) -> Option<&Domain> {
        self.0.get(usize::from(page.owner().0)).filter(|domain| page.number() < domain.pages)
    }
}
