//! What a system hands to the machine.

use gutenberg_protocol::{Origin, ReplicaWrites};

use super::planning::Planner;
use super::routing::Router;
use super::settings::AbndpSettings;

/// Everything that tells one system from another.
pub struct Policy {
    /// Chooses cores.
    pub router: Box<dyn Router>,
    /// Moves pages, if anything does.
    pub planner: Option<Box<dyn Planner>>,
    /// Where each service's pages start.
    pub origins: Vec<Origin>,
    /// How replicas learn of writes.
    pub replica_writes: ReplicaWrites,
    /// The Traveller cache, if the stacks have one.
    pub camps: Option<AbndpSettings>,
}
