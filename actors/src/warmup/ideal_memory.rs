//! The memory that a fast-forwarded warm-up runs on.
//!
//! It has one copy of every word, answers at once, and charges each access the time of an idle
//! machine. So no access costs a message, and nothing queues. It follows who would cache what, so
//! that the planner sees about the hits and misses that it would, and moves pages as usual.
//! No measured request runs on it.

mod caching;

use std::ops::Range;

use gutenberg_policy::{Costs, MachineModel, SampleKind};
use gutenberg_protocol::{
    BufferedStore, CoreId, Domains, Held, LINE_BYTES, PAGE_LINES, PageId, PageMap, PageState,
    PageWords, Reservations, Route, ServiceId, Site, StackId, Tags, line_at, slot_of, zeroed_page,
};

use self::caching::{Accessor, PrivateCache, Sharing};
use crate::config::Hardware;
use crate::control::PlacementView;

struct Page {
    words: Box<PageWords>,
    /// Whether it was loaded or written, and so is more than zeros.
    has_contents: bool,
    sharing: Sharing,
    reservations: Reservations,
}

/// What an access to one page would have been on an idle machine.
#[derive(Clone, Copy)]
pub(crate) struct Price {
    pub kind: SampleKind,
    pub route: Route,
    /// 0 if the core's own cache would have served it.
    pub time_ns: f64,
}

pub(crate) struct IdealMemory {
    pages: PageMap<Option<Box<Page>>>,
    /// By core.
    caches: Vec<PrivateCache>,
    /// By core, the address of a load-reserved that no store-conditional has followed.
    reserved: Vec<Option<u64>>,
    llc: Tags,
    costs: Costs,
    quiet_period_ps: u64,
    domains: Domains,
    placements: PlacementView,
}

impl Page {
    fn empty() -> Box<Self> {
        Self::new(zeroed_page(), false)
    }

    fn new(words: Box<PageWords>, has_contents: bool) -> Box<Self> {
        let (sharing, reservations) = Default::default();
        Box::new(Self { words, has_contents, sharing, reservations })
    }
}

impl IdealMemory {
    pub fn new(
        hardware: &Hardware,
        model: &MachineModel,
        domains: Domains,
        placements: PlacementView,
    ) -> Self {
        let tags =
            |bytes: u64| Tags::new((bytes / LINE_BYTES) as usize, hardware.cache_ways.0 as usize);
        let cache = |core| match model.topology.site_of(core) {
            Site::Cpu => PrivateCache::new(tags(model.helper_cache_bytes)),
            Site::Stack(_) => PrivateCache::new(tags(model.worker_cache_bytes)),
        };
        Self {
            pages: PageMap::default(),
            caches: model.topology.cores().map(cache).collect(),
            reserved: vec![None; model.topology.core_count()],
            llc: tags(model.cpu_cache_bytes),
            costs: model.costs,
            quiet_period_ps: model.quiet_period_ps,
            domains,
            placements,
        }
    }

    pub fn load(&mut self, page: PageId, words: Box<PageWords>) {
        *self.pages.entry(page) = Some(Page::new(words, true));
    }

    /// Puts a page into the last-level cache.
    pub fn warm(&mut self, page: PageId) {
        self.llc.bring(page, 0..PAGE_LINES, |_, _, _| {});
    }

    pub fn lines_in_llc(&self) -> impl Iterator<Item = (PageId, usize)> {
        (0..self.llc.frames()).filter_map(|frame| self.llc.line_in(frame)).map(line_at)
    }

    /// The pages that hold more than zeros.
    pub fn take_pages(&mut self) -> Vec<(PageId, Box<PageWords>)> {
        let ids: Vec<PageId> =
            self.pages.iter().filter(|(_, page)| page.is_some()).map(|(id, _)| id).collect();
        let taken = |id| {
            self.pages
                .entry(id)
                .take()
                .filter(|page| page.has_contents)
                .map(|page| (id, page.words))
        };
        ids.into_iter().filter_map(taken).collect()
    }

    pub fn permits(&self, service: ServiceId, page: PageId, is_write: bool) -> bool {
        page.owner() == service
            && if is_write { self.domains.is_mutable(page) } else { self.domains.contains(page) }
    }

    /// The words of a page that the service is permitted.
    #[inline]
    pub fn words(&mut self, page: PageId) -> &PageWords {
        &self.pages.entry(page).get_or_insert_with(Page::empty).words
    }

    pub fn store(&mut self, core: CoreId, page: PageId, stores: &[BufferedStore]) {
        let page = self.pages.entry(page).get_or_insert_with(Page::empty);
        page.has_contents = true;
        for &(address, bytes) in stores {
            let word = &mut page.words[slot_of(address)];
            *word = bytes.over(*word);
            page.reservations.note_write(core, |slot| slot == slot_of(address));
        }
    }

    /// Ends the core's reservation, and gives it one of `address`, if any.
    pub fn reserve(&mut self, core: CoreId, address: Option<u64>) {
        self.reserved[usize::from(core.0)] = address;
        if let Some(address) = address {
            self.reservations_at(address).reserve(core, slot_of(address));
        }
    }

    /// Ends the core's reservation, and tells whether it still held for `address`.
    pub fn take_reservation(&mut self, core: CoreId, address: u64) -> bool {
        self.reserved[usize::from(core.0)].take() == Some(address)
            && self.reservations_at(address).holds(core, slot_of(address))
    }

    fn reservations_at(&mut self, address: u64) -> &mut Reservations {
        let page = self.pages.entry(PageId::containing(address));
        &mut page.get_or_insert_with(Page::empty).reservations
    }

    /// Follows a read or a write of some lines through the caches.
    #[inline]
    pub fn price(
        &mut self,
        (core, site): (CoreId, Site),
        now_ps: u64,
        (page, lines): (PageId, Range<usize>),
        is_write: bool,
    ) -> Price {
        let route = self.placements.read().route(page, site);
        let sharing = &mut self.pages.entry(page).get_or_insert_with(Page::empty).sharing;
        if sharing.follow_move(route.epoch) && route.state == PageState::Cpu {
            self.llc.bring(page, 0..PAGE_LINES, |_, _, _| {});
        }
        let quiet_period_ps = self.quiet_period_ps;
        let by = Accessor { core, site, state: route.state, now_ps, quiet_period_ps };
        let cache = &mut self.caches[usize::from(core.0)];
        let (kind, is_at_hand) = if is_write {
            (SampleKind::Write, sharing.write(cache, &by, page, lines.clone()))
        } else {
            let kind = sharing.read(cache, &by, page, lines.clone());
            (kind, kind == SampleKind::Hit)
        };
        let time_ns = if is_at_hand { 0.0 } else { self.time_ns(kind, site, route, page, lines) };
        Price { kind, route, time_ns }
    }

    /// A read that passes by the core's own cache.
    pub fn price_uncached(&mut self, site: Site, (page, lines): (PageId, Range<usize>)) -> Price {
        let (kind, route) = (SampleKind::Read, self.placements.read().route(page, site));
        Price { kind, route, time_ns: self.time_ns(kind, site, route, page, lines) }
    }

    fn time_ns(
        &mut self,
        kind: SampleKind,
        from: Site,
        route: Route,
        page: PageId,
        lines: Range<usize>,
    ) -> f64 {
        let (costs, count) = (&self.costs, lines.len() as f64);
        let mut misses_llc = false;
        if route.state == PageState::Cpu {
            self.llc.bring(page, lines, |_, _, held| misses_llc |= held != Held::Same);
        }
        let fetch_ns =
            f64::from(misses_llc) * costs.read_ns(Site::Cpu, Site::Stack(StackId(0)), count);
        fetch_ns
            + match kind {
                SampleKind::Write if route.state.is_replicated() => {
                    let copies = 1 + self.placements.read().get(page).layout.replicas.len();
                    costs.publish_ns(from, copies as f64)
                }
                SampleKind::Write => costs.trip_ns(from, route.reads_from),
                SampleKind::PulledRead => {
                    costs.read_ns(from, route.reads_from, count) + costs.pull_ns()
                }
                _ => costs.read_ns(from, route.reads_from, count),
            }
    }
}
