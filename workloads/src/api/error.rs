//! Why a service cannot go on.

/// Why a service cannot go on.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum WorkloadError {
    /// The user's settings or files are at fault. The text names the place and what was expected.
    #[error("{0}")]
    Input(String),
    /// The service failed. A built-in one has found its own data damaged, which means that memory
    /// misbehaved. A real program may also have crashed, or passed a limit.
    #[error("{0}")]
    Corrupt(String),
}
