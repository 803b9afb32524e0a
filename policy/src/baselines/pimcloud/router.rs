//! PIMCloud's router.

use std::sync::{Arc, Mutex};

use gutenberg_protocol::{CoreId, Site};

use super::{PROFILED_REQUESTS, Tables, lock};
use crate::api::{
    ByCoreKind, CallRouting, Completion, Copies, MachineModel, Router, Routing, Topology,
};

/// Requests shorter than this many trips to the host wait at a core and not in the service's
/// queue, because the core would otherwise idle between them for a noticeable part of its time.
const SHORT_REQUEST_TRIPS: f64 = 100.0;

/// One queue for all of a service's cores. Of several free ones it takes the faster kind, then the
/// nearest to the anchor, then a thread's last, then the lowest.
#[derive(Clone)]
pub(super) struct OwnCores {
    tables: Arc<Mutex<Tables>>,
    /// Each service's requests so far.
    routed: Vec<ByCoreKind<u64>>,
    short_request_ns: f64,
    topology: Topology,
}

impl OwnCores {
    pub fn new(tables: Arc<Mutex<Tables>>, model: &MachineModel) -> Self {
        Self {
            tables,
            routed: vec![ByCoreKind::default(); model.services.len()],
            short_request_ns: SHORT_REQUEST_TRIPS * model.costs.host_trip_ns,
            topology: model.topology,
        }
    }
}

impl Router for OwnCores {
    fn route(&mut self, routing: &Routing) -> Option<CoreId> {
        let (tables, service) = (lock(&self.tables), usize::from(routing.service.0));
        let preference = &tables.preferences[service];
        let routed = self.routed[service];
        let favours_cpu = if routed.workers.min(routed.helpers) < PROFILED_REQUESTS {
            routed.helpers <= routed.workers
        } else {
            preference.ratio() >= 1.0
        };
        let may_wait_at_core = preference.mean_run_ns() < self.short_request_ns;
        let cores = tables.allocation.usable_cores(service, routing.now_ps);
        let core = cores
            .filter(|&core| may_wait_at_core || routing.assigned(core) == 0)
            .filter(|&core| routing.accepts(core))
            .min_by_key(|&core| {
                let site = routing.topology.site_of(core);
                let is_other_kind = (site == Site::Cpu) != favours_cpu;
                (
                    routing.assigned(core),
                    is_other_kind,
                    !routing.layout.is_held_at(site),
                    (routing.detour_ns(site) * 1e3) as i64,
                    Some(core) != routing.last_core,
                )
            })?;
        self.routed[service][self.topology.kind_of(core)] += 1;
        Some(core)
    }

    fn route_call(&mut self, routing: &CallRouting) -> Option<CoreId> {
        let (tables, site) = (lock(&self.tables), |core| self.topology.site_of(core));
        let holder = routing.layout.reads_from(site(routing.caller));
        let own = tables.allocation.usable_cores(usize::from(routing.service.0), routing.now_ps);
        routing.where_it_pays(own.filter(|&core| site(core) == holder))
    }

    fn observe(&mut self, completion: &Completion) {
        let preferences = &mut lock(&self.tables).preferences;
        preferences[usize::from(completion.service.0)]
            .observe(completion, self.topology.kind_of(completion.core));
    }

    fn fork(&self, copies: &mut Copies) -> Option<Box<dyn Router + Send>> {
        Some(Box::new(Self { tables: copies.of(&self.tables), ..self.clone() }))
    }
}
