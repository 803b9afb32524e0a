//! A dense table over pages.

use crate::geometry::{PageId, ServiceId};
use crate::hint::HostAddress;

/// A value for each page, stored in page order up to the highest page that was changed.
#[derive(Clone, Debug, Default)]
pub struct PageMap<T> {
    /// The pages of service 0, whose ids are their numbers. Most runs have no other service.
    first: Vec<T>,
    /// Those of each other service, by its id.
    others: Vec<Vec<T>>,
}

impl<T: Default> PageMap<T> {
    /// Every value that the table reaches, to be changed.
    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.first.iter_mut().chain(self.others.iter_mut().flatten())
    }

    /// The page's value, if the table reaches that far.
    #[inline(always)]
    pub fn get(&self, page: PageId) -> Option<&T> {
        let of_other = || self.others.get(usize::from(page.owner().0))?.get(page.number() as usize);
        self.first.get(page.0 as usize).or_else(of_other)
    }

    /// The same, to be changed.
    #[inline(always)]
    pub fn get_mut(&mut self, page: PageId) -> Option<&mut T> {
        match self.first.get_mut(page.0 as usize) {
            None => {
                self.others.get_mut(usize::from(page.owner().0))?.get_mut(page.number() as usize)
            }
            found => found,
        }
    }

    /// The page's value, growing the table with defaults as needed.
    #[inline(always)]
    pub fn entry(&mut self, page: PageId) -> &mut T {
        if (page.0 as usize) < self.first.len() {
            &mut self.first[page.0 as usize]
        } else {
            self.entry_beyond_first(page)
        }
    }

    fn entry_beyond_first(&mut self, page: PageId) -> &mut T {
        let (owner, number) = (usize::from(page.owner().0), page.number() as usize);
        if owner >= self.others.len() {
            self.others.resize_with(owner + 1, Vec::new);
        }
        let pages = if owner == 0 { &mut self.first } else { &mut self.others[owner] };
        if number >= pages.len() {
            pages.resize_with(number + 1, T::default);
        }
        &mut pages[number]
    }

    /// Asks the host to load the page's value. It changes nothing.
    #[inline(always)]
    pub fn prefetch(&self, page: PageId) {
        self.get(page).inspect(|&value| HostAddress::of(value).prefetch(0));
    }

    /// Every value in the table, in page order.
    pub fn iter(&self) -> impl Iterator<Item = (PageId, &T)> {
        let domains = std::iter::once(&self.first).chain(self.others.iter().skip(1));
        domains.enumerate().flat_map(|(owner, pages)| {
            let page = move |number| PageId::new(ServiceId(owner as u8), number);
            (0..).map(page).zip(pages)
        })
    }
}
