//! The CPU's store of writes that the replicas have not all applied.

use std::collections::{BTreeMap, BTreeSet};

use crate::geometry::{PAGE_REGIONS, PAGE_SLOTS, PageId, REGION_SLOTS, ServiceId, Version, bits};
use crate::patch::{Bytes, Patch, WHOLE_SLOT};

/// Holds the page index, the region, the version and the bitmap of slots.
pub const ENTRY_HEADER_BYTES: u64 = 16;

/// The latest value of each written byte of one region. It takes no room while `slots` is 0.
#[derive(Clone, Debug, Default)]
struct Entry {
    version: Version,
    slots: u32,
    /// One for each set bit of `slots`, lowest slot first.
    values: Vec<Bytes>,
}

impl Entry {
    fn position(&self, slot: usize) -> usize {
        (self.slots & ((1 << slot) - 1)).count_ones() as usize
    }

    fn has(&self, slot: usize) -> bool {
        self.slots >> slot & 1 == 1
    }

    fn iter(&self, region: usize) -> impl Iterator<Item = (usize, Bytes)> {
        let slots = bits(self.slots.into()).map(move |slot| region * REGION_SLOTS + slot);
        slots.zip(self.values.iter().copied())
    }
}

#[derive(Clone, Debug, Default)]
struct PageEntries {
    regions: [Entry; PAGE_REGIONS],
    bytes: u64,
    arrival: u64,
}

/// A fixed amount of room for delta entries, one for each written region.
#[derive(Clone, Debug)]
pub struct DeltaBuffer {
    capacity_bytes: u64,
    used_bytes: u64,
    service_bytes: BTreeMap<ServiceId, u64>,
    pages: BTreeMap<PageId, Box<PageEntries>>,
    by_age: BTreeSet<(ServiceId, u64, PageId)>,
    arrivals: u64,
}

impl DeltaBuffer {
    /// An empty buffer.
    pub fn new(capacity_bytes: u64) -> Self {
        Self {
            capacity_bytes,
            used_bytes: 0,
            service_bytes: BTreeMap::new(),
            pages: BTreeMap::new(),
            by_age: BTreeSet::new(),
            arrivals: 0,
        }
    }

    /// The room that the entries take.
    pub fn used_bytes(&self) -> u64 {
        self.used_bytes
    }

    /// The room that one service's entries take.
    pub fn service_bytes(&self, service: ServiceId) -> u64 {
        self.service_bytes.get(&service).copied().unwrap_or(0)
    }

    /// The room that one page's entries take.
    pub fn page_bytes(&self, page: PageId) -> u64 {
        self.pages.get(&page).map_or(0, |entries| entries.bytes)
    }

    /// Merges all of the patch and stamps its regions, or does nothing if it does not fit.
    #[must_use]
    pub fn merge(&mut self, page: PageId, patch: &Patch, version: Version) -> bool {
        let added_bytes = self.added_bytes(page, patch);
        if self.used_bytes.wrapping_add_signed(added_bytes) > self.capacity_bytes {
            return false;
        }
        let entries = self.pages.entry(page).or_insert_with(|| {
            self.arrivals += 1;
            self.by_age.insert((page.owner(), self.arrivals, page));
            Box::new(PageEntries { arrival: self.arrivals, ..PageEntries::default() })
        });
        for (slot, value) in patch.writes() {
            let (entry, slot) = (&mut entries.regions[slot / REGION_SLOTS], slot % REGION_SLOTS);
            let position = entry.position(slot);
            if entry.has(slot) {
                entry.values[position] = value.after(entry.values[position]);
            } else {
                entry.values.insert(position, value);
                entry.slots |= 1 << slot;
            }
            entry.version = version;
        }
        let of_service = self.service_bytes.entry(page.owner()).or_default();
        for bytes in [&mut entries.bytes, &mut self.used_bytes, of_service] {
            *bytes = bytes.wrapping_add_signed(added_bytes);
        }
        true
    }

    /// It is negative if the patch only completes slots, which then need no masks.
    fn added_bytes(&self, page: PageId, patch: &Patch) -> i64 {
        let entries = self.pages.get(&page);
        let mut has_entry: [bool; PAGE_REGIONS] = std::array::from_fn(|region| {
            entries.is_some_and(|entries| entries.regions[region].slots != 0)
        });
        let (mut masks, mut added_bytes) = ([0; PAGE_SLOTS], 0);
        for (slot, bytes) in patch.writes() {
            if !std::mem::replace(&mut has_entry[slot / REGION_SLOTS], true) {
                added_bytes += ENTRY_HEADER_BYTES as i64;
            }
            let before = masks[slot] | self.bytes(page, slot).mask;
            masks[slot] = before | bytes.mask;
            let size = |mask| Bytes { value: 0, mask }.size_bytes() as i64;
            added_bytes += size(masks[slot]) - size(before);
        }
        added_bytes
    }

    /// The buffered bytes of a slot, if any.
    pub fn bytes(&self, page: PageId, slot: usize) -> Bytes {
        let entry = self.pages.get(&page).map(|entries| &entries.regions[slot / REGION_SLOTS]);
        let slot = slot % REGION_SLOTS;
        let entry = entry.filter(|entry| entry.has(slot));
        entry.map(|entry| entry.values[entry.position(slot)]).unwrap_or_default()
    }

    /// The buffered value of a slot, if all of it is buffered.
    pub fn value(&self, page: PageId, slot: usize) -> Option<u64> {
        let bytes = self.bytes(page, slot);
        (bytes.mask == WHOLE_SLOT).then_some(bytes.value)
    }

    /// The version of a region's entry, or 0 if it has none.
    pub fn version(&self, page: PageId, region: usize) -> Version {
        self.pages.get(&page).map_or(0, |entries| entries.regions[region].version)
    }

    /// The buffered values of some regions of a page.
    pub fn patch(&self, page: PageId, regions: impl IntoIterator<Item = usize>) -> Patch {
        let Some(entries) = self.pages.get(&page) else { return Patch::default() };
        regions.into_iter().flat_map(|region| entries.regions[region].iter(region)).collect()
    }

    /// The service's pages that have entries, the one that has had them longest first.
    pub fn pages_by_age(&self, service: ServiceId) -> impl Iterator<Item = PageId> {
        let of_service = (service, 0, PageId(0))..(service, u64::MAX, PageId(0));
        self.by_age.range(of_service).map(|&(_, _, page)| page)
    }

    /// Frees a page's entries.
    pub fn discard(&mut self, page: PageId) {
        if let Some(entries) = self.pages.remove(&page) {
            self.by_age.remove(&(page.owner(), entries.arrival, page));
            self.used_bytes -= entries.bytes;
            *self.service_bytes.entry(page.owner()).or_default() -= entries.bytes;
        }
    }
}
