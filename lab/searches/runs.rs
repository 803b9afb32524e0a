//! Makes the runs of one search. Loads near one that the machine has carried fork its warm machine.

use std::sync::Arc;

use gutenberg_input::Count;

use super::bisection::{Bounds, Finding, Rounds, Search, Verdict};
use super::goal::Goal;
use super::trial::Trial;
use crate::lab::ExperimentError;
use crate::lab::runs::{Lab, Record};
use crate::scenario::{RunLength, Warmup};
use crate::{Report, Scenario};

/// A load above one that has failed is expected to fail, so it may lie this much further from its
/// prelude. If it passes, the loads around it warm up afresh.
const PROBE_REACH_FACTOR: f64 = 1.5;

/// A scout floods a cold machine with so many requests for each core, but with at most this part
/// of a run's, twice over.
const SCOUT_REQUESTS_PER_CORE: u64 = 4;
const SCOUT_REQUESTS_MIN: u64 = 300;
const SCOUT_LENGTH_DIVISOR: u64 = 4;
const SCOUT_QPS: f64 = 1e9;

/// The search starts at this part of what the scout was served.
const FIRST_UTILISATION: f64 = 0.8;

pub(crate) struct Runs<'a> {
    lab: &'a Lab,
    scenario: &'a Scenario,
    goal: &'a dyn Goal,
    rounds: Rounds,
    pub(super) made: Vec<Trial>,
    /// The runs whose preludes may serve others, each with its load.
    parents: Vec<(f64, Scenario)>,
}

impl<'a> Runs<'a> {
    pub fn new(
        lab: &'a Lab,
        scenario: &'a Scenario,
        goal: &'a dyn Goal,
        rounds: Rounds,
    ) -> Result<Self, ExperimentError> {
        if scenario.with_load(1.0)?.total_qps() == 0.0 {
            let message = "no service has a qps above 0, so there is no load to scale";
            return Err(ExperimentError::Input(message.into()));
        }
        Ok(Self { lab, scenario, goal, rounds, made: Vec::new(), parents: Vec::new() })
    }

    /// A load that passes and one that fails: the first boundary that a search from `first` finds.
    pub fn bounds(&mut self, first: f64, precision: f64) -> Result<Bounds, ExperimentError> {
        let (seed, rounds) = (self.scenario.seed.0, self.rounds);
        Search::new(first, precision, rounds, |loads: &[f64]| self.make(&on_seed(seed, loads)))
            .boundary()
    }

    /// The same in requests a second, from the [first load](Self::first_load).
    pub fn bounds_qps(&mut self, precision: f64) -> Result<Bounds, ExperimentError> {
        let (passed, failed) = self.bounds(self.first_load(), precision)?;
        Ok((self.qps_at(passed), self.qps_at(failed)))
    }

    pub fn passes(&mut self, seed: u64, load: f64) -> Result<bool, ExperimentError> {
        Ok(self.make(&[(seed, load)])?[0].verdict.passes())
    }

    pub fn qps_at(&self, load: Option<f64>) -> Option<f64> {
        self.scenario.with_load(load?).ok().map(|loaded| loaded.total_qps())
    }

    /// A load that is probably a little below the boundary, so that one warm-up serves the whole search.
    /// An error of the scout is left for the search to meet.
    pub fn first_load(&self) -> f64 {
        let cores = self.scenario.hardware.topology(true).core_count() as u64;
        let most =
            self.scenario.run.requests.map_or(u64::MAX, |it| it.0.div_ceil(SCOUT_LENGTH_DIVISOR));
        let requests = Count(SCOUT_REQUESTS_MIN.max(SCOUT_REQUESTS_PER_CORE * cores).min(most));
        let served_qps = || {
            let mut scout = self.scenario.with_total_qps(SCOUT_QPS).ok()?;
            let (warmup, requests) = (Some(Warmup::Requests(requests)), Some(requests));
            scout.run = RunLength { warmup, requests, ..RunLength::default() };
            // While its queue drains, the machine is as full as it can be.
            let report = &self.lab.run(&scout).ok()?.report;
            let completed = report.series.iter().flat_map(|it| &it.services).map(|it| it.completed);
            Some(completed.sum::<u64>() as f64 / report.virtual_time_us * 1e6)
                .filter(|qps| qps.is_normal())
        };
        let served_qps = self.scenario.takes_preludes().then(served_qps).flatten();
        served_qps.map_or(1.0, |qps| FIRST_UTILISATION * qps / self.scenario.total_qps())
    }

    /// Runs each of some seeds at a load. A load may fork the prelude of an earlier one in the list.
    pub(super) fn make(&mut self, wanted: &[(u64, f64)]) -> Result<Vec<Finding>, ExperimentError> {
        let loaded = wanted.iter().map(|&(seed, load)| self.prepare(seed, load));
        let loaded = loaded.collect::<Result<Vec<_>, _>>()?;
        let outcomes = match self.rounds {
            Rounds::Single => loaded.iter().map(|scenario| self.lab.run(scenario)).collect(),
            Rounds::Pairs => self.lab.run_together(&loaded)?,
        };
        let mut findings = Vec::new();
        for ((&(seed, load), scenario), outcome) in wanted.iter().zip(loaded).zip(outcomes) {
            let record = match outcome {
                Err(error) if self.goal.blames_load_for(&error) => None,
                outcome => Some(outcome?),
            };
            let (scenario, record) = self.afresh_if_unready(scenario, record, seed, load)?;
            let report = record.as_ref().map(|record| &record.report);
            // What a planner has learnt under overload must not count against other loads.
            if report.is_none_or(is_overloaded) {
                self.free_parents_where(|parent| *parent == scenario);
            }
            let finding =
                report.map_or(Verdict::Fails.into(), |it| self.finding(&scenario, load, it));
            self.made.extend(report.map(|it| Trial::new(&scenario, load, it, finding.verdict)));
            findings.push(finding);
        }
        Ok(findings)
    }

    /// A fork may fail only because its planner is still answering the new load. It then warms up afresh.
    fn afresh_if_unready(
        &mut self,
        scenario: Scenario,
        record: Option<Arc<Record>>,
        seed: u64,
        load: f64,
    ) -> Result<(Scenario, Option<Arc<Record>>), ExperimentError> {
        let is_unready = record.as_deref().is_some_and(|Record { report, .. }: &Record| {
            is_planner_stirred(report) && !self.finding(&scenario, load, report).verdict.passes()
        });
        let loaded = self.loaded(seed, load)?;
        let own = loaded.clone().after_prelude_at(&loaded);
        if !is_unready || !self.scenario.takes_preludes() || own == scenario {
            return Ok((scenario, record));
        }
        self.parents.push((load, own.clone()));
        let record = self.lab.run(&own)?;
        Ok((own, Some(record)))
    }

    /// Later runs that would have forked these warm up afresh.
    pub(super) fn free_parents_where(&mut self, is_spent: impl Fn(&Scenario) -> bool) {
        let spent = self.parents.extract_if(.., |(_, parent)| is_spent(parent));
        spent.for_each(|(_, parent)| self.lab.free_warm_machine(&parent));
    }

    fn finding(&self, scenario: &Scenario, load: f64, report: &Report) -> Finding {
        let verdict =
            if report.saturated { Verdict::Fails } else { self.goal.verdict(scenario, report) };
        let full_load = if is_overloaded(report) {
            let served_qps: f64 = report.services.iter().map(|it| it.throughput_qps).sum();
            Some(load * (served_qps / scenario.total_qps()).min(1.0))
        } else {
            report.resources.first().map(|busiest| load / busiest.utilisation)
        };
        Finding { verdict, full_load, headroom: self.goal.headroom(scenario, report) }
    }

    fn loaded(&self, seed: u64, load: f64) -> Result<Scenario, ExperimentError> {
        let mut loaded = self.scenario.with_seed(seed).with_load(load)?;
        self.goal.fit(&mut loaded);
        Ok(loaded)
    }

    /// The scenario of a run. If it has a prelude of its own, it is a parent from now on.
    fn prepare(&mut self, seed: u64, load: f64) -> Result<Scenario, ExperimentError> {
        let loaded = self.loaded(seed, load)?;
        if !self.scenario.takes_preludes() {
            return Ok(loaded);
        }
        if let Some(parent) = self.parent_of(seed, load) {
            return Ok(Scenario {
                policy: parent.policy.clone(),
                ..loaded.after_prelude_at(parent)
            });
        }
        let own = loaded.clone().after_prelude_at(&loaded);
        self.parents.push((load, own.clone()));
        Ok(own)
    }

    /// The run at the nearest load whose warm machine may serve this one.
    fn parent_of(&self, seed: u64, load: f64) -> Option<&Scenario> {
        let below = self.made.iter().filter(|it| it.seed == seed && it.load < load);
        let is_probe = below.max_by(|a, b| a.load.total_cmp(&b.load)).is_some_and(|it| !it.passed);
        let reach = self.scenario.prelude_reach();
        let reach = 1.0 / reach..=reach * if is_probe { PROBE_REACH_FACTOR } else { 1.0 };
        let distance = |parent: f64| (load / parent).max(parent / load);
        let parents = self.parents.iter();
        parents
            .filter(|(parent, it)| it.seed.0 == seed && reach.contains(&(load / parent)))
            .min_by(|a, b| distance(a.0).total_cmp(&distance(b.0)))
            .map(|(_, parent)| parent)
    }
}

impl Drop for Runs<'_> {
    fn drop(&mut self) {
        self.free_parents_where(|_| true);
    }
}

/// Whether it moved pages more than twice as often while it was measured as in the warm-up.
fn is_planner_stirred(report: &Report) -> bool {
    let warmup_us = report.virtual_time_us - report.measured_time_us;
    report.actions.total as f64 * warmup_us
        > 2.0 * report.warmup_actions.total as f64 * report.measured_time_us
}

/// A run that has ended at its verdict may not have had the time to saturate.
fn is_overloaded(report: &Report) -> bool {
    report.saturated
        || report.services.iter().any(|it| it.slo_met_share.is_some_and(|met| met < 0.5))
}

pub(super) fn on_seed(seed: u64, loads: &[f64]) -> Vec<(u64, f64)> {
    loads.iter().map(|&load| (seed, load)).collect()
}
