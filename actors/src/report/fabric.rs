//! The fabric's shape and its load.

use serde::{Deserialize, Serialize};

/// One direction of an edge. The `shared` link is one entry, from `link` to `link`, and each of its
/// host ports is an edge to `cpu`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EdgeReport {
    /// The node that sends.
    pub from: String,
    /// The node that receives.
    pub to: String,
    /// Bytes carried, headers included.
    pub bytes: u64,
    /// The time in which it was sending.
    pub busy_us: f64,
    /// That time's part of the whole.
    pub utilisation: f64,
    /// A packet's mean wait for it.
    pub wait_ns: f64,
}

/// A node of the fabric, and its place in a drawing.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FabricNode {
    /// What edges call it.
    pub name: String,
    /// Its column and its row.
    pub position: [f64; 2],
}
