//! Learns where each key's data lie, from the pages that its requests touch.
//!
//! A page that the requests of few other keys touch says most about a key. One that two requests
//! for the key have both touched is surer still, since it is no page of one thread's own.

use std::collections::BTreeMap;

use gutenberg_protocol::PAGE_BYTES;

const CANDIDATES: usize = 4;
/// A key is followed through so many requests.
const LESSONS: u8 = 3;
const KEYS_MAX: usize = 1 << 22;

#[derive(Clone, Copy)]
struct Learnt {
    /// The likeliest first. There may be repeats.
    pages: [u32; CANDIDATES],
    lessons: u8,
}

#[derive(Clone, Default)]
pub(super) struct Anchors {
    keys: BTreeMap<u64, Learnt>,
    /// By page, in how many lessons it was touched.
    popularity: Vec<u32>,
}

impl Anchors {
    pub fn address_of(&self, key: u64) -> Option<u64> {
        self.keys.get(&key).map(|learnt| u64::from(learnt.pages[0]) * PAGE_BYTES)
    }

    pub fn wants_lesson(&self, key: u64) -> bool {
        self.keys.get(&key).map_or(self.keys.len() < KEYS_MAX, |learnt| learnt.lessons < LESSONS)
    }

    /// A request whose first key was `key` has touched these pages, in this order.
    pub fn learn(&mut self, key: u64, mut pages: Vec<u32>) {
        let Some(&highest) = pages.iter().max() else { return };
        self.popularity.resize(self.popularity.len().max(highest as usize + 1), 0);
        pages.iter().for_each(|&page| {
            self.popularity[page as usize] = self.popularity[page as usize].saturating_add(1)
        });
        let earlier = self.keys.get(&key).copied();
        // A search ends at the key's own data, so of equals the later is taken.
        pages.reverse();
        pages.sort_by_key(|page| {
            (earlier.is_none_or(|it| !it.pages.contains(page)), self.popularity[*page as usize])
        });
        let lessons = earlier.map_or(0, |it| it.lessons).saturating_add(1);
        self.keys.insert(
            key,
            Learnt { pages: std::array::from_fn(|rank| pages[rank % pages.len()]), lessons },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_anchored_at_its_own_page_and_not_at_the_root_or_a_thread_s() {
        let (mut anchors, root) = (Anchors::default(), 1);
        for lesson in 0..30 {
            let (key, of_thread) = (lesson % 10, 100 + lesson);
            anchors.learn(key.into(), vec![root, 10 + key, of_thread]);
        }
        for key in 0..10 {
            assert_eq!(anchors.address_of(key), Some((10 + key) * PAGE_BYTES));
            assert!(!anchors.wants_lesson(key));
        }
        assert_eq!(anchors.address_of(10), None);
    }
}
