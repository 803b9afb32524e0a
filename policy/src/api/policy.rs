//! What a system hands to the machine.

use gutenberg_protocol::{Origin, ReplicaWrites};

use super::machine::MachineModel;
use super::planning::Planner;
use super::routing::Router;
use super::settings::{AbndpSettings, Part, PolicySettings};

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

impl Policy {
    /// A router alone, with every page on the stack that a hash picks.
    pub fn new(
        router: impl Router + 'static,
        settings: &PolicySettings,
        model: &MachineModel,
    ) -> Self {
        let origin = Origin { stacks: model.topology.stack_ids().collect(), on_cpu: false };
        Self {
            router: Box::new(router),
            planner: None,
            origins: vec![origin; model.services.len()],
            replica_writes: match (settings.has(Part::DeltaReplicas), settings.has(Part::Delta)) {
                (false, _) => ReplicaWrites::Never,
                (true, false) => ReplicaWrites::FullPage,
                (true, true) => ReplicaWrites::Delta,
            },
            camps: None,
        }
    }
}
