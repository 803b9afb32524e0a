//! The systems that can be compared. They share the hardware and differ only in what is here.

use std::fmt;

use gutenberg_protocol::{Origin, ReplicaWrites};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::api::{MachineModel, Part, Planner, Policy, PolicySettings, Router};
use crate::pimcloud;
use crate::planners::{GainPlanner, ThroughputPlanner};
use crate::routers::{AnyCore, DistanceAndLoad, InTurn, NearAnchor, Predictive, Spilling};

/// A built-in choice of router and planner.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum System {
    /// Our best policy: any core may run a request, and pages go where they free the most cores.
    #[default]
    Gutenberg,
    /// The same, but every host core orchestrates and none runs requests.
    GutenbergNdp,
    /// Cores go to services by their tail latency; private and read-only pages follow them.
    Pimcloud,
    /// A Traveller cache in the stacks' DRAM, routing by distance and load, and no helpers.
    Abndp,
    /// A worker on the anchor's home stack, and no page actions.
    Static,
    /// Any free core, CPU or NDP, and no page actions.
    LeastLoaded,
    /// The helpers run everything, and the CPU owns every page.
    CpuOnly,
    /// The paper's Algorithms 1 and 2, and nothing of ours.
    GutenbergPaper,
}

impl System {
    /// Every system.
    pub const ALL: &[Self] = &[
        Self::Gutenberg,
        Self::GutenbergNdp,
        Self::Pimcloud,
        Self::Abndp,
        Self::Static,
        Self::LeastLoaded,
        Self::CpuOnly,
        Self::GutenbergPaper,
    ];

    /// The name in scenarios and results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Gutenberg => "gutenberg",
            Self::GutenbergNdp => "gutenberg-ndp",
            Self::Pimcloud => "pimcloud",
            Self::Abndp => "abndp",
            Self::Static => "static",
            Self::LeastLoaded => "least-loaded",
            Self::CpuOnly => "cpu-only",
            Self::GutenbergPaper => "gutenberg-paper",
        }
    }

    /// Whether any host cores run requests. If not, they all orchestrate.
    pub fn has_helpers(self) -> bool {
        !matches!(self, Self::GutenbergNdp | Self::Abndp)
    }

    /// Whether it uses Gutenberg's router and planner, and so the keys that tune them.
    pub fn is_gutenberg(self) -> bool {
        matches!(self, Self::Gutenberg | Self::GutenbergNdp | Self::GutenbergPaper)
    }

    /// Builds the system for a machine.
    pub fn policy(self, settings: &PolicySettings, model: &MachineModel) -> Policy {
        let router: Box<dyn Router> = match self {
            Self::Gutenberg | Self::GutenbergNdp | Self::GutenbergPaper => {
                self.gutenberg_router(settings, model)
            }
            Self::Pimcloud => return pimcloud::policy(settings, model),
            Self::Abndp => Box::new(DistanceAndLoad::new(&settings.abndp, &model.topology)),
            Self::Static | Self::CpuOnly => Box::new(NearAnchor),
            Self::LeastLoaded => Box::new(AnyCore::default()),
        };
        let origin =
            Origin { stacks: model.topology.stack_ids().collect(), on_cpu: self == Self::CpuOnly };
        Policy {
            router,
            planner: self.is_gutenberg().then(|| self.gutenberg_planner(settings, model)),
            origins: vec![origin; model.services.len()],
            replica_writes: match (settings.has(Part::DeltaReplicas), settings.has(Part::Delta)) {
                (false, _) => ReplicaWrites::Never,
                (true, false) => ReplicaWrites::FullPage,
                (true, true) => ReplicaWrites::Delta,
            },
            camps: (self == Self::Abndp).then_some(settings.abndp),
        }
    }

    /// Whether a request may run away from its anchor. The planner must reckon as the router acts.
    fn spills(self, settings: &PolicySettings) -> bool {
        self != Self::GutenbergPaper && settings.has(Part::Spilling)
    }

    fn gutenberg_router(self, settings: &PolicySettings, model: &MachineModel) -> Box<dyn Router> {
        match (settings.has(Part::QueueRouting), self.spills(settings)) {
            (true, true) => Box::new(Spilling::new(settings, model)),
            (true, false) => Box::new(Predictive::new(model)),
            (false, spills) => Box::new(InTurn::new(&model.topology, spills)),
        }
    }

    fn gutenberg_planner(
        self,
        settings: &PolicySettings,
        model: &MachineModel,
    ) -> Box<dyn Planner> {
        let by_gain = GainPlanner::new(settings, model);
        if self.spills(settings) {
            Box::new(ThroughputPlanner::new(by_gain, settings, model))
        } else {
            Box::new(by_gain)
        }
    }
}

impl fmt::Display for System {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
