//! The monitor of a live run's first system: it obeys commands, holds the pace and leads the others.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use gutenberg_actors::report::Snapshot;
use gutenberg_actors::{Monitor, Phase, RequestRecord, RunError};
use gutenberg_input::Time;

use super::board::Status;
use super::follower::{Cue, Lead};
use super::pace::Pace;
use super::publisher::Publisher;
use super::shared::{Command, Order, Shared};
use crate::scenario::PhaseChange;

/// A snapshot reads every queue, which would slow a run whose windows are nearly empty.
const PUBLISH_INTERVAL: Duration = Duration::from_millis(50);

/// The least wall time between two points of the chart.
const POINT_INTERVAL: Duration = Duration::from_millis(200);

pub(super) struct Driver {
    shared: Arc<Shared>,
    inbox: Receiver<Command>,
    pace: Pace,
    publisher: Publisher,
    followers: Vec<Lead>,
    published: Instant,
    point_began: Instant,
    window_start_ps: u64,
}

impl Monitor for Driver {
    fn request(&mut self, record: &RequestRecord) {
        self.publisher.count(record);
    }

    fn phase(&mut self, now_ps: u64, position: usize) {
        self.publisher.mark(now_ps, position);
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
            let is_idle = self.shared.boards.iter().all(|board| board.lock().is_idle());
            let wall_time = self.pace.wall_time(window_ps, is_idle);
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
        self.followers.iter().for_each(|follower| follower.cue(Cue::GoOn(phases.clone())));
        phases
    }

    fn ends_arrivals(&mut self, now_ps: u64) -> bool {
        let is_one_over = !self.await_followers();
        let ends = self.publisher.stop_if(is_one_over || self.shared.stop.is_cancelled(), now_ps);
        self.followers.iter().for_each(|follower| follower.cue(Cue::EndArrivals(ends)));
        ends
    }

    fn end(&mut self, now_ps: u64, snapshot: &dyn Fn() -> Snapshot) {
        self.publisher.publish_end(now_ps, snapshot());
        self.shared.started.cancel();
    }
}

impl Driver {
    pub fn new(
        shared: Arc<Shared>,
        inbox: Receiver<Command>,
        pace: Pace,
        followers: Vec<Lead>,
    ) -> Self {
        Self {
            publisher: Publisher::new(Arc::clone(&shared), 0),
            shared,
            inbox,
            pace,
            followers,
            published: Instant::now(),
            point_began: Instant::now(),
            window_start_ps: 0,
        }
    }

    /// Shows how the run ended, lets the followers end, and turns away the commands that wait and
    /// any that follow.
    pub fn finish(&mut self, error: Option<&RunError>) {
        self.publisher.finish(error);
        self.followers.clear();
        self.inbox = mpsc::channel().1;
    }

    /// Returns whether they all still run.
    fn await_followers(&self) -> bool {
        self.followers.iter().filter(|follower| follower.is_ready()).count() == self.followers.len()
    }

    fn obey(&mut self, order: Order, now: Time, phases: &mut Vec<Phase>) -> Result<Time, String> {
        match order {
            Order::Inject(change) => {
                let change = PhaseChange { at: now, ..change };
                let phase = self.shared.scenario.phase(&change);
                self.shared
                    .boards
                    .iter()
                    .try_for_each(|board| board.lock().inject(phase.service, &change))?;
                phases.push(phase);
                tracing::info!("injected {}", serde_json::to_string(&change).unwrap_or_default());
            }
            Order::Pause => self.pace.is_paused = true,
            Order::Resume if self.pace.is_paused => {
                self.pace.is_paused = false;
                self.point_began = Instant::now();
            }
            Order::Resume => {}
            Order::Limit(limit) => self.pace.limit = limit,
        }
        self.show_pace();
        Ok(now)
    }

    fn show_pace(&self) {
        for board in &self.shared.boards {
            let state = &mut board.lock().state;
            state.speed_limit = self.pace.limit;
            (state.status, state.speed) = match state.status {
                Status::Ended | Status::Failed => continue,
                _ if self.pace.is_paused => (Status::Paused, 0.0),
                _ => (Status::Running, state.speed),
            };
        }
    }

    /// Has every system publish at this one virtual time, so that their charts share their points.
    fn publish(&mut self, now_ps: u64, snapshot: Snapshot) {
        self.published = Instant::now();
        let point = Some(self.published - self.point_began).filter(|&it| it >= POINT_INTERVAL);
        if point.is_some() {
            self.point_began = self.published;
        }
        self.followers.iter().for_each(|follower| follower.cue(Cue::Publish(point)));
        self.shared.exposition.drain_samples();
        self.publisher.publish(now_ps, snapshot, point);
        self.await_followers();
        self.show_pace();
        self.shared.started.cancel();
    }
}
