//! What a service does as a whole. It stands in for what a page's own samples cannot show.

use gutenberg_protocol::{PageState, Site};

use crate::api::{ByCoreKind, CoreKind, Part, Sample, SampleKind, Window};
use crate::ledger::{Ledger, Tally};
use crate::prices::Prices;

/// So many of a window's samples are enough to learn a few means from.
const SAMPLES_MAX: usize = 4096;

/// Pages are classed by the logarithm of their samples, since busier ones miss the cache less.
const HEAT_CLASSES: usize = 8;

/// A mean's first value counts as so many observations.
const PRIOR_COUNT: f64 = 8.0;

/// A worker's cache is taken to hit so much less than a helper's, until both have shared a page.
const WORKER_REUSE_SHARE: f64 = 0.5;

/// A faded mean.
#[derive(Clone, Copy, Default)]
struct Mean {
    sum: f64,
    count: f64,
}

impl Mean {
    fn add(&mut self, value: impl Into<f64>) {
        (self.sum, self.count) = (self.sum + value.into(), self.count + 1.0);
    }

    /// 0 before the first observation.
    fn value(self) -> f64 {
        self.sum / self.count.max(f64::MIN_POSITIVE)
    }

    fn or(self, prior: f64) -> f64 {
        (self.sum + PRIOR_COUNT * prior) / (self.count + PRIOR_COUNT)
    }
}

#[derive(Clone, Default)]
pub(super) struct Habits {
    helper_requests: Mean,
    helper_samples: Mean,
    /// In each window: the requests that came, and the accesses of those that ran.
    arrivals: Mean,
    accesses: f64,
    /// Of the requests on workers whose anchor one stack holds: those that ran there.
    near_requests: Mean,
    /// Of helpers' reads and writes of CPU-owned pages: those that their own caches served.
    helper_hits: Mean,
    helper_owned_writes: Mean,
    /// Of the accesses to replicated pages: those to pages that have not been written since.
    unwritten: Mean,
    /// Of each kind's reads of pages with read replicas, which both can cache: those that hit.
    replica_hits: ByCoreKind<Mean>,
    /// Of the samples of pages without evidence: how many others the page had.
    rare_samples: Mean,
    writes: Mean,
    /// What reads from the CPU's cache took beyond their price, for misses and transfers.
    cpu_excess_ns: [Mean; HEAT_CLASSES],
}

fn heat_class(weight: f32) -> usize {
    ((weight as u32).max(1).ilog2() as usize).min(HEAT_CLASSES - 1)
}

impl Habits {
    /// Whether it has lately had requests.
    pub fn is_active(&self) -> bool {
        self.helper_requests.count >= 0.1
    }

    pub fn arrivals_per_window(&self) -> f64 {
        self.arrivals.value()
    }

    pub fn accesses_per_request(&self) -> f64 {
        self.accesses / self.helper_requests.count.max(1.0)
    }

    pub fn helper_request_share(&self) -> f64 {
        self.helper_requests.value()
    }

    pub fn sample_share(&self, kind: CoreKind) -> f64 {
        let helpers = self.helper_samples.value();
        ByCoreKind { workers: 1.0 - helpers, helpers }[kind]
    }

    /// Until it is known, the router is trusted to keep most requests beside their anchors.
    pub fn near_share(&self) -> f64 {
        self.near_requests.or(0.8)
    }

    pub fn helper_hit_share(&self) -> f64 {
        self.helper_hits.or(0.0)
    }

    pub fn helper_owned_share(&self) -> f64 {
        self.helper_owned_writes.or(0.0)
    }

    /// The chance that a page is unwritten, if no sample has shown a write.
    pub fn unwritten_share(&self) -> f64 {
        self.unwritten.or(1.0)
    }

    /// How a worker's hits on a page compare with a helper's.
    pub fn worker_reuse_share(&self) -> f64 {
        let ByCoreKind { workers, helpers } = self.replica_hits;
        (workers.or(WORKER_REUSE_SHARE) / helpers.or(1.0).max(0.1)).min(1.0)
    }

    /// The samples to expect of a page without evidence. Its own count says little, since most of
    /// a large table's pages are sampled by chance.
    pub fn rare_samples(&self) -> f64 {
        self.rare_samples.or(0.0)
    }

    pub fn write_share(&self) -> f64 {
        self.writes.or(0.0)
    }

    pub fn cpu_excess_ns(&self, weight: f32) -> f64 {
        self.cpu_excess_ns[heat_class(weight)].or(0.0)
    }

    /// `unwritten` and `replica_hits` do not fade: they cover the whole run.
    fn fade(&mut self, factor: f64) {
        self.accesses *= factor;
        let means = [
            &mut self.helper_requests,
            &mut self.helper_samples,
            &mut self.arrivals,
            &mut self.rare_samples,
            &mut self.writes,
            &mut self.near_requests,
            &mut self.helper_hits,
            &mut self.helper_owned_writes,
        ];
        for mean in means.into_iter().chain(&mut self.cpu_excess_ns) {
            (mean.sum, mean.count) = (mean.sum * factor, mean.count * factor);
        }
    }

    fn add(&mut self, sample: &Sample) {
        let (is_helper, state) = (sample.from == Site::Cpu, sample.state);
        self.helper_samples.add(is_helper);
        self.writes.add(sample.is_write());
        if state.is_replicated() {
            self.unwritten.add(state == PageState::ReadReplica);
        }
        if state == PageState::ReadReplica {
            self.replica_hits[CoreKind::at(sample.from)].add(sample.kind == SampleKind::Hit);
        }
        if is_helper && state == PageState::Cpu {
            if sample.is_write() {
                self.helper_owned_writes.add(sample.is_owned_write());
            } else {
                self.helper_hits.add(sample.kind == SampleKind::Hit);
            }
        }
    }
}

/// Takes in a window, and sets its reads' times against their prices for the autotuner.
pub(super) fn learn(habits: &mut [Habits], ledger: &mut Ledger, prices: &Prices, window: &Window) {
    let Ledger { settings, model, profiles, coefficients, windows, .. } = ledger;
    for (habits, &arrivals) in habits.iter_mut().zip(window.arrivals) {
        habits.fade(1.0 - settings.smoothing.0);
        habits.arrivals.add(arrivals as f64);
    }
    for completion in window.completions {
        let habits = &mut habits[usize::from(completion.service.0)];
        let site = model.topology.site_of(completion.core);
        habits.helper_requests.add(site == Site::Cpu);
        let route = window.placements.route(completion.anchor, site);
        if site != Site::Cpu && route.state == PageState::Home {
            habits.near_requests.add(route.reads_from == site);
        }
    }
    let stride = window.samples.len().div_ceil(SAMPLES_MAX).max(1);
    for sample in window.samples.iter().step_by(stride) {
        let habits = &mut habits[usize::from(sample.page.owner().0)];
        let route = window.placements.route(sample.page, sample.from);
        habits.add(sample);
        let weight = profiles.weight(sample.page);
        if !profiles.has_evidence(sample.page) {
            habits.rare_samples.add((weight - 1.0).max(0.0));
        }
        habits.accesses += (stride as u64 * settings.profile_sampling.0) as f64;
        let (SampleKind::Read, Some(latency_ns)) = (sample.kind, sample.latency_ns) else {
            continue;
        };
        // The route is that of the window's end, and says nothing of a page that has since moved.
        if sample.state != route.state {
            continue;
        }
        let price_ns = prices.read_ns(sample.from, route.reads_from, sample.lines.into());
        let tuned = coefficients.of(route.state).access;
        let mut predicted_ns = tuned * price_ns;
        if route.reads_from == Site::Cpu && settings.has(Part::Autotune) {
            let excess_ns = &mut habits.cpu_excess_ns[heat_class(weight)];
            // The first window's misses are those of a cold cache, and do not come again.
            if *windows == 1 {
                continue;
            }
            excess_ns.add(f64::from(latency_ns) - price_ns);
            predicted_ns += tuned * excess_ns.or(0.0);
        }
        let access = Tally { predicted_ns, observed_ns: latency_ns.into() };
        coefficients.add(route.state, access, Tally::default());
    }
}
