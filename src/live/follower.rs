//! The monitor of a system that runs beside the driver's, and keeps in step with it.

use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use gutenberg_actors::report::Snapshot;
use gutenberg_actors::{Monitor, Phase, RequestRecord};

use super::publisher::Publisher;

/// What the driver says at the end of a window: first whether the arrivals end, then any number of
/// times to publish, and last to go on.
pub(super) enum Cue {
    EndArrivals(bool),
    /// With the wall time since the chart's last point, if the chart gets another.
    Publish(Option<Duration>),
    GoOn(Vec<Phase>),
}

/// The driver's end of the line to a follower.
pub(super) struct Lead {
    cues: Sender<Cue>,
    /// The follower has reached the end of the window, or has published.
    ready: Receiver<()>,
}

impl Lead {
    /// A follower whose run is over hears nothing.
    pub fn cue(&self, cue: Cue) {
        _ = self.cues.send(cue);
    }

    /// Waits for the follower. False if its run is over.
    pub fn is_ready(&self) -> bool {
        self.ready.recv().is_ok()
    }
}

pub(super) struct Follower {
    pub publisher: Publisher,
    cues: Receiver<Cue>,
    ready: Sender<()>,
}

impl Follower {
    pub fn new(publisher: Publisher) -> (Lead, Self) {
        let ((cue, cues), (report, ready)) = (mpsc::channel(), mpsc::channel());
        (Lead { cues: cue, ready }, Self { publisher, cues, ready: report })
    }
}

impl Monitor for Follower {
    fn request(&mut self, record: &RequestRecord) {
        self.publisher.count(record);
    }

    fn phase(&mut self, now_ps: u64, position: usize) {
        self.publisher.mark(now_ps, position);
    }

    fn ends_arrivals(&mut self, now_ps: u64) -> bool {
        _ = self.ready.send(());
        let ends = !matches!(self.cues.recv(), Ok(Cue::EndArrivals(false)));
        self.publisher.stop_if(ends, now_ps)
    }

    fn window(&mut self, now_ps: u64, snapshot: &dyn Fn() -> Snapshot) -> Vec<Phase> {
        loop {
            match self.cues.recv() {
                Ok(Cue::Publish(point)) => {
                    self.publisher.publish(now_ps, snapshot(), point);
                    _ = self.ready.send(());
                }
                Ok(Cue::GoOn(phases)) => return phases,
                _ => return Vec::new(),
            }
        }
    }

    fn end(&mut self, now_ps: u64, snapshot: &dyn Fn() -> Snapshot) {
        self.publisher.publish_end(now_ps, snapshot());
    }
}
