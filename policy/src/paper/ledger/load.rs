//! How busy the cores are, and what that costs in waiting.

use gutenberg_protocol::{Layout, PageId, ServiceId, Site};
use rustc_hash::FxHashMap;

use crate::api::{ByCoreKind, CoreKind, Costs, MachineModel, PolicySettings, Topology, Window};
use crate::prices::waiting_requests;

/// Where every copy is on a full site, requests spread evenly.
const IDLE_SHARE_MIN: f64 = 1e-6;

/// A site's pressure is found by adding so many busy cores.
const PROBE_CORES: f64 = 0.01;

/// Faded sums over a service's requests on one kind of core.
#[derive(Clone, Copy, Default)]
struct Runs {
    requests: f64,
    service_ns: f64,
    /// Running time apart from accesses to the anchor page.
    execution_ns: f64,
    instructions: f64,
}

#[derive(Clone)]
pub(crate) struct Load {
    topology: Topology,
    costs: Costs,
    smoothing: f64,
    residence_windows: f64,
    /// The length of an average window.
    pub window_ns: f64,
    /// Busy cores by site, including those that admitted actions are expected to add.
    busy_cores: Vec<f64>,
    /// By site: the waiting that a nanosecond more of running time causes there.
    pub pressures: Vec<f64>,
    /// The queued requests that each page anchors.
    queued: FxHashMap<PageId, f64>,
    /// By service.
    runs: Vec<ByCoreKind<Runs>>,
}

impl Load {
    pub fn new(settings: &PolicySettings, model: &MachineModel) -> Self {
        Self {
            topology: model.topology,
            costs: model.costs.clone(),
            smoothing: settings.smoothing.0,
            residence_windows: settings.residence_windows.0 as f64,
            window_ns: 0.0,
            busy_cores: vec![0.0; model.topology.site_count()],
            pressures: Vec::new(),
            queued: FxHashMap::default(),
            runs: vec![ByCoreKind::default(); model.services.len()],
        }
    }

    /// `windows` counts this one.
    pub fn observe(&mut self, window: &Window, windows: u64) {
        let weight = self.smoothing.max(1.0 / windows as f64);
        self.window_ns += weight * (window.elapsed_ps as f64 / 1e3 - self.window_ns);
        self.queued.clear();
        window.queued.iter().for_each(|&anchor| *self.queued.entry(anchor).or_default() += 1.0);
        let wanted_cores = self.wanted_cores(window);
        for (busy_cores, wanted_cores) in self.busy_cores.iter_mut().zip(wanted_cores) {
            *busy_cores += weight * (wanted_cores - *busy_cores);
        }
        let pressure =
            |site| (self.waiting(site, PROBE_CORES) - self.waiting(site, 0.0)) / PROBE_CORES;
        self.pressures = self.topology.sites().map(pressure).collect();
        for runs in self.runs.iter_mut().flat_map(|runs| [&mut runs.workers, &mut runs.helpers]) {
            let Runs { requests, service_ns, execution_ns, instructions } = runs;
            for sum in [requests, service_ns, execution_ns, instructions] {
                *sum *= 1.0 - self.smoothing;
            }
        }
        for completion in window.completions {
            let kind = self.topology.kind_of(completion.core);
            let runs = &mut self.runs[usize::from(completion.service.0)][kind];
            runs.requests += 1.0;
            runs.service_ns += completion.service_ps as f64 / 1e3;
            runs.execution_ns += (completion.service_ps - completion.anchor_ps) as f64 / 1e3;
            runs.instructions += completion.instructions as f64;
        }
    }

    /// The busy cores at each site, and those that would clear its backlog within one residence.
    /// By its busy cores alone, an overloaded site would look merely full.
    fn wanted_cores(&self, window: &Window) -> Vec<f64> {
        let mut cores: Vec<f64> = window.sites.iter().map(|site| site.busy_cores).collect();
        for &anchor in window.queued {
            let layout = &window.placements.get(anchor).layout;
            let spread_ns =
                (1 + layout.replicas.len()) as f64 * self.residence_windows * self.window_ns;
            for site in layout.holders() {
                cores[self.topology.row(site)] +=
                    self.request_ns(anchor.owner(), site).0 / spread_ns;
            }
        }
        cores
    }

    /// The requests in each window that would clear a page's backlog. They move with the page.
    pub fn backlog(&self, page: PageId) -> f64 {
        self.queued.get(&page).map_or(0.0, |queued| queued / self.residence_windows)
    }

    /// A request's running time, and the part of it that does not depend on its anchor page.
    ///
    /// For a kind of core that the service has not lately run on, only the instructions change.
    pub fn request_ns(&self, service: ServiceId, site: Site) -> (f64, f64) {
        let ByCoreKind { workers, helpers } = self.runs[usize::from(service.0)];
        let saving_ns = self.costs.ndp_instruction_ns - self.costs.cpu_instruction_ns;
        let (here, other, shift_ns) = match CoreKind::at(site) {
            CoreKind::Helper => (helpers, workers, -saving_ns),
            CoreKind::Worker => (workers, helpers, saving_ns),
        };
        let (runs, shift_ns) =
            if here.requests >= other.requests.min(1.0) { (here, 0.0) } else { (other, shift_ns) };
        let mean = |sum_ns: f64| (sum_ns + runs.instructions * shift_ns) / runs.requests.max(1e-9);
        (mean(runs.service_ns), mean(runs.execution_ns))
    }

    /// The helpers that a service kept busy.
    pub fn busy_helpers(&self, service: ServiceId) -> f64 {
        let all_ns: f64 = self.runs.iter().map(|runs| runs.helpers.service_ns).sum();
        let busy_cores = self.busy_cores[self.topology.row(Site::Cpu)];
        busy_cores * self.runs[usize::from(service.0)].helpers.service_ns / all_ns.max(1e-9)
    }

    /// The change in busy cores at each site when a page that anchors so many requests in each
    /// window moves. Its requests spread over its copies by their idle cores, as the router has it.
    pub fn shift(
        &self,
        service: ServiceId,
        anchors: f64,
        from: &Layout,
        to: &Layout,
    ) -> Vec<(Site, f64)> {
        let idle = |site: Site| (1.0 - self.utilisation(site, 0.0)).max(IDLE_SHARE_MIN);
        let [idle_before, idle_after] = [from, to].map(|it| it.holders().map(idle).sum::<f64>());
        let change = |site: Site| {
            let cores = anchors * self.request_ns(service, site).0 / self.window_ns;
            let before = f64::from(from.is_held_at(site)) / idle_before;
            (site, cores * idle(site) * (f64::from(to.is_held_at(site)) / idle_after - before))
        };
        to.holders()
            .chain(from.holders().filter(|&site| !to.is_held_at(site)))
            .map(change)
            .collect()
    }

    pub fn apply(&mut self, shift: &[(Site, f64)]) {
        for &(site, cores) in shift {
            let busy_cores = &mut self.busy_cores[self.topology.row(site)];
            *busy_cores = (*busy_cores + cores).max(0.0);
        }
    }

    /// The part of a site's cores that would be busy with so many more.
    pub fn utilisation(&self, site: Site, more_cores: f64) -> f64 {
        let busy_cores = (self.busy_cores[self.topology.row(site)] + more_cores).max(0.0);
        busy_cores / self.topology.cores_at(site).len().max(1) as f64
    }

    /// The waiting in each window that a shift saves, to every request at the sites concerned.
    pub fn relief_ns(&self, shift: &[(Site, f64)]) -> f64 {
        let saved =
            |&(site, cores): &(Site, f64)| self.waiting(site, 0.0) - self.waiting(site, cores);
        shift.iter().map(saved).sum::<f64>() * self.window_ns
    }

    /// The waiting in each window, machine-wide, at the present load.
    pub fn waiting_ns(&self) -> f64 {
        self.topology.sites().map(|site| self.waiting(site, 0.0)).sum::<f64>() * self.window_ns
    }

    fn waiting(&self, site: Site, more_cores: f64) -> f64 {
        let cores = self.topology.cores_at(site).len() as f64;
        waiting_requests(cores, self.utilisation(site, more_cores))
    }
}
