//! The search for the highest load that passes a test.

mod search;

use std::fmt;

use comfy_table::{CellAlignment, Table, presets};
use gutenberg_policy::System;
use serde::Serialize;

pub(crate) use self::search::bisect;
use self::search::{BELOW, BEYOND, Bounds, Search, Verdict, trials_left};
use super::{ExperimentError, Lab};
use crate::summary::digits;
use crate::{Report, Scenario};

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
    /// Every run up to the first load passed beyond its 95% interval, and every run from the second
    /// on failed so. Absent if the runs are too short to show that.
    pub interval_qps: Option<[f64; 2]>,
    /// The runs, in the order in which they were made.
    pub trials: Vec<Trial>,
}

/// One run of the search.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Trial {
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
}

impl Capacity {
    /// The highest load at which every service meets its SLO, to within the share `precision`, and
    /// its interval.
    pub fn of(lab: &Lab, scenario: &Scenario, precision: f64) -> Result<Self, ExperimentError> {
        check_load(scenario)?;
        let mut trials: Vec<Trial> = Vec::new();
        let probes = BEYOND.len() + BELOW.len();
        lab.progress.begin("runs", 1 + trials_left((None, None), precision) + probes, 0);
        let run = |load| {
            let trial = Trial::run(lab, scenario, load)?;
            let verb = if trial.passed { "meets" } else { "misses" };
            lab.progress.note(&format!("{} requests/s {verb} the SLOs", digits(trial.qps)));
            // The loads that are in doubt cannot be foreseen, so one more is always expected.
            lab.progress.expect(2.max(
                (2 + trials_left((None, None), precision) + probes).saturating_sub(trials.len()),
            ));
            lab.progress.advance();
            let verdict = trial.verdict();
            trials.push(trial);
            Ok(verdict)
        };
        let mut search = Search { precision, run, tried: Vec::new() };
        let interval = match search.last_boundary()? {
            (Some(passed), Some(_)) => search.interval(passed)?,
            _ => None,
        };
        // A run for the interval may have passed above the boundary.
        let bounds = search.boundary()?;
        let found = Self::new(scenario, bounds, trials);
        let interval_qps =
            interval.and_then(|[low, high]| Some([found.qps_at(low)?, found.qps_at(high)?]));
        Ok(Self { interval_qps, ..found })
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
        };
        let [qps, failed_qps] = [passed, failed].map(|load| found.qps_at(load?));
        Self { qps, failed_qps, ..found }
    }

    fn qps_at(&self, load: f64) -> Option<f64> {
        self.trials.iter().find(|trial| trial.load == load).map(|trial| trial.qps)
    }

    /// Whether the run at the highest load that passed had settled.
    pub(crate) fn is_settled(&self) -> bool {
        self.trials.iter().all(|trial| trial.settled || Some(trial.qps) != self.qps)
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
            qps: loaded.total_qps(),
            load,
            passed: verdict >= Verdict::PassesInDoubt,
            in_doubt: matches!(verdict, Verdict::FailsInDoubt | Verdict::PassesInDoubt),
            settled: report.settled,
            saturated: report.saturated,
            slo_met_share: services().filter_map(|s| s.slo_met_share).reduce(f64::min),
            p99_us: services().filter_map(|s| s.latency_us.p99).reduce(f64::max),
            busiest: report.resources.first().map(|r| r.name.clone()).unwrap_or_default(),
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

    fn outcome(&self) -> String {
        if self.saturated {
            return "saturated".into();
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
        let mut table = Table::new();
        table.load_preset(presets::NOTHING);
        table.set_header(["requests/s", "SLO met", "p99, us", "", "busiest"]);
        for trial in trials {
            table.add_row([
                digits(trial.qps),
                trial.slo_met_share.map_or("-".into(), |share| format!("{:.2}%", 100.0 * share)),
                trial.p99_us.map_or("-".into(), digits),
                trial.outcome(),
                trial.busiest.replace('_', " "),
            ]);
        }
        table.column_iter_mut().take(3).for_each(|c| c.set_cell_alignment(CellAlignment::Right));
        write!(f, "{}\n\n{}, seed {}: ", table.trim_fmt(), self.system, self.seed)?;
        match (self.qps.map(digits), self.failed_qps.map(digits)) {
            (Some(met), Some(missed)) => {
                writeln!(f, "the SLOs are met at {met} requests/s, and missed at {missed}")?;
            }
            (Some(_), None) => return writeln!(f, "no load missed the SLOs"),
            (None, _) => return writeln!(f, "no load met the SLOs"),
        }
        match self.interval_qps.map(|ends| ends.map(digits)) {
            Some([low, high]) => {
                writeln!(f, "Beyond doubt, they are met up to {low} and missed from {high} on.")?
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
                "NOT SETTLED: the run at that load was still drifting. It needs a longer warm-up, as run.warmup=auto finds, or more run.requests."
            )?;
        }
        Ok(())
    }
}
