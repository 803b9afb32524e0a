//! Experiment files: a scenario, and the values to cross.

mod grid;

use std::path::Path;

use gutenberg_input::read_text;
use serde::Deserialize;
use serde_yaml::{Mapping, Value};

use self::grid::{Axis, Case, cross, text_of};
pub use self::grid::{POINTS_MAX, Point};
use super::ExperimentError;
use crate::scenario::explain::read;
use crate::scenario::yaml::blanks::{EXPECTED_A_VALUE, Steps, is_null_at};
use crate::scenario::yaml::locate::line_of;
use crate::scenario::yaml::{Yaml, parse_yaml};
use crate::scenario::{BuiltIn, EXPERIMENTS, OTHER_EXPERIMENTS, is_bare_name, means_built_in};
use crate::{Draft, ScenarioError};

const EXPERIMENT_VERSION: &str = "1";
const FILE_BYTES_MAX: u64 = 1 << 20;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Keys {
    /// The format's version, which is 1.
    #[serde(default, rename = "version")]
    _version: Value,
    /// Required: a file beside this one, a built-in scenario's name, or a scenario's keys in place.
    scenario: Value,
    /// Changes for every point, such as `{run.requests: 2000}`. `--set` applies after them.
    #[serde(default)]
    set: Mapping,
    /// Required: the axes, which apply last and in order. Each is a key that `--set` takes with a
    /// list of values, `load` with factors on every `qps`, or any name with a map of cases that set
    /// keys.
    vary: Mapping,
}

/// An experiment's text, for the lines in its messages.
#[derive(Clone, Debug)]
struct Source {
    origin: String,
    text: String,
}

impl Source {
    fn error(&self, steps: &[&str], what: impl std::fmt::Display) -> ExperimentError {
        let line = line_of(&self.text, steps.iter().copied());
        ScenarioError::at(&self.origin, line, &steps.join(": "), what).into()
    }
}

/// A scenario and the values to cross.
#[derive(Clone, Debug)]
pub struct Experiment {
    source: Source,
    base: Draft,
    axes: Vec<Axis>,
}

impl Experiment {
    /// Reads a file, or else takes the built-in experiment of that name.
    pub fn open(name_or_path: impl AsRef<Path>) -> Result<Self, ExperimentError> {
        let path = name_or_path.as_ref();
        let name = path.to_string_lossy();
        if means_built_in(path) {
            let no_file =
                |what| ExperimentError::Input(format!("{name}: no such file, and {what}"));
            return Self::built_in(&name).map_err(no_file);
        }
        Self::parse(&read_text(path, FILE_BYTES_MAX)?, &name, path.parent().unwrap_or(path))
    }

    /// Takes a built-in experiment.
    pub fn built_in(name: &str) -> Result<Self, ExperimentError> {
        let file =
            BuiltIn::find(&[EXPERIMENTS, OTHER_EXPERIMENTS].concat(), "built-in experiment", name);
        let BuiltIn { name, text } = file.map_err(ExperimentError::Input)?;
        Self::parse(text, name, Path::new(""))
    }

    /// Reads YAML. `origin` names it in messages, and its paths start from `folder`.
    pub fn parse(text: &str, origin: &str, folder: &Path) -> Result<Self, ExperimentError> {
        let source = Source { origin: origin.into(), text: text.into() };
        let Yaml { tree, blank_keys } = parse_yaml(text, origin)?;
        if !tree.is_mapping() || tree.get("services").is_some() {
            let what = "expected an experiment, with the keys \"scenario\" and \"vary\"";
            return Err(source.error(&[], what));
        }
        // First, because a later version may have keys that this one does not know.
        let version = &tree["version"];
        if !version.is_null() && text_of(version) != EXPERIMENT_VERSION {
            let what = format!("expected {EXPERIMENT_VERSION}, found {}", text_of(version));
            return Err(source.error(&["version"], what));
        }
        let keys: Keys = read(&tree).map_err(|problem| {
            let steps: Vec<&str> = problem.key.split_terminator('.').collect();
            source.error(&steps, &problem.what)
        })?;

        let mut base = scenario(&keys.scenario, &blank_keys, folder)
            .map_err(|what| source.error(&["scenario"], what))?;
        for (key, value) in settings(&keys.set) {
            base.set_value(&key, value).map_err(|what| source.error(&["set", &key], what))?;
        }
        let axis_of = |(name, values): (String, Value)| {
            axis(&name, &values).map_err(|what| source.error(&["vary", &name], what))
        };
        let axes = settings(&keys.vary).into_iter().map(axis_of).collect::<Result<_, _>>()?;
        let is_setting = |steps: &&Steps| steps.len() > 1 && steps[0] != "scenario";
        if let Some(steps) = blank_keys.iter().filter(is_setting).find(|it| is_null_at(&tree, it)) {
            let steps: Vec<&str> = steps.iter().map(String::as_str).collect();
            return Err(source.error(&steps, EXPECTED_A_VALUE));
        }
        Ok(Self { source, base, axes })
    }

    /// The scenario that the points start from.
    pub fn scenario_mut(&mut self) -> &mut Draft {
        &mut self.base
    }

    /// Every combination of the values, each resolved and checked. If the load varies, points at
    /// nearby loads share a prelude.
    pub fn points(&self) -> Result<Vec<Point>, ExperimentError> {
        let (points, shares) = (self.points_with(&[])?, self.axes.iter().any(Axis::is_load));
        let share =
            |point: Point| Point { scenario: point.scenario.with_shared_prelude(), ..point };
        Ok(if shares { points.into_iter().map(share).collect() } else { points })
    }

    /// The same without preludes, and with overrides such as `seed=2` that apply after the values.
    pub(crate) fn points_with(&self, overrides: &[String]) -> Result<Vec<Point>, ExperimentError> {
        cross(&self.base, &self.axes, overrides).map_err(|bad| match bad.key.as_str() {
            "" => self.source.error(&[], bad.what),
            axis => self.source.error(&["vary", axis], bad.what),
        })
    }

    /// The name of each axis, with its values.
    pub(crate) fn axes(&self) -> impl Iterator<Item = (&str, Vec<String>)> {
        let labels = |axis: &Axis| axis.cases.iter().map(Case::as_written).collect();
        self.axes.iter().map(move |axis| (axis.name.as_str(), labels(axis)))
    }

    /// Leaves out each value for which `keeps(axis, value)` is false.
    pub(crate) fn retain(&mut self, keeps: impl Fn(&str, &str) -> bool) {
        for Axis { name, cases } in &mut self.axes {
            cases.retain(|case| keeps(name, &case.as_written()));
        }
    }

    /// Makes the seeds from 1 to `count` its last axis, in place of its own.
    pub(crate) fn vary_seeds(&mut self, count: u64) {
        let case = |seed: u64| Case { name: None, settings: vec![("seed".into(), seed.into())] };
        self.axes.retain(|axis| axis.name != "seed");
        self.axes.push(Axis { name: "seed".into(), cases: (1..=count).map(case).collect() });
    }
}

/// `blank_keys` are those of the whole experiment.
fn scenario(value: &Value, blank_keys: &[Steps], folder: &Path) -> Result<Draft, String> {
    let draft = match value {
        Value::String(name) if is_bare_name(Path::new(name)) && !folder.join(name).is_file() => {
            Draft::built_in(name)
        }
        Value::String(path) => Draft::open(folder.join(path)),
        Value::Mapping(_) => {
            let own = blank_keys
                .iter()
                .filter(|steps| steps.first().is_some_and(|step| step == "scenario"));
            let blank_keys = own.map(|steps| steps[1..].to_vec()).collect();
            Draft::from_yaml(Yaml { tree: value.clone(), blank_keys }, "scenario", folder)
        }
        _ => {
            return Err("expected a file, the name of a built-in scenario, or a map of keys".into());
        }
    };
    draft.map_err(|error| error.0)
}

fn settings(map: &Mapping) -> Vec<(String, Value)> {
    map.iter().map(|(key, value)| (text_of(key), value.clone())).collect()
}

/// A list holds the values of the key `name`. A map holds named cases, which set any keys.
fn axis(name: &str, values: &Value) -> Result<Axis, String> {
    let of_value =
        |value: &Value| Case { name: None, settings: vec![(name.into(), value.clone())] };
    let named = |(case, keys): (String, Value)| match &keys {
        Value::Mapping(keys) => Ok(Case { name: Some(case), settings: settings(keys) }),
        _ => Err(format!(
            "expected a list of values, or cases that each set keys, such as {case}: {{seed: 2}}"
        )),
    };
    let cases: Vec<Case> = match values {
        Value::Null => Vec::new(),
        Value::Sequence(list) => list.iter().map(of_value).collect(),
        Value::Mapping(map) => settings(map).into_iter().map(named).collect::<Result<_, _>>()?,
        lone => vec![of_value(lone)],
    };
    if cases.is_empty() {
        return Err("expected at least one value".into());
    }
    Ok(Axis { name: name.into(), cases })
}
