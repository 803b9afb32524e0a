//! What the run's thread shows and the HTTP thread reads. Every part has a bounded size.

use std::collections::VecDeque;

use gutenberg_actors::ViolationKind;
use gutenberg_actors::report::{Breakdown, PageCounts, ProtocolCounts, Snapshot};
use gutenberg_input::{Count, Time};
use gutenberg_policy::System;
use serde::Serialize;

use super::pace::Speed;
use super::tally::{Percentiles, Totals};
use crate::scenario::{PhaseChange, RunLength, Scenario, Service, Warmup};

/// The most changes that one live run takes. Each is kept for the replay.
const INJECTIONS_MAX: usize = 10_000;

/// The chart's points, and its marks.
const HISTORY_MAX: usize = 300;

/// What a phase can change.
pub(super) const PHASE_KEYS: [&str; 5] = ["qps", "zipf", "write_share", "hot_set", "burst"];

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Status {
    Running,
    Paused,
    Ended,
    Failed,
}

/// The answer to `GET /api/state`.
#[derive(Clone, Serialize)]
pub(super) struct State {
    pub status: Status,
    pub failure: Option<String>,
    #[serde(skip)]
    pub violation: Option<ViolationKind>,
    pub system: System,
    /// All that run side by side. With one system there is no such list.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub systems: Vec<System>,
    pub seed: u64,
    /// Virtual seconds in each second, lately.
    pub speed: f64,
    pub speed_limit: Option<Speed>,
    pub delta_buffer_capacity_bytes: u64,
    #[serde(flatten)]
    pub machine: Snapshot,
    /// In the order of `services`.
    pub settings: Vec<Settings>,
    /// The busy part of each stack's cores, and last of the helpers, lately.
    pub utilisation: Vec<f64>,
    /// The same for each of the `edges`.
    pub edge_utilisation: Vec<f64>,
}

/// What holds for a service now. A value that its workload does not state is absent.
#[derive(Clone, Serialize)]
pub(super) struct Settings {
    pub slo_latency_us: f64,
    pub slo_target: f64,
    pub share: Option<f64>,
    pub zipf: Option<f64>,
    pub write_share: Option<f64>,
    pub hot_set: u64,
    /// How often each of [`PHASE_KEYS`] was changed.
    #[serde(skip)]
    pub changes: [u64; PHASE_KEYS.len()],
}

/// The answer to `GET /api/history`.
#[derive(Default, Serialize)]
pub(super) struct History {
    points: VecDeque<Point>,
    marks: VecDeque<Mark>,
}

/// The machine at one time. Its counts are from time 0.
#[derive(Serialize)]
pub(super) struct Point {
    pub time_us: f64,
    pub services: Vec<ServicePoint>,
    pub pages: PageCounts,
    pub delta_buffer_bytes: u64,
    pub protocol: ProtocolCounts,
    pub actions: u64,
    pub caches: CachePoint,
}

/// The caches since the previous point.
#[derive(Serialize)]
pub(super) struct CachePoint {
    /// The mean over the slices of the last-level cache.
    pub slice_utilisation: f64,
    pub busiest_slice_utilisation: f64,
    /// The part of the cores' busy time that went to core-to-core transfers.
    pub transfer_share: f64,
}

#[derive(Serialize)]
pub(super) struct ServicePoint {
    #[serde(flatten)]
    pub latency: Percentiles,
    pub completed: u64,
    pub rejected: u64,
    pub slo_met: u64,
    pub on_cpu: u64,
    pub seconds_by_cause: Breakdown<f64>,
}

#[derive(Serialize)]
struct Mark {
    time_us: f64,
    injected: bool,
    phase: PhaseChange,
}

pub(super) struct Board {
    pub state: State,
    pub history: History,
    pub totals: Vec<Totals>,
    /// Where the replay's arrivals stop.
    pub replay_end_ps: u64,
    injected: Vec<PhaseChange>,
}

fn push_bounded<T>(list: &mut VecDeque<T>, item: T) {
    if list.len() == HISTORY_MAX {
        list.pop_front();
    }
    list.push_back(item);
}

impl Settings {
    fn of(service: &Service) -> Self {
        let workload = serde_json::to_value(&service.workload).unwrap_or_default();
        Self {
            slo_latency_us: service.slo.latency.ps as f64 / 1e6,
            slo_target: service.slo.target.0,
            share: service.share.map(|share| share.0),
            zipf: workload["zipf"].as_f64(),
            write_share: workload["write_share"].as_f64(),
            hot_set: 0,
            changes: Default::default(),
        }
    }
}

impl Board {
    pub fn new(scenario: &Scenario) -> Self {
        let state = State {
            status: Status::Running,
            failure: None,
            violation: None,
            system: scenario.system,
            systems: Vec::new(),
            seed: scenario.seed.0,
            speed: 0.0,
            speed_limit: None,
            delta_buffer_capacity_bytes: scenario.hardware.delta_buffer.bytes,
            machine: Snapshot::default(),
            settings: scenario.services.iter().map(Settings::of).collect(),
            utilisation: Vec::new(),
            edge_utilisation: Vec::new(),
        };
        let (totals, injected) = (Vec::new(), Vec::new());
        Self { state, history: History::default(), totals, replay_end_ps: 0, injected }
    }

    pub fn add_point(&mut self, point: Point) {
        push_bounded(&mut self.history.points, point);
    }

    /// Logs a change for the replay, unless the log is full.
    pub fn inject(&mut self, service: usize, phase: &PhaseChange) -> Result<(), String> {
        if self.injected.len() == INJECTIONS_MAX {
            return Err(format!(
                "this run has taken its limit of {INJECTIONS_MAX} injected changes; start another"
            ));
        }
        self.injected.push(phase.clone());
        self.show_change(service, phase.clone(), true);
        Ok(())
    }

    /// Shows a change at once, though a paused machine meets it only when it goes on.
    pub fn show_change(&mut self, service: usize, phase: PhaseChange, injected: bool) {
        let PhaseChange { at, qps, zipf, write_share, hot_set, burst, .. } = phase;
        if let Some(snapshot) = self.state.machine.services.get_mut(service) {
            snapshot.qps = qps.map(|qps| qps.0).or(snapshot.qps);
        }
        let settings = &mut self.state.settings[service];
        settings.zipf = zipf.map(|zipf| zipf.0).or(settings.zipf);
        settings.write_share = write_share.map(|share| share.0).or(settings.write_share);
        settings.hot_set = hot_set.map_or(settings.hot_set, |hot_set| hot_set.0);
        let is_set = [
            qps.is_some(),
            zipf.is_some(),
            write_share.is_some(),
            hot_set.is_some(),
            burst.is_some(),
        ];
        for (changes, is_set) in settings.changes.iter_mut().zip(is_set) {
            *changes += u64::from(is_set);
        }
        push_bounded(
            &mut self.history.marks,
            Mark { time_us: at.ps as f64 / 1e6, injected, phase },
        );
    }

    /// Whether nothing is in the machine, and nothing will arrive until a phase says so.
    pub fn is_idle(&self) -> bool {
        self.state.machine.services.iter().all(|service| {
            service.qps == Some(0.0) && service.offered == service.completed + service.rejected
        })
    }

    /// The run so far, as a scenario.
    pub fn replay(&self, scenario: &Scenario) -> Scenario {
        let duration = Time::from_ps(self.replay_end_ps).max(scenario.policy.window);
        let (mut replay, warmup) = (scenario.clone(), Some(Warmup::Requests(Count(0))));
        replay.run = RunLength { warmup, duration: Some(duration), ..RunLength::default() };
        replay.phases.extend_from_slice(&self.injected);
        replay
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Draft;

    #[test]
    fn a_full_log_refuses_and_its_replay_can_still_be_read() {
        let scenario = Draft::built_in("live").unwrap().resolve().unwrap();
        let change = serde_yaml::from_str("{at: 1ms, service: cache, qps: 5}").unwrap();
        let (mut board, phase) = (Board::new(&scenario), scenario.read_phase(change).unwrap());
        (0..INJECTIONS_MAX).for_each(|_| board.inject(0, &phase).unwrap());
        assert!(board.inject(0, &phase).unwrap_err().contains("limit of 10000"));
        assert_eq!(board.history.marks.len(), HISTORY_MAX);

        let replay = Draft::parse(&board.replay(&scenario).to_yaml(), "replay", ".".as_ref());
        let phases = replay.unwrap().resolve().unwrap().phases;
        assert_eq!(phases.len(), scenario.phases.len() + INJECTIONS_MAX);
    }
}
