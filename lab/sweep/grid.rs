//! The points that a scenario and some axes span.

use std::collections::HashSet;

use gutenberg_input::{Number, Share, excerpt};
use serde_yaml::Value;

use crate::scenario::explain::{Problem, read};
use crate::scenario::host_memory::{HostMemory, in_mebibytes};
use crate::scenario::keys::node_at;
use crate::scenario::yaml::expansion::tree_bytes;
use crate::{Draft, Scenario};

/// The most runs in one experiment.
pub const POINTS_MAX: usize = 20_000;

/// Enough for the most points of a scenario that states every key and has dozens of phases.
const POINTS_BYTES_MAX: u64 = 512 << 20;

/// The points stay in memory beside the runs, and commands copy them.
const POINTS_PART_OF_MEMORY: u64 = 4;

/// The one key that a scenario lacks: it multiplies every `qps`.
const LOAD_KEY: &str = "load";
const LOAD_MAX: f64 = 1e6;

/// One run of an experiment.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// Each axis, and this point's value on it.
    pub labels: Vec<(String, String)>,
    /// What to run.
    pub scenario: Scenario,
}

impl Point {
    /// Its value on an axis.
    pub fn label(&self, axis: &str) -> Option<&str> {
        self.labels.iter().find(|(name, _)| name == axis).map(|(_, label)| label.as_str())
    }

    /// Such as `system=static, seed=2`, without the axes in `except`.
    pub fn describe(&self, except: &[&str]) -> String {
        let kept = self.labels.iter().filter(|(axis, _)| !except.contains(&axis.as_str()));
        kept.map(|(axis, label)| format!("{axis}={label}")).collect::<Vec<_>>().join(", ")
    }
}

/// Something that an experiment varies.
#[derive(Clone, Debug)]
pub(super) struct Axis {
    pub name: String,
    pub cases: Vec<Case>,
}

/// One value of an axis.
#[derive(Clone, Debug)]
pub(super) struct Case {
    /// Absent if the axis is a key, whose value is then the label.
    pub name: Option<String>,
    pub settings: Vec<(String, Value)>,
}

/// Every combination, checked. The last axis changes fastest. The `overrides` apply after the axes.
/// A problem's key is the axis that it speaks of, if there is one.
pub(super) fn cross(
    base: &Draft,
    axes: &[Axis],
    overrides: &[String],
) -> Result<Vec<Point>, Problem> {
    let count = axes.iter().fold(1_usize, |count, axis| count.saturating_mul(axis.cases.len()));
    if count > POINTS_MAX {
        let sizes: Vec<String> = axes.iter().map(|axis| axis.cases.len().to_string()).collect();
        let what = format!("expected at most {POINTS_MAX} points, found {}", sizes.join(" x "));
        return Err(Problem::new("", what));
    }
    check_size(base, axes, count as u64).map_err(|what| Problem::new("", what))?;
    let mut seen = HashSet::new();
    let point_at = |position: usize| {
        let mut stride = count;
        let cases = axes.iter().map(|axis| {
            stride /= axis.cases.len();
            (axis.name.as_str(), &axis.cases[position / stride % axis.cases.len()])
        });
        let cases: Vec<(&str, &Case)> = cases.collect();
        let point = point(base, &cases, overrides).map_err(|what| blame(&cases, &what))?;
        if seen.insert(point.labels.clone()) {
            return Ok(point);
        }
        let cause = "a value is listed twice, or a later key replaces an earlier one";
        Err(Problem::new("", format!("{} comes twice: {cause}", point.describe(&[]))))
    };
    (0..count).map(point_at).collect()
}

/// Every point has its own copy of the scenario and of its labels.
fn check_size(base: &Draft, axes: &[Axis], count: u64) -> Result<(), String> {
    let mean_bytes = |axis: &Axis| {
        let bytes: u64 = axis.cases.iter().map(Case::bytes).sum();
        axis.name.len() as u64 + bytes / axis.cases.len().max(1) as u64
    };
    let bytes = count * (base.bytes() + axes.iter().map(mean_bytes).sum::<u64>());
    let bytes_max = POINTS_BYTES_MAX.min(HostMemory::get().bytes / POINTS_PART_OF_MEMORY);
    if bytes <= bytes_max {
        return Ok(());
    }
    Err(format!(
        "expected points of at most {} together, found {count} that take {}; vary fewer values, or shorten the scenario",
        in_mebibytes(bytes_max),
        in_mebibytes(bytes)
    ))
}

fn point(base: &Draft, cases: &[(&str, &Case)], overrides: &[String]) -> Result<Point, String> {
    let mut draft = base.clone();
    let mut load = None;
    for (key, value) in cases.iter().flat_map(|(_, case)| &case.settings) {
        if key == LOAD_KEY {
            load = Some(read_load(value)?);
        } else {
            draft.set_value(key, value.clone()).map_err(|error| format!("{key}: {error}"))?;
        }
    }
    overrides.iter().try_for_each(|assignment| draft.set(assignment)).map_err(|error| error.0)?;
    let scenario = draft.resolve().map_err(|error| error.0)?;

    // Labels come from the resolved scenario, so that 80k and 8e4 give the same table.
    let mut resolved = serde_yaml::to_value(&scenario).map_err(|error| error.to_string())?;
    resolved[LOAD_KEY] = load.map_or(Value::Null, Value::from);
    let label = |&(axis, case): &(&str, &Case)| {
        let value = node_at(&resolved, axis.split('.')).filter(|value| !value.is_mapping());
        let label = value.filter(|_| case.name.is_none()).map(text_of);
        (axis.to_string(), label.unwrap_or_else(|| case.as_written()))
    };
    Ok(Point {
        labels: cases.iter().map(label).collect(),
        scenario: match load {
            Some(load) => scenario.with_load(load).map_err(|what| format!("load: {what}"))?,
            None => scenario,
        },
    })
}

impl Axis {
    /// Whether it has several values, which change nothing but loads.
    pub fn is_load(&self) -> bool {
        let mut keys = self.cases.iter().flat_map(|case| &case.settings).map(|(key, _)| key);
        self.cases.len() > 1 && keys.all(|key| key == LOAD_KEY || key.ends_with(".qps"))
    }
}

impl Case {
    pub fn as_written(&self) -> String {
        let value = || self.settings.first().map(|(_, value)| text_of(value));
        self.name.clone().or_else(value).unwrap_or_default()
    }

    fn bytes(&self) -> u64 {
        let settings =
            self.settings.iter().map(|(key, value)| key.len() as u64 + tree_bytes(value));
        self.name.as_ref().map_or(0, String::len) as u64 + settings.sum::<u64>()
    }
}

fn read_load(value: &Value) -> Result<f64, String> {
    match read::<Share>(value).map(|share| Number(share.0)).or_else(|_| read(value)) {
        Ok(Number(load)) if load > 0.0 && load <= LOAD_MAX => Ok(load),
        Ok(_) => Err(format!("load: expected more than 0 and at most {LOAD_MAX}")),
        Err(problem) => Err(format!("load: {}", problem.what)),
    }
}

fn blame(cases: &[(&str, &Case)], what: &str) -> Problem {
    let is_named = |(key, _): &(String, Value)| {
        what.contains(&format!("{key}:")) || what.contains(&format!(" {key}."))
    };
    let culprit = cases.iter().find(|(_, case)| case.settings.iter().any(is_named));
    let values = cases.iter().map(|(axis, case)| format!("{axis}={}", excerpt(&case.as_written())));
    let what = format!("with {}: {what}", values.collect::<Vec<_>>().join(", "));
    Problem::new(culprit.map_or("", |&(axis, _)| axis), what)
}

/// A value on one line.
pub(super) fn text_of(value: &Value) -> String {
    let joined = |parts: Vec<String>| parts.join(", ");
    match value {
        Value::Null => "null".into(),
        Value::Bool(truth) => truth.to_string(),
        Value::String(text) => text.clone(),
        Value::Number(number) => number.to_string().trim_end_matches(".0").into(),
        Value::Sequence(list) => format!("[{}]", joined(list.iter().map(text_of).collect())),
        Value::Mapping(map) => {
            let entry = |(key, value)| format!("{}: {}", text_of(key), text_of(value));
            format!("{{{}}}", joined(map.iter().map(entry).collect()))
        }
        Value::Tagged(tagged) => text_of(&tagged.value),
    }
}
