//! The `policy.pimcloud` keys of a scenario.

use gutenberg_input::{Count, Time, within};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Which cores the services have at first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Start {
    /// As `published`, but until its first decision a service whose requests wait for cores gets
    /// spare ones at once, up to its share. That stands in for many seconds of growth.
    #[default]
    Fitted,
    /// Every core, divided by the services' shares.
    WholeMachine,
    /// As published: one group of services on the CPU and one on each stack. The rest is spare.
    Published,
}

/// Which stacks a service's pages live on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Residence {
    /// As published: they pack into one resident stack.
    #[default]
    Packed,
    /// Our addition: every stack on which it starts with a core, or all if it starts on the CPU.
    Spread,
}

/// The defaults are PIMCloud's, but those of `start`, `shrink` and `evidence` are ours.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct PimcloudSettings {
    /// The QoS window, over which tail latency is measured. It is rounded up to a `policy.window`'s
    /// end.
    pub window: Time,
    /// A decision uses the median tail latency of so many QoS windows.
    pub signal_windows: Count,
    /// Which cores the services have at first.
    pub start: Start,
    /// Which stacks a service's pages live on.
    pub residence: Residence,
    /// Cores that one decision adds or drops.
    pub step: Count,
    /// Whether a service that has slack gives up cores that nobody has asked for. No batch job takes
    /// them here, so it only costs latency. By default it does so only under a shortened `window`,
    /// with which one studies the allocation itself.
    pub shrink: Option<bool>,
    /// How long a core takes to start working for another service.
    pub repin_time: Time,
    /// Sampled accesses that a page needs before it counts as private or read-only, and moves.
    pub evidence: Count,
}

impl Default for PimcloudSettings {
    fn default() -> Self {
        Self {
            window: Time::from_ms(100),
            signal_windows: Count(5),
            start: Start::Fitted,
            residence: Residence::Packed,
            step: Count(1),
            shrink: None,
            repin_time: Time::from_us(100),
            evidence: Count(16),
        }
    }
}

impl PimcloudSettings {
    /// The value of `shrink`, or its default.
    pub fn shrinks(&self) -> bool {
        self.shrink.unwrap_or(self.window < Self::default().window)
    }

    pub(super) fn validate(&self) -> Result<(), String> {
        within("window", self.window, Time::from_us(1), Time::from_ms(10_000))?;
        within("signal_windows", self.signal_windows.0, 1, 1000)?;
        within("step", self.step.0, 1, 1024)?;
        within("repin_time", self.repin_time, Time::from_ps(0), Time::from_ms(10_000))?;
        within("evidence", self.evidence.0, 1, 1_000_000)
    }
}
