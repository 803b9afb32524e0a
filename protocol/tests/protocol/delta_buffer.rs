//! The delta buffer against plain byte arrays.

use gutenberg_protocol::{
    DeltaBuffer, PAGE_REGIONS, PAGE_SLOTS, PageId, Patch, REGION_SLOTS, ServiceId, Version,
};
use gutenberg_protocol_rig::page;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const PAGES: [PageId; 3] = [page(0, 0), page(0, 5), page(1, 0)];

/// A page as plain bytes, and which slots and regions were written since its last discard.
#[derive(Clone)]
struct Plain {
    bytes: [u8; 4096],
    written: [bool; PAGE_SLOTS],
    versions: [Version; PAGE_REGIONS],
    used_bytes: u64,
}

impl Plain {
    const EMPTY: Self = Self {
        bytes: [0; 4096],
        written: [false; PAGE_SLOTS],
        versions: [0; PAGE_REGIONS],
        used_bytes: 0,
    };

    fn write(&mut self, writes: &[(usize, u64)], version: Version) {
        for &(slot, value) in writes {
            self.bytes[slot * 8..][..8].copy_from_slice(&value.to_le_bytes());
            self.written[slot] = true;
            self.versions[slot / REGION_SLOTS] = version;
        }
        let slots = self.written.iter().filter(|&&written| written).count();
        let regions = self.versions.iter().filter(|&&version| version != 0).count();
        self.used_bytes = (8 * slots + 16 * regions) as u64;
    }

    fn assert_matches(&self, buffer: &DeltaBuffer, page: PageId) {
        let mut words = [0; PAGE_SLOTS];
        buffer.patch(page, 0..PAGE_REGIONS).apply_to(&mut words);
        assert_eq!(words.map(u64::to_le_bytes).as_flattened(), self.bytes);
        for (slot, word) in words.into_iter().enumerate() {
            assert_eq!(buffer.value(page, slot), self.written[slot].then_some(word));
        }
        for (region, written) in self.written.chunks(REGION_SLOTS).enumerate() {
            assert_eq!(buffer.version(page, region), self.versions[region]);
            assert_eq!(buffer.patch(page, [region]).len(), written.iter().filter(|&&w| w).count());
        }
        assert_eq!(buffer.page_bytes(page), self.used_bytes);
    }
}

/// A page, and the writes to merge into it or `None` to discard it.
fn step() -> impl Strategy<Value = (usize, Option<Vec<(usize, u64)>>)> {
    let slot = prop_oneof![28..36_usize, 0..PAGE_SLOTS];
    let writes = prop::collection::vec((slot, any::<u64>()), 1..8);
    (0..PAGES.len(), prop::option::weighted(0.85, writes))
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 100,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_buffer_holds_what_plain_bytes_hold_and_takes_all_of_a_patch_or_none(
        capacity_slots in 0..100_u64,
        steps in prop::collection::vec(step(), 1..30),
    ) {
        let mut buffer = DeltaBuffer::new(8 * capacity_slots);
        let mut plain = [Plain::EMPTY; 3];
        let mut by_age = Vec::new();
        for (version, (which, writes)) in (1..).zip(steps) {
            let page = PAGES[which];
            if let Some(writes) = writes {
                let mut after = plain.clone();
                after[which].write(&writes, version);
                let fits = after.iter().map(|page| page.used_bytes).sum::<u64>() <= 8 * capacity_slots;
                assert_eq!(buffer.merge(page, &Patch::from_iter(writes), version), fits);
                if fits {
                    by_age.extend((!by_age.contains(&page)).then_some(page));
                    plain = after;
                }
            } else {
                buffer.discard(page);
                plain[which] = Plain::EMPTY;
                by_age.retain(|&other| other != page);
            }
            plain[which].assert_matches(&buffer, page);
            let used_bytes = [plain[0].used_bytes + plain[1].used_bytes, plain[2].used_bytes];
            assert_eq!(buffer.used_bytes(), used_bytes[0] + used_bytes[1]);
            for (service, used_bytes) in (0..2).map(ServiceId).zip(used_bytes) {
                assert_eq!(buffer.service_bytes(service), used_bytes);
                let expected = by_age.iter().copied().filter(|page| page.owner() == service);
                assert!(buffer.pages_by_age(service).eq(expected));
            }
        }
        PAGES.iter().zip(&plain).for_each(|(&page, plain)| plain.assert_matches(&buffer, page));
    }
}
