//! The `policy.abndp` keys of a scenario.

use gutenberg_input::{Count, Number, Share, Size, within};
use gutenberg_protocol::{CampMap, LINE_BYTES};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::api::machine::Topology;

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

/// The numbers are recalled from ABNDP's paper, and unverified. `probe` is our own choice.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct AbndpSettings {
    /// The stacks beside its home that may cache a page. More than there are means all of them.
    pub camps: Count,
    /// The Traveller cache in each stack's DRAM. The default is 1/64 of eight units of 512 MB.
    pub cache: Size,
    /// That cache's associativity. Blocks have 64 B, and replacement is random.
    pub ways: Count,
    /// The part of the misses that do not fill the cache.
    pub skipped_fills: Share,
    /// Where a worker looks for a line of another stack's page.
    pub probe: Probe,
    /// What a worker at twice the mean load costs the router, in crossings of the link.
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

    pub(super) fn validate(&self) -> Result<(), String> {
        within("camps", self.camps.0, 0, 1023)?;
        within("ways", self.ways.0, 1, 64)?;
        let one_set = Size { bytes: self.ways.0 * LINE_BYTES };
        within("cache", self.cache, one_set, Size { bytes: 64 << 30 })?;
        within("load_weight", self.load_weight.0, 0.0, 1e6)
    }
}
