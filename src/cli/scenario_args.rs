//! The arguments of every command that takes a scenario.

use std::path::{Path, PathBuf};

use gutenberg_policy::System;

use super::exit::Exit;
use super::output::note;
use super::progress::Meter;
use crate::lab::sweep::{Experiment, Point};
use crate::{Draft, Scenario};

#[derive(clap::Args)]
pub struct ScenarioArgs {
    /// A scenario file, or the name of a built-in scenario [default: demo, or live for serve]
    pub scenario: Option<PathBuf>,
    /// Use this system in place of the scenario's
    #[arg(long, value_name = "NAME")]
    system: Option<String>,
    /// Use this seed in place of the scenario's
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Change a key to a YAML value, as in services.0.qps=120k or services.kv.qps=1M; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl ScenarioArgs {
    /// The scenario with its overrides. `fallback` names the built-in one to use if none is given.
    pub fn draft(&self, fallback: &str) -> Result<Draft, Exit> {
        let mut draft = match &self.scenario {
            Some(name_or_path) => Draft::open(name_or_path)?,
            None => Draft::built_in(fallback)?,
        };
        self.set.iter().try_for_each(|assignment| draft.set(assignment))?;
        if let Some(system) = &self.system {
            draft.set_value("system", system.as_str().into())?;
        }
        if let Some(seed) = self.seed {
            draft.set_value("seed", seed.into())?;
        }
        Ok(draft)
    }

    /// What to call the scenario in a report.
    pub fn name(&self, fallback: &str) -> String {
        let file = self.scenario.as_ref().and_then(|path| path.file_name());
        file.map_or(fallback.into(), |name| name.display().to_string())
    }
}

/// Resolves the scenario, and prints its warnings.
pub fn resolve_and_warn(draft: &Draft) -> Result<Scenario, Exit> {
    let scenario = while_checking(|| draft.resolve())?;
    warn(draft, [&scenario]);
    Ok(scenario)
}

/// Opens an experiment, applies `--set` to its scenario, and crosses its values.
pub fn open_grid(path: &Path, overrides: &[String]) -> Result<(Experiment, Vec<Point>), Exit> {
    let mut experiment = Experiment::open(path)?;
    overrides.iter().try_for_each(|assignment| experiment.scenario_mut().set(assignment))?;
    let points = while_checking(|| experiment.points())?;
    Ok((experiment, points))
}

/// Reads each name as a scenario's `system` is read, with the same errors.
pub fn systems_named(draft: &Draft, names: &[String]) -> Result<Vec<System>, Exit> {
    names.iter().map(|name| Ok(draft.resolve_under(name)?.system)).collect()
}

/// Checking a scenario reads the whole of its traces, which can take minutes.
pub fn while_checking<T>(check: impl FnOnce() -> T) -> T {
    let _meter = Meter::waiting("checking the scenario and its files");
    check()
}

/// Prints the notes and the warnings about scenarios that were made from `draft`.
pub fn warn<'a>(draft: &Draft, scenarios: impl IntoIterator<Item = &'a Scenario>) {
    let review = draft.review(&scenarios.into_iter().collect::<Vec<_>>());
    review.notes.iter().for_each(|text| note(format_args!("note: {text}")));
    review.warnings.iter().for_each(|text| note(format_args!("warning: {text}")));
}
