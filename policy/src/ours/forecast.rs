//! What an access to a class's pages takes at each place: a prediction, until measurements outweigh it.

use gutenberg_protocol::{PAGE_BYTES, PageState, Site, StackId};

use super::classes::{ByPlace, PLACES, Usage};
use super::mean::Mean;
use crate::api::{ByCoreKind, CoreKind, MachineModel};
use crate::prices::Prices;

/// A prediction counts as so many samples.
pub(super) const PREDICTION_SAMPLES: f64 = 32.0;
/// No private cache is expected to miss less.
const MISS_SHARE_MIN: f64 = 0.05;
/// A page that finds no room in the CPU's cache also pushes others out, and so costs so many times its own time.
const CROWDING_FACTOR: f64 = 1.25;

/// Any worker may run a request, so one stack stands for its own, and one for all others.
const SITES: ByCoreKind<Site> = ByCoreKind { workers: Site::Stack(StackId(0)), helpers: Site::Cpu };
const OTHER_STACK: Site = Site::Stack(StackId(1));

/// A class's times, with what its accesses make others wait.
#[derive(Clone, Copy, Default)]
pub(super) struct Forecast {
    pub time_ns: ByPlace<f64>,
    /// What they would be without measurements.
    pub predicted_ns: ByPlace<f64>,
    /// On the CPU, for a page that finds no room in its cache.
    pub crowded_ns: ByCoreKind<f64>,
}

/// What is known of the machine and of one service in a window.
pub(super) struct Forecaster<'a> {
    pub model: &'a MachineModel,
    pub prices: &'a Prices<'a>,
    /// The service's accesses in the time for which a write keeps a stack's page from being cached.
    pub quiet_accesses: f64,
    pub trusts_measurements: bool,
}

/// A read of one line that is not beside the core.
pub(super) fn trip_ns(prices: &Prices) -> ByPlace<f64> {
    let holder = |place| if place == PageState::Cpu { Site::Cpu } else { OTHER_STACK };
    PLACES.map(|place| ByCoreKind::from_fn(|kind| prices.read_ns(SITES[kind], holder(place), 1.0)))
}

impl Forecaster<'_> {
    /// The part of the reads that leave the core. What is measured at one place predicts the others.
    fn miss_shares(&self, usage: &Usage) -> ByPlace<f64> {
        let (page_share, write_share, model) =
            (usage.page_share.value(), usage.write_share.value(), self.model);
        let bytes =
            ByCoreKind { workers: model.worker_cache_bytes, helpers: model.helper_cache_bytes };
        let lost = ByCoreKind::from_fn(|kind| {
            let kept = page_share * (bytes[kind] / PAGE_BYTES) as f64;
            (1.0 / (1.0 + kept)).max(MISS_SHARE_MIN).max(write_share)
        });
        let quiet = libm::exp(-self.quiet_accesses * page_share * write_share);
        let may_cache = |place| if place == PageState::Cpu { 1.0 } else { quiet };
        // A worker keeps nothing of the CPU's pages, not even the line that it has just read.
        let keeps_nothing = |place, kind| (place, kind) == (PageState::Cpu, CoreKind::Worker);
        let [mut cached, mut uncached] = [Mean::default(); 2];
        for (place, misses) in PLACES.into_iter().zip(usage.misses) {
            for kind in CoreKind::ALL.into_iter().filter(|&kind| !keeps_nothing(place, kind)) {
                let (Mean { sum, weight }, may) = (misses[kind], may_cache(place));
                cached.add(may * sum, may * weight * lost[kind]);
                uncached.add((1.0 - may) * sum, (1.0 - may) * weight);
            }
        }
        let cached = cached.or(uncached.or(1.0, 1.0), 1.0);
        let miss_share = |place, kind| match (keeps_nothing(place, kind), may_cache(place)) {
            (true, _) => 1.0,
            (false, may) => {
                f64::min(may * lost[kind] * cached + (1.0 - may) * uncached.or(cached, 1.0), 1.0)
            }
        };
        PLACES.map(|place| ByCoreKind::from_fn(|kind| miss_share(place, kind)))
    }

    /// An access's own time, and what it makes others wait for the link.
    fn predict(
        &self,
        usage: &Usage,
        (place, kind): (PageState, CoreKind),
        miss_share: f64,
        is_crowded: bool,
    ) -> [f64; 2] {
        let (prices, stacks, from) =
            (self.prices, f64::from(self.model.topology.stacks), SITES[kind]);
        let (lines, writes) = (usage.lines.or(1.0, 1.0), usage.write_share.value());
        let (holder, local_share) = match (place, kind) {
            (PageState::Cpu, _) => (Site::Cpu, f64::from(kind == CoreKind::Helper)),
            (_, CoreKind::Helper) => (OTHER_STACK, 0.0),
            _ => (OTHER_STACK, if place.is_replicated() { 1.0 } else { 1.0 / stacks }),
        };
        let mixed =
            |of: &dyn Fn(Site) -> f64| local_share * of(from) + (1.0 - local_share) * of(holder);
        let (mut read_ns, mut write_ns) =
            (mixed(&|it| prices.read_ns(from, it, lines)), mixed(&|it| prices.trip_ns(from, it)));
        let (mut read_packets, mut write_packets) =
            ((1.0 - local_share) * (1.0 + lines), 2.0 * (1.0 - local_share));
        if place == PageState::Cpu {
            // A written line must first come back from the helper that has it.
            let (recall_ns, misses) = (2.0 * self.model.costs.llc_trip_ns, f64::from(is_crowded));
            read_ns += misses * prices.llc_miss_ns(lines) + writes * recall_ns;
            write_ns += misses * prices.llc_miss_ns(1.0) + recall_ns;
            read_packets +=
                misses * f64::from(self.model.costs.host_memory_ns.is_none()) * (1.0 + lines);
        } else if place.is_replicated() {
            // Each other copy pulls what was written, if it is read before the next write.
            let pulls = (stacks - 1.0).min((1.0 - writes) / writes.max(f64::EPSILON));
            write_ns = prices.publish_ns(from, stacks) + pulls * prices.pull_ns(0.0);
            write_packets = 2.0 * (1.0 + stacks + pulls);
        }
        let reads = (1.0 - writes) * miss_share;
        [
            reads * read_ns + writes * write_ns,
            prices.congestion_ns(reads * read_packets + writes * write_packets),
        ]
    }

    pub fn forecast(&self, usage: &Usage) -> Forecast {
        let (mut forecast, miss_shares, trip_ns) =
            (Forecast::default(), self.miss_shares(usage), trip_ns(self.prices));
        for (position, place) in PLACES.into_iter().enumerate() {
            for kind in CoreKind::ALL {
                let predict = |is_crowded| {
                    self.predict(usage, (place, kind), miss_shares[position][kind], is_crowded)
                };
                let ([own_ns, others_ns], trip_ns) = (predict(false), trip_ns[position][kind]);
                let trips = if self.trusts_measurements {
                    usage.trips[position][kind]
                } else {
                    Mean::default()
                };
                let time_ns = trip_ns * trips.or(own_ns / trip_ns, PREDICTION_SAMPLES) + others_ns;
                forecast.time_ns[position][kind] = time_ns;
                forecast.predicted_ns[position][kind] = own_ns + others_ns;
                if place == PageState::Cpu {
                    forecast.crowded_ns[kind] =
                        CROWDING_FACTOR * time_ns.max(predict(true).iter().sum());
                }
            }
        }
        forecast
    }
}
