//! Puts the services' data into the machine: at once, or by way of an ideal memory.

use std::cell::RefCell;
use std::rc::Rc;

use gutenberg_protocol::{PAGE_LINES, Page, PageId, PageWords, Site};
use gutenberg_workloads::Image;

use crate::control::PlacementView;
use crate::observe::{Observers, Registration};
use crate::units::Units;
use crate::warmup::IdealMemory;

/// A page that starts on the CPU is in its cache, as loading the data would have left it.
pub(super) fn load(
    images: Vec<Image>,
    pages_in_use: Vec<Vec<u64>>,
    mut ideal: Option<IdealMemory>,
    observers: &Observers,
    placements: &PlacementView,
    units: &mut Units,
) {
    for (image, in_use) in images.into_iter().zip(pages_in_use) {
        let (readable, writable) = (image.reserved(), image.mutable_ranges().to_vec());
        observers.service_registered(&Registration { readable, writable });
        for page in in_use.into_iter().map(PageId::containing) {
            observers.page_in_use(page);
            match &mut ideal {
                _ if !is_on_cpu(page, placements) => {}
                Some(ideal) => ideal.warm(page),
                None => units.slice_mut(page).warm(page, 0..PAGE_LINES),
            }
        }
        let pages = image.into_pages().map(|(address, words)| (PageId::containing(address), words));
        match &mut ideal {
            Some(ideal) => pages.for_each(|(page, words)| ideal.load(page, words)),
            None => load_pages(pages, observers, placements, units),
        }
    }
    if let Some(ideal) = ideal.map(|ideal| Rc::new(RefCell::new(ideal))) {
        units.cores.iter_mut().for_each(|core| _ = core.switch_memory(Some(Rc::clone(&ideal))));
    }
}

/// Moves the ideal memory's contents, if there is one, to where the pages now are. The machine is at rest.
pub(crate) fn leave_ideal_memory(
    observers: &Observers,
    placements: &PlacementView,
    units: &mut Units,
) {
    let handles: Vec<_> =
        units.cores.iter_mut().filter_map(|core| core.switch_memory(None)).collect();
    let Some(mut ideal) = handles.first().map(|handle| handle.borrow_mut()) else { return };
    for (page, line) in ideal.lines_in_llc().filter(|&(page, _)| is_on_cpu(page, placements)) {
        units.slice_mut(page).warm(page, line..line + 1);
    }
    let pages = ideal.take_pages().into_iter().inspect(|&(page, _)| observers.page_in_use(page));
    load_pages(pages, observers, placements, units);
}

fn is_on_cpu(page: PageId, placements: &PlacementView) -> bool {
    placements.read().route(page, Site::Cpu).reads_from == Site::Cpu
}

/// The auditor and every copy of a page use the same memory of the host, until they write it.
fn load_pages(
    pages: impl Iterator<Item = (PageId, Box<PageWords>)>,
    observers: &Observers,
    placements: &PlacementView,
    units: &mut Units,
) {
    let (ids, mut pages): (Vec<_>, Vec<Page>) = pages.map(|(id, words)| (id, words.into())).unzip();
    Page::share_all(pages.iter_mut());
    for (id, words) in ids.into_iter().zip(pages) {
        load_page(id, words, observers, placements, units);
    }
}

fn load_page(
    page: PageId,
    words: Page,
    observers: &Observers,
    placements: &PlacementView,
    units: &mut Units,
) {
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
