//! Gutenberg's router, the paper's Algorithm 2: of the cores beside a copy of the anchor, the one
//! with the earliest predicted completion. Ties go to the lowest core, whose cache is warmest.

use std::collections::VecDeque;

use gutenberg_protocol::{CoreId, PageState, Site};

use crate::core_kind::{ByCoreKind, CoreKind};
use crate::machine::{Costs, MachineModel, Topology};
use crate::observations::Completion;
use crate::routing::{Router, Routing};

/// The weight of the latest request in a service's averages.
const SMOOTHING: f64 = 1.0 / 32.0;

/// A request that has outrun its prediction is taken to need this part of it once more.
const OVERDUE_SHARE: f64 = 0.1;

/// A core on a full stack counts as this much slower than one on an empty stack. Requests with a
/// choice would otherwise fill the lowest stacks, and hold up those that can run only there.
const CROWDING_SHARE: f64 = 0.1;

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

#[derive(Clone, Default)]
struct Backlog {
    /// When the first request started.
    started_ps: u64,
    /// The predicted running time of each assigned request.
    requests_ns: VecDeque<f64>,
}

impl Backlog {
    fn remaining_ns(&self, now_ps: u64) -> f64 {
        let Some(&running_ns) = self.requests_ns.front() else { return 0.0 };
        let elapsed_ns = now_ps.saturating_sub(self.started_ps) as f64 / 1e3;
        let left_ns = (running_ns - elapsed_ns).max(OVERDUE_SHARE * running_ns);
        left_ns + self.requests_ns.iter().skip(1).sum::<f64>()
    }
}

pub(crate) struct Predictive {
    topology: Topology,
    costs: Costs,
    /// By service.
    typical: Vec<ByCoreKind<Typical>>,
    backlogs: Vec<Backlog>,
}

impl Predictive {
    pub fn new(model: &MachineModel) -> Self {
        // Until a request has finished, all that matters is that a busy core looks busy.
        let unknown = Typical { execution_ns: 1e5, ..Typical::default() };
        Self {
            topology: model.topology,
            costs: model.costs,
            typical: vec![ByCoreKind::from_fn(|_| unknown); model.services.len()],
            backlogs: vec![Backlog::default(); model.topology.core_count()],
        }
    }

    /// The best core at these sites with at most so many requests, and its predicted running time.
    fn earliest(
        &self,
        routing: &Routing,
        sites: impl Iterator<Item = Site>,
        assigned_max: u32,
    ) -> Option<(f64, CoreId)> {
        let mut best: Option<(f64, f64, CoreId)> = None;
        for site in sites {
            let running_ns = self.running_ns(routing, site);
            let cores = self.topology.cores_at(site);
            let busy = cores.clone().filter(|&core| routing.assigned(core) > 0).count();
            let crowding_ns = CROWDING_SHARE * running_ns * busy as f64 / cores.len() as f64;
            let is_open =
                |&core: &CoreId| routing.accepts(core) && routing.assigned(core) <= assigned_max;
            for core in cores.filter(is_open) {
                let worker_queue_ns =
                    self.backlogs[usize::from(core.0)].remaining_ns(routing.now_ps);
                let cost_ns = worker_queue_ns + running_ns + crowding_ns;
                if best.is_none_or(|(best_ns, ..)| cost_ns < best_ns) {
                    best = Some((cost_ns, running_ns, core));
                }
            }
        }
        best.map(|(_, running_ns, core)| (running_ns, core))
    }

    /// The four terms that are the same for every core of a site.
    fn running_ns(&self, routing: &Routing, site: Site) -> f64 {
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
        ddr_queue_ns + typical.execution_ns + memory_ns + visibility_ns
    }
}

impl Router for Predictive {
    fn route(&mut self, routing: &Routing) -> Option<CoreId> {
        let (running_ns, core) = if routing.is_reclaiming {
            // The first core to come free anywhere is a far shorter wait than one behind a borrower.
            self.earliest(routing, routing.layout.holders(), 0)
                .or_else(|| self.earliest(routing, self.topology.sites(), 0))?
        } else {
            self.earliest(routing, routing.layout.holders(), u32::MAX)?
        };
        let backlog = &mut self.backlogs[usize::from(core.0)];
        if backlog.requests_ns.is_empty() {
            backlog.started_ps = routing.now_ps;
        }
        backlog.requests_ns.push_back(running_ns);
        Some(core)
    }

    fn observe(&mut self, completion: &Completion) {
        let backlog = &mut self.backlogs[usize::from(completion.core.0)];
        backlog.requests_ns.pop_front();
        backlog.started_ps = completion.now_ps;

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
}
