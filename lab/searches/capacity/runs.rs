//! Makes the runs of one search. Loads near one that has passed fork its warm machine.

use std::ops::RangeInclusive;

use super::trial::{Trial, finding};
use crate::Scenario;
use crate::lab::ExperimentError;
use crate::lab::runs::Lab;
use crate::lab::searches::bisection::{Finding, Rounds};

/// A placement that was learnt at one load serves these multiples of it. Others warm up afresh.
const REACH: RangeInclusive<f64> = 0.7..=1.5;

/// A load above one that has failed is expected to fail, so it may lie further. If it passes, the
/// loads around it warm up afresh.
const PROBE_REACH: f64 = 2.25;

pub(super) struct Runs<'a> {
    lab: &'a Lab,
    scenario: Scenario,
    rounds: Rounds,
    pub made: Vec<Trial>,
    /// The runs that passed after a prelude at their own load, each with that load.
    parents: Vec<(f64, Scenario)>,
}

/// Whether a search may give its runs preludes.
fn takes_preludes(scenario: &Scenario) -> bool {
    scenario.can_be_forked() && scenario.prelude_qps().is_none() && scenario.is_steady()
}

impl<'a> Runs<'a> {
    pub fn new(lab: &'a Lab, scenario: &Scenario, rounds: Rounds) -> Self {
        let mut scenario = scenario.clone();
        scenario.run.until_verdict |= scenario.phases.is_empty();
        Self { lab, scenario, rounds, made: Vec::new(), parents: Vec::new() }
    }

    /// Runs each of some seeds at a load.
    pub fn make(&mut self, wanted: &[(u64, f64)]) -> Result<Vec<Finding>, ExperimentError> {
        let loaded = wanted.iter().map(|&(seed, load)| self.loaded(seed, load));
        let loaded = loaded.collect::<Result<Vec<_>, _>>()?;
        let outcomes = match self.rounds {
            Rounds::Single => loaded.iter().map(|scenario| self.lab.run(scenario)).collect(),
            Rounds::Pairs => self.lab.run_together(&loaded)?,
        };
        let mut findings = Vec::new();
        for ((&(_, load), scenario), outcome) in wanted.iter().zip(loaded).zip(outcomes) {
            let report = &outcome?.report;
            let finding = finding(&scenario, load, report);
            let trial = Trial::new(&scenario, load, report, finding.verdict);
            if trial.prelude_qps == Some(trial.qps) && takes_preludes(&self.scenario) {
                if trial.passed {
                    self.parents.push((load, scenario));
                } else {
                    self.lab.free_warm_machine(&scenario);
                }
            }
            self.made.push(trial);
            findings.push(finding);
        }
        Ok(findings)
    }

    /// Later runs warm up afresh.
    pub fn free_parents(&mut self) {
        self.parents.drain(..).for_each(|(_, scenario)| self.lab.free_warm_machine(&scenario));
    }

    fn loaded(&self, seed: u64, load: f64) -> Result<Scenario, ExperimentError> {
        let seeded = self.scenario.with_seed(seed);
        let mut loaded = seeded.with_load(load)?;
        if takes_preludes(&self.scenario) {
            let prelude = seeded.with_load(self.parent_load(seed, load).unwrap_or(load))?;
            for (service, earlier) in loaded.services.iter_mut().zip(prelude.services) {
                service.prelude_qps = earlier.qps;
            }
        }
        Ok(loaded)
    }

    /// The nearest load whose warm machine may serve this one.
    fn parent_load(&self, seed: u64, load: f64) -> Option<f64> {
        let below = self.made.iter().filter(|it| it.seed == seed && it.load < load);
        let is_probe = below.max_by(|a, b| a.load.total_cmp(&b.load)).is_some_and(|it| !it.passed);
        let reach = *REACH.start()..=if is_probe { PROBE_REACH } else { *REACH.end() };
        let parents =
            self.parents.iter().filter(|(_, it)| it.seed.0 == seed).map(|&(load, _)| load);
        let distance = |parent: f64| (load / parent).max(parent / load);
        parents
            .filter(|parent| reach.contains(&(load / parent)))
            .min_by(|&a, &b| distance(a).total_cmp(&distance(b)))
    }
}

impl Drop for Runs<'_> {
    fn drop(&mut self) {
        self.free_parents();
    }
}
