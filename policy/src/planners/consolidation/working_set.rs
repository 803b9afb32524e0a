//! The pages that a service has lately used, and those of them that a cache would hold.

use gutenberg_protocol::{PageId, PageMap};

/// A page is forgotten once the service has had so many samples, for each page in the set, without
/// one of it. Counting samples makes the horizon as long as a light load needs.
const SAMPLES_PER_PAGE: u64 = 64;

const OVERFLOW_MAX: usize = 4;

#[derive(Default)]
pub(super) struct WorkingSet {
    /// In the order in which they came.
    pages: Vec<PageId>,
    /// The number of each page's latest sample, or 0 if it is not in the set.
    last_samples: PageMap<u64>,
    samples: u64,
    /// The cache holds the pages with a later sample than this.
    evicted_until: u64,
}

impl WorkingSet {
    /// Notes a sample, and tells whether the cache missed its page.
    pub fn add(&mut self, page: PageId) -> bool {
        self.samples += 1;
        let last = std::mem::replace(self.last_samples.entry(page), self.samples);
        if last == 0 {
            self.pages.push(page);
        }
        last <= self.evicted_until
    }

    /// Evicts the oldest pages beyond `cached_max`, and forgets those that have long been unused.
    pub fn trim(&mut self, cached_max: usize) {
        if let Some(last_excess) = self.pages.len().checked_sub(cached_max + 1) {
            let mut lasts: Vec<u64> = self.pages.iter().map(|&page| self.last(page)).collect();
            self.evicted_until = *lasts.select_nth_unstable(last_excess).1;
        }
        // Counting few of the evicted pages keeps the set from growing with a service that scans.
        let pages = self.pages.len().min(OVERFLOW_MAX * cached_max) as u64;
        let horizon = self.samples.saturating_sub(SAMPLES_PER_PAGE * pages);
        self.pages.retain(|&page| {
            let last = self.last_samples.entry(page);
            if *last <= horizon {
                *last = 0;
            }
            *last > 0
        });
    }

    pub fn pages(&self) -> &[PageId] {
        &self.pages
    }

    pub fn contains(&self, page: PageId) -> bool {
        self.last(page) > 0
    }

    pub fn is_cached(&self, page: PageId) -> bool {
        self.last(page) > self.evicted_until
    }

    fn last(&self, page: PageId) -> u64 {
        self.last_samples.get(page).copied().unwrap_or(0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_recently_used_pages_make_room() {
        let mut set = WorkingSet::default();
        let missed = [1, 2, 3, 1, 4].map(|page| set.add(PageId(page)));
        assert_eq!(missed, [true, true, true, false, true]);
        set.trim(2);
        assert_eq!(
            [1, 2, 3, 4].map(|page| set.is_cached(PageId(page))),
            [true, false, false, true]
        );
        assert!(set.contains(PageId(2)) && set.add(PageId(2)));
        set.trim(0);
        assert_eq!(set.pages(), []);
    }

    #[test]
    fn a_page_that_is_long_unused_is_forgotten() {
        let mut set = WorkingSet::default();
        set.add(PageId(1));
        for samples in 1..=2 * SAMPLES_PER_PAGE {
            set.add(PageId(2));
            set.trim(10);
            assert_eq!(set.contains(PageId(1)), samples < 2 * SAMPLES_PER_PAGE);
        }
    }
}
