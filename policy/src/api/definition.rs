//! What a system says of itself, and what it hands to the machine.

use gutenberg_protocol::{Origin, ReplicaWrites};

use super::copies::Copies;
use super::machine::MachineModel;
use super::planning::Planner;
use super::routing::Router;
use super::settings::{AbndpSettings, Part, PolicySettings};

/// All that the rest of the program knows of one system.
#[derive(Debug)]
#[non_exhaustive]
pub struct Definition {
    /// The name in scenarios and results.
    pub name: &'static str,
    /// One line, for the schema of scenarios.
    pub description: &'static str,
    /// Whether the machine has helpers. If not, every host core orchestrates.
    pub has_helpers: bool,
    /// What it makes use of. The keys of everything else earn a warning that they have no effect.
    pub uses: &'static [Feature],
    /// Builds it for a machine.
    pub build: fn(&PolicySettings, &MachineModel) -> Policy,
}

/// Something that not every system uses, and that has keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Feature {
    /// Requests run on workers.
    Workers,
    /// Requests run on helpers.
    Helpers,
    /// The CPU owns pages, which live in its last-level cache.
    CpuPages,
    /// A planner moves pages.
    PageActions,
    /// It is one of Gutenberg's policies, which `policy.without` and keys such as
    /// `policy.hysteresis` tune.
    Ledger {
        /// The parts that it does not have, so that switching them off changes nothing.
        lacks: &'static [Part],
    },
    /// A section of keys of its own, such as `policy.abndp`.
    Section(&'static str),
}

impl Definition {
    /// The parts of Gutenberg that it does not have, or `None` if it keeps no ledger.
    pub fn lacked_parts(&self) -> Option<&'static [Part]> {
        self.uses.iter().find_map(|feature| match *feature {
            Feature::Ledger { lacks } => Some(lacks),
            _ => None,
        })
    }
}

/// A system, built for one machine.
#[non_exhaustive]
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

    /// Whether its router and its planner can be forked.
    pub fn can_be_forked(&self) -> bool {
        let copies = &mut Copies::default();
        self.router.fork(copies).is_some()
            && self.planner.as_ref().is_none_or(|planner| planner.fork(copies).is_some())
    }
}
