//! Warms the host's cache for an access that is on its way.
//!
//! A run reads all over its data, and would otherwise wait for the host's memory much of the time.
//! Other events pass before an access arrives, which hides that wait. Stores say where in the host's
//! memory they keep each page, and this holds only those addresses. It cannot read through
//! them, so one that is out of date costs a little time and changes no result.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use gutenberg_protocol::{CoreId, LineMask, PageHint, PageId, PageMap, Site, TagsHint, span_of};

use crate::fabric::Slicing;

#[derive(Clone)]
pub(crate) struct HostHints(Rc<Hints>);

struct Hints {
    /// The copy of each page that was used last.
    pages: RefCell<PageMap<PageHint>>,
    /// By slice.
    cpu_tags: Vec<TagsHint>,
    slicing: Slicing,
    /// By core.
    core_tags: RefCell<Vec<Option<TagsHint>>>,
}

impl HostHints {
    pub fn new(cpu_tags: Vec<TagsHint>) -> Self {
        let slicing = Slicing::new(cpu_tags.len());
        Self(Rc::new(Hints {
            pages: RefCell::default(),
            cpu_tags,
            slicing,
            core_tags: RefCell::default(),
        }))
    }

    #[inline]
    pub fn note(&self, page: PageId, hint: PageHint) {
        *self.0.pages.borrow_mut().entry(page) = hint;
    }

    pub fn note_core(&self, core: CoreId, hint: TagsHint) {
        let (mut tags, core) = (self.0.core_tags.borrow_mut(), usize::from(core.0));
        if core >= tags.len() {
            tags.resize(core + 1, None);
        }
        tags[core] = Some(hint);
    }

    /// These lines are about to be taken from the core.
    pub fn expect_at_core(&self, core: CoreId, page: PageId, lines: LineMask) {
        if let Some(Some(tags)) = self.0.core_tags.borrow().get(usize::from(core.0)) {
            tags.prefetch(page, span_of(lines));
        }
    }

    /// An access to the page may follow soon.
    #[inline(always)]
    pub fn prepare(&self, page: PageId) {
        self.0.pages.borrow().prefetch(page);
    }

    /// These lines are about to be asked of the store at `site`.
    #[inline(always)]
    pub fn expect(&self, site: Site, page: PageId, lines: Range<usize>) {
        if let Some(hint) = self.0.pages.borrow().get(page) {
            hint.prefetch(lines.clone());
        }
        if site == Site::Cpu {
            let (slice, own) = self.0.slicing.locate(page);
            self.0.cpu_tags[slice].prefetch(own, lines);
        }
    }
}
