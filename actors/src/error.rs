//! Why a run fails.

mod violation;

use gutenberg_policy::Topology;
use gutenberg_protocol::{CoreId, Site};
use gutenberg_workloads::WorkloadError;

pub use self::violation::{Violation, ViolationKind};
use crate::report::Audit;

/// Why a run gave no report.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// The user's settings or files are at fault.
    #[error("{0}")]
    Input(String),
    /// The auditor saw a wrong value.
    #[error("audit violation: {0}")]
    Audit(Violation),
    /// A service found its own data damaged, or a real program crashed or passed a limit.
    #[error("service {service} failed: {what}")]
    Corrupt {
        /// Its name.
        service: String,
        /// What it found.
        what: String,
    },
    /// A user's router or planner could not go on.
    #[error("the policy failed: {0}")]
    Policy(String),
    /// A node received a message that the protocol never sends it.
    #[error("protocol error: {0}")]
    Protocol(#[from] gutenberg_protocol::Unexpected),
    /// Requests are unfinished and cannot advance. The text says who awaits what.
    #[error("stalled: {0}")]
    Stall(String),
    /// A unit's task panicked, or the host refused a runtime.
    #[error("internal error: {0}")]
    Internal(String),
}

/// A failure, and what is needed to meet it again.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub struct RunError {
    /// What went wrong.
    pub failure: Failure,
    /// The virtual time.
    pub at_ps: u64,
    /// The run's seed.
    pub seed: u64,
    /// What the auditor had checked and found by then.
    pub audit: Audit,
}

impl RunError {
    /// The failure of a run that never started.
    pub fn at_start(failure: Failure, seed: u64) -> Self {
        Self { failure, at_ps: 0, seed, audit: Audit::default() }
    }
}

impl std::fmt::Display for RunError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.failure {
            Failure::Input(message) => f.write_str(message),
            failure => {
                write!(f, "{failure} (at {:.3} us, seed {})", self.at_ps as f64 / 1e6, self.seed)
            }
        }
    }
}

impl Failure {
    pub(crate) fn of_service(name: &str, error: WorkloadError) -> Self {
        match error {
            WorkloadError::Input(message) => Self::Input(format!("service {name}: {message}")),
            WorkloadError::Corrupt(what) => Self::Corrupt { service: name.into(), what },
        }
    }
}

/// What a failure's text calls a core.
pub(crate) fn core_name(topology: Topology, core: CoreId) -> String {
    let site = topology.site_of(core);
    let number = topology.cores_at(site).position(|other| other == core).unwrap_or(0);
    match site {
        Site::Cpu => format!("helper {number}"),
        Site::Stack(_) => format!("worker {number} of {site}"),
    }
}
