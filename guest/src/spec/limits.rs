//! How much a program may take.

use std::fmt::Display;

use gutenberg_input::{Count, Size, Time};
use gutenberg_workloads::{WorkloadError, within};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A program that passes one of these is stopped, and the run fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ProgramLimits {
    /// The pages that it has touched and not freed, its files included.
    pub memory: Size,
    /// Its threads at one time.
    pub threads: Count,
    /// All that it prints.
    pub output: Size,
    /// The instructions of one request.
    pub request_instructions: Count,
    /// The instructions of its loading, of its final check, or of a whole program under `exec`.
    pub instructions: Count,
    /// The virtual time of one wait in a request, for a futex or in a sleep. This finds deadlocks.
    pub wait: Time,
}

impl Default for ProgramLimits {
    fn default() -> Self {
        Self {
            memory: Size { bytes: 4 << 30 },
            threads: Count(4096),
            output: Size { bytes: 16 << 20 },
            request_instructions: Count(20_000_000),
            instructions: Count(10_000_000_000),
            wait: Time::from_ms(1000),
        }
    }
}

impl ProgramLimits {
    pub(crate) fn validate(&self) -> Result<(), WorkloadError> {
        within("limits.memory", self.memory, Size { bytes: 64 << 10 }..=Size { bytes: 64 << 30 })?;
        within("limits.threads", self.threads.0, 1..=65_536)?;
        within("limits.request_instructions", self.request_instructions.0, 1..=u64::MAX)?;
        within("limits.instructions", self.instructions.0, 1..=u64::MAX)?;
        within("limits.wait", self.wait, Time::from_us(1)..=Time::from_ms(3_600_000))
    }
}

/// Says that a program wants more of `what` than the limit `key` allows.
pub(crate) fn describe_excess(what: &str, key: &str, most: impl Display) -> String {
    format!("more {what} than limits.{key}, which is {most}")
}
