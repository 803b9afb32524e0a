//! ABNDP (Tian et al., ASPLOS 2023): its settings, and its routing by distance and load. The
//! Traveller cache itself is the protocol's [`Camp`](gutenberg_protocol::Camp).

use gutenberg_input::{Count, Number, Share, Size, within};
use gutenberg_protocol::{CampMap, CoreId, LINE_BYTES, Site};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::machine::Topology;
use crate::routing::{Router, Routing};

/// Where a worker looks for a line of another stack's page.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Probe {
    /// In a camp on its own stack, else at the home: no other camp is nearer than the home.
    #[default]
    Nearest,
    /// At the page's location in its group of stacks, which takes reads off a busy home.
    Group,
}

/// The keys of the system `abndp`. The numbers are recalled from its paper, and unverified.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct AbndpSettings {
    /// The stacks beside its home that may cache a page. More than there are means all of them.
    pub camps: Count,
    /// The Traveller cache on each stack.
    pub cache: Size,
    /// Its associativity.
    pub ways: Count,
    /// The part of the misses that do not fill.
    pub skipped_fills: Share,
    /// Where a worker looks for a line of another stack's page.
    pub probe: Probe,
    /// How many crossings of the link a worker at twice the mean load is worth.
    pub load_weight: Number,
}

impl Default for AbndpSettings {
    fn default() -> Self {
        Self {
            camps: Count(3),
            cache: Size { bytes: 64 << 20 },
            ways: Count(4),
            skipped_fills: Share(0.4),
            probe: Probe::Nearest,
            load_weight: Number(3.0),
        }
    }
}

impl AbndpSettings {
    /// Where each page's camps are on a machine.
    pub fn camp_map(&self, topology: &Topology) -> CampMap {
        CampMap::new(topology.stacks, self.camps.0 as u16, self.probe == Probe::Group)
    }

    pub(crate) fn validate(&self) -> Result<(), String> {
        within("camps", self.camps.0, 0, 1023)?;
        within("ways", self.ways.0, 1, 64)?;
        let one_set = Size { bytes: self.ways.0 * LINE_BYTES };
        within("cache", self.cache, one_set, Size { bytes: 64 << 30 })?;
        within("load_weight", self.load_weight.0, 0.0, 1e6)
    }
}

/// The worker with the lowest `distance + load_weight * (load / mean load - 1)`. The distance to
/// the anchor's nearest location is 0 or 1 crossing. Ties go to the home, which never misses and
/// takes the writes, then to the least loaded stack, then to the lowest worker.
pub(crate) struct DistanceAndLoad {
    map: CampMap,
    load_weight: f64,
}

impl DistanceAndLoad {
    pub fn new(settings: &AbndpSettings, topology: &Topology) -> Self {
        Self { map: settings.camp_map(topology), load_weight: settings.load_weight.0 }
    }
}

impl Router for DistanceAndLoad {
    fn route(&mut self, routing: &Routing) -> Option<CoreId> {
        let (topology, home) = (routing.topology, routing.layout.home);
        let total_load: u32 = topology.cores().map(|core| routing.assigned(core)).sum();
        let mean_load = f64::from(total_load.max(1)) / topology.core_count() as f64;
        let candidates = topology.stack_ids().filter_map(|stack| {
            let workers = topology.cores_at(Site::Stack(stack));
            let worker = routing.least_loaded(workers.clone())?;
            let distance = f64::from(self.map.location(routing.anchor, home, stack) != stack);
            let excess_load = f64::from(routing.assigned(worker)) / mean_load - 1.0;
            let stack_load: u32 = workers.map(|core| routing.assigned(core)).sum();
            Some((distance + self.load_weight * excess_load, (stack != home, stack_load, worker)))
        });
        let best = candidates.min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        best.map(|(_, (.., worker))| worker)
    }
}
