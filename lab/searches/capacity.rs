//! The search for the highest load that passes a test.

use std::cell::Cell;
use std::fmt;

use gutenberg_input::Count;
use gutenberg_policy::System;
use serde::Serialize;

use super::bisection::{BELOW, BEYOND, Bounds, Search, Verdict, bisect, trials_left, widen};
use crate::lab::ExperimentError;
use crate::lab::numbers::{digits, hundredths, or_dash};
use crate::lab::runs::Lab;
use crate::lab::table::Table;
use crate::{Report, Scenario};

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
    /// The seed.
    pub seed: u64,
    /// The highest load that passed, over all services. Absent if none did.
    pub qps: Option<f64>,
    /// The lowest load above that which failed. Absent if none did.
    pub failed_qps: Option<f64>,
    /// The SLOs are met up to the first load and missed from the second on, beyond the runs' 95%
    /// intervals. Other seeds pass and fail there too. Absent if the runs are too short to show that.
    pub interval_qps: Option<[f64; 2]>,
    /// The runs, in the order in which they were made.
    pub trials: Vec<Trial>,
    /// The runs on other seeds, which checked the ends of the interval.
    pub other_seeds: Vec<Trial>,
}

/// One run of the search.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Trial {
    /// Its seed.
    pub seed: u64,
    /// The load over all services.
    pub qps: f64,
    /// That, as a multiple of the scenario's.
    pub load: f64,
    /// Whether it passed.
    pub passed: bool,
    /// Whether a run that was as good as its intervals allow could have had the other outcome.
    pub in_doubt: bool,
    /// Whether it showed a steady state.
    pub settled: bool,
    /// Whether requests came faster than they were served, which never passes.
    pub saturated: bool,
    /// The lowest `slo_met_share` of a service.
    pub slo_met_share: Option<f64>,
    /// The highest p99 of a service.
    pub p99_us: Option<f64>,
    /// The busiest resource.
    pub busiest: String,
    /// Its measured requests.
    pub requests: u64,
    /// Whether it ended before its planner had had time to relieve an overload.
    pub too_short: bool,
}

impl Capacity {
    /// The highest load at which every service meets its SLO, to within the share `precision`, and
    /// its interval.
    pub fn of(lab: &Lab, scenario: &Scenario, precision: f64) -> Result<Self, ExperimentError> {
        check_load(scenario)?;
        let probes = BEYOND.len() + BELOW.len() + 2 * OTHER_SEEDS as usize;
        let expected = 1 + trials_left((None, None), precision) + probes;
        lab.progress.begin("runs", expected, 0);
        let made = Cell::new(0);
        let attempt = |scenario: &Scenario, load, trials: &mut Vec<Trial>| {
            let trial = Trial::run(lab, scenario, load)?;
            let (qps, verb) = (digits(trial.qps), if trial.passed { "meets" } else { "misses" });
            lab.progress.note(&format!("{qps} requests/s {verb} the SLOs on seed {}", trial.seed));
            // The loads that are in doubt cannot be foreseen, so one more is always expected.
            lab.progress.expect(2.max((expected + 1).saturating_sub(made.replace(made.get() + 1))));
            lab.progress.advance();
            let verdict = trial.verdict();
            trials.push(trial);
            Ok(verdict)
        };
        let mut trials = Vec::new();
        let run = |load| attempt(scenario, load, &mut trials);
        let mut search = Search { precision, run, tried: Vec::new() };
        let ends = match search.last_boundary()? {
            (Some(passed), Some(_)) => search.interval(passed)?,
            _ => None,
        };
        // A run for the interval may have passed above the boundary.
        let bounds = search.boundary()?;
        let mut found = Self::new(scenario, bounds, trials);
        let Some(([low, high], step)) = ends.and_then(|ends| found.beyond_chance(ends)) else {
            return Ok(found);
        };
        let mut all_agree = |load, passes: bool| {
            for offset in 1..=OTHER_SEEDS {
                let seed = Count(scenario.seed.0.wrapping_add(offset));
                let other = Scenario { seed, ..scenario.clone() };
                if attempt(&other, load, &mut found.other_seeds)?.passes() != passes {
                    return Ok(false);
                }
            }
            Ok(true)
        };
        let low = widen(low, 1.0 / step, |load| all_agree(load, true))?;
        let high = widen(high, step, |load| all_agree(load, false))?;
        let qps_at = |load: Option<f64>| Some(scenario.with_load(load?).ok()?.total_qps());
        found.interval_qps = qps_at(low).zip(qps_at(high)).map(<[f64; 2]>::from);
        Ok(found)
    }

    /// The `ends`, no nearer to the boundary than chance can move that, and the factor by which it can.
    /// Absent if the boundary may only be where the runs became too short for the planner.
    fn beyond_chance(&self, [low, high]: [f64; 2]) -> Option<([f64; 2], f64)> {
        let (passed, failed) = (self.trial_at(self.qps)?, self.trial_at(self.failed_qps)?);
        let chance = 1.0 + LOAD_DEVIATIONS / (passed.requests.max(1) as f64).sqrt();
        let ends = [low.min(passed.load / chance), high.max(failed.load * chance)];
        (!failed.too_short).then_some((ends, chance))
    }

    fn trial_at(&self, qps: Option<f64>) -> Option<&Trial> {
        self.trials.iter().find(|trial| Some(trial.qps) == qps)
    }

    /// The first such load that a bisection finds, with no interval and no word of its progress.
    pub(crate) fn by_bisection(
        lab: &Lab,
        scenario: &Scenario,
        precision: f64,
    ) -> Result<Self, ExperimentError> {
        check_load(scenario)?;
        let mut trials = Vec::new();
        let bounds = bisect(precision, |load| {
            trials.push(Trial::run(lab, scenario, load)?);
            Ok(trials[trials.len() - 1].passed)
        })?;
        Ok(Self::new(scenario, bounds, trials))
    }

    fn new(scenario: &Scenario, (passed, failed): Bounds, trials: Vec<Trial>) -> Self {
        let (system, seed) = (scenario.system, scenario.seed.0);
        let found = Self {
            version: 1,
            system,
            seed,
            qps: None,
            failed_qps: None,
            interval_qps: None,
            trials,
            other_seeds: Vec::new(),
        };
        let [qps, failed_qps] = [passed, failed].map(|load| found.qps_at(load?));
        Self { qps, failed_qps, ..found }
    }

    fn qps_at(&self, load: f64) -> Option<f64> {
        self.trials.iter().find(|trial| trial.load == load).map(|trial| trial.qps)
    }

    /// Whether a run that passed had settled, at the highest such load or within the interval. At the
    /// very brink of saturation, none does.
    pub(crate) fn is_settled(&self) -> bool {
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

fn check_load(scenario: &Scenario) -> Result<(), ExperimentError> {
    if scenario.with_load(1.0).map_err(ExperimentError::Input)?.total_qps() == 0.0 {
        let message = "no service has a qps above 0, so there is no load to scale";
        return Err(ExperimentError::Input(message.into()));
    }
    Ok(())
}

/// The worst of the services' verdicts.
fn under_slos(scenario: &Scenario, report: &Report) -> Verdict {
    let verdicts =
        scenario.services.iter().zip(&report.services).filter_map(|(service, measured)| {
            let [low, high] = measured.slo_met_interval.unwrap_or([0.0, 1.0]);
            let meets = |share: f64| share >= service.slo.target.0;
            Some(match meets(measured.slo_met_share?) {
                true if meets(low) => Verdict::Passes,
                true => Verdict::PassesInDoubt,
                false if meets(high) => Verdict::FailsInDoubt,
                false => Verdict::Fails,
            })
        });
    verdicts.min().unwrap_or(Verdict::Passes)
}

impl Trial {
    /// Scales all services together.
    fn run(lab: &Lab, scenario: &Scenario, load: f64) -> Result<Self, ExperimentError> {
        let loaded = scenario.with_load(load).map_err(ExperimentError::Input)?;
        let report = &lab.run(&loaded)?.report;
        let verdict = if report.saturated { Verdict::Fails } else { under_slos(scenario, report) };
        let services = || report.services.iter();
        Ok(Self {
            seed: scenario.seed.0,
            qps: loaded.total_qps(),
            load,
            passed: verdict.passes(),
            in_doubt: matches!(verdict, Verdict::FailsInDoubt | Verdict::PassesInDoubt),
            settled: report.settled,
            saturated: report.saturated,
            slo_met_share: services().filter_map(|s| s.slo_met_share).reduce(f64::min),
            p99_us: services().filter_map(|s| s.latency_us.p99).reduce(f64::max),
            busiest: report.resources.first().map(|r| r.name.clone()).unwrap_or_default(),
            requests: services().map(|s| s.offered).sum(),
            too_short: report.convergence.may_yet_recover(),
        })
    }

    fn verdict(&self) -> Verdict {
        match (self.passed, self.in_doubt) {
            (true, false) => Verdict::Passes,
            (true, true) => Verdict::PassesInDoubt,
            (false, true) => Verdict::FailsInDoubt,
            (false, false) => Verdict::Fails,
        }
    }

    fn cells(&self) -> [String; 5] {
        [
            digits(self.qps),
            // A target such as 99.9% needs a second decimal.
            or_dash(self.slo_met_share, |share| hundredths(100.0 * share) + "%"),
            or_dash(self.p99_us, digits),
            self.outcome(),
            self.busiest.replace('_', " "),
        ]
    }

    fn outcome(&self) -> String {
        if self.saturated {
            return if self.too_short { "saturated, too short" } else { "saturated" }.into();
        }
        let words = [
            Some(if self.passed { "meets" } else { "misses" }),
            self.in_doubt.then_some("in doubt"),
            (!self.settled).then_some("not settled"),
        ];
        words.into_iter().flatten().collect::<Vec<_>>().join(", ")
    }
}

impl fmt::Display for Capacity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut trials: Vec<&Trial> = self.trials.iter().collect();
        trials.sort_by(|a, b| a.load.total_cmp(&b.load));
        let headings = ["requests/s", "SLO met", "p99, us", "", "busiest"];
        let table = Table::new(headings, trials.into_iter().map(Trial::cells)).with_numbers_in(..3);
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
