//! Puts one system's requests and snapshots on its board.

use std::sync::Arc;
use std::time::Duration;

use gutenberg_actors::report::{CacheCounts, ServiceSnapshot, SiteSnapshot, Snapshot};
use gutenberg_actors::{Failure, RequestRecord, RunError};
use gutenberg_input::Time;

use super::board::{Board, CachePoint, Point, ServicePoint, Status};
use super::shared::Shared;
use super::tally::Tally;
use crate::scenario::PhaseChange;

/// Where the chart's next point begins.
#[derive(Default)]
struct PointStart {
    time_us: f64,
    busy_us: Vec<f64>,
    edges_busy_us: Vec<f64>,
    caches: CacheCounts,
}

fn share(part_us: f64, whole_us: f64) -> f64 {
    if whole_us > 0.0 { part_us / whole_us } else { 0.0 }
}

impl PointStart {
    fn caches_until(&self, end: &Self) -> CachePoint {
        let elapsed_us = end.time_us - self.time_us;
        let slices = || {
            let earlier_us = self.caches.slice_busy_us.iter().chain(std::iter::repeat(&0.0));
            end.caches
                .slice_busy_us
                .iter()
                .zip(earlier_us)
                .map(|(end_us, start_us)| end_us - start_us)
        };
        let cores_busy_us = end.busy_us.iter().sum::<f64>() - self.busy_us.iter().sum::<f64>();
        CachePoint {
            slice_utilisation: share(slices().sum(), elapsed_us * slices().count() as f64),
            busiest_slice_utilisation: share(slices().fold(0.0, f64::max), elapsed_us),
            transfer_share: share(end.caches.transfer_us - self.caches.transfer_us, cores_busy_us),
        }
    }
}

pub(super) struct Publisher {
    shared: Arc<Shared>,
    member: usize,
    tallies: Vec<Tally>,
    point_start: PointStart,
    has_published: bool,
    /// When the arrivals were stopped, if they were.
    stopped_at_ps: Option<u64>,
}

impl Publisher {
    pub fn new(shared: Arc<Shared>, member: usize) -> Self {
        Self {
            tallies: shared.scenario.services.iter().map(|_| Tally::new()).collect(),
            shared,
            member,
            point_start: PointStart::default(),
            has_published: false,
            stopped_at_ps: None,
        }
    }

    pub fn count(&mut self, record: &RequestRecord) {
        self.tallies[record.service].add(record);
        self.shared.exposition.record(self.member, record);
    }

    /// Marks the scenario's phase at this position.
    pub fn mark(&self, now_ps: u64, position: usize) {
        let Shared { scenario, boards, .. } = &*self.shared;
        let Some(phase) = scenario.phases.get(position) else { return };
        let phase = PhaseChange { at: Time::from_ps(now_ps), every: None, ..phase.clone() };
        boards[self.member].lock().show_change(scenario.phase(&phase).service, phase, false);
    }

    /// With `point`, the wall time since the chart's last point, the chart gets another.
    pub fn publish(&mut self, replay_end_ps: u64, snapshot: Snapshot, point: Option<Duration>) {
        let shared = Arc::clone(&self.shared);
        let board = &mut *shared.boards[self.member].lock();
        if let Some(wall_time) = point.or((!self.has_published).then_some(Duration::ZERO)) {
            self.add_point(board, &snapshot, wall_time);
        }
        board.state.machine = snapshot;
        board.totals = self.tallies.iter().map(|tally| tally.totals.clone()).collect();
        board.replay_end_ps = replay_end_ps;
        self.has_published = true;
    }

    /// Notes a stop of the arrivals, and returns whether there is one. None comes at time 0, since
    /// the replay could not have a duration of 0.
    pub fn stop_if(&mut self, is_wanted: bool, now_ps: u64) -> bool {
        self.stopped_at_ps = (is_wanted && now_ps > 0).then_some(now_ps);
        self.stopped_at_ps.is_some()
    }

    /// Shows the machine once its units have stopped.
    pub fn publish_end(&mut self, now_ps: u64, snapshot: Snapshot) {
        // A window more, so that a replay meets the failure too.
        let end_ps = self.stopped_at_ps.unwrap_or(now_ps + self.shared.scenario.policy.window.ps);
        self.publish(end_ps, snapshot, None);
    }

    /// Shows how the run ended.
    pub fn finish(&self, error: Option<&RunError>) {
        if !self.has_published {
            // The machine could not be built, so there is nothing to show.
            self.shared.stop.cancel();
        }
        let state = &mut self.shared.boards[self.member].lock().state;
        state.status = if error.is_some() { Status::Failed } else { Status::Ended };
        state.failure = error.map(RunError::to_string);
        state.speed = 0.0;
        if let Some(RunError { failure: Failure::Audit(violation), .. }) = error {
            state.violation = Some(violation.kind);
        }
        let run = if state.systems.is_empty() {
            "the run".into()
        } else {
            format!("the run of {}", state.system)
        };
        match error {
            _ if self.shared.stop.is_cancelled() => {}
            Some(error) => tracing::error!("{run} has failed, and stays on show: {error}"),
            None => tracing::info!("{run} has ended, and stays on show"),
        }
    }

    fn add_point(&mut self, board: &mut Board, snapshot: &Snapshot, wall_time: Duration) {
        let sites = || snapshot.stacks.iter().chain([&snapshot.cpu]);
        let next = PointStart {
            time_us: snapshot.virtual_time_us,
            busy_us: sites().map(|site| site.busy_us).collect(),
            edges_busy_us: snapshot.edges.iter().map(|edge| edge.busy_us).collect(),
            caches: snapshot.caches.clone(),
        };
        let start = std::mem::replace(&mut self.point_start, next);
        let elapsed_us = snapshot.virtual_time_us - start.time_us;
        let utilisation = |(row, site): (usize, &SiteSnapshot)| {
            let busy_us = site.busy_us - start.busy_us.get(row).unwrap_or(&0.0);
            share(busy_us, elapsed_us * site.cores as f64)
        };
        board.state.utilisation = sites().enumerate().map(utilisation).collect();
        let earlier_us = start.edges_busy_us.iter().chain(std::iter::repeat(&0.0));
        let edges = snapshot.edges.iter().zip(earlier_us);
        board.state.edge_utilisation =
            edges.map(|(it, old_us)| share(it.busy_us - old_us, elapsed_us)).collect();
        board.state.speed = elapsed_us / wall_time.as_micros().max(1) as f64;

        let service = |(service, tally): (&ServiceSnapshot, &mut Tally)| ServicePoint {
            latency: tally.take_percentiles(),
            completed: service.completed,
            rejected: service.rejected,
            slo_met: service.slo_met,
            on_cpu: service.on_cpu,
            seconds_by_cause: tally.totals.seconds_by_cause,
        };
        board.add_point(Point {
            time_us: snapshot.virtual_time_us,
            services: snapshot.services.iter().zip(&mut self.tallies).map(service).collect(),
            pages: snapshot.pages,
            delta_buffer_bytes: snapshot.delta_buffer_bytes,
            protocol: snapshot.protocol,
            actions: snapshot.actions.total,
            caches: start.caches_until(&self.point_start),
        });
    }
}
