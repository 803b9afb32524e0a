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

const REPLICA_HINTS: usize = 1 << 15;

#[derive(Clone)]
pub(crate) struct HostHints(Rc<Hints>);

struct Hints {
    /// The copy of each page that was used last.
    pages: RefCell<PageMap<(Option<Site>, PageHint)>>,
    /// Other copies, by a hash of their page and site.
    replicas: RefCell<Vec<PageHint>>,
    /// By slice.
    cpu_tags: Vec<TagsHint>,
    slicing: Slicing,
    /// By core.
    core_tags: RefCell<Vec<Option<TagsHint>>>,
}

#[inline(always)]
fn position_of(site: Site, page: PageId) -> usize {
    let stack = if let Site::Stack(stack) = site { usize::from(stack.0) + 1 } else { 0 };
    // The golden ratio spreads the sites evenly over the table, however many there are.
    (page.0 as usize).wrapping_add(stack * (REPLICA_HINTS * 618 / 1000)) % REPLICA_HINTS
}

impl HostHints {
    pub fn new(cpu_tags: Vec<TagsHint>) -> Self {
        let slicing = Slicing::new(cpu_tags.len());
        Self(Rc::new(Hints {
            pages: RefCell::default(),
            replicas: RefCell::new(vec![PageHint::default(); REPLICA_HINTS]),
            cpu_tags,
            slicing,
            core_tags: RefCell::default(),
        }))
    }

    #[inline]
    pub fn note(&self, site: Site, page: PageId, hint: PageHint) {
        let earlier = std::mem::replace(self.0.pages.borrow_mut().entry(page), (Some(site), hint));
        if let (Some(other), hint) = earlier
            && other != site
        {
            self.0.replicas.borrow_mut()[position_of(other, page)] = hint;
        }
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
        match self.0.pages.borrow().get(page) {
            Some((Some(last), hint)) if *last == site => hint.prefetch(lines.clone()),
            Some((Some(_), _)) => {
                self.0.replicas.borrow()[position_of(site, page)].prefetch(lines.clone())
            }
            _ => {}
        }
        if site == Site::Cpu {
            let (slice, own) = self.0.slicing.locate(page);
            self.0.cpu_tags[slice].prefetch(own, lines);
        }
    }
}
