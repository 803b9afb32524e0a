//! The table of placements that cores and the control plane route by.
//!
//! The delta controller alone changes it. The copies of a page learn of a change by messages, and
//! refuse an access that was routed by an older placement.

use std::cell::{Ref, RefCell};
use std::rc::Rc;

use gutenberg_protocol::{PageId, Placement, Placements};

/// The right to change the table.
pub(crate) struct PlacementTable(Rc<RefCell<Placements>>);

impl PlacementTable {
    pub fn new(placements: Placements) -> Self {
        Self(Rc::new(RefCell::new(placements)))
    }

    pub fn view(&self) -> PlacementView {
        PlacementView(Rc::clone(&self.0))
    }

    pub fn set(&self, page: PageId, placement: Placement) {
        self.0.borrow_mut().set(page, placement);
    }
}

/// The right to read the table.
#[derive(Clone)]
pub(crate) struct PlacementView(Rc<RefCell<Placements>>);

impl PlacementView {
    #[inline]
    pub fn read(&self) -> Ref<'_, Placements> {
        self.0.borrow()
    }
}
