//! What the user asks for, turned into the checked points of each study.

use gutenberg_input::Count;
use gutenberg_policy::{ConsistencyMode, System};

use super::basis::Basis;
use super::own_service::{OwnService, Replacement};
use super::paper::STUDIES;
use super::scale::Scale;
use super::selection::{Selection, distinct};
use super::start::{self, Starts};
use super::study::Study;
use crate::Scenario;
use crate::lab::ExperimentError;
use crate::lab::sweep::{Experiment, Point};
use crate::scenario::Warmup;
use crate::scenario::explain::unknown;
use crate::scenario::keys::is_within;

/// An interval needs two seeds.
const SEEDS: std::ops::RangeInclusive<u64> = 2..=50;

/// Which part of the evaluation to run, and how.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// How large its runs are.
    pub scale: Scale,
    /// The experiments, or all if there is none.
    pub names: Vec<String>,
    /// Only the points that all of these keep.
    pub selections: Vec<Selection>,
    /// Changes to every run at the paper's size, such as `hardware.helpers=4`.
    pub overrides: Vec<String>,
    /// The user's own services.
    pub replacements: Vec<Replacement>,
    /// Where pages start.
    pub starts: Starts,
    /// In place of the scale's number of seeds.
    pub seeds: Option<u64>,
}

/// One study's points at the paper's size and loads, whether or not they are to be run.
pub(super) struct Plan {
    pub study: &'static Study,
    pub points: Vec<Point>,
}

impl Options {
    pub(super) fn seeds(&self) -> u64 {
        self.seeds.unwrap_or(self.scale.seeds())
    }

    /// The points that are run on one basis.
    pub(super) fn chosen<'a>(
        &self,
        plan: &'a Plan,
        basis: Basis,
    ) -> impl Iterator<Item = &'a Point> {
        plan.points.iter().filter(move |point| {
            self.keeps(Basis::AXIS, basis.name())
                && point.labels.iter().all(|(axis, label)| self.keeps(axis, label))
                && plan.study.keeps(self.scale, basis, point)
        })
    }

    fn keeps(&self, axis: &str, label: &str) -> bool {
        self.selections.iter().all(|selection| selection.keeps(axis, label))
    }

    pub(super) fn plans(&self) -> Result<Vec<Plan>, ExperimentError> {
        let experiments = self.experiments()?;
        self.check(&experiments).map_err(ExperimentError::Input)?;
        let own: Vec<_> =
            self.replacements.iter().map(OwnService::read).collect::<Result<_, _>>()?;
        let mut plans = Vec::new();
        for (study, mut experiment) in experiments {
            // A knee is found on the first point of its group, so the other axes must stay whole.
            experiment
                .retain(|axis, label| !study.knee_axes.contains(&axis) || self.keeps(axis, label));
            let mut points = experiment.points_with(&self.overrides)?;
            for Point { scenario, .. } in &mut points {
                own.iter().try_for_each(|service| service.put_into(scenario))?;
                // The paper's protocol is safe for the built-in services, but breaks correct programs.
                let has_program =
                    scenario.services.iter().any(|it| it.workload.kind() == "program");
                if has_program && !self.sets("policy.consistency") {
                    scenario.policy.consistency = ConsistencyMode::Linearizable;
                }
            }
            plans.push(Plan { study, points });
        }
        plans.retain(|plan| {
            Basis::ALL.iter().any(|&basis| self.chosen(plan, basis).next().is_some())
        });
        check_used(&own, &plans).map_err(ExperimentError::Input)?;
        Ok(plans)
    }

    /// Gives a point of a study the scale's size and length.
    pub(super) fn fit_point(&self, scenario: &mut Scenario, study: &Study, basis: Basis) {
        // Systems that are compared must measure the same requests, and the paper's settles last.
        let compares_systems = study.compared_axis == "system";
        let length_of = if compares_systems { System::GutenbergPaper } else { scenario.system };
        self.fit(scenario, length_of, basis, !study.keeps_size);
    }

    /// The same for a run of the search for a knee, which is compared with no other.
    pub(super) fn fit_probe(&self, scenario: &mut Scenario) {
        self.fit(scenario, scenario.system, Basis::Knee, true);
    }

    fn fit(&self, scenario: &mut Scenario, length_of: System, basis: Basis, may_shrink: bool) {
        // We cannot know how to make a user's data smaller.
        let is_own = |name: &String| self.replacements.iter().any(|own| own.name == *name);
        let is_shrunk = may_shrink && !scenario.services.iter().any(|it| is_own(&it.name));
        if is_shrunk {
            self.scale.shrink(scenario);
        }
        if scenario.run.duration.is_none() {
            let [warmup, requests] = self.scale.lengths(scenario, length_of, basis, is_shrunk);
            let run = &mut scenario.run;
            run.warmup =
                if self.sets("run.warmup") { run.warmup } else { Some(Warmup::Requests(warmup)) };
            run.requests = if self.sets("run.requests") { run.requests } else { Some(requests) };
        }
    }

    /// The warm-up with which a run that has not settled is made again. The user's own is kept.
    pub(super) fn second_warmup(&self, first: Count) -> Option<Count> {
        self.scale.second_warmup(first).filter(|_| !self.sets("run.warmup"))
    }

    /// Whether an override names this key, or a section that holds it.
    fn sets(&self, key: &str) -> bool {
        let mut keys = self.overrides.iter().filter_map(|text| text.split_once('='));
        keys.any(|(set, _)| is_within(key, set.trim()))
    }

    fn experiments(&self) -> Result<Vec<(&'static Study, Experiment)>, ExperimentError> {
        let known: Vec<&str> = STUDIES.iter().map(|study| study.name).collect();
        let is_named = |study: &str, name: &String| study.eq_ignore_ascii_case(name.trim());
        if let Some(name) = self.names.iter().find(|name| !known.iter().any(|k| is_named(k, name)))
        {
            return Err(ExperimentError::Input(unknown("experiment", name, &known)));
        }
        if !SEEDS.contains(&self.seeds()) {
            let (least, most) = SEEDS.into_inner();
            let message = format!("--seeds: expected {least} to {most}, found {}", self.seeds());
            return Err(ExperimentError::Input(message));
        }
        let is_chosen = |study: &&Study| {
            self.names.is_empty() || self.names.iter().any(|name| is_named(study.name, name))
        };
        let with_experiment = |study: &'static Study| {
            let mut experiment = Experiment::built_in(study.name)?;
            experiment.vary_seeds(self.seeds());
            Ok((study, experiment))
        };
        STUDIES.iter().filter(is_chosen).map(with_experiment).collect()
    }

    fn check(&self, experiments: &[(&Study, Experiment)]) -> Result<(), String> {
        let own_axes = experiments.iter().flat_map(|(_, experiment)| experiment.axes());
        let bases = (Basis::AXIS, Basis::ALL.map(|basis| basis.name().into()).to_vec());
        let axes: Vec<_> =
            own_axes.chain([bases]).map(|(name, values)| (name.to_string(), values)).collect();
        self.selections.iter().try_for_each(|selection| selection.check(&axes))?;
        if let Some(key) =
            start::KEYS.iter().find(|key| self.starts != Starts::Own && self.sets(key))
        {
            return Err(format!("--set: {key} is chosen for each run; add --start own"));
        }
        if let Some((key, _)) = axes.iter().find(|(axis, _)| self.sets(axis)) {
            return Err(format!("--set: an experiment varies {key}; see --where and --only"));
        }
        Ok(())
    }
}

fn check_used(own: &[OwnService], plans: &[Plan]) -> Result<(), String> {
    if plans.is_empty() {
        return Err("--where: no run at this scale has all of those values".into());
    }
    let services = plans.iter().flat_map(|plan| &plan.points).flat_map(|it| &it.scenario.services);
    let names = distinct(services.map(|service| service.name.as_str()));
    for (position, service) in own.iter().enumerate() {
        if !names.contains(&service.name.as_str()) {
            return Err(format!("--service: {}", unknown("service", &service.name, &names)));
        }
        if own[..position].iter().any(|earlier| earlier.name == service.name) {
            return Err(format!("--service: {} is replaced twice", service.name));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests;
