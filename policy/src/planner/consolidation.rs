//! Whether a service would run best wholly on the CPU.
//!
//! Weighing one page at a time cannot find that out. Helpers are slow while most pages are remote,
//! so they look full long before they are, and requests left on workers hold their locks for longer.
//! Nor can it find the way back when the load grows, since each page that leaves slows the helpers.
//! So each service is also weighed as a whole. This is not in the paper.

use gutenberg_protocol::{PageId, PageState, Site};

use super::load::waiting_requests;
use super::space::{cpu_pages, has_it_all};
use super::working_set::WorkingSet;
use crate::machine::MachineModel;
use crate::planning::Window;
use crate::routing::Completion;
use crate::settings::PolicySettings;

/// The helpers' projected load at which a service may move in, and at which it may stay.
const LOAD_MAX: [f64; 2] = [0.92, 0.98];
/// Likewise, the part of its samples that may miss an LRU cache of the size of its room.
const MISS_SHARE_MAX: [f64; 2] = [0.05, 0.1];
/// With this part of its samples and requests on the CPU, its running time tests the projection.
const ARRIVED_SHARE: f64 = 0.98;

/// With this part on the CPU, a page that leaves slows the helpers by more than its requests relieve them.
const CROWDED_SHARE: f64 = 0.75;
/// A larger correction shows contention, which slower cores would only make worse.
const UNCONTENDED_CORRECTION_MAX: f64 = 1.5;

/// Sums over one service's part of a window.
#[derive(Clone, Copy, Default)]
struct Sums {
    samples: f64,
    missed_samples: f64,
    cpu_samples: f64,
    requests: f64,
    helper_requests: f64,
    service_ns: f64,
    /// The running time projected for a helper with every page on the CPU.
    helper_ns: f64,
    /// The same for a worker with every page on its own stack, which no placement could beat.
    worker_ns: f64,
}

struct Outlook {
    working_set: WorkingSet,
    helpers: f64,
    room_pages: usize,
    /// These are faded sums.
    arrivals: f64,
    requests: f64,
    helper_ns: f64,
    worker_ns: f64,
    /// The measured running time over the projected one, which lacks locks and invalidations.
    correction: f64,
    is_consolidated: bool,
    /// For how many windows the helpers could not carry it, from one in which they tried to.
    overloaded_windows: u64,
    is_dispersing: bool,
}

pub(super) struct Consolidation {
    model: MachineModel,
    smoothing: f64,
    hysteresis: f64,
    residence_windows: u64,
    has_it_all: bool,
    /// Faded as the arrivals are.
    elapsed_ns: f64,
    services: Vec<Outlook>,
}

impl Consolidation {
    pub fn new(settings: &PolicySettings, model: &MachineModel) -> Self {
        let has_it_all = has_it_all(settings, model);
        let outlook = |share: f64| Outlook {
            working_set: WorkingSet::default(),
            helpers: share * f64::from(model.topology.helpers),
            room_pages: (share * cpu_pages(settings, model) as f64) as usize,
            arrivals: 0.0,
            requests: 0.0,
            helper_ns: 0.0,
            worker_ns: 0.0,
            correction: 1.0,
            is_consolidated: false,
            overloaded_windows: 0,
            is_dispersing: false,
        };
        let shares = model.services.iter().map(|terms| if has_it_all { 1.0 } else { terms.share });
        Self {
            model: model.clone(),
            smoothing: settings.smoothing.0,
            hysteresis: settings.hysteresis.0,
            residence_windows: settings.residence_windows.0,
            has_it_all,
            elapsed_ns: 0.0,
            services: shares.map(outlook).collect(),
        }
    }

    pub fn observe(&mut self, window: &Window) {
        let mut all_sums = vec![Sums::default(); self.services.len()];
        for sample in window.samples {
            let service = usize::from(sample.page.owner().0);
            let sums = &mut all_sums[service];
            sums.samples += 1.0;
            sums.missed_samples += f64::from(self.services[service].working_set.add(sample.page));
            sums.cpu_samples += f64::from(is_on_cpu(sample.page, window));
        }
        for completion in window.completions {
            self.add(completion, &mut all_sums[usize::from(completion.service.0)]);
        }

        let fading = 1.0 - self.smoothing;
        self.elapsed_ns = fading * self.elapsed_ns + window.elapsed_ps as f64 / 1e3;
        for ((outlook, sums), &arrivals) in
            self.services.iter_mut().zip(all_sums).zip(window.arrivals)
        {
            outlook.working_set.trim(outlook.room_pages);
            outlook.arrivals = fading * outlook.arrivals + arrivals as f64;
            outlook.requests = fading * outlook.requests + sums.requests;
            outlook.helper_ns = fading * outlook.helper_ns + sums.helper_ns;
            outlook.worker_ns = fading * outlook.worker_ns + sums.worker_ns;
            if sums.helper_ns > 0.0
                && sums.helper_requests >= ARRIVED_SHARE * sums.requests
                && sums.cpu_samples >= ARRIVED_SHARE * sums.samples
            {
                outlook.correction +=
                    self.smoothing * (sums.service_ns / sums.helper_ns - outlook.correction);
            }
            let fits = sums.missed_samples
                <= MISS_SHARE_MAX[usize::from(outlook.is_consolidated)] * sums.samples;
            outlook.is_consolidated = fits && outlook.pays(self.elapsed_ns, self.hysteresis);

            outlook.watch_overload(&sums, self.elapsed_ns);
            if outlook.overloaded_windows >= self.residence_windows {
                (outlook.overloaded_windows, outlook.is_dispersing) = (0, true);
            }
            outlook.is_dispersing = outlook.is_dispersing
                && !outlook.is_consolidated
                && sums.helper_requests >= (1.0 - CROWDED_SHARE) * sums.requests;
        }
    }

    fn add(&self, completion: &Completion, sums: &mut Sums) {
        let costs = &self.model.costs;
        let is_helper = self.model.topology.site_of(completion.core) == Site::Cpu;
        let own_ns = if is_helper { costs.cpu_instruction_ns } else { costs.ndp_instruction_ns };
        let steps = completion.compute_ps as f64 / 1e3 / own_ns;
        let trips = completion.memory_trips as f64;
        sums.requests += 1.0;
        sums.helper_requests += f64::from(is_helper);
        sums.service_ns += completion.service_ps as f64 / 1e3;
        sums.helper_ns += steps * costs.cpu_instruction_ns + trips * costs.llc_trip_ns;
        sums.worker_ns +=
            steps * costs.ndp_instruction_ns + trips * (costs.local_trip_ns + costs.dram_read_ns);
    }

    /// Whether the page belongs on the CPU, whatever it would gain or lose by itself.
    pub fn claims(&self, page: PageId) -> bool {
        let Outlook { working_set, is_consolidated, .. } =
            &self.services[usize::from(page.owner().0)];
        *is_consolidated
            && if self.has_it_all {
                working_set.contains(page)
            } else {
                working_set.is_cached(page)
            }
    }

    /// Whether the page needs no room. A service whose accesses fit the cache, and that has the
    /// cache to itself, leaves it to the hardware to choose the lines.
    pub fn is_exempt(&self, page: PageId) -> bool {
        self.has_it_all && self.claims(page)
    }

    /// Whether the page's service has outgrown the helpers, and must leave the CPU to start afresh.
    pub fn expels(&self, page: PageId) -> bool {
        self.services[usize::from(page.owner().0)].is_dispersing
    }

    /// The pages that it claims or expels, and that have yet to move.
    pub fn misplaced(&self, window: &Window) -> Vec<PageId> {
        let moving = self.services.iter().filter(|it| it.is_consolidated || it.is_dispersing);
        let is_misplaced = |&page: &PageId| {
            if is_on_cpu(page, window) { self.expels(page) } else { self.claims(page) }
        };
        moving
            .flat_map(|outlook| outlook.working_set.pages())
            .copied()
            .filter(is_misplaced)
            .collect()
    }
}

impl Outlook {
    fn running_ns(&self) -> f64 {
        self.correction * self.helper_ns / self.requests
    }

    fn helper_load(&self, elapsed_ns: f64) -> f64 {
        self.arrivals / elapsed_ns * self.running_ns() / self.helpers
    }

    fn watch_overload(&mut self, sums: &Sums, elapsed_ns: f64) {
        let is_crowded = sums.cpu_samples > CROWDED_SHARE * sums.samples
            && sums.helper_requests > CROWDED_SHARE * sums.requests;
        let is_overloaded = (is_crowded || self.overloaded_windows > 0)
            && !self.is_dispersing
            && self.helper_load(elapsed_ns) > LOAD_MAX[1]
            && self.correction <= UNCONTENDED_CORRECTION_MAX;
        self.overloaded_windows = if is_overloaded { self.overloaded_windows + 1 } else { 0 };
    }

    /// Whether its helpers could carry it, and with their queue would still beat idle workers.
    fn pays(&self, elapsed_ns: f64, hysteresis: f64) -> bool {
        if self.helper_ns == 0.0 || self.helpers == 0.0 {
            return false;
        }
        let (load, arrivals_per_ns) = (self.helper_load(elapsed_ns), self.arrivals / elapsed_ns);
        let wait_ns = waiting_requests(self.helpers, load) / arrivals_per_ns.max(f64::MIN_POSITIVE);
        let margin = if self.is_consolidated { 1.0 } else { 1.0 - hysteresis };
        load <= LOAD_MAX[usize::from(self.is_consolidated)]
            && self.running_ns() + wait_ns < margin * self.worker_ns / self.requests
    }
}

fn is_on_cpu(page: PageId, window: &Window) -> bool {
    window.placements.get(page).layout.state == PageState::Cpu
}
