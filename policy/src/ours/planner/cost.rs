//! The cores' time that one page takes under a layout, in each window.

use gutenberg_protocol::{Layout, PAGE_LINES, PageState, Site, StackId};

use super::demand::Demand;
use super::habits::Habits;
use crate::api::{ByCoreKind, CoreKind, Estimate, Part, Window};
use crate::ledger::{DeltaUse, Ledger};
use crate::prices::{Prices, full_sync_ns, new_copies, own_wait_ns, sending_ns, transition_ns};

/// Any core may run a request, so one stack stands for every worker's own, and one for all others.
const OWN_STACK: Site = Site::Stack(StackId(0));
const OTHER_STACK: Site = Site::Stack(StackId(1));
pub(super) const SITES: ByCoreKind<Site> = ByCoreKind { workers: OWN_STACK, helpers: Site::Cpu };

/// What time is worth on each kind of core.
#[derive(Clone, Copy)]
pub(super) struct Valuation {
    /// What a nanosecond counts for: the mean request's time over that on this kind of core.
    pub values: ByCoreKind<f64>,
    /// The part of a shared page's accesses to expect of helpers, if not what was seen.
    pub helper_share: Option<f64>,
}

impl Valuation {
    /// For a service whose requests take these times, and of which helpers run this part.
    pub fn new(times_ns: ByCoreKind<f64>, helper_share: f64) -> Self {
        let mean_ns = helper_share * times_ns.helpers + (1.0 - helper_share) * times_ns.workers;
        Self { values: ByCoreKind::from_fn(|kind| mean_ns / times_ns[kind]), helper_share: None }
    }
}

/// One service's view of one window.
#[derive(Clone, Copy)]
pub(super) struct Weigher<'a> {
    pub ledger: &'a Ledger,
    pub window: &'a Window<'a>,
    pub prices: &'a Prices<'a>,
    pub habits: &'a Habits,
    pub valuation: Valuation,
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

/// The accesses that leave the cores at one site for one copy.
struct Stream {
    from: Site,
    holder: Site,
    reads: f64,
    writes: f64,
}

impl Weigher<'_> {
    /// The part of the workers' accesses that are made beside a copy.
    fn local_share(&self, demand: &Demand, layout: &Layout) -> f64 {
        if layout.state == PageState::Cpu {
            return 0.0;
        }
        let stacks = [layout.home].into_iter().chain(layout.replicas.iter());
        let copies = (1 + layout.replicas.len()) as f64;
        let anchored =
            (copies / f64::from(self.ledger.model.topology.stacks)).max(self.habits.near_share());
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
        let far = if layout.state == PageState::Cpu { Site::Cpu } else { OTHER_STACK };
        let parts = [
            (OWN_STACK, OWN_STACK, local_share),
            (OWN_STACK, far, 1.0 - local_share),
            (Site::Cpu, far, 1.0),
        ];
        parts.map(|(from, holder, part)| {
            let kind = CoreKind::at(from);
            let (flow, (hit_share, owned_share)) =
                (demand.flows[kind], self.cached_shares(demand, layout, kind));
            let reads = part * flow.reads * (1.0 - hit_share);
            Stream { from, holder, reads, writes: part * flow.writes * (1.0 - owned_share) }
        })
    }

    pub fn cost(&self, demand: &Demand, layout: &Layout) -> PageCost {
        let Ledger { settings, model, load, coefficients, .. } = self.ledger;
        let (prices, costs, tuned) = (self.prices, &model.costs, coefficients.of(layout.state));
        let has_deltas = settings.has(Part::Delta);
        let (lines, copies) = (demand.profile.lines_per_read(), (1 + layout.replicas.len()) as f64);
        let deltas = DeltaUse { profile: demand.profile, scale: demand.scale };
        let has_pulls = layout.state == PageState::DeltaReplica && has_deltas;
        let streams = self.streams(demand, layout);
        let reads_at_replica = streams[0].reads / copies;
        let reads_at_primary = reads_at_replica + streams[1].reads + streams[2].reads;

        let (mut cost, mut packets) = (PageCost::default(), 0.0);
        for Stream { from, holder, reads, writes } in streams {
            let kind = CoreKind::at(from);
            let reads_there = if holder == OWN_STACK && copies > 1.0 {
                reads_at_replica
            } else {
                reads_at_primary
            };
            let (mut read_ns, crosses) =
                (prices.read_ns(from, holder, lines), f64::from(from != holder));
            if holder == Site::Cpu {
                let excess_ns = self.habits.cpu_excess_ns(demand.profile.weight()).max(0.0);
                // A miss crosses the link to the home and back.
                let miss_share =
                    (excess_ns / prices.read_ns(Site::Cpu, OTHER_STACK, lines)).min(1.0);
                packets += reads * miss_share * (1.0 + lines);
                read_ns += excess_ns;
            }
            let wait_ns = own_wait_ns(model, layout.primary(), reads_there, lines, load.window_ns);
            let access_ns = reads * (tuned.access * read_ns + wait_ns);
            let pulls = if has_pulls { reads * deltas.pull_share(reads_there) } else { 0.0 };
            let (write_ns, write_packets) = match (layout.state.is_replicated(), has_deltas) {
                (false, _) => (prices.trip_ns(from, holder), 2.0 * crosses),
                (true, true) => {
                    (prices.publish_ns(from, copies) + deltas.patch_ns(costs), 2.0 * (1.0 + copies))
                }
                (true, false) => (
                    prices.publish_ns(from, copies) + sending_ns(costs, 1 + layout.replicas.len()),
                    2.0 + copies + PAGE_LINES as f64 * copies,
                ),
            };
            let update_ns = tuned.update
                * (writes * write_ns + pulls * (prices.pull_ns(0.0) + deltas.patch_ns(costs)));
            packets += reads * crosses * (1.0 + lines) + writes * write_packets + 2.0 * pulls;
            cost.weighted_ns += self.valuation.values[kind] * (access_ns + update_ns);
            cost.cores_ns[kind] += access_ns + update_ns;
            cost.estimate.access_ns += access_ns;
            cost.estimate.update_ns += update_ns;
            cost.estimate.remote_share += reads * crosses + writes * write_packets.min(1.0);
        }
        if has_pulls {
            let full_syncs = deltas.full_syncs(model.delta_buffer_bytes, self.window.delta_fill);
            cost.weighted_ns += coefficients.sync * full_syncs * full_sync_ns(costs);
            packets += 4.0 * copies * full_syncs;
        }
        cost.weighted_ns += packets * prices.congestion_ns(1.0);
        cost.estimate.remote_share /=
            (f64::from(demand.profile.total.total()) * demand.scale).max(1e-9);
        cost
    }

    /// The move itself, what its copies make others wait, and the lines that cores must fetch again.
    pub fn transition_ns(&self, demand: &Demand, to: &Layout) -> f64 {
        // The page goes to the controller, and from there to each new copy.
        let copies = new_copies(&demand.present, to);
        let copying_ns = self.prices.burst_ns(copies.min(1), self.window)
            + self.prices.burst_ns(copies, self.window);
        let cores = self.ledger.model.topology.cores_by_kind();
        let nearest = if cores.helpers > 0 { Site::Cpu } else { OWN_STACK };
        let refills_ns = CoreKind::ALL.map(|kind| {
            let hits = demand.flows[kind].reads * demand.flows[kind].hit_share;
            let lines = hits.min(f64::from(cores[kind]) * PAGE_LINES as f64);
            lines * self.prices.read_ns(SITES[kind], nearest, 1.0)
        });
        transition_ns(&self.ledger.model, &demand.present, to)
            + copying_ns
            + refills_ns.iter().sum::<f64>()
    }
}
