//! ABNDP (Tian et al., ASPLOS 2023). Its Traveller cache is the protocol's
//! [`Camp`](gutenberg_protocol::Camp). That it has no helpers is from the Gutenberg paper.

use gutenberg_protocol::{CampMap, CoreId, Site};

use crate::api::{Copies, Definition, Feature, Policy, Router, Routing};

pub(crate) const SYSTEM: Definition = Definition {
    name: "abndp",
    description: "A Traveller cache in the stacks' DRAM, routing by distance and load, and no helpers.",
    has_helpers: false,
    uses: &[Feature::Workers, Feature::Section("policy.abndp")],
    build: |settings, model| {
        let keys = settings.abndp;
        let router = DistanceAndLoad {
            map: keys.camp_map(&model.topology),
            load_weight: keys.load_weight.0,
        };
        Policy { camps: Some(keys), ..Policy::new(router, settings, model) }
    },
};

/// The worker with the lowest `distance + load_weight * (load / mean load - 1)`. The distance to
/// the anchor's nearest location is in mean crossings of the fabric. Ties go to the home, which never misses and
/// takes the writes, then to a thread's last worker, then to the least loaded stack, then to the lowest worker.
#[derive(Clone)]
struct DistanceAndLoad {
    map: CampMap,
    load_weight: f64,
}

impl Router for DistanceAndLoad {
    fn route(&mut self, routing: &Routing) -> Option<CoreId> {
        let (topology, home) = (routing.topology, routing.layout.home);
        let total_load: u32 = topology.cores().map(|core| routing.assigned(core)).sum();
        let mean_load = f64::from(total_load.max(1)) / topology.core_count() as f64;
        let candidates = topology.stack_ids().filter_map(|stack| {
            let workers = topology.cores_at(Site::Stack(stack));
            let worker = routing.least_loaded(workers.clone())?;
            let location = self.map.location(routing.anchor, home, stack);
            let trip_ns = routing.costs.trip_ns(Site::Stack(stack), Site::Stack(location));
            let distance = f64::from(location != stack) * trip_ns / routing.costs.remote_trip_ns;
            let excess_load = f64::from(routing.assigned(worker)) / mean_load - 1.0;
            let stack_load: u32 = workers.map(|core| routing.assigned(core)).sum();
            Some((
                distance + self.load_weight * excess_load,
                (stack != home, Some(worker) != routing.last_core, stack_load, worker),
            ))
        });
        let best = candidates.min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        best.map(|(_, (.., worker))| worker)
    }

    fn fork(&self, _: &mut Copies) -> Option<Box<dyn Router + Send>> {
        Some(Box::new(self.clone()))
    }
}
