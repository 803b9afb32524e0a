//! A dense table over pages.

use crate::geometry::{PageId, ServiceId};
use crate::hint::HostAddress;

/// A value for each page, stored in page order up to the highest page that was changed.
#[derive(Clone, Debug, Default)]
pub struct PageMap<T> {
    domains: Vec<Vec<T>>,
}

impl<T: Default> PageMap<T> {
    /// The page's value, if the table reaches that far.
    #[inline]
    pub fn get(&self, page: PageId) -> Option<&T> {
        self.domains.get(usize::from(page.owner().0))?.get(page.number() as usize)
    }

    /// The page's value, growing the table with defaults as needed.
    #[inline]
    pub fn entry(&mut self, page: PageId) -> &mut T {
        if self.get(page).is_none() {
            self.grow_to(page);
        }
        &mut self.domains[usize::from(page.owner().0)][page.number() as usize]
    }

    #[cold]
    fn grow_to(&mut self, page: PageId) {
        let owner = usize::from(page.owner().0);
        self.domains.resize_with(self.domains.len().max(owner + 1), Vec::new);
        self.domains[owner].resize_with(page.number() as usize + 1, T::default);
    }

    /// Asks the host to load the page's value. It changes nothing.
    #[inline]
    pub fn prefetch(&self, page: PageId) {
        self.get(page).inspect(|&value| HostAddress::of(value).prefetch(0));
    }

    /// Every value in the table, in page order.
    pub fn iter(&self) -> impl Iterator<Item = (PageId, &T)> {
        self.domains.iter().enumerate().flat_map(|(owner, pages)| {
            let page = move |number| PageId::new(ServiceId(owner as u8), number);
            (0..).map(page).zip(pages)
        })
    }
}
