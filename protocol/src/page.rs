//! A page's bytes, which its copies share on the host until one is written.

use std::ops::Deref;
use std::sync::Arc;

use crate::geometry::{PAGE_SLOTS, PageWords, zeroed_page};

/// With their count of references, so many pages just fit into 64 KiB, which allocators serve
/// without waste. A page on its own would take 5 KiB.
const BUNDLE_PAGES: usize = 15;

/// An emulated line is then one line of the host.
#[derive(Debug)]
#[repr(align(64))]
struct Bundle([PageWords; BUNDLE_PAGES]);

#[derive(Clone, Debug)]
enum Bytes {
    Own(Box<PageWords>),
    Shared(Arc<Bundle>, u8),
}

/// The words of a page. A clone costs nothing once it has been [shared](Self::share_all).
#[derive(Clone, Debug)]
pub struct Page(Bytes);

impl Page {
    /// Lets these pages and their later clones use the same memory.
    pub fn share_all<'a>(pages: impl Iterator<Item = &'a mut Self>) {
        let mut own: Vec<_> = pages.filter(|page| matches!(page.0, Bytes::Own(_))).collect();
        for pages in own.chunks_exact_mut(BUNDLE_PAGES) {
            let bundle = Arc::new(Bundle(std::array::from_fn(|position| **pages[position])));
            for (page, position) in pages.iter_mut().zip(0..) {
                page.0 = Bytes::Shared(Arc::clone(&bundle), position);
            }
        }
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
        self.0 = Bytes::Own(Box::new(**self));
    }
}

impl Default for Page {
    fn default() -> Self {
        zeroed_page().into()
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
            Bytes::Shared(bundle, position) => &bundle.0[usize::from(*position)],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clone_shares_its_memory_until_either_is_written() {
        let mut pages: Vec<Page> = (0..40).map(|it| Box::new([it; PAGE_SLOTS]).into()).collect();
        Page::share_all(pages.iter_mut());
        let mut clones = pages.clone();
        assert!(std::ptr::eq(&*pages[17], &*clones[17]));
        clones[17].to_mut()[3] = 99;
        pages[18].to_mut()[3] = 98;
        let third = |pages: &[Page]| [16, 17, 18, 39].map(|position| pages[position][3]);
        assert_eq!((third(&pages), third(&clones)), ([16, 17, 98, 39], [16, 99, 18, 39]));
    }
}
