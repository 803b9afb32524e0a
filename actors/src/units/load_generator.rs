//! The world outside the machine. It says when requests arrive, phases change and windows end.
//!
//! Whatever is due at one time happens in one turn: the window's end, phases, then arrivals. So a
//! phase that a monitor injects acts exactly as it does when a scenario gives it.

mod arrivals;
mod source;
mod stopping;
mod timetable;

use std::cell::RefCell;
use std::rc::Rc;

use tokio_util::sync::CancellationToken;

pub(crate) use self::arrivals::{Arrivals, Progress};
pub(crate) use self::source::{SavedSource, Source};
pub(crate) use self::stopping::Stopping;
pub(crate) use self::timetable::Timetable;
use super::Unit;
use crate::config::{Extent, Phase};
use crate::control::ControlPlane;
use crate::error::Failure;
use crate::fabric::{Address, Mail, Port};
use crate::observe::{Monitors, Observers, Reporter};
use crate::report::Snapshot;

/// Well within the 213 days that 64 bits of picoseconds hold.
const VIRTUAL_DAYS_MAX: u64 = 100;
const DAY_PS: u64 = 86_400_000_000_000_000;

/// Arrivals that are held go on within this time of the machine's coming to rest.
const HOLD_STEP_PS: u64 = 1_000_000;

/// How far the phases and the windows have come.
#[derive(Clone)]
pub(crate) struct Schedule {
    pub phases: Timetable,
    /// Since when the world has stood still, for the machine to come to rest.
    pub held_since_ps: Option<u64>,
    /// How many requests had arrived, if all of them had left when the last window ended.
    pub empty_after_offered: Option<u64>,
}

/// What follows a prelude. Its times count from there.
pub(crate) struct Sequel {
    /// By service.
    pub qps: Vec<Option<f64>>,
    pub extent: Extent,
    pub phases: Vec<Phase>,
    pub ends_at_verdict: bool,
}

pub(crate) struct LoadGenerator {
    pub schedule: Schedule,
    pub arrivals: Arrivals,
    pub window_ps: u64,
    pub interrupt: CancellationToken,
    pub is_interrupted: bool,
    pub port: Port,
    pub control: Rc<RefCell<ControlPlane>>,
    pub observers: Observers,
    /// They may inject phases, and may ask the reporter for a snapshot first.
    pub monitors: Monitors,
    pub reporter: Rc<Reporter>,
}

impl Unit for LoadGenerator {
    async fn run(&mut self) {
        if let Err(failure) = self.run_until_last_arrival().await {
            return self.port.halt(failure);
        }
        self.arrivals.pause_servers();
        if self.schedule.held_since_ps.is_some() {
            while !self.is_interrupted && self.port.has_events() {
                self.sleep_until(self.port.now_ps() + HOLD_STEP_PS).await;
            }
        } else if !self.is_interrupted {
            self.arrivals.end();
            self.watch_backlog().await;
        }
    }
}

impl LoadGenerator {
    pub fn snapshot(&self) -> Snapshot {
        let qps: Vec<Option<f64>> =
            self.arrivals.sources.iter().map(|source| source.stream.qps).collect();
        self.reporter.snapshot(&qps)
    }

    /// Turns from the prelude, after which the machine has come to rest, to its sequel.
    pub fn end_prelude(&mut self, sequel: Sequel) -> Result<(), Failure> {
        let since_ps = self.schedule.held_since_ps.expect("a prelude ends by holding the arrivals");
        let Arrivals { progress, sources, .. } = &mut self.arrivals;
        (progress.stopping, progress.extent) = progress.stopping.after_prelude(
            &sequel.extent,
            progress.offered,
            since_ps,
            sequel.ends_at_verdict,
        );
        (progress.is_prelude, progress.prelude_requests) = (false, progress.offered);
        self.observers.inspect().trends.end_prelude();
        self.schedule.phases = Timetable::new(sequel.phases);
        self.schedule.phases.delay(since_ps);
        let mut loads = sources.iter_mut().zip(sequel.qps);
        loads.try_for_each(|(source, qps)| {
            source.apply(&Phase { qps, ..Phase::default() }, since_ps)
        })
    }

    async fn run_until_last_arrival(&mut self) -> Result<(), Failure> {
        let start_ps = self.port.now_ps();
        match self.schedule.held_since_ps.take() {
            // Every system then sees the same requests and phases, however long it took to come to rest.
            Some(since_ps) => {
                self.arrivals.resume(start_ps - since_ps);
                self.schedule.phases.delay(start_ps - since_ps);
            }
            None => self.arrivals.begin()?,
        }
        let Extent { is_live, duration_ps, .. } = self.arrivals.progress.extent;
        let mut window_end_ps =
            if is_live { 0 } else { (start_ps + 1).next_multiple_of(self.window_ps) };
        while !self.arrivals.are_over()
            && let Some(due_ps) = self.next_due_ps(window_end_ps)
        {
            if due_ps / DAY_PS >= VIRTUAL_DAYS_MAX {
                return Err(Failure::Input(format!(
                    "the run would last over {VIRTUAL_DAYS_MAX} virtual days; raise qps"
                )));
            }
            // Windows in which nothing can happen are skipped.
            if self.is_idle() {
                window_end_ps = window_end_ps.max(due_ps - due_ps % self.window_ps);
            }
            let now_ps = due_ps.min(window_end_ps);
            self.sleep_until(now_ps).await;
            let ends_window = now_ps == window_end_ps;
            if self.is_interrupted
                || duration_ps.is_some_and(|end_ps| now_ps >= end_ps)
                || ends_window && self.monitors.end_arrivals()
            {
                break;
            }
            if ends_window {
                window_end_ps += self.window_ps;
                self.end_window()?;
            }
            self.apply_phases(ends_window)?;
            self.arrivals.offer_due()?;
            if self.arrivals.are_held() {
                self.schedule.held_since_ps = Some(now_ps);
                break;
            }
        }
        Ok(())
    }

    /// Windows go on after the last arrival, for the observers alone. The run ends by itself when no
    /// event is left, so it is watched only while there are some.
    async fn watch_backlog(&mut self) {
        while !self.is_interrupted && self.port.has_events() {
            let window_end_ps = (self.port.now_ps() + 1).next_multiple_of(self.window_ps);
            self.sleep_until(window_end_ps).await;
            if self.observers.departed() < self.arrivals.progress.offered {
                self.observers.window_ended(window_end_ps, self.observers.delta_used_bytes());
            }
        }
    }

    async fn sleep_until(&mut self, until_ps: u64) {
        self.port.sleep_until(until_ps).await;
        self.is_interrupted = self.interrupt.is_cancelled();
    }

    /// When there is next something to do, unless there never will be.
    fn next_due_ps(&self, window_end_ps: u64) -> Option<u64> {
        let Extent { is_live, duration_ps, .. } = self.arrivals.progress.extent;
        let times = [self.arrivals.next_ps(), duration_ps, is_live.then_some(window_end_ps)];
        let due_ps = times.into_iter().flatten().min();
        // Phases may repeat for ever, so they keep a run going only if they bring requests.
        let phase = self
            .schedule
            .phases
            .next_ps()
            .filter(|_| due_ps.is_some() || self.schedule.phases.brings_requests());
        due_ps.into_iter().chain(phase).min()
    }

    /// Whether the machine has been empty since the last window ended.
    fn is_idle(&self) -> bool {
        self.schedule.empty_after_offered == Some(self.arrivals.progress.offered)
    }

    fn end_window(&mut self) -> Result<(), Failure> {
        if self.observers.has_stalled() {
            // Who awaits what is filled in once the units have stopped.
            return Err(Failure::Stall(String::new()));
        }
        let (was_idle, offered) = (self.is_idle(), self.arrivals.progress.offered);
        self.schedule.empty_after_offered =
            (self.observers.departed() == offered).then_some(offered);
        if !was_idle {
            self.observers.window_ended(self.port.now_ps(), self.observers.delta_used_bytes());
            if let Some(planner) = self.control.borrow_mut().window_ended() {
                self.port.hand_over(Address::Orchestrator(planner), Mail::Plan);
            }
        }
        Ok(())
    }

    fn apply_phases(&mut self, ends_window: bool) -> Result<(), Failure> {
        while let Some((position, phase)) = self.schedule.phases.take_due(self.port.now_ps()) {
            self.arrivals.apply(&phase)?;
            self.observers.phase_applied(position);
        }
        if ends_window {
            for phase in self.monitors.phases(&|| self.snapshot()) {
                self.arrivals.apply(&phase)?;
            }
        }
        Ok(())
    }
}
