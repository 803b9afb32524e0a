//! The machine's running counts, from which a [`Reading`] can be taken at any time.

use std::rc::Rc;

use gutenberg_kernel::{Occupancy, QueueId, QueueUse};
use gutenberg_policy::{Plan, Sample, Scheduler, Topology};
use gutenberg_protocol::{Lookup, MemoryWork, PageState, Site, TransitionCause, Transitioned};

use super::{Accessor, Observer};
use crate::control::Ticket;
use crate::dram;
use crate::fabric::{Fabric, Mailbox};
use crate::report::counters::{Counter, Counts};
use crate::report::reading::Reading;

pub(crate) struct Meters {
    fabric: Rc<Fabric>,
    topology: Topology,
    pub dials: Dials,
}

/// What the meters show.
#[derive(Clone)]
pub(crate) struct Dials {
    /// By site.
    counts: Vec<Counts>,
    /// By site.
    running_cores: Vec<Occupancy>,
    /// By DDR controller.
    dram_busy_ps: Vec<u64>,
    /// By slice of the last-level cache.
    slice_busy_ps: Vec<u64>,
    pub delta_used_bytes: u64,
    /// The counts at the end of the warm-up, once that is over.
    pub after_warmup: Option<Reading>,
}

impl Meters {
    pub fn new(fabric: &Rc<Fabric>, topology: Topology) -> Self {
        let dials = Dials {
            counts: vec![Counts::ZERO; topology.site_count()],
            running_cores: vec![Occupancy::default(); topology.site_count()],
            dram_busy_ps: vec![0; fabric.wiring.dram.len()],
            slice_busy_ps: vec![0; fabric.wiring.slices.len()],
            delta_used_bytes: 0,
            after_warmup: None,
        };
        Self { fabric: Rc::clone(fabric), topology, dials }
    }

    pub fn read(&self) -> Reading {
        let Fabric { kernel, wiring, .. } = &*self.fabric;
        let (time_ps, fabric) = (kernel.now_ps(), self.fabric.usage());
        let mut sites = self.dials.counts.clone();
        for (counts, running) in sites.iter_mut().zip(&self.dials.running_cores) {
            counts[Counter::CoreBusyPs] = running.integral_ps(time_ps);
        }
        let of = |mailboxes: &[Mailbox]| self.sum_queues(mailboxes.iter().map(|it| it.queue));
        Reading {
            time_ps,
            sites,
            dram_busy_ps: self.dials.dram_busy_ps.clone(),
            slice_busy_ps: self.dials.slice_busy_ps.clone(),
            delta_wait_ps: kernel.inbox_wait_ps(wiring.delta_controller.queue.owner()),
            delta_used_bytes: self.dials.delta_used_bytes,
            queues: [
                of(&wiring.orchestrators),
                of(&wiring.cores[..self.topology.core_count()]),
                of(&wiring.stacks),
                of(&wiring.slices),
                of(&[wiring.delta_controller]),
                self.sum_queues(wiring.dram.iter().map(|queues| queues.read)),
                self.sum_queues(wiring.dram.iter().map(|queues| queues.write)),
                sum_of(fabric.hops().map(|hop| hop.queue)),
            ],
            fabric,
            messages: kernel.messages(),
        }
    }

    fn sum_queues(&self, queues: impl Iterator<Item = QueueId>) -> QueueUse {
        sum_of(queues.map(|queue| self.fabric.kernel.queue_use(queue)))
    }

    #[inline]
    fn at(&mut self, site: Site) -> &mut Counts {
        &mut self.dials.counts[self.topology.row(site)]
    }
}

fn sum_of(queues: impl Iterator<Item = QueueUse>) -> QueueUse {
    queues.fold(QueueUse::default(), |sum, next| QueueUse {
        depth: next.depth,
        peak: sum.peak.max(next.peak),
        held: sum.held + next.held,
        held_ps: sum.held_ps.wrapping_add(next.held_ps),
        messages: sum.messages + next.messages,
        full_waits: sum.full_waits + next.full_waits,
        full_wait_ps: sum.full_wait_ps + next.full_wait_ps,
    })
}

impl Observer for Meters {
    fn measuring_began(&mut self, _: &Scheduler<Box<Ticket>>) {
        self.dials.after_warmup = Some(self.read());
    }

    fn planned(&mut self, plan: &Plan) {
        let counts = self.at(Site::Cpu);
        counts[Counter::RecalledActions] += plan.recalled_actions;
        counts[Counter::ConsolidatingActions] += plan.consolidating_actions;
        counts[Counter::CoefficientUpdates] += plan.coefficient_updates;
        counts[Counter::CoreGrants] += plan.core_grants;
        counts[Counter::CoreReleases] += plan.core_releases;
    }

    fn delta_buffer_filled(&mut self, bytes: u64) {
        self.dials.delta_used_bytes = bytes;
    }

    fn core_started(&mut self, site: Site, at_ps: u64) {
        self.dials.running_cores[self.topology.row(site)].add(at_ps, 1);
    }

    fn core_stopped(&mut self, site: Site, at_ps: u64) {
        self.dials.running_cores[self.topology.row(site)].remove(at_ps, 1);
    }

    #[inline(always)]
    fn cache_looked_up(&mut self, site: Site, Lookup { hits, misses }: Lookup) {
        let counts = self.at(site);
        counts[Counter::CacheHits] += u64::from(hits);
        counts[Counter::CacheMisses] += u64::from(misses);
    }

    #[inline(always)]
    fn loads_hit(&mut self, by: Accessor, loads: u32, _: &impl Fn() -> Sample) {
        self.at(by.site)[Counter::CacheHits] += u64::from(loads);
    }

    #[inline(always)]
    fn stores_hit(&mut self, by: Accessor, stores: u32, _: &impl Fn() -> Sample) {
        self.at(by.site)[Counter::OwnedWrites] += u64::from(stores);
    }

    /// One action can count under several names: from replicas to the CPU also removes the replicas.
    fn transitioned(&mut self, Transitioned { from, to, cause, .. }: &Transitioned) {
        let mut count = |counter, happened: bool| self.count(Site::Cpu, counter, happened.into());
        match cause {
            TransitionCause::Reclaim => count(Counter::Reclaims, true),
            TransitionCause::Write => {
                count(Counter::Promotions, to.state.is_replicated());
                count(Counter::Collapses, !to.state.is_replicated());
            }
            TransitionCause::Action => {
                let adds = to.replicas.iter().any(|stack| !from.replicas.contains(stack));
                let removes = from.replicas.iter().any(|stack| !to.replicas.contains(stack));
                count(Counter::Actions, true);
                count(Counter::Migrate, from.home != to.home);
                count(Counter::AddReadReplica, adds && to.state == PageState::ReadReplica);
                count(Counter::AddDeltaReplica, adds && to.state == PageState::DeltaReplica);
                count(Counter::RemoveReplica, removes);
                count(Counter::ToCpu, from.state != PageState::Cpu && to.state == PageState::Cpu);
                count(Counter::ToNdp, from.state == PageState::Cpu && to.state != PageState::Cpu);
            }
        }
    }

    #[inline]
    fn dram_requested(&mut self, work: MemoryWork, memory: Site, requester: Site) {
        if requester != memory {
            self.count(memory, Counter::DramRemoteLines, work.lines.count_ones().into());
        }
    }

    #[inline]
    fn dram_served(&mut self, controller: usize, site: Site, counters: &dram::Counters) {
        self.dials.dram_busy_ps[controller] += counters.bus_busy_ps;
        let counts = self.at(site);
        counts[Counter::DramReads] += counters.reads;
        counts[Counter::DramWrites] += counters.writes;
        counts[Counter::DramRowHits] += counters.row_hits;
        counts[Counter::DramActivates] += counters.activates;
        counts[Counter::DramWaitPs] += counters.queue_wait_ps;
    }

    #[inline]
    fn slice_worked(&mut self, slice: usize, duration_ps: u64) {
        self.dials.slice_busy_ps[slice] += duration_ps;
    }

    #[inline]
    fn count(&mut self, site: Site, counter: Counter, times: u64) {
        self.at(site)[counter] += times;
    }
}
