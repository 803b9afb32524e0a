//! Why a scenario cannot be used.

/// A scenario cannot be used. The text names the file, the line and the key where there are any.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ScenarioError(pub String);
