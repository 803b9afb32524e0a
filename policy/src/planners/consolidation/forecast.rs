//! How each service would fare with all its pages and requests on the CPU.

use gutenberg_protocol::{PageId, ServiceId, Site};

use super::is_on_cpu;
use super::working_set::WorkingSet;
use crate::machine::MachineModel;
use crate::observations::{Completion, Window};
use crate::planners::queueing::waiting_requests;
use crate::settings::PolicySettings;

/// What a service must stay within to be on the CPU as a whole.
struct Bounds {
    /// The helpers' projected load.
    load_max: f64,
    /// The part of its samples that may miss an LRU cache of the size of its share.
    miss_share_max: f64,
}

const TO_MOVE_IN: Bounds = Bounds { load_max: 0.92, miss_share_max: 0.05 };
const TO_STAY: Bounds = Bounds { load_max: 0.98, miss_share_max: 0.1 };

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

struct Forecast {
    working_set: WorkingSet,
    helpers: f64,
    cached_pages_max: usize,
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

pub(super) struct Forecasts {
    model: MachineModel,
    smoothing: f64,
    hysteresis: f64,
    residence_windows: u64,
    has_sole_tenant: bool,
    /// Faded as the arrivals are.
    elapsed_ns: f64,
    services: Vec<Forecast>,
}

impl Forecasts {
    pub fn new(settings: &PolicySettings, model: &MachineModel) -> Self {
        let has_sole_tenant = settings.has_sole_tenant(model);
        let forecast = |share: f64| Forecast {
            working_set: WorkingSet::default(),
            helpers: share * f64::from(model.topology.helpers),
            cached_pages_max: (share * settings.cpu_pages_max(model) as f64) as usize,
            arrivals: 0.0,
            requests: 0.0,
            helper_ns: 0.0,
            worker_ns: 0.0,
            correction: 1.0,
            is_consolidated: false,
            overloaded_windows: 0,
            is_dispersing: false,
        };
        let shares =
            model.services.iter().map(|terms| if has_sole_tenant { 1.0 } else { terms.share });
        Self {
            model: model.clone(),
            smoothing: settings.smoothing.0,
            hysteresis: settings.hysteresis.0,
            residence_windows: settings.residence_windows.0,
            has_sole_tenant,
            elapsed_ns: 0.0,
            services: shares.map(forecast).collect(),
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
        for ((forecast, sums), &arrivals) in
            self.services.iter_mut().zip(all_sums).zip(window.arrivals)
        {
            forecast.working_set.trim(forecast.cached_pages_max);
            forecast.arrivals = fading * forecast.arrivals + arrivals as f64;
            forecast.requests = fading * forecast.requests + sums.requests;
            forecast.helper_ns = fading * forecast.helper_ns + sums.helper_ns;
            forecast.worker_ns = fading * forecast.worker_ns + sums.worker_ns;
            if sums.helper_ns > 0.0
                && sums.helper_requests >= ARRIVED_SHARE * sums.requests
                && sums.cpu_samples >= ARRIVED_SHARE * sums.samples
            {
                forecast.correction +=
                    self.smoothing * (sums.service_ns / sums.helper_ns - forecast.correction);
            }
            let fits = sums.missed_samples <= forecast.bounds().miss_share_max * sums.samples;
            forecast.is_consolidated = fits && forecast.pays(self.elapsed_ns, self.hysteresis);

            forecast.watch_overload(&sums, self.elapsed_ns);
            if forecast.overloaded_windows >= self.residence_windows {
                (forecast.overloaded_windows, forecast.is_dispersing) = (0, true);
            }
            forecast.is_dispersing = forecast.is_dispersing
                && !forecast.is_consolidated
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
        sums.helper_ns +=
            steps * costs.cpu_instruction_ns + trips * costs.read_ns(Site::Cpu, Site::Cpu, 1.0);
        sums.worker_ns +=
            steps * costs.ndp_instruction_ns + trips * (costs.local_trip_ns + costs.dram_read_ns);
    }

    /// Whether the page's service is consolidated, and the page among those that it keeps cached.
    pub fn belongs_on_cpu(&self, page: PageId) -> bool {
        let Forecast { working_set, is_consolidated, .. } =
            &self.services[usize::from(page.owner().0)];
        *is_consolidated
            && if self.has_sole_tenant {
                working_set.contains(page)
            } else {
                working_set.is_cached(page)
            }
    }

    /// Whether the service has outgrown the helpers, and must leave the CPU to start afresh.
    pub fn is_dispersing(&self, service: ServiceId) -> bool {
        self.services[usize::from(service.0)].is_dispersing
    }

    /// The pages in use of the services that are consolidated or dispersing.
    pub fn moving_pages(&self) -> impl Iterator<Item = PageId> {
        let moving = self.services.iter().filter(|it| it.is_consolidated || it.is_dispersing);
        moving.flat_map(|forecast| forecast.working_set.pages()).copied()
    }
}

impl Forecast {
    fn bounds(&self) -> Bounds {
        if self.is_consolidated { TO_STAY } else { TO_MOVE_IN }
    }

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
            && self.helper_load(elapsed_ns) > TO_STAY.load_max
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
        load <= self.bounds().load_max
            && self.running_ns() + wait_ns < margin * self.worker_ns / self.requests
    }
}
