//! The paper's router, Algorithm 2: of the cores beside a copy of the anchor, the one
//! with the earliest predicted completion. Ties go to the core whose cache is warmest: a thread's last,
//! or else the lowest.

use gutenberg_protocol::{CoreId, PageState, Site};

use crate::api::{
    ByCoreKind, CallRouting, Completion, Copies, CoreKind, Costs, MachineModel, Router, Routing,
    Topology,
};
use crate::paper::ledger::Backlog;

/// The weight of the latest request in a service's averages.
const SMOOTHING: f64 = 1.0 / 32.0;

/// A service's average request on one kind of core.
#[derive(Clone, Copy, Default)]
struct Typical {
    requests: f64,
    /// Running time apart from accesses to the anchor page.
    execution_ns: f64,
    anchor_reads: f64,
    anchor_writes: f64,
    local_reads: f64,
}

#[derive(Clone)]
pub(super) struct Predictive {
    topology: Topology,
    costs: Costs,
    /// By service.
    typical: Vec<ByCoreKind<Typical>>,
    backlogs: Vec<Backlog<()>>,
    queue_aware_routes: u64,
}

impl Predictive {
    pub fn new(model: &MachineModel) -> Self {
        // Until a request has finished, all that matters is that a busy core looks busy.
        let unknown = Typical { execution_ns: 1e5, ..Typical::default() };
        Self {
            topology: model.topology,
            costs: model.costs.clone(),
            typical: vec![ByCoreKind::from_fn(|_| unknown); model.services.len()],
            backlogs: vec![Backlog::default(); model.topology.core_count()],
            queue_aware_routes: 0,
        }
    }

    /// The wait in the DDR controllers, and the three terms that no queue affects.
    fn running_ns(&self, routing: &Routing, site: Site) -> (f64, f64) {
        let typical = &self.typical[usize::from(routing.service.0)][CoreKind::at(site)];
        let (layout, load) = (routing.layout, &routing.sites[self.topology.row(site)]);
        let ddr_queue_ns = (typical.anchor_reads + typical.local_reads) * load.dram_wait_ns;
        let memory_ns =
            typical.anchor_reads * self.costs.read_ns(site, layout.reads_from(site), 1.0);
        let visibility_ns = if layout.state == PageState::DeltaReplica {
            let copies = 1.0 + layout.replicas.len() as f64;
            typical.anchor_reads * load.pull_share * self.costs.pull_ns()
                + typical.anchor_writes * self.costs.publish_ns(site, copies)
        } else {
            typical.anchor_writes * self.costs.trip_ns(site, layout.primary())
        };
        (ddr_queue_ns, typical.execution_ns + memory_ns + visibility_ns)
    }
}

impl Router for Predictive {
    /// The paper has no calls.
    fn route_call(&mut self, _: &CallRouting) -> Option<CoreId> {
        None
    }

    fn route(&mut self, routing: &Routing) -> Option<CoreId> {
        // Each with its cost, and the best also with its running time.
        let (mut best, mut best_if_blind) = (None::<(f64, CoreId, f64)>, None::<(f64, CoreId)>);
        for site in routing.layout.holders() {
            let (ddr_queue_ns, unqueued_ns) = self.running_ns(routing, site);
            let running_ns = ddr_queue_ns + unqueued_ns;
            for core in self.topology.cores_at(site).filter(|&core| routing.accepts(core)) {
                let cost_ns =
                    self.backlogs[usize::from(core.0)].remaining_ns(routing.now_ps) + running_ns;
                let wins_ties = Some(core) == routing.last_core;
                if best.is_none_or(|(best_ns, ..)| {
                    cost_ns < best_ns || cost_ns == best_ns && wins_ties
                }) {
                    best = Some((cost_ns, core, running_ns));
                }
                if best_if_blind.is_none_or(|(best_ns, _)| {
                    unqueued_ns < best_ns || unqueued_ns == best_ns && wins_ties
                }) {
                    best_if_blind = Some((unqueued_ns, core));
                }
            }
        }
        let ((_, core, running_ns), (_, blind_choice)) = best.zip(best_if_blind)?;
        self.queue_aware_routes += u64::from(core != blind_choice);
        self.backlogs[usize::from(core.0)].assign(routing.now_ps, running_ns, ());
        Some(core)
    }

    fn queue_aware_routes(&self) -> u64 {
        self.queue_aware_routes
    }

    fn observe(&mut self, completion: &Completion) {
        self.backlogs[usize::from(completion.core.0)].finish(completion.now_ps);
        let kind = self.topology.kind_of(completion.core);
        let typical = &mut self.typical[usize::from(completion.service.0)][kind];
        typical.requests += 1.0;
        let weight = SMOOTHING.max(1.0 / typical.requests);
        let blend = |mean: &mut f64, latest: f64| *mean += weight * (latest - *mean);
        blend(
            &mut typical.execution_ns,
            (completion.service_ps - completion.anchor_ps) as f64 / 1e3,
        );
        blend(&mut typical.anchor_reads, completion.anchor_reads as f64);
        blend(&mut typical.anchor_writes, completion.anchor_writes as f64);
        blend(&mut typical.local_reads, completion.local_reads as f64);
    }

    fn fork(&self, _: &mut Copies) -> Option<Box<dyn Router + Send>> {
        Some(Box::new(self.clone()))
    }
}
