//! What a system says of itself.

use super::machine::MachineModel;
use super::policy::Policy;
use super::settings::{Part, PolicySettings};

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
    /// The planner keeps Gutenberg's ledger, which `policy.without` and keys such as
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
