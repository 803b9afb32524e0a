//! The cores' time that one page takes under a layout, in each window.

use gutenberg_protocol::{Layout, PAGE_BYTES, PAGE_LINES, PageState, Site};

use super::demand::{Context, Demand};
use super::habits::Habits;
use super::prices::{Prices, Source};
use super::valuation::Valuation;
use crate::api::{ByCoreKind, CoreKind, Estimate, MachineModel};
use crate::planners::gain::{Coefficients, DeltaUse, full_sync_ns, new_copies, transition_ns};

/// The queueing formula for a page's own controllers or slice is not trusted above this load.
const SERVER_LOAD_MAX: f64 = 0.95;

pub(super) struct CostModel<'a> {
    pub model: &'a MachineModel,
    pub prices: &'a Prices<'a>,
    pub coefficients: &'a Coefficients,
    pub habits: &'a Habits,
    pub valuation: Valuation,
    pub window_ns: f64,
    pub has_deltas: bool,
}

#[derive(Clone, Copy, Default)]
pub(super) struct PageCost {
    /// All that counts, with each core's time at its value.
    pub weighted_ns: f64,
    /// The plain time of each kind of core.
    pub cores_ns: ByCoreKind<f64>,
    /// The plain times, without a gain.
    pub estimate: Estimate,
}

/// The accesses of one kind of core that leave it for one source.
struct Stream {
    kind: CoreKind,
    source: Source,
    reads: f64,
    writes: f64,
}

impl<'a> CostModel<'a> {
    pub fn context(&self) -> Context<'a> {
        Context {
            habits: self.habits,
            helper_share: self.valuation.helper_share,
            quiet_windows: self.model.quiet_period_ps as f64 / 1e3 / self.window_ns,
            cache_pages: ByCoreKind {
                workers: (self.model.worker_cache_bytes / PAGE_BYTES) as f64,
                helpers: (self.model.helper_cache_bytes / PAGE_BYTES) as f64,
            },
        }
    }

    /// The part of the workers' accesses that are made beside a copy.
    fn local_share(&self, demand: &Demand, layout: &Layout) -> f64 {
        let stacks = layout.holders().filter_map(|site| match site {
            Site::Stack(stack) => Some(stack),
            Site::Cpu => None,
        });
        let by_chance = stacks.clone().count() as f64 / f64::from(self.model.topology.stacks);
        let anchored = if by_chance > 0.0 { by_chance.max(self.habits.near_share()) } else { 0.0 };
        let unanchored: f64 = stacks.map(|stack| demand.share_of(stack)).sum();
        (demand.anchored_share * anchored + (1.0 - demand.anchored_share) * unanchored).min(1.0)
    }

    /// The parts of a kind's reads and writes that its private caches serve.
    fn cached_shares(&self, demand: &Demand, layout: &Layout, kind: CoreKind) -> (f64, f64) {
        let (flow, from, to) = (demand.flows[kind], demand.present.state, layout.state);
        let hit_share = match (from == PageState::Cpu, to == PageState::Cpu) {
            (was, is) if was == is => flow.hit_share,
            (_, true) => f64::from(kind == CoreKind::Helper) * flow.reuse_share,
            _ => demand.quiet_share * flow.reuse_share,
        };
        let owned_share = match (to, kind) {
            _ if from == to => flow.owned_share,
            (PageState::Cpu, CoreKind::Helper) => self.habits.helper_owned_share(),
            (PageState::Home, CoreKind::Worker) if demand.is_private => {
                self.habits.helper_owned_share()
            }
            _ => 0.0,
        };
        (hit_share, owned_share)
    }

    fn streams(&self, demand: &Demand, layout: &Layout) -> [Stream; 3] {
        let local_share = self.local_share(demand, layout);
        let far =
            if layout.state == PageState::Cpu { Source::CpuCache } else { Source::OtherStack };
        let parts = [
            (CoreKind::Worker, Source::OwnStack, local_share),
            (CoreKind::Worker, far, 1.0 - local_share),
            (CoreKind::Helper, far, 1.0),
        ];
        parts.map(|(kind, source, part)| {
            let (flow, (hit_share, owned_share)) =
                (demand.flows[kind], self.cached_shares(demand, layout, kind));
            Stream {
                kind,
                source,
                reads: part * flow.reads * (1.0 - hit_share),
                writes: part * flow.writes * (1.0 - owned_share),
            }
        })
    }

    /// The mean waits hide a page that is hot enough to queue behind itself.
    fn own_wait_ns(&self, layout: &Layout, reads: f64, lines: f64) -> f64 {
        let costs = &self.model.costs;
        let (burst_ns, servers) = match layout.state {
            PageState::Cpu => (lines * costs.llc_line_ns, 1.0),
            _ => (lines * costs.dram_line_ns, self.model.controllers_per_page),
        };
        let load = (reads * burst_ns / self.window_ns / servers).min(SERVER_LOAD_MAX);
        burst_ns * load / (2.0 * (1.0 - load))
    }

    pub fn cost(&self, demand: &Demand, layout: &Layout) -> PageCost {
        let (prices, costs, tuned) =
            (self.prices, &self.model.costs, self.coefficients.of(layout.state));
        let (lines, copies) = (demand.profile.lines_per_read(), (1 + layout.replicas.len()) as f64);
        let deltas = DeltaUse { profile: demand.profile, scale: demand.scale };
        let has_pulls = layout.state == PageState::DeltaReplica && self.has_deltas;
        let streams = self.streams(demand, layout);
        let reads_at_replica = streams[0].reads / copies;
        let reads_at_primary = reads_at_replica + streams[1].reads + streams[2].reads;

        let (mut cost, mut packets) = (PageCost::default(), 0.0);
        for Stream { kind, source, reads, writes } in streams {
            let reads_there = if source == Source::OwnStack && copies > 1.0 {
                reads_at_replica
            } else {
                reads_at_primary
            };
            let (mut read_ns, crosses) =
                (prices.read_ns(kind, source, lines), f64::from(source.crosses_link(kind)));
            if source == Source::CpuCache {
                let excess_ns = self.habits.cpu_excess_ns(demand.profile.weight()).max(0.0);
                // A miss crosses the link to the home and back.
                let miss_share = (excess_ns
                    / prices.read_ns(CoreKind::Helper, Source::OtherStack, lines))
                .min(1.0);
                packets += reads * miss_share * (1.0 + lines);
                read_ns += excess_ns;
            }
            let access_ns =
                reads * (tuned.access * read_ns + self.own_wait_ns(layout, reads_there, lines));
            let pulls = if has_pulls { reads * deltas.pull_share(reads_there) } else { 0.0 };
            let (write_ns, write_packets) = match (layout.state.is_replicated(), self.has_deltas) {
                (false, _) => (prices.trip_ns(kind, source), 2.0 * crosses),
                (true, true) => {
                    (prices.publish_ns(kind, copies) + deltas.patch_ns(costs), 2.0 * (1.0 + copies))
                }
                (true, false) => {
                    let lines = PAGE_LINES as f64 * copies;
                    (
                        prices.publish_ns(kind, copies) + lines * costs.link_line_ns,
                        2.0 + copies + lines,
                    )
                }
            };
            let update_ns = tuned.update
                * (writes * write_ns + pulls * (prices.pull_ns() + deltas.patch_ns(costs)));
            packets += reads * crosses * (1.0 + lines) + writes * write_packets + 2.0 * pulls;
            cost.weighted_ns += self.valuation.values[kind] * (access_ns + update_ns);
            cost.cores_ns[kind] += access_ns + update_ns;
            cost.estimate.access_ns += access_ns;
            cost.estimate.update_ns += update_ns;
            cost.estimate.remote_share += reads * crosses + writes * write_packets.min(1.0);
        }
        if has_pulls {
            let full_syncs =
                deltas.full_syncs(self.model.delta_buffer_bytes, prices.window.delta_fill);
            cost.weighted_ns += self.coefficients.sync * full_syncs * full_sync_ns(costs);
            packets += 4.0 * copies * full_syncs;
        }
        cost.weighted_ns += packets * prices.packet_ns;
        cost.estimate.remote_share /=
            (f64::from(demand.profile.total.total()) * demand.scale).max(1e-9);
        cost
    }

    /// The move itself, what its copies make others wait, and the lines that cores must fetch again.
    pub fn transition_ns(&self, demand: &Demand, to: &Layout) -> f64 {
        // The page goes to the controller, and from there to each new copy.
        let copies = new_copies(&demand.present, to) as f64;
        let copying_ns = self.prices.burst_ns(copies.min(1.0)) + self.prices.burst_ns(copies);
        let cores = self.model.topology.cores_by_kind();
        let nearest = if cores.helpers > 0 { Source::CpuCache } else { Source::OwnStack };
        let refills_ns = CoreKind::ALL.map(|kind| {
            let hits = demand.flows[kind].reads * demand.flows[kind].hit_share;
            let lines = hits.min(f64::from(cores[kind]) * PAGE_LINES as f64);
            lines * self.prices.read_ns(kind, nearest, 1.0)
        });
        transition_ns(self.model, &demand.present, to) + copying_ns + refills_ns.iter().sum::<f64>()
    }
}
