//! A dense table over pages.

use crate::geometry::{PageId, ServiceId};

/// A value for each page, stored in page order up to the highest page that was changed.
#[derive(Clone, Debug, Default)]
pub struct PageMap<T> {
    domains: Vec<Vec<T>>,
}

impl<T: Default> PageMap<T> {
    /// The page's value, if the table reaches that far.
    pub fn get(&self, page: PageId) -> Option<&T> {
        self.domains.get(usize::from(page.owner().0))?.get(page.number() as usize)
    }

    /// The page's value, growing the table with defaults as needed.
    pub fn entry(&mut self, page: PageId) -> &mut T {
        let (owner, number) = (usize::from(page.owner().0), page.number() as usize);
        if owner >= self.domains.len() {
            self.domains.resize_with(owner + 1, Vec::new);
        }
        let pages = &mut self.domains[owner];
        if number >= pages.len() {
            pages.resize_with(number + 1, T::default);
        }
        &mut pages[number]
    }

    /// Every value in the table, in page order.
    pub fn iter(&self) -> impl Iterator<Item = (PageId, &T)> {
        self.domains.iter().enumerate().flat_map(|(owner, pages)| {
            let page = move |number| PageId::new(ServiceId(owner as u8), number);
            (0..).map(page).zip(pages)
        })
    }
}
