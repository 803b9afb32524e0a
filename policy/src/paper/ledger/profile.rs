//! What has lately been seen of each page. Counts are of samples, and fade with every window.

use gutenberg_protocol::{
    PAGE_REGIONS, PageId, PageMap, PageState, ServiceId, Site, bits, prefetch,
};

use crate::api::{
    ByCoreKind, CoreKind, MachineModel, PolicySettings, Sample, SampleKind, Topology, Window,
};

/// A page is cold below this part of the evidence that made it a candidate. The wide gap keeps
/// chance from moving a page back and forth.
const COLD_SHARE: f32 = 1.0 / 16.0;

/// Pages with fewer samples are never weighed, and say little about those that are.
const IN_USE_SAMPLES: f64 = 3.0;

/// Cold profiles are dropped once in so many windows.
const SWEEP_WINDOWS: u64 = 32;

/// A profile is loaded so many samples before it is needed.
const PREFETCH_SAMPLES: usize = 4;

/// Accesses from one place.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Traffic {
    pub hits: f32,
    pub reads: f32,
    pub writes: f32,
    /// The writes that were swaps, and so also read.
    pub swaps: f32,
    /// The writes that went into lines that the core owned, and sent no message.
    pub owned: f32,
}

impl Traffic {
    pub fn total(&self) -> f32 {
        self.hits + self.reads + self.writes
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            hits: self.hits + other.hits,
            reads: self.reads + other.reads,
            writes: self.writes + other.writes,
            swaps: self.swaps + other.swaps,
            owned: self.owned + other.owned,
        }
    }

    pub fn times(self, factor: f32) -> Self {
        let Self { hits, reads, writes, swaps, owned } = self;
        Self {
            hits: hits * factor,
            reads: reads * factor,
            writes: writes * factor,
            swaps: swaps * factor,
            owned: owned * factor,
        }
    }

    /// That of one sample.
    fn of(sample: &Sample) -> Self {
        let (is_hit, is_write) = (sample.kind == SampleKind::Hit, sample.is_write());
        Self {
            hits: is_hit.into(),
            reads: (!is_hit && !is_write).into(),
            writes: is_write.into(),
            swaps: (sample.kind == SampleKind::Swap).into(),
            owned: sample.is_owned_write().into(),
        }
    }
}

/// Measured times since the page took its present layout.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Measured {
    pub accesses: f32,
    pub remote_accesses: f32,
    /// In reads, apart from their Pulls.
    pub access_ns: f32,
    /// In writes and Pulls.
    pub update_ns: f32,
    /// That requests anchored here waited for a core.
    pub waited_ns: f32,
    pub requests: f32,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Profile {
    faded_in_window: u64,
    /// The first window in which the page is worth weighing again.
    due_in_window: u64,
    /// From everywhere.
    pub total: Traffic,
    /// From requests anchored on this page, which run wherever it is.
    pub anchored: ByCoreKind<Traffic>,
    /// From other requests, by site.
    pub sites: Vec<Traffic>,
    /// Since the page last went to the CPU or left it, which changes who may cache it.
    pub since_switch: ByCoreKind<Traffic>,
    was_on_cpu: bool,
    /// Lines in all reads and hits.
    pub lines: f32,
    /// Slots in all writes.
    pub written_slots: f32,
    pub region_reads: [f32; PAGE_REGIONS],
    pub region_writes: [f32; PAGE_REGIONS],
    /// Requests anchored here. All are counted, not only a sample.
    pub anchors: f32,
    /// The same and the page's samples, unfaded, since their ratio hardly changes and anchors are rare.
    pub anchors_ever: f64,
    pub samples_ever: f64,
    pub writes_ever: f64,
    pub measured: Measured,
}

impl Profile {
    /// A page may anchor many requests and hardly be accessed, so both count as evidence.
    pub fn weight(&self) -> f32 {
        self.total.total() + self.anchors
    }

    pub fn by_kind(&self) -> ByCoreKind<Traffic> {
        let (stacks, cpu) = self.sites.split_at(self.sites.len() - 1);
        let workers = stacks.iter().fold(self.anchored.workers, |sum, &stack| sum.plus(stack));
        ByCoreKind { workers, helpers: self.anchored.helpers.plus(cpu[0]) }
    }

    pub fn lines_per_read(&self) -> f64 {
        f64::from(self.lines / (self.total.hits + self.total.reads).max(1e-6)).max(1.0)
    }

    /// The paper's patch density.
    pub fn slots_per_write(&self) -> f64 {
        f64::from(self.written_slots / self.total.writes.max(1e-6)).max(1.0)
    }

    /// Whether it is in use, and has never anchored a request.
    fn is_unanchored(&self) -> bool {
        self.anchors_ever == 0.0 && self.samples_ever >= IN_USE_SAMPLES
    }

    fn fade(&mut self, factor: f32) {
        let by_kind = [&mut self.anchored, &mut self.since_switch].into_iter();
        let by_kind = by_kind.flat_map(|ByCoreKind { workers, helpers }| [workers, helpers]);
        for traffic in self.sites.iter_mut().chain([&mut self.total]).chain(by_kind) {
            *traffic = traffic.times(factor);
        }
        let Measured { accesses, remote_accesses, access_ns, update_ns, waited_ns, requests } =
            &mut self.measured;
        let scalars = [
            &mut self.lines,
            &mut self.written_slots,
            &mut self.anchors,
            accesses,
            remote_accesses,
            access_ns,
            update_ns,
            waited_ns,
            requests,
        ];
        for count in self.region_reads.iter_mut().chain(&mut self.region_writes).chain(scalars) {
            *count *= factor;
        }
    }

    fn add(&mut self, sample: &Sample, count: f32, row: usize) {
        let traffic = Traffic::of(sample).times(count);
        self.total = self.total.plus(traffic);
        self.samples_ever += f64::from(count);
        let kind = CoreKind::at(sample.from);
        let is_on_cpu = sample.state == PageState::Cpu;
        if std::mem::replace(&mut self.was_on_cpu, is_on_cpu) != is_on_cpu {
            self.since_switch = ByCoreKind::default();
        }
        self.since_switch[kind] = self.since_switch[kind].plus(traffic);
        let source = if sample.is_anchor { &mut self.anchored[kind] } else { &mut self.sites[row] };
        *source = source.plus(traffic);
        let regions = if sample.is_write() {
            self.written_slots += count * f32::from(sample.written_slots);
            self.writes_ever += f64::from(count);
            &mut self.region_writes
        } else {
            self.lines += count * f32::from(sample.lines);
            &mut self.region_reads
        };
        bits(sample.regions.into()).for_each(|region| regions[region] += count);
    }
}

/// A service's samples and requests, faded as the profiles are.
#[derive(Clone, Debug, Default)]
pub(crate) struct ServiceTotals {
    /// By site.
    pub sites: Vec<f32>,
    pub samples: f32,
    pub requests: f32,
    /// The samples and the requests that came to a page in use that had never anchored one.
    pub unanchored_samples: f32,
    pub first_anchors: f32,
}

#[derive(Clone)]
pub(crate) struct Profiles {
    topology: Topology,
    pull_ns: f32,
    fading: f32,
    evidence: f32,
    sampling: f64,
    window: u64,
    /// What one event in every window so far would have summed to.
    window_weight: f64,
    pages: PageMap<Option<Box<Profile>>>,
    pub services: Vec<ServiceTotals>,
}

impl Profiles {
    pub fn new(settings: &PolicySettings, model: &MachineModel) -> Self {
        let sites = vec![0.0; model.topology.site_count()];
        Self {
            topology: model.topology,
            pull_ns: model.costs.pull_ns() as f32,
            fading: 1.0 - settings.smoothing.0 as f32,
            evidence: settings.evidence.0 as f32,
            sampling: settings.profile_sampling.0 as f64,
            window: 0,
            window_weight: 0.0,
            pages: PageMap::default(),
            services: vec![
                ServiceTotals { sites, ..ServiceTotals::default() };
                model.services.len()
            ],
        }
    }

    /// Takes in a window, and returns the pages touched in it that are worth weighing, the
    /// busiest first.
    pub fn observe(&mut self, window: &Window) -> Vec<PageId> {
        self.window += 1;
        self.window_weight = self.window_weight * f64::from(self.fading) + 1.0;
        for totals in &mut self.services {
            let ServiceTotals { sites, samples, requests, unanchored_samples, first_anchors } =
                totals;
            let counts =
                sites.iter_mut().chain([samples, requests, unanchored_samples, first_anchors]);
            counts.for_each(|count| *count *= self.fading);
        }
        let mut touched = Vec::new();
        // The hits in one line come together.
        let mut rest = window.samples;
        for equal in window.samples.chunk_by(PartialEq::eq) {
            self.prefetch(rest);
            rest = &rest[equal.len()..];
            self.add(&equal[0], equal.len() as f32, window, &mut touched);
        }
        for completion in window.completions {
            let profile = self.entry(completion.anchor, &mut touched);
            let is_first = profile.is_unanchored();
            profile.anchors += 1.0;
            profile.anchors_ever += 1.0;
            profile.measured.requests += 1.0;
            profile.measured.waited_ns += completion.waited_ps as f32 / 1e3;
            let totals = &mut self.services[usize::from(completion.service.0)];
            totals.requests += 1.0;
            totals.first_anchors += f32::from(is_first);
        }
        let is_due = |page: &PageId| {
            self.has_evidence(*page)
                && self.profile(*page).is_some_and(|it| it.due_in_window <= self.window)
        };
        let mut due: Vec<(f32, PageId)> =
            touched.into_iter().filter(is_due).map(|page| (self.weight(page), page)).collect();
        due.sort_by(|a, b| b.0.total_cmp(&a.0));
        if self.window.is_multiple_of(SWEEP_WINDOWS) {
            let cold: Vec<PageId> =
                self.profiled_pages().filter(|&page| self.is_cold(page)).collect();
            cold.into_iter().for_each(|page| *self.pages.entry(page) = None);
        }
        due.into_iter().map(|(_, page)| page).collect()
    }

    /// The page need not be weighed for so many windows.
    pub fn postpone(&mut self, page: PageId, windows: u64) {
        if let Some(Some(profile)) = self.pages.get_mut(page) {
            profile.due_in_window = self.window + windows;
        }
    }

    fn add(&mut self, sample: &Sample, count: f32, window: &Window, touched: &mut Vec<PageId>) {
        let (row, pull_ns) = (self.topology.row(sample.from), self.pull_ns);
        let (anchors, samples) =
            self.profile(sample.page).map_or((0.0, 0.0), |it| (it.anchors_ever, it.samples_ever));
        let in_use = (count + (samples - IN_USE_SAMPLES).min(0.0) as f32).max(0.0);
        let totals = &mut self.services[usize::from(sample.page.owner().0)];
        totals.unanchored_samples += if anchors == 0.0 { in_use } else { 0.0 };
        totals.sites[row] += count;
        totals.samples += count;
        let profile = self.entry(sample.page, touched);
        profile.add(sample, count, row);

        let Some(latency_ns) = sample.latency_ns else { return };
        let route = window.placements.route(sample.page, sample.from);
        let (update_ns, server) = match sample.kind {
            SampleKind::Hit => (0.0, sample.from),
            SampleKind::Read => (0.0, route.reads_from),
            SampleKind::PulledRead => (pull_ns.min(latency_ns), route.reads_from),
            _ if route.state.is_replicated() => (latency_ns, Site::Cpu),
            SampleKind::Write | SampleKind::Swap => (latency_ns, route.reads_from),
        };
        profile.measured.accesses += count;
        profile.measured.remote_accesses += count * f32::from(server != sample.from);
        profile.measured.access_ns += count * (latency_ns - update_ns);
        profile.measured.update_ns += count * update_ns;
    }

    /// The page's profile, faded to this window.
    fn entry(&mut self, page: PageId, touched: &mut Vec<PageId>) -> &mut Profile {
        let profile = self.pages.entry(page).get_or_insert_with(|| {
            let sites = vec![Traffic::default(); self.topology.site_count()];
            Box::new(Profile { sites, ..Profile::default() })
        });
        if profile.faded_in_window != self.window {
            profile.fade(faded(self.fading, self.window - profile.faded_in_window));
            profile.faded_in_window = self.window;
            touched.push(page);
        }
        profile
    }

    /// The page's profile, and the accesses in each window that one of its samples stands for.
    pub fn get(&self, page: PageId) -> Option<(&Profile, f64)> {
        let profile = self.profile(page)?;
        let fading = f64::from(faded(self.fading, self.window - profile.faded_in_window));
        Some((profile, fading * self.sampling / self.window_weight))
    }

    /// The page's samples in an average window.
    pub fn samples_per_window(&self, page: PageId) -> f32 {
        self.weight(page) / self.window_weight.max(1.0) as f32
    }

    pub fn has_evidence(&self, page: PageId) -> bool {
        self.weight(page) >= self.evidence
    }

    pub fn is_cold(&self, page: PageId) -> bool {
        self.weight(page) < COLD_SHARE * self.evidence
    }

    /// Times measured under the old layout say nothing about the new one.
    pub fn note_moved(&mut self, page: PageId) {
        if let Some(Some(profile)) = self.pages.get_mut(page) {
            profile.measured = Measured::default();
        }
    }

    /// A service's pages that have evidence, the busiest first.
    pub fn ranking(&self, service: ServiceId) -> Vec<PageId> {
        let of_service = |&page: &PageId| page.owner() == service && self.has_evidence(page);
        let mut pages: Vec<PageId> = self.profiled_pages().filter(of_service).collect();
        self.sort_by_weight(&mut pages);
        pages
    }

    /// The busiest first, and of equals the lowest.
    pub fn sort_by_weight(&self, pages: &mut [PageId]) {
        pages.sort_by(|&a, &b| self.weight(b).total_cmp(&self.weight(a)).then(a.cmp(&b)));
    }

    /// Puts back a remembered profile, unless more is known of the page by now.
    pub fn restore(&mut self, page: PageId, profile: &Profile) {
        if self.weight(page) < profile.weight() {
            let restored = Profile {
                faded_in_window: self.window,
                due_in_window: 0,
                measured: Measured::default(),
                ..profile.clone()
            };
            *self.pages.entry(page) = Some(Box::new(restored));
        }
    }

    /// The page's faded count of samples and anchored requests.
    pub fn weight(&self, page: PageId) -> f32 {
        let Some(profile) = self.profile(page) else { return 0.0 };
        profile.weight() * faded(self.fading, self.window - profile.faded_in_window)
    }

    fn profile(&self, page: PageId) -> Option<&Profile> {
        self.pages.get(page)?.as_deref()
    }

    fn profiled_pages(&self) -> impl Iterator<Item = PageId> {
        self.pages.iter().filter(|(_, profile)| profile.is_some()).map(|(page, _)| page)
    }

    /// Has the host load what the samples that come next will touch, one pointer at each distance.
    fn prefetch(&self, samples: &[Sample]) {
        samples.get(3 * PREFETCH_SAMPLES).inspect(|sample| self.pages.prefetch(sample.page));
        let profile_at = |position: usize| self.profile(samples.get(position)?.page);
        profile_at(2 * PREFETCH_SAMPLES).inspect(|&profile| prefetch(profile));
        profile_at(PREFETCH_SAMPLES).inspect(|profile| prefetch(&profile.sites[..]));
    }
}

fn faded(fading: f32, windows: u64) -> f32 {
    match windows {
        0 => 1.0,
        1 => fading,
        _ => libm::powf(fading, windows as f32),
    }
}
