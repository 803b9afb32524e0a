//! Shows the cores' operations to the [`Auditor`], and halts the run at the first violation.

mod auditor;

use std::rc::Rc;

use gutenberg_policy::{Sample, Topology};
use gutenberg_protocol::{
    Access, BufferedStore, Bytes, CoreId, Page, PageId, SLOT_BYTES, ServiceId, Site,
};

pub(crate) use self::auditor::{Auditor, Registration};
use super::{Accessor, Observer};
use crate::control::PlacementView;
use crate::error::{Failure, Violation, ViolationKind, core_name};
use crate::fabric::Fabric;

pub(crate) struct Audit {
    pub auditor: Auditor,
    pub fabric: Rc<Fabric>,
    /// These two serve only to name the units in a violation.
    pub topology: Topology,
    pub placements: PlacementView,
}

impl Audit {
    /// The failure for a violation, which says where it was seen and who last wrote the word.
    pub fn failure(&self, violation: Violation, place: &str) -> Failure {
        let writer = violation.writer.map(|core| core_name(self.topology, CoreId(core)));
        let writer = writer.map(|name| format!(", last written by {name}")).unwrap_or_default();
        Failure::Audit(Violation { units: format!("{place}{writer}"), ..violation })
    }

    #[inline(always)]
    fn enforce(&self, core: CoreId, checked: Result<(), Box<Violation>>) {
        if let Err(violation) = checked {
            self.halt(core, *violation);
        }
    }

    #[cold]
    fn halt(&self, core: CoreId, violation: Violation) {
        let (page, site) = (PageId::containing(violation.address), self.topology.site_of(core));
        let holder: Site = self.placements.read().get(page).layout.reads_from(site);
        let place =
            format!("seen by {}, whose copy is at {holder}", core_name(self.topology, core));
        self.fabric.halt(self.failure(violation, &place));
    }
}

impl Observer for Audit {
    fn service_registered(&mut self, registration: &Registration) {
        self.auditor.register(registration.clone());
    }

    fn page_loaded(&mut self, page: PageId, words: &Page) {
        self.auditor.load(page, words.clone());
    }

    #[inline]
    fn operation_began(&mut self, core: CoreId) {
        self.auditor.begin(core.0);
    }

    #[inline]
    fn words_read(&mut self, core: CoreId, service: ServiceId, address: u64, words: &[u64]) {
        let checked = self.auditor.check_read(core.0, service.0.into(), address, words);
        self.enforce(core, checked);
    }

    fn writes_began(&mut self, core: CoreId, service: ServiceId, writes: &[BufferedStore]) {
        for &(address, bytes) in writes {
            self.auditor.begin_write(core.0, service.0.into(), address, bytes);
        }
    }

    fn writes_ended(&mut self, core: CoreId, service: ServiceId, writes: &[BufferedStore]) {
        for &(address, _) in writes {
            // A refused write must not count against a reservation of the word's own service.
            if self.auditor.may_write(service.0.into(), address) {
                self.auditor.end_write(core.0, address, true);
            }
        }
    }

    fn swap_ended(
        &mut self,
        core: CoreId,
        service: ServiceId,
        address: u64,
        expected: u64,
        found: u64,
    ) {
        if !self.auditor.may_write(service.0.into(), address) {
            return;
        }
        self.words_read(core, service, address, &[found]);
        if found == expected {
            let checked = self.auditor.check_swapped(core.0, address, expected);
            self.enforce(core, checked);
        }
        self.auditor.end_write(core.0, address, found == expected);
    }

    fn reserve_ended(&mut self, core: CoreId, service: ServiceId, address: u64, found: u64) {
        // Anywhere else it is refused, as a swap is.
        if self.auditor.may_write(service.0.into(), address) {
            self.words_read(core, service, address, &[found]);
            self.auditor.reserve(core.0, address, found);
        }
    }

    fn conditional_ended(&mut self, core: CoreId, store: BufferedStore, has_stored: bool) {
        if let Err(violation) = self.auditor.check_conditional(core.0, store, has_stored) {
            let name = core_name(self.topology, core);
            let place = format!("a store-conditional of {name} succeeded without its reservation");
            self.fabric.halt(self.failure(*violation, &place));
        }
        self.auditor.end_write(core.0, store.0, has_stored);
    }

    #[inline]
    fn operation_ended(&mut self, core: CoreId) {
        self.auditor.end(core.0);
    }

    #[inline(always)]
    fn loads_hit(&mut self, _: Accessor, loads: u32, _: &impl Fn() -> Sample) {
        self.auditor.counts.reads_checked += u64::from(loads);
    }

    #[inline(always)]
    fn words_held(&mut self, by: Accessor, address: u64, words: &[u64]) {
        let checked =
            self.auditor.check_instant_read(by.core.0, by.service.0.into(), address, words);
        self.enforce(by.core, checked);
    }

    #[inline(always)]
    fn word_written(&mut self, by: Accessor, address: u64, bytes: Bytes) {
        self.auditor.write_instantly(by.core.0, by.service.0.into(), address, bytes);
    }

    #[inline(always)]
    fn words_wanted(&mut self, address: u64, words: usize) {
        self.auditor.prefetch(address, words);
    }

    /// The auditor has its own view of whether the machine should have let the write through.
    #[inline]
    fn write_accepted(&mut self, access: &Access) {
        let (slot, value) = access.patch.iter().next().unwrap_or_default();
        let address = access.page.address() + slot as u64 * SLOT_BYTES;
        if !self.auditor.may_write(access.service.0.into(), address) {
            let violation = self.auditor.violation(ViolationKind::CrossService, address, value);
            self.halt(access.core, *violation);
        }
    }
}
