//! A finished run, with what plots need beyond its report.

use std::cell::RefCell;
use std::rc::Rc;

use hdrhistogram::Histogram;
use serde::{Deserialize, Serialize};

use crate::report::EndedBy;
use crate::{Monitor, Report, RequestRecord, RunError, Scenario, Setup};

/// The paper follows a change of phase in windows of so many requests.
const WINDOW_REQUESTS: usize = 100;

/// Only so many requests of a run are followed one by one.
const FOLLOWED_REQUESTS_MAX: u64 = 200_000;

/// A distribution has this many points for each tenfold step into the tail.
const POINTS_PER_DECADE: f64 = 8.0;

/// A finished run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Record {
    /// What it measured.
    pub report: Report,
    /// For each service, latencies in microseconds, each with the part of the measured requests
    /// that were slower.
    pub tails: Vec<Vec<(f64, f64)>>,
    /// For each phase, the mean latency in microseconds of each 100 arrivals until the next.
    pub phase_windows_us: Vec<Vec<f64>>,
}

impl Record {
    /// Runs `setup`, which was made from `scenario`.
    pub fn run(scenario: &Scenario, setup: Setup) -> Result<Self, RunError> {
        Self::of(scenario, setup, crate::run)
    }

    pub(crate) fn of(
        scenario: &Scenario,
        mut setup: Setup,
        run: impl FnOnce(Setup) -> Result<Report, RunError>,
    ) -> Result<Self, RunError> {
        let histogram = Histogram::new(3).expect("three digits are within the library's range");
        let watcher = Rc::new(RefCell::new(Watcher {
            latencies_ps: vec![histogram; scenario.services.len()],
            followed: (!scenario.phases.is_empty()).then(Vec::new),
            phases_ps: vec![None; scenario.phases.len()],
        }));
        setup.monitors.push(watcher.clone());
        let report = run(setup)?;

        let mut watcher = watcher.borrow_mut();
        let followed = watcher.followed.take().unwrap_or_default();
        Ok(Self {
            report,
            tails: watcher.latencies_ps.iter().map(tails).collect(),
            phase_windows_us: phase_windows_us(&watcher.phases_ps, followed),
        })
    }

    pub(crate) fn is_saturated(&self) -> bool {
        self.report.saturated
    }

    /// Whether it had not settled, for another cause than saturation.
    pub(crate) fn is_unsettled(&self) -> bool {
        !self.report.settled && !self.report.saturated
    }

    /// Whether it met a limit before the precision that was asked for.
    pub(crate) fn is_imprecise(&self) -> bool {
        self.report.convergence.ended_by == EndedBy::Limit
    }
}

struct Watcher {
    latencies_ps: Vec<Histogram<u64>>,
    /// Arrival times and latencies, in a scenario with phases.
    followed: Option<Vec<(u64, u64)>>,
    /// When each phase was first applied.
    phases_ps: Vec<Option<u64>>,
}

impl Monitor for Watcher {
    fn phase(&mut self, now_ps: u64, position: usize) {
        if let Some(applied_ps) = self.phases_ps.get_mut(position) {
            applied_ps.get_or_insert(now_ps);
        }
    }

    fn request(&mut self, record: &RequestRecord) {
        let latency_ps = record.ended_ps - record.arrived_ps;
        let histogram = &mut self.latencies_ps[record.service];
        if record.is_measured && histogram.record(latency_ps).is_err() {
            histogram.saturating_record(latency_ps);
        }
        if let Some(followed) = self.followed.as_mut().filter(|_| record.id < FOLLOWED_REQUESTS_MAX)
        {
            followed.push((record.arrived_ps, latency_ps));
        }
    }
}

fn tails(latencies_ps: &Histogram<u64>) -> Vec<(f64, f64)> {
    let shares = (0..).map(|step| 10_f64.powf(-f64::from(step) / POINTS_PER_DECADE));
    let at = |slower: f64| (latencies_ps.value_at_quantile(1.0 - slower) as f64 / 1e6, slower);
    shares.take_while(|slower| slower * latencies_ps.len() as f64 >= 1.0).map(at).collect()
}

fn phase_windows_us(phases_ps: &[Option<u64>], mut followed: Vec<(u64, u64)>) -> Vec<Vec<f64>> {
    followed.sort_unstable();
    let first_at = |at_ps: &Option<u64>| {
        followed.partition_point(|&(arrived_ps, _)| at_ps.is_none_or(|at_ps| arrived_ps < at_ps))
    };
    let mut starts: Vec<usize> = phases_ps.iter().map(first_at).collect();
    starts.sort_unstable();
    let mean_us = |window: &[(u64, u64); WINDOW_REQUESTS]| {
        window.iter().map(|&(_, latency_ps)| latency_ps as f64 / 1e6).sum::<f64>()
            / WINDOW_REQUESTS as f64
    };
    let windows_after = |start: usize| {
        let end = starts.get(starts.partition_point(|&other| other <= start));
        let requests = &followed[start..end.copied().unwrap_or(followed.len())];
        requests.as_chunks().0.iter().map(mean_us).collect()
    };
    phases_ps.iter().map(first_at).map(windows_after).collect()
}
