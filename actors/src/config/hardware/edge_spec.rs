//! An edge in the list that `hardware.topology` may be.

use gutenberg_input::{Bandwidth, Time};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// One edge of a user's own fabric. It has a channel and a queue in each direction.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct EdgeSpec {
    /// One end: `cpu`, a stack such as `stack0`, or a name of your own that starts with `switch`.
    pub from: String,
    /// The other end.
    pub to: String,
    /// A packet's flight. The default is `link_latency`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub latency: Option<Time>,
    /// The speed in each direction. The default is `link_bandwidth`, or `host_port_bandwidth` at
    /// the CPU.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bandwidth: Option<Bandwidth>,
}

impl EdgeSpec {
    /// An edge with the machine's usual latency and bandwidth.
    pub fn new(from: impl Into<String>, to: impl Into<String>) -> Self {
        Self { from: from.into(), to: to.into(), latency: None, bandwidth: None }
    }
}
