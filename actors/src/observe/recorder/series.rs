//! Sums for each window, joined as need be to stay a bounded number.

use gutenberg_policy::Decision;

use crate::report::counters::ratio;
use crate::report::{PageCounts, SeriesPoint, ServicePoint};

/// Past this, neighbouring points are joined, and each new one covers twice as many windows.
const POINTS_MAX: usize = 1024;

/// Sums over some requests of one service.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RequestSums {
    pub completed: u64,
    pub rejected: u64,
    pub slo_met: u64,
    pub latency_ps: u128,
    pub max_latency_ps: u64,
}

impl RequestSums {
    pub fn join(&mut self, other: &Self) {
        self.completed += other.completed;
        self.rejected += other.rejected;
        self.slo_met += other.slo_met;
        self.latency_ps += other.latency_ps;
        self.max_latency_ps = self.max_latency_ps.max(other.max_latency_ps);
    }
}

#[derive(Clone, Default)]
pub(super) struct Span {
    pub end_ps: u64,
    windows: u64,
    pub services: Vec<RequestSums>,
    pub actions: u64,
    pub pages: PageCounts,
    pub delta_buffer_bytes: u64,
    error_ns: f64,
    observed_ns: f64,
}

impl Span {
    pub fn count_decision(&mut self, decision: &Decision) {
        if let Some(observed) = decision.observed {
            let (predicted_ns, observed_ns) = (
                decision.predicted.access_ns + decision.predicted.update_ns,
                observed.access_ns + observed.update_ns,
            );
            self.error_ns += (predicted_ns - observed_ns).abs();
            self.observed_ns += observed_ns;
        }
    }

    fn joined(&self, later: &Self) -> Self {
        let mut joined = later.clone();
        joined
            .services
            .iter_mut()
            .zip(&self.services)
            .for_each(|(sums, earlier)| sums.join(earlier));
        joined.windows += self.windows;
        joined.actions += self.actions;
        joined.error_ns += self.error_ns;
        joined.observed_ns += self.observed_ns;
        joined
    }

    fn point(&self) -> SeriesPoint {
        let service = |sums: &RequestSums| ServicePoint {
            completed: sums.completed,
            rejected: sums.rejected,
            mean_latency_us: (sums.completed > 0)
                .then(|| sums.latency_ps as f64 / sums.completed as f64 / 1e6),
            max_latency_us: (sums.completed > 0).then_some(sums.max_latency_ps as f64 / 1e6),
            slo_met_share: (sums.completed + sums.rejected > 0)
                .then(|| ratio(sums.slo_met, sums.completed + sums.rejected)),
        };
        SeriesPoint {
            time_us: self.end_ps as f64 / 1e6,
            windows: self.windows,
            services: self.services.iter().map(service).collect(),
            actions: self.actions,
            pages: self.pages,
            delta_buffer_bytes: self.delta_buffer_bytes,
            prediction_error: (self.observed_ns > 0.0).then(|| self.error_ns / self.observed_ns),
        }
    }
}

#[derive(Clone)]
pub(super) struct Series {
    /// The window that is under way.
    pub open: Span,
    spans: Vec<Span>,
    windows_per_span: u64,
    windows: u64,
}

impl Series {
    pub fn new(services: usize) -> Self {
        let services = vec![RequestSums::default(); services];
        let open = Span { windows: 1, services, ..Span::default() };
        Self { open, spans: Vec::new(), windows_per_span: 1, windows: 0 }
    }

    pub fn close_window(&mut self) {
        let fresh = Self::new(self.open.services.len()).open;
        let window = std::mem::replace(&mut self.open, fresh);
        if self.windows == self.windows_per_span * POINTS_MAX as u64 {
            self.spans = self
                .spans
                .as_chunks()
                .0
                .iter()
                .map(|[earlier, later]| earlier.joined(later))
                .collect();
            self.windows_per_span *= 2;
        }
        match self.spans.last_mut() {
            Some(last) if !self.windows.is_multiple_of(self.windows_per_span) => {
                *last = last.joined(&window)
            }
            _ => self.spans.push(window),
        }
        self.windows += 1;
    }

    pub fn last_end_ps(&self) -> u64 {
        self.spans.last().map_or(0, |span| span.end_ps)
    }

    pub fn points(&self) -> Vec<SeriesPoint> {
        self.spans.iter().map(Span::point).collect()
    }
}
