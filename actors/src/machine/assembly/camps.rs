//! Sets up ABNDP's Traveller cache, which has a camp on each stack.

use gutenberg_policy::{AbndpSettings, Topology};
use gutenberg_protocol::{CampConfig, CampMap, LINE_BYTES, Node, Site, StackId};

use crate::config::stream_seed;
use crate::fabric::Wiring;
use crate::machine::setup::Setup;

pub(super) struct Camps {
    pub map: CampMap,
    /// By stack.
    pub configs: Vec<CampConfig>,
}

impl Camps {
    /// Homes take a camp for one more core that caches, so each is wired under a core's id.
    pub fn wire(
        settings: &AbndpSettings,
        setup: &Setup,
        topology: Topology,
        wiring: &mut Wiring,
    ) -> Self {
        let config = |stack: StackId| CampConfig {
            stack,
            id: wiring.add_core_id(Node::Store(Site::Stack(stack))),
            lines: settings.cache.bytes / LINE_BYTES,
            ways: settings.ways.0 as usize,
            skipped_fills: settings.skipped_fills.0,
            quiet_period_ps: setup.hardware.quiet_period.ps,
            seed: stream_seed(setup.seed, &Site::Stack(stack).to_string(), "the camp"),
        };
        Self {
            map: settings.camp_map(&topology),
            configs: topology.stack_ids().map(config).collect(),
        }
    }
}
