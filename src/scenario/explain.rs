//! Reads a YAML tree into a type, and says in plain words which key is wrong if that fails.

use gutenberg_actors::WorkloadSpec;
use gutenberg_input::{excerpt, suggest};
use serde::de::DeserializeOwned;
use serde_path_to_error::Segment;
use serde_yaml::{Mapping, Value};

use super::keys::value_at;

/// What is wrong with one key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Problem {
    /// Such as `services.0.qps`. Empty for the whole file.
    pub key: String,
    pub what: String,
}

impl Problem {
    pub fn new(key: impl Into<String>, what: impl Into<String>) -> Self {
        Self { key: key.into(), what: what.into() }
    }

    /// From a message of the form `key: what`, or only `what`.
    pub fn of(message: impl ToString) -> Self {
        let message = message.to_string();
        let is_key =
            |key: &str| key.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '.');
        match message.split_once(": ").filter(|&(key, _)| is_key(key)) {
            Some((key, what)) => Self::new(key, what),
            None => Self::new("", message),
        }
    }

    /// The same problem, seen from outside the `section` that has its key.
    pub fn within(self, section: &str) -> Self {
        let dot = if self.key.is_empty() { "" } else { "." };
        Self { key: format!("{section}{dot}{}", self.key), ..self }
    }
}

pub(super) fn require(
    holds: bool,
    key: impl Into<String>,
    what: impl Into<String>,
) -> Result<(), Problem> {
    if holds { Ok(()) } else { Err(Problem::new(key, what)) }
}

/// `unknown key "x"; did you mean "y"?`, or the list of choices if none is close.
pub(crate) fn unknown(what: &str, found: &str, choices: &[&str]) -> String {
    let found = excerpt(found);
    match suggest(found, choices.iter().copied()) {
        Some(close) => format!("unknown {what} \"{found}\"; did you mean \"{close}\"?"),
        None if choices.is_empty() => format!("unknown {what} \"{found}\"; expected none here"),
        None => format!("unknown {what} \"{found}\"; expected one of {}", choices.join(", ")),
    }
}

pub(crate) fn read<T: DeserializeOwned>(tree: &Value) -> Result<T, Problem> {
    serde_path_to_error::deserialize(tree.clone()).map_err(|error| {
        let mut steps: Vec<String> = error.path().iter().filter_map(step_of).collect();
        let message = error.into_inner().to_string();
        let names: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
        if steps.last().is_some_and(|last| last == "workload") {
            let workload = value_at(tree, &steps.join("."));
            steps.extend(culprit(workload, &message));
        }
        let what = match (message.split(" `").next(), names.split_first()) {
            (Some("unknown field"), Some((found, choices))) => unknown("key", found, choices),
            (Some("unknown variant"), Some((found, choices))) => unknown("name", found, choices),
            (Some("missing field"), Some((key, _))) => {
                format!("expected the key \"{key}\", which is missing")
            }
            _ => plain(&message),
        };
        Problem::new(steps.join("."), what)
    })
}

fn step_of(segment: &Segment) -> Option<String> {
    match segment {
        Segment::Seq { index } => Some(index.to_string()),
        Segment::Map { key } => Some(key.clone()),
        Segment::Enum { .. } | Segment::Unknown => None,
    }
}

/// serde loses the path inside a tagged enum, so the key at fault is the one that fails alone.
fn culprit(workload: &Value, message: &str) -> Option<String> {
    let fails_alone = |(key, value): &(&Value, &Value)| {
        let alone = Mapping::from_iter([
            ("kind".into(), workload["kind"].clone()),
            ((*key).clone(), (*value).clone()),
        ]);
        serde_yaml::from_value::<WorkloadSpec>(alone.into())
            .is_err_and(|error| error.to_string() == message)
    };
    let entries = workload.as_mapping().filter(|_| !message.starts_with("missing field"))?;
    entries.iter().find(fails_alone)?.0.as_str().map(String::from)
}

/// Rust's words for shapes, in YAML's.
fn plain(message: &str) -> String {
    let Some((found, expected)) =
        message.strip_prefix("invalid type: ").and_then(|rest| rest.split_once(", expected "))
    else {
        return message.into();
    };
    let word = |shape: &str| match shape {
        "unit value" => "nothing".into(),
        "sequence" | "a sequence" => "a list".into(),
        "u16" | "u32" | "u64" => "a whole number".into(),
        _ if shape == "map"
            || shape.starts_with("struct ")
            || shape.starts_with("internally tagged") =>
        {
            "a map of keys".into()
        }
        _ if shape.to_lowercase().contains("tagged enum") || shape.contains("identifier") => {
            "a name".into()
        }
        _ => shape.replace('`', ""),
    };
    format!("expected {}, found {}", word(expected), word(found))
}
