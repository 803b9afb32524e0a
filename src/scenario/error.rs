//! Why a scenario cannot be used.

use std::fmt::Display;

/// A scenario cannot be used. The text names the file, the line and the key where there are any.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ScenarioError(pub String);

impl ScenarioError {
    /// Such as `demo.yaml:14: hardware.stacks: what`. The key is empty for a whole file.
    pub(crate) fn at(origin: &str, line: Option<usize>, key: &str, what: impl Display) -> Self {
        let line = line.map(|line| format!(":{line}")).unwrap_or_default();
        let colon = if key.is_empty() { "" } else { ": " };
        Self(format!("{origin}{line}: {key}{colon}{what}"))
    }
}
