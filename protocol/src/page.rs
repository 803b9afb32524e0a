//! A page's bytes, which its copies share on the host until one is written.

use std::ops::Deref;
use std::sync::{Arc, LazyLock};

use crate::geometry::{PAGE_SLOTS, PageWords, zeroed_page};

/// The count of references lies apart from the words, so that those fill one page of the host, and so
/// that their last holder can take them without a copy.
type Shared = Arc<Box<PageWords>>;

static ZEROS: LazyLock<Shared> = LazyLock::new(|| Arc::new(zeroed_page()));

#[derive(Clone, Debug)]
enum Bytes {
    Own(Box<PageWords>),
    Shared(Shared),
}

/// The words of a page. A clone costs nothing once it has been [shared](Self::share).
#[derive(Clone, Debug)]
pub struct Page(Bytes);

impl Page {
    /// Lets it and its later clones use the same memory.
    pub fn share(&mut self) {
        self.0 = match std::mem::take(self).0 {
            Bytes::Own(words) => Bytes::Shared(Arc::new(words)),
            shared => shared,
        };
    }

    /// The words, to be changed in this copy alone.
    #[inline(always)]
    pub fn to_mut(&mut self) -> &mut PageWords {
        if matches!(self.0, Bytes::Shared(..)) {
            self.unshare();
        }
        let Bytes::Own(words) = &mut self.0 else { unreachable!("it has just been copied") };
        words
    }

    #[cold]
    fn unshare(&mut self) {
        if let Bytes::Shared(words) = std::mem::take(self).0 {
            self.0 = Bytes::Own(Arc::unwrap_or_clone(words));
        }
    }
}

impl Default for Page {
    fn default() -> Self {
        Self(Bytes::Shared(Arc::clone(&ZEROS)))
    }
}

impl From<Box<PageWords>> for Page {
    fn from(words: Box<PageWords>) -> Self {
        Self(Bytes::Own(words))
    }
}

impl Deref for Page {
    type Target = [u64; PAGE_SLOTS];

    #[inline(always)]
    fn deref(&self) -> &PageWords {
        match &self.0 {
            Bytes::Own(words) => words,
            Bytes::Shared(words) => words,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clone_shares_its_memory_until_either_is_written() {
        let mut pages: Vec<Page> = (0..40).map(|it| Box::new([it; PAGE_SLOTS]).into()).collect();
        pages.iter_mut().for_each(Page::share);
        let mut clones = pages.clone();
        assert!(std::ptr::eq(&*pages[17], &*clones[17]));
        clones[17].to_mut()[3] = 99;
        pages[18].to_mut()[3] = 98;
        let third = |pages: &[Page]| [16, 17, 18, 39].map(|position| pages[position][3]);
        assert_eq!((third(&pages), third(&clones)), ([16, 17, 98, 39], [16, 99, 18, 39]));
        let left_alone = std::ptr::from_ref(&*pages[17]);
        assert!(std::ptr::eq(pages[17].to_mut(), left_alone));
    }
}
