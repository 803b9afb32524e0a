//! A scenario as it was written, before defaults and checks.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use gutenberg_input::{Size, excerpt, read_text};
use gutenberg_policy::System;
use gutenberg_workloads::TraceSummaries;
use serde_yaml::{Mapping, Value};

use super::builtin::BuiltIn;
use super::device_file::{DEVICE_KEYS, inline_devices};
use super::drawn::drawn_text;
use super::explain::{Problem, read};
use super::keys::{is_within, value_at};
use super::migration::{is_resolved, migrate};
use super::profiles::with_profile;
use super::yaml::blanks::{EXPECTED_A_VALUE, Steps, is_null_at};
use super::yaml::expansion::tree_bytes;
use super::yaml::locate::line_of;
use super::yaml::{Yaml, parse_yaml};
use super::{SCENARIO_VERSION, Scenario, ScenarioError};

/// Room for some 100,000 phases.
const FILE_BYTES_MAX: u64 = 16 << 20;

/// The most that the values of all overrides may take, each of which may have aliases.
const OVERRIDES_MAX: Size = Size { bytes: 32 << 20 };

/// The keys whose values are names, which may be written in any letter case.
const NAME_KEYS: [&str; 13] = [
    "system",
    "profile",
    "topology",
    "huge_pages",
    "consistency",
    "scheduler",
    "without",
    "kind",
    "format",
    "spread",
    "residence",
    "start",
    "weight",
];

/// A scenario as it was written, with any overrides.
#[derive(Clone, Debug)]
pub struct Draft {
    origin: String,
    /// Shared with its clones.
    text: Arc<str>,
    folder: PathBuf,
    tree: Value,
    /// The keys that were written with no value. An override may still give them one.
    blank_keys: Vec<Steps>,
    overridden_keys: Vec<String>,
    overrides_bytes: u64,
    /// Shared with its clones, so that the points of a sweep read a trace once between them.
    traces: TraceSummaries,
}

impl Draft {
    /// Reads a file, or else takes the built-in scenario of that name.
    pub fn open(name_or_path: impl AsRef<Path>) -> Result<Self, ScenarioError> {
        let path = name_or_path.as_ref();
        let name = path.to_string_lossy();
        if let Some(text) = drawn_text(&name) {
            return Self::parse(&text?, &name, Path::new(""));
        }
        if means_built_in(path) {
            let no_file = |error| ScenarioError(format!("{name}: no such file, and {error}"));
            return Self::built_in(&name).map_err(no_file);
        }
        let text =
            read_text(path, FILE_BYTES_MAX).map_err(|error| ScenarioError(error.to_string()))?;
        Self::parse(&text, &name, path.parent().unwrap_or(path))
    }

    /// Takes a built-in scenario.
    pub fn built_in(name: &str) -> Result<Self, ScenarioError> {
        let BuiltIn { name, text } = BuiltIn::scenario(name)?;
        Self::parse(text, name, Path::new(""))
    }

    /// Reads YAML. `origin` names it in messages, and its paths start from `folder`.
    pub fn parse(text: &str, origin: &str, folder: &Path) -> Result<Self, ScenarioError> {
        let draft = Self::from_yaml(parse_yaml(text, origin)?, origin, folder)?;
        Ok(Self { text: text.into(), ..draft })
    }

    /// A resolved scenario that is to be changed or checked again.
    pub(crate) fn of(scenario: &Scenario, origin: &str) -> Result<Self, ScenarioError> {
        let tree = serde_yaml::to_value(scenario)
            .map_err(|error| ScenarioError(format!("{origin}: {error}")))?;
        Self::from_yaml(Yaml { tree, blank_keys: Vec::new() }, origin, Path::new(""))
    }

    /// Takes a scenario that is a part of another file. Its messages have no lines.
    pub(crate) fn from_yaml(
        Yaml { mut tree, mut blank_keys }: Yaml,
        origin: &str,
        folder: &Path,
    ) -> Result<Self, ScenarioError> {
        if !tree.is_mapping() {
            return Err(ScenarioError(format!(
                "{origin}: expected a map of keys with at least \"services\""
            )));
        }
        // Absolute, so that a resolved scenario still finds its files when it is saved elsewhere.
        let folder = std::path::absolute(Path::new(".").join(folder))
            .map_err(|error| ScenarioError(format!("{origin}: cannot find its folder: {error}")))?;
        migrate(&mut tree);
        // A whole section may be empty.
        let sections = ["hardware", "policy", "run", "services", "phases"];
        blank_keys.retain(|steps| !matches!(&steps[..], [key] if sections.contains(&key.as_str())));
        Ok(Self {
            origin: origin.into(),
            text: Arc::default(),
            folder,
            tree,
            blank_keys,
            overridden_keys: Vec::new(),
            overrides_bytes: 0,
            traces: TraceSummaries::default(),
        })
    }

    /// Applies an override such as `services.0.qps=120k`. The value is YAML.
    pub fn set(&mut self, assignment: &str) -> Result<(), ScenarioError> {
        let error = |what: String| ScenarioError(format!("--set {}: {what}", excerpt(assignment)));
        let parts = assignment.split_once('=').filter(|(_, value)| !value.trim().is_empty());
        let (key, value) =
            parts.ok_or_else(|| error("expected KEY=VALUE, such as services.0.qps=120k".into()))?;
        let Yaml { tree: value, blank_keys } =
            parse_yaml(value, "the value").map_err(|ScenarioError(what)| error(what))?;
        if let Some(steps) = blank_keys.first() {
            return Err(error(format!("{}: {EXPECTED_A_VALUE}", steps.join("."))));
        }
        self.overrides_bytes += tree_bytes(&value);
        if self.overrides_bytes > OVERRIDES_MAX.bytes {
            return Err(error(format!("the overrides together expand to over {OVERRIDES_MAX}")));
        }
        self.set_value(key.trim(), value).map_err(|ScenarioError(what)| error(what))
    }

    /// Sets a key. A step into a list is a position from 0, or the `name` of an entry.
    pub fn set_value(&mut self, key: &str, value: Value) -> Result<(), ScenarioError> {
        let mut steps = Vec::new();
        let mut node = &mut self.tree;
        if key.split('.').count() > 16 || key.split('.').any(str::is_empty) {
            return Err(ScenarioError("expected a key such as hardware.stacks".into()));
        }
        for step in key.split('.') {
            if node.is_null() {
                *node =
                    if step == "0" { Value::Sequence(Vec::new()) } else { Mapping::new().into() };
            }
            let parent = steps.join(".");
            node = match node {
                Value::Mapping(map) => {
                    steps.push(step.to_string());
                    map.entry(step.into()).or_insert(Value::Null)
                }
                Value::Sequence(list) => {
                    let named = || list.iter().position(|entry| entry["name"] == step);
                    let position =
                        step.parse().ok().filter(|&position| position <= list.len()).or_else(named);
                    let no_entry = || {
                        ScenarioError(format!(
                            "{parent} has {} entries, numbered from 0, and none is \"{step}\"",
                            list.len()
                        ))
                    };
                    let position = position.ok_or_else(no_entry)?;
                    list.resize(list.len().max(position + 1), Value::Null);
                    steps.push(position.to_string());
                    &mut list[position]
                }
                _ => {
                    return Err(ScenarioError(format!(
                        "{parent} is a single value and has no key \"{step}\""
                    )));
                }
            };
        }
        *node = value;
        self.blank_keys.retain(|blank| !blank.starts_with(&steps));
        self.overridden_keys.push(steps.join("."));
        Ok(())
    }

    /// Fills in every default and checks every value.
    pub fn resolve(&self) -> Result<Scenario, ScenarioError> {
        let mut tree = self.tree.clone();
        inline_devices(&mut tree, &self.folder, |problem| self.place(problem))?;
        self.try_resolve(tree).map_err(|problem| self.place(problem))
    }

    /// Resolves it with this value for `system`.
    pub(crate) fn resolve_under(&self, system: &str) -> Result<Scenario, ScenarioError> {
        let mut draft = self.clone();
        draft.set_value("system", system.into())?;
        draft.resolve()
    }

    /// The size of its keys and values.
    pub(crate) fn bytes(&self) -> u64 {
        tree_bytes(&self.tree)
    }

    /// What resolving has learnt of the traces.
    pub(crate) fn traces(&self) -> &TraceSummaries {
        &self.traces
    }

    /// Whether the user has given this key a value. A file that `check` or `--out` wrote has every
    /// key, and so says nothing of what its user meant.
    pub(crate) fn sets(&self, key: &str) -> bool {
        let is_overridden = self.overridden_keys.iter().any(|set| is_within(key, set));
        self.states(key) && (is_overridden || !is_resolved(&self.tree))
    }

    /// Whether this key has a value, whoever wrote it.
    pub(crate) fn states(&self, key: &str) -> bool {
        match value_at(&self.tree, key) {
            Value::Sequence(list) => !list.is_empty(),
            value => !value.is_null(),
        }
    }

    fn try_resolve(&self, mut tree: Value) -> Result<Scenario, Problem> {
        // First, because a later version may have keys that this one does not know.
        if let Some(Ok(quoted)) = tree["version"].as_str().map(str::parse::<u64>) {
            tree["version"] = quoted.into();
        }
        let version = &tree["version"];
        if !version.is_null() && version.as_u64() != Some(SCENARIO_VERSION.into()) {
            let found = serde_yaml::to_string(version).unwrap_or_default();
            return Err(Problem::new(
                "version",
                format!("expected {SCENARIO_VERSION}, found {}", found.trim()),
            ));
        }
        if let Some(steps) = self.blank_keys.iter().find(|steps| is_null_at(&self.tree, steps)) {
            return Err(Problem::new(steps.join("."), EXPECTED_A_VALUE));
        }
        normalise(&mut tree, "");
        tree["hardware"] = with_profile(&tree["hardware"])?;
        let mut scenario: Scenario = read(&tree)?;
        if self.folder.to_str().is_none() {
            return Err(Problem::new("", "expected a folder whose name is valid UTF-8"));
        }
        scenario
            .services
            .iter_mut()
            .for_each(|service| service.workload.resolve_paths(&self.folder));
        scenario.fill_defaults(&self.traces);
        scenario.check(&self.traces)?;
        Ok(scenario)
    }

    fn place(&self, Problem { key, what }: Problem) -> ScenarioError {
        if self.overridden_keys.iter().any(|set| is_within(&key, set)) {
            return ScenarioError::at(
                &format!("{} (as overridden)", self.origin),
                None,
                &key,
                what,
            );
        }
        ScenarioError::at(&self.origin, line_of(&self.text, key.split('.')), &key, what)
    }
}

/// Whether a path is taken as the name of something built in, because no file has that name.
pub(crate) fn means_built_in(path: &Path) -> bool {
    is_bare_name(path) && (!path.exists() || path.is_dir())
}

/// Whether a path could be the name of something built in.
pub(crate) fn is_bare_name(path: &Path) -> bool {
    path.extension().is_none() && path.components().count() == 1
}

/// Lowers the case of names, leaves out the keys that are `null`, and takes a lone part for a list of one.
fn normalise(node: &mut Value, key: &str) {
    match node {
        // A file's name, and that of a system of the user's own, are spelt as they are.
        Value::String(name)
            if key == "system"
                && (name.ends_with(".py")
                    || System::known().iter().any(|it| it.name() == name)) => {}
        Value::String(name) if NAME_KEYS.contains(&key) => {
            *name = name.trim().to_lowercase().replace('_', "-")
        }
        Value::Number(number) if ["name", "service", "from", "to"].contains(&key) => {
            *node = number.to_string().into()
        }
        // The names in a program's environment are not ours, nor are the keys of an own system.
        Value::Mapping(_) if key == "env" || key == "own" => return,
        // A device's names are spelt as in its file.
        Value::Mapping(_) if DEVICE_KEYS.contains(&key) => return,
        Value::Sequence(list) => list.iter_mut().for_each(|entry| normalise(entry, key)),
        Value::Mapping(map) => {
            map.retain(|_, value| !value.is_null());
            map.iter_mut()
                .for_each(|(key, value)| normalise(value, key.as_str().unwrap_or_default()));
        }
        _ => {}
    }
    if let Some(part) = node.get_mut("without").filter(|without| without.is_string()) {
        *part = Value::Sequence(vec![part.clone()]);
    }
}
