//! The search for the highest load that meets the SLOs, and for its interval.

use std::fmt;

use gutenberg_input::Count;
use gutenberg_policy::System;
use serde::Serialize;

use super::bisection::{BELOW, BEYOND, Finding, Rounds, Search, runs_to_boundary, widen};
use super::goal::Slos;
use super::runs::{Runs, on_seed};
use super::trial::Trial;
use crate::Scenario;
use crate::lab::ExperimentError;
use crate::lab::numbers::digits;
use crate::lab::runs::Lab;
use crate::lab::table::Table;

/// So many more seeds must agree with each end of the interval, since another seed can lead a planner
/// to another placement.
const OTHER_SEEDS: u64 = 2;

/// The load that a run really has is its nominal one, give or take the chance in its arrivals and in
/// its requests' sizes. If those are exponential, the loads of two runs of `n` requests differ by
/// less than this over the square root of `n`, 19 times in 20.
const LOAD_DEVIATIONS: f64 = 1.96 * 2.0;

/// Misses come in clusters, so a run with none shows little unless so many were allowed.
const MISSES_AT_TARGET: f64 = 40.0;
const REQUESTS_NEEDED_MAX: u64 = 1_000_000;

/// The highest load that passed, and the runs that showed it. It displays as a table.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Capacity {
    /// The format's version.
    pub version: u32,
    /// The system.
    pub system: System,
    /// The scenario's seed.
    pub seed: u64,
    /// The highest load that passed, over all services. Absent if none did.
    pub qps: Option<f64>,
    /// The lowest load above that which failed. Absent if none did.
    pub failed_qps: Option<f64>,
    /// The SLOs are met up to the first load and missed from the second on, beyond the runs' 95%
    /// intervals. Other seeds pass and fail there too. Absent if the runs are too short to show that.
    pub interval_qps: Option<[f64; 2]>,
    /// The machine's energy for each request at `qps`.
    pub energy_uj: Option<f64>,
    /// The runs on the scenario's seed, in the order in which they were made.
    pub trials: Vec<Trial>,
    /// The runs on other seeds, which checked the ends of the interval.
    pub other_seeds: Vec<Trial>,
}

impl Capacity {
    /// The highest load at which every service meets its SLO, to within the share `precision`, and
    /// its interval.
    pub fn of(lab: &Lab, scenario: &Scenario, precision: f64) -> Result<Self, ExperimentError> {
        let mut trials = Trials::begin(lab, scenario, precision)?;
        let first = trials.runs.first_load();
        let on_own_seed = |loads: &[f64]| trials.run(&on_seed(scenario.seed.0, loads));
        let mut search = Search::new(first, precision, Rounds::Pairs, on_own_seed);
        let ends = match search.last_boundary()? {
            (Some(passed), Some(_)) => search.interval(passed, chance(scenario.run.requests))?,
            _ => None,
        };
        // A run for the interval may have passed above the boundary.
        let (passed, failed) = search.boundary()?;
        let mut found = Self {
            version: 1,
            system: scenario.system,
            seed: scenario.seed.0,
            qps: trials.runs.qps_at(passed),
            failed_qps: trials.runs.qps_at(failed),
            interval_qps: None,
            energy_uj: None,
            trials: trials.runs.made.clone(),
            other_seeds: Vec::new(),
        };
        found.energy_uj = found.trial_at(found.qps).map(|trial| trial.energy_uj);
        if let Some((ends, step)) = ends.and_then(|ends| found.beyond_chance(ends, scenario)) {
            found.interval_qps = trials.interval_qps_on_other_seeds(ends, step)?;
            found.other_seeds = trials.runs.made.split_off(found.trials.len());
        }
        Ok(found)
    }

    /// The `ends`, no nearer to the boundary than chance can move that, and the factor by which it can.
    /// Absent if the boundary may only be where the runs became too short for the planner.
    fn beyond_chance(&self, [low, high]: [f64; 2], scenario: &Scenario) -> Option<([f64; 2], f64)> {
        let (passed, failed) = (self.trial_at(self.qps)?, self.trial_at(self.failed_qps)?);
        // A run that has ended at its verdict stands for a whole one.
        let is_fixed = scenario.takes_preludes() && !scenario.run.has_precision();
        let chance =
            chance(scenario.run.requests.filter(|_| is_fixed).or(Some(Count(passed.requests))));
        let ends = [low.min(passed.load / chance), high.max(failed.load * chance)];
        (!failed.too_short).then_some((ends, chance))
    }

    fn trial_at(&self, qps: Option<f64>) -> Option<&Trial> {
        self.trials.iter().find(|trial| Some(trial.qps) == qps)
    }

    /// Whether a run that passed had settled, at the highest such load or within the interval. At the
    /// very brink of saturation, none does.
    pub(super) fn is_settled(&self) -> bool {
        let Some(least_qps) = self.interval_qps.map(|[low, _]| low).or(self.qps) else {
            return true;
        };
        self.trials.iter().any(|trial| trial.passed && trial.settled && trial.qps >= least_qps)
    }

    /// How many requests a run needs to show that the tightest SLO is met.
    pub(crate) fn requests_needed(scenario: &Scenario) -> Count {
        let targets = scenario.services.iter().map(|it| it.slo.target.0).filter(|&it| it < 1.0);
        let requests = MISSES_AT_TARGET / (1.0 - targets.fold(0.0, f64::max));
        Count((requests.round() as u64).min(REQUESTS_NEEDED_MAX))
    }
}

/// The factor by which chance can move the boundary that runs of so many requests find.
fn chance(requests: Option<Count>) -> f64 {
    requests.map_or(1.0, |Count(requests)| 1.0 + LOAD_DEVIATIONS / (requests.max(1) as f64).sqrt())
}

/// The runs of one search, of which its user hears as they are made.
struct Trials<'a> {
    lab: &'a Lab,
    seed: u64,
    runs: Runs<'a>,
    expected: usize,
}

impl<'a> Trials<'a> {
    fn begin(
        lab: &'a Lab,
        scenario: &'a Scenario,
        precision: f64,
    ) -> Result<Self, ExperimentError> {
        let runs = Runs::new(lab, scenario, &Slos, Rounds::Pairs)?;
        let probes = BEYOND.len() + BELOW.len() + 2 * OTHER_SEEDS as usize;
        let expected = runs_to_boundary(precision) + probes;
        lab.progress.begin("runs", expected, 0);
        Ok(Self { lab, seed: scenario.seed.0, runs, expected })
    }

    fn run(&mut self, wanted: &[(u64, f64)]) -> Result<Vec<Finding>, ExperimentError> {
        let (progress, before) = (&self.lab.progress, self.runs.made.len());
        // The loads that are in doubt cannot be foreseen, so one more is always expected.
        progress.expect((1 + wanted.len()).max(self.expected.saturating_sub(before)));
        let findings = self.runs.make(wanted)?;
        for Trial { qps, passed, seed, .. } in &self.runs.made[before..] {
            let (qps, verb) = (digits(*qps), if *passed { "meets" } else { "misses" });
            progress.note(&format!("{qps} requests/s {verb} the SLOs on seed {seed}"));
        }
        Ok(findings)
    }

    /// Moves each end outwards, at first by the factor `step`, until the other seeds agree with it.
    fn interval_qps_on_other_seeds(
        &mut self,
        ends: [f64; 2],
        step: f64,
    ) -> Result<Option<[f64; 2]>, ExperimentError> {
        self.runs.free_parents_where(|_| true);
        let own_seed = self.seed;
        let seeds = (1..=OTHER_SEEDS).map(|offset| own_seed.wrapping_add(offset));
        let ends = widen(ends, step, |[low, high]| {
            let loads = [low, high].into_iter().flatten();
            let wanted =
                Vec::from_iter(loads.flat_map(|load| seeds.clone().map(move |it| (it, load))));
            let findings = self.run(&wanted)?;
            let agree = |end: Option<f64>, passes: bool| {
                let mut runs = wanted.iter().zip(&findings);
                runs.all(|(&(_, load), it)| Some(load) != end || it.verdict.passes() == passes)
            };
            Ok([agree(low, true), agree(high, false)])
        })?;
        let [low, high] = [0, 1].map(|end| self.runs.qps_at(ends.map(|ends| ends[end])));
        Ok(low.zip(high).map(<[f64; 2]>::from))
    }
}

impl fmt::Display for Capacity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut trials: Vec<&Trial> = self.trials.iter().collect();
        trials.sort_by(|a, b| a.load.total_cmp(&b.load));
        let headings = ["requests/s", "SLO met", "p99, us", "uJ", "", "busiest"];
        let table = Table::new(headings, trials.into_iter().map(Trial::cells)).with_numbers_in(..4);
        write!(f, "{table}\n{}, seed {}: ", self.system, self.seed)?;
        match (self.qps.map(digits), self.failed_qps.map(digits)) {
            (Some(met), Some(missed)) => {
                writeln!(f, "the SLOs are met at {met} requests/s, and missed at {missed}")?;
            }
            (Some(_), None) => return writeln!(f, "no load missed the SLOs"),
            (None, _) => return writeln!(f, "no load met the SLOs"),
        }
        match self.interval_qps.map(|ends| ends.map(digits)) {
            Some([low, high]) => {
                let seeds = 1 + OTHER_SEEDS;
                writeln!(
                    f,
                    "Beyond doubt, they are met up to {low} and missed from {high} on, as {seeds} seeds agree."
                )?
            }
            None if self.trial_at(self.failed_qps).is_some_and(|trial| trial.too_short) => {
                writeln!(
                    f,
                    "NOT SETTLED: the run that missed them ended before its planner could act, so the capacity may be far higher. Try run.warmup=auto."
                )?
            }
            None => writeln!(f, "The runs are too short to give an interval; raise run.requests.")?,
        }
        if self.trials.iter().any(|trial| !trial.passed && Some(trial.qps) < self.qps) {
            writeln!(
                f,
                "Some lower loads missed them, so latency does not only rise with the load."
            )?;
        }
        if !self.is_settled() {
            writeln!(
                f,
                "NOT SETTLED: the runs near that load had not settled. They need more run.requests or a longer warm-up."
            )?;
        }
        Ok(())
    }
}
