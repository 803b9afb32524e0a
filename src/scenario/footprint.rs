//! Estimates the host memory that a run needs.

use gutenberg_workloads::TraceSummaries;

use super::{PhaseChange, Scenario, Service};

/// The machine and the auditor each hold the data, and the tables about them take some more.
const BYTES_PER_DATA_BYTE: f64 = 2.6;

/// A run's stack, the allocator's part-filled pages, and the tables that a long run fills.
const RUN_BYTES: f64 = (72 << 20) as f64;

/// A service's histograms and its series.
const SERVICE_BYTES: f64 = (1 << 20) as f64;

/// A user's account, and its part of the result as that is written.
const USER_BYTES: f64 = 4096.0;

/// A user's latencies take so much for each request, until they have filled a histogram.
const USER_BYTES_PER_REQUEST: f64 = 64.0;
const USER_HISTOGRAM_BYTES: f64 = (256 << 10) as f64;

impl Scenario {
    /// An estimate of the host memory that a run needs. It reads no trace that is `known`.
    pub(crate) fn footprint_bytes(&self, known: &TraceSummaries) -> u64 {
        self.footprint_of(self.data_bytes(known), self.requests_max())
    }

    /// The same for a run that goes on until it is stopped.
    pub(crate) fn live_footprint_bytes(&self, known: &TraceSummaries) -> u64 {
        self.footprint_of(self.data_bytes(known), f64::INFINITY)
    }

    fn data_bytes(&self, known: &TraceSummaries) -> f64 {
        let sizes = self.services.iter().filter_map(|service| service.workload.measure(known).ok());
        sizes.map(|size| size.footprint_bytes as f64).sum()
    }

    /// About the most requests that the run's limits allow.
    pub(super) fn requests_max(&self) -> f64 {
        let extent = self.run.extent();
        let by_count = extent.requests.map(|requests| extent.warmup as f64 + requests as f64);
        let of_services = self.services.iter().map(|service| Some(service.qps?.0));
        let of_phases = self.phases.iter().filter_map(|phase| Some(phase.qps?.0));
        let qps = of_services.sum::<Option<f64>>().map(|qps| qps + of_phases.fold(0.0, f64::max));
        let by_time = extent.duration_ps.zip(qps).map(|(ps, qps)| ps as f64 / 1e12 * qps);
        [by_count, by_time].into_iter().flatten().fold(f64::INFINITY, f64::min)
    }

    /// What so many requests add to the services' data.
    fn growth_bytes(&self, requests: f64) -> f64 {
        let has_steady_mix = self.services.iter().all(|service| service.qps.is_some())
            && self.phases.iter().all(|phase| phase.qps.is_none() && phase.burst.is_none());
        let total_qps = self.total_qps();
        let of_service = |service: &Service| {
            let share = service.qps.filter(|_| has_steady_mix).map_or(1.0, |it| it.0 / total_qps);
            let phases = self.phases.iter().filter(|phase| phase.service == service.name);
            let changes: Vec<_> = phases.map(PhaseChange::change).collect();
            service.workload.growth_bytes(requests * share, &changes)
        };
        self.services.iter().map(of_service).sum()
    }

    /// `data_bytes` is what its services load.
    pub(super) fn footprint_of(&self, data_bytes: f64, requests: f64) -> u64 {
        let users: f64 = self.services.iter().map(|service| service.users.len() as f64).sum();
        let latencies_bytes = (users * USER_HISTOGRAM_BYTES).min(requests * USER_BYTES_PER_REQUEST);
        let bytes = RUN_BYTES
            + self.hardware.footprint_bytes() as f64
            + (data_bytes + self.growth_bytes(requests)) * BYTES_PER_DATA_BYTE
            + self.services.len() as f64 * SERVICE_BYTES
            + users * USER_BYTES
            + latencies_bytes;
        bytes as u64
    }
}
