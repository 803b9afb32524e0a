//! Puts the services' data into the machine.

use gutenberg_protocol::{PAGE_LINES, Page, PageId, Site};
use gutenberg_workloads::Image;

use crate::control::PlacementView;
use crate::observe::{Observers, Registration};
use crate::units::Units;

/// A page that starts on the CPU is in its cache, as loading the data would have left it.
pub(super) fn load(
    images: Vec<Image>,
    pages_in_use: Vec<Vec<u64>>,
    observers: &Observers,
    placements: &PlacementView,
    units: &mut Units,
) {
    for (image, in_use) in images.into_iter().zip(pages_in_use) {
        let (readable, writable) = (image.reserved(), image.mutable_ranges().to_vec());
        observers.service_registered(&Registration { readable, writable });
        for page in in_use.into_iter().map(PageId::containing) {
            observers.page_in_use(page);
            if placements.read().route(page, Site::Cpu).reads_from == Site::Cpu {
                units.slice_mut(page).warm(page, 0..PAGE_LINES);
            }
        }
        for (address, words) in image.into_pages() {
            load_page(PageId::containing(address), words.into(), observers, placements, units);
        }
    }
}

/// The auditor and every copy of the page use the same memory of the host, until they write it.
fn load_page(
    page: PageId,
    mut words: Page,
    observers: &Observers,
    placements: &PlacementView,
    units: &mut Units,
) {
    words.share();
    observers.page_loaded(page, &words);
    units.delta_controller.protocol.load(page, &words);
    let mut load_at = |site, words| match site {
        Site::Stack(stack) => {
            units.stacks[usize::from(stack.0)].state.store.protocol.load(page, words)
        }
        Site::Cpu => units.slice_mut(page).state.store.protocol.load(page, words),
    };
    let layout = placements.read().get(page).into_owned().layout;
    layout.holders().skip(1).for_each(|replica| load_at(replica, words.clone()));
    load_at(layout.primary(), words);
}
