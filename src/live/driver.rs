//! The monitor of a live run: it fills the board, obeys commands and holds the pace.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use gutenberg_actors::report::{CacheCounts, ServiceSnapshot, SiteSnapshot, Snapshot};
use gutenberg_actors::{Failure, Monitor, Phase, RequestRecord, RunError};
use gutenberg_input::Time;
use tokio::sync::oneshot;

use super::Shared;
use super::board::{Board, CachePoint, Point, ServicePoint, Status};
use super::pace::{Pace, Speed};
use super::tally::Tally;
use crate::scenario::PhaseChange;

/// A snapshot reads every queue, which would slow a run whose windows are nearly empty.
const PUBLISH_INTERVAL: Duration = Duration::from_millis(50);

/// The least wall time between two points of the chart.
const POINT_INTERVAL: Duration = Duration::from_millis(200);

pub(super) enum Order {
    /// A change that has passed its checks. The driver gives it its time.
    Inject(PhaseChange),
    Pause,
    Resume,
    Limit(Option<Speed>),
}

pub(super) enum Command {
    /// The answer is the virtual time at which the order took effect, or why it was refused.
    Obey(Order, oneshot::Sender<Result<Time, String>>),
    /// Ends a wait, so that a stop is noticed.
    Wake,
}

/// Where the chart's next point begins.
struct PointStart {
    wall: Instant,
    time_us: f64,
    busy_us: Vec<f64>,
    caches: CacheCounts,
}

impl PointStart {
    fn caches_until(&self, end: &Self) -> CachePoint {
        let share =
            |part_us: f64, whole_us: f64| if whole_us > 0.0 { part_us / whole_us } else { 0.0 };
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

pub(super) struct Driver {
    shared: Arc<Shared>,
    inbox: Receiver<Command>,
    pace: Pace,
    tallies: Vec<Tally>,
    published: Instant,
    point_start: PointStart,
    window_start_ps: u64,
    stopped_at_ps: Option<u64>,
}

impl Monitor for Driver {
    fn request(&mut self, record: &RequestRecord) {
        self.tallies[record.service].add(record);
        self.shared.exposition.record(record);
    }

    fn phase(&mut self, now_ps: u64, position: usize) {
        let scenario = &self.shared.scenario;
        let Some(phase) = scenario.phases.get(position) else { return };
        let phase = PhaseChange { at: Time::from_ps(now_ps), every: None, ..phase.clone() };
        self.shared.board.lock().show_change(scenario.phase(&phase).service, phase, false);
    }

    fn window(&mut self, now_ps: u64, snapshot: &dyn Fn() -> Snapshot) -> Vec<Phase> {
        let window_ps = now_ps - std::mem::replace(&mut self.window_start_ps, now_ps);
        let (mut phases, mut is_published) = (Vec::new(), false);
        let mut publish_once = |driver: &mut Self| {
            if !std::mem::replace(&mut is_published, true) {
                driver.publish(now_ps, snapshot());
            }
        };
        while !self.shared.stop.is_cancelled() {
            let wall_time = self.pace.wall_time(window_ps, self.shared.board.lock().is_idle());
            let wait = self.pace.wait(wall_time, Instant::now());
            if now_ps == 0 || self.published.elapsed().saturating_add(wait) >= PUBLISH_INTERVAL {
                publish_once(self);
            }
            match self.inbox.recv_timeout(wait) {
                Ok(Command::Obey(order, answer)) => {
                    publish_once(self);
                    _ = answer.send(self.obey(order, Time::from_ps(now_ps), &mut phases));
                }
                Ok(Command::Wake) => {}
                Err(_) => {
                    self.pace.advance(wall_time, Instant::now());
                    break;
                }
            }
        }
        phases
    }

    fn ends_arrivals(&mut self, now_ps: u64) -> bool {
        // No scenario has a duration of 0.
        self.stopped_at_ps = (now_ps > 0 && self.shared.stop.is_cancelled()).then_some(now_ps);
        self.stopped_at_ps.is_some()
    }

    fn end(&mut self, now_ps: u64, snapshot: &dyn Fn() -> Snapshot) {
        // A window more, so that a replay meets the failure too.
        let end_ps = self.stopped_at_ps.unwrap_or(now_ps + self.shared.scenario.policy.window.ps);
        self.publish(end_ps, snapshot());
    }
}

impl Driver {
    pub fn new(shared: Arc<Shared>, inbox: Receiver<Command>, pace: Pace) -> Self {
        Self {
            tallies: shared.scenario.services.iter().map(|_| Tally::new()).collect(),
            shared,
            inbox,
            pace,
            published: Instant::now(),
            point_start: PointStart {
                wall: Instant::now(),
                time_us: 0.0,
                busy_us: Vec::new(),
                caches: CacheCounts::default(),
            },
            window_start_ps: 0,
            stopped_at_ps: None,
        }
    }

    /// Shows how the run ended, and turns away the commands that wait and any that follow.
    pub fn finish(&mut self, error: Option<&RunError>) {
        let state = &mut self.shared.board.lock().state;
        state.status = if error.is_some() { Status::Failed } else { Status::Ended };
        state.failure = error.map(RunError::to_string);
        state.speed = 0.0;
        if let Some(RunError { failure: Failure::Audit(violation), .. }) = error {
            state.violation = Some(violation.kind);
        }
        self.inbox = mpsc::channel().1;
        match error {
            _ if self.shared.stop.is_cancelled() => {}
            Some(error) => tracing::error!("the run has failed, and stays on show: {error}"),
            None => tracing::info!("the run has ended, and stays on show"),
        }
    }

    fn obey(&mut self, order: Order, now: Time, phases: &mut Vec<Phase>) -> Result<Time, String> {
        match order {
            Order::Inject(change) => {
                let change = PhaseChange { at: now, ..change };
                let phase = self.shared.scenario.phase(&change);
                self.shared.board.lock().inject(phase.service, &change)?;
                phases.push(phase);
                tracing::info!("injected {}", serde_json::to_string(&change).unwrap_or_default());
            }
            Order::Pause => self.pace.is_paused = true,
            Order::Resume if self.pace.is_paused => {
                self.pace.is_paused = false;
                self.point_start.wall = Instant::now();
            }
            Order::Resume => {}
            Order::Limit(limit) => self.pace.limit = limit,
        }
        self.show_pace(&mut self.shared.board.lock());
        Ok(now)
    }

    fn show_pace(&self, Board { state, .. }: &mut Board) {
        state.speed_limit = self.pace.limit;
        (state.status, state.speed) = if self.pace.is_paused {
            (Status::Paused, 0.0)
        } else {
            (Status::Running, state.speed)
        };
    }

    fn publish(&mut self, replay_end_ps: u64, snapshot: Snapshot) {
        self.published = Instant::now();
        let shared = Arc::clone(&self.shared);
        shared.exposition.drain_samples();
        let board = &mut *shared.board.lock();
        let is_first = self.point_start.busy_us.is_empty();
        if is_first || self.published - self.point_start.wall >= POINT_INTERVAL {
            self.add_point(board, &snapshot);
        }
        board.state.machine = snapshot;
        board.totals = self.tallies.iter().map(|tally| tally.totals.clone()).collect();
        board.replay_end_ps = replay_end_ps;
        self.show_pace(board);
        shared.started.cancel();
    }

    fn add_point(&mut self, board: &mut Board, snapshot: &Snapshot) {
        let sites = || snapshot.stacks.iter().chain([&snapshot.cpu]);
        let next = PointStart {
            wall: self.published,
            time_us: snapshot.virtual_time_us,
            busy_us: sites().map(|site| site.busy_us).collect(),
            caches: snapshot.caches.clone(),
        };
        let start = std::mem::replace(&mut self.point_start, next);
        let elapsed_us = snapshot.virtual_time_us - start.time_us;
        let utilisation = |(row, site): (usize, &SiteSnapshot)| {
            let available_us = elapsed_us * site.cores as f64;
            let busy_us = site.busy_us - start.busy_us.get(row).unwrap_or(&0.0);
            if available_us > 0.0 { busy_us / available_us } else { 0.0 }
        };
        board.state.utilisation = sites().enumerate().map(utilisation).collect();
        board.state.speed = elapsed_us / (self.published - start.wall).as_micros().max(1) as f64;

        let service = |(service, tally): (&ServiceSnapshot, &mut Tally)| ServicePoint {
            latency: tally.take_percentiles(),
            completed: service.completed,
            rejected: service.rejected,
            slo_met: service.slo_met,
            on_cpu: service.on_cpu,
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
