//! Warms the host's cache for an access that is on its way.
//!
//! A run reads all over its data, and would otherwise wait for the host's memory a quarter of the
//! time. Many other events pass before an access arrives, which hides that wait. This is no part of
//! the emulated machine: it only looks at the stores, and changes no result.

use std::cell::RefCell;
use std::rc::Rc;

use gutenberg_protocol::{Access, Site, Store, Tags, bits};

use crate::machine::Machine;

pub(crate) struct Prefetcher {
    /// By site.
    pub stores: Vec<Rc<RefCell<Store>>>,
    pub cpu_tags: Rc<RefCell<Tags>>,
}

impl Prefetcher {
    #[inline]
    pub fn expect(&self, machine: &Machine, site: Site, access: &Access) {
        let (page, lines) = (access.page, access.lines());
        machine.auditor.borrow().prefetch(page, lines);
        self.stores[machine.topology().row(site)].borrow().prefetch(page, lines);
        if site == Site::Cpu {
            let tags = self.cpu_tags.borrow();
            bits(lines).for_each(|line| tags.prefetch(page.line_number(line)));
        }
    }
}
