//! The predicted time that requests spend on one page under a layout, in each window.

use gutenberg_protocol::{Layout, PAGE_LINES, PageId, PageState, Site};

use super::coefficients::Coefficients;
use super::delta::{DeltaUse, full_sync_ns};
use super::load::Load;
use super::profile::{Profile, Profiles, ServiceTotals, Traffic};
use crate::api::{MachineModel, Window};

/// The queueing formula for a DDR controller is not trusted above this load.
const BUS_LOAD_MAX: f64 = 0.95;
/// Nor that for the link.
const LINK_LOAD_MAX: f64 = 0.9;

/// One sample from a nearly idle site must not make a page look private.
const EXPECTED_SAMPLES_MIN: f32 = 0.25;

/// A page's expected traffic in each window.
pub(super) struct Demand<'a> {
    pub page: PageId,
    pub profile: &'a Profile,
    /// Its layout when the traffic was seen.
    pub present: Layout,
    /// From requests anchored elsewhere, by site.
    pub sites: Vec<Traffic>,
    anchored: Traffic,
    pub total: Traffic,
    pub anchors: f64,
    lines_per_read: f64,
    /// Accesses in each window for one sample.
    scale: f64,
}

/// Nanoseconds in each window.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct PageCost {
    pub access_ns: f64,
    pub update_ns: f64,
    /// In the full syncs that its writes cause.
    pub sync_ns: f64,
    /// What it makes other requests wait: for the link, and for the cores that its accesses hold.
    pub congestion_ns: f64,
    pub remote_share: f64,
}

impl PageCost {
    pub fn total_ns(&self) -> f64 {
        self.access_ns + self.update_ns + self.sync_ns + self.congestion_ns
    }
}

pub(super) struct CostModel<'a> {
    pub model: &'a MachineModel,
    pub profiles: &'a Profiles,
    pub load: &'a Load,
    pub coefficients: &'a Coefficients,
    pub window: &'a Window<'a>,
    pub has_deltas: bool,
}

impl<'a> CostModel<'a> {
    /// Few samples say little about which sites want a page, or whether it anchors requests, so
    /// both are drawn towards what the service does as a whole.
    pub fn demand(&self, page: PageId) -> Option<Demand<'a>> {
        let (profile, scale) = self.profiles.get(page)?;
        let totals = &self.profiles.services[usize::from(page.owner().0)];
        let others = profile.sites.iter().fold(Traffic::default(), |sum, &site| sum.plus(site));
        let trust = trust_in_sites(profile, others.total(), totals);
        let blend = |(seen, &usual): (&Traffic, &f32)| {
            let expected = others.times(usual / totals.samples.max(1e-6));
            seen.times(trust).plus(expected.times(1.0 - trust)).times(scale as f32)
        };
        let anchors = f64::from(profile.weight()) * anchor_share(profile, totals);
        Some(Demand {
            page,
            profile,
            present: self.window.placements.get(page).layout.clone(),
            sites: profile.sites.iter().zip(&totals.sites).map(blend).collect(),
            anchored: profile.anchored.workers.plus(profile.anchored.helpers).times(scale as f32),
            total: profile.total.times(scale as f32),
            anchors: anchors * scale / self.profiles.sampling() + self.load.backlog(page),
            lines_per_read: profile.lines_per_read(),
            scale,
        })
    }

    /// The prediction, with the tuned coefficients.
    pub fn cost(&self, demand: &Demand, layout: &Layout) -> PageCost {
        let tuned = self.coefficients.of(layout.state);
        let copies = (1 + layout.replicas.len()) as f32;
        let from = |(site, &traffic): (Site, &Traffic)| {
            let share = if layout.is_held_at(site) { 1.0 / copies } else { 0.0 };
            let traffic = traffic.plus(demand.anchored.times(share));
            (
                site,
                f64::from(traffic.reads) + self.lost_hits(demand, layout, site, traffic),
                traffic,
            )
        };
        let flows: Vec<_> = self.model.topology.sites().zip(&demand.sites).map(from).collect();
        let home = layout.primary();
        let served_by_home = flows.iter().filter(|(site, ..)| layout.reads_from(*site) == home);
        let home_reads: f64 = served_by_home.map(|&(_, reads, _)| reads).sum();

        let deltas = DeltaUse { profile: demand.profile, scale: demand.scale };
        let patch_ns = deltas.patch_ns(&self.model.costs);
        let pulls = layout.state == PageState::DeltaReplica && self.has_deltas;
        let pull_share = |reads| if pulls { deltas.pull_share(reads) } else { 0.0 };
        let home_pull_share = pull_share(home_reads);
        let pull_ns = self.model.costs.pull_ns()
            + patch_ns
            + 2.0 * self.window.link_wait_ns
            + self.window.delta_wait_ns;

        // A whole page weighs on the link as the reads of all its lines would.
        let trips_per_copy = if self.has_deltas { 1.0 } else { PAGE_LINES as f64 };

        let (mut cost, mut link_trips) = (PageCost::default(), 0.0);
        for (site, reads, traffic) in flows {
            let holder = layout.reads_from(site);
            let holder_reads = if holder == home { home_reads } else { reads };
            let access_ns = tuned.access * reads * self.read_ns(demand, site, holder, holder_reads);
            let pulls = reads * if holder == home { home_pull_share } else { pull_share(reads) };
            let update_ns =
                tuned.update * (self.writes_ns(layout, site, traffic, patch_ns) + pulls * pull_ns);
            cost.access_ns += access_ns;
            cost.update_ns += update_ns;
            let pressure = self.load.pressures[self.model.topology.row(site)];
            cost.congestion_ns += self.coefficients.queue * pressure * (access_ns + update_ns);
            let writes_remotely = layout.state.is_replicated() || holder != site;
            cost.remote_share += f64::from(holder != site) * reads
                + f64::from(writes_remotely) * f64::from(traffic.writes);
            let dirtied = if layout.state.is_replicated() { copies * traffic.writes } else { 0.0 };
            link_trips += pulls + f64::from(dirtied) * trips_per_copy;
        }
        if pulls {
            let full_syncs =
                deltas.full_syncs(self.model.delta_buffer_bytes, self.window.delta_fill);
            cost.sync_ns = self.coefficients.sync * full_syncs * full_sync_ns(&self.model.costs);
            link_trips += 2.0 * full_syncs * f64::from(copies);
        }
        link_trips += cost.remote_share;
        // In a queue with load L, one more message costs the others the mean wait over 1 - L.
        let idle_share = 1.0 - self.window.link_load.min(LINK_LOAD_MAX);
        cost.congestion_ns += 2.0 * link_trips * self.window.link_wait_ns / idle_share;
        cost.remote_share /= f64::from(demand.total.total()).max(1e-9);
        cost
    }

    /// The cache hits that a site would no longer have.
    fn lost_hits(&self, demand: &Demand, layout: &Layout, site: Site, traffic: Traffic) -> f64 {
        let lost_share = match (demand.present.state, layout.state) {
            (_, PageState::Cpu) => f64::from(site != Site::Cpu),
            (PageState::Cpu, _) => {
                let quiet_windows = self.model.quiet_period_ps as f64 / 1e3 / self.load.window_ns;
                (f64::from(demand.total.writes) * quiet_windows).min(1.0)
            }
            _ => 0.0,
        };
        f64::from(traffic.hits) * lost_share
    }

    fn read_ns(&self, demand: &Demand, site: Site, holder: Site, holder_reads: f64) -> f64 {
        let costs = &self.model.costs;
        let mut read_ns = costs.read_ns(site, holder, demand.lines_per_read);
        if holder != site {
            read_ns += 2.0 * self.window.link_wait_ns;
        }
        if holder != Site::Cpu {
            // The stack's mean wait hides a page that is hot enough to queue behind itself.
            let burst_ns = demand.lines_per_read * costs.dram_line_ns;
            let bus_load =
                holder_reads * burst_ns / self.load.window_ns / self.model.controllers_per_page;
            let bus_load = bus_load.min(BUS_LOAD_MAX);
            read_ns += self.window.sites[self.model.topology.row(holder)].dram_wait_ns;
            read_ns += burst_ns * bus_load / (2.0 * (1.0 - bus_load));
        }
        read_ns
    }

    fn writes_ns(&self, layout: &Layout, site: Site, traffic: Traffic, patch_ns: f64) -> f64 {
        let costs = &self.model.costs;
        let (writes, swaps) = (f64::from(traffic.writes), f64::from(traffic.swaps));
        let link_trip_wait_ns = 2.0 * self.window.link_wait_ns;
        if !layout.state.is_replicated() {
            let holder = layout.primary();
            let wait_ns = if holder == site { 0.0 } else { link_trip_wait_ns };
            return (writes - swaps) * costs.trip_ns(site, holder)
                + swaps * costs.read_ns(site, holder, 1.0)
                + writes * wait_ns;
        }
        let copies = (1 + layout.replicas.len()) as f64;
        let page_ns = PAGE_LINES as f64
            * (copies * costs.link_line_ns + costs.dram_line_ns / self.model.controllers_per_page);
        let copying_ns = if self.has_deltas { patch_ns } else { page_ns };
        writes
            * (costs.publish_ns(site, copies)
                + copying_ns
                + 2.0 * (link_trip_wait_ns + self.window.delta_wait_ns))
    }

    /// The time that requests anchored on the page spend on everything else.
    pub fn execution_ns(&self, demand: &Demand, layout: &Layout) -> f64 {
        demand.anchors * self.load.request_ns(demand.page.owner(), layout.primary()).1
    }
}

/// A drain and an install, and the page's way to each new copy.
pub(crate) fn transition_ns(model: &MachineModel, from: &Layout, to: &Layout) -> f64 {
    let costs = &model.costs;
    let new_copies = new_copies(from, to) as f64;
    let line_ns = costs.dram_line_ns / model.controllers_per_page;
    let copying_ns = PAGE_LINES as f64 * (2.0 * line_ns + (1.0 + new_copies) * costs.link_line_ns);
    2.0 * costs.host_trip_ns + if new_copies > 0.0 { costs.dram_read_ns + copying_ns } else { 0.0 }
}

/// How many sites a move must send the page to.
pub(crate) fn new_copies(from: &Layout, to: &Layout) -> usize {
    to.holders().filter(|&site| !from.is_held_at(site)).count()
}

/// How far a page's own samples by site count against its service's: by their number, or by how
/// far they differ from the service's beyond chance, as those of a private page soon do.
fn trust_in_sites(profile: &Profile, samples: f32, totals: &ServiceTotals) -> f32 {
    let deviation = |(seen, &usual): (&Traffic, &f32)| {
        let expected = samples * usual / totals.samples.max(1e-6);
        (seen.total() - expected) * (seen.total() - expected) / expected.max(EXPECTED_SAMPLES_MIN)
    };
    let chi_squared: f32 = profile.sites.iter().zip(&totals.sites).map(deviation).sum();
    let sites = totals.sites.len() as f32;
    (samples / (samples + sites)).max(1.0 - 2.0 * sites / chi_squared.max(1e-6))
}

/// The part of a page's samples and anchored requests that will be the latter.
fn anchor_share(profile: &Profile, totals: &ServiceTotals) -> f64 {
    // A page that has anchored nothing is judged by how often such pages then did.
    let (samples, anchors) = if profile.anchors_ever == 0.0 {
        (totals.unanchored_samples, totals.first_anchors)
    } else {
        (totals.samples, totals.requests)
    };
    let usual_events_per_anchor = 1.0 + f64::from(samples / anchors.max(1e-6));
    let events = profile.samples_ever + profile.anchors_ever;
    (profile.anchors_ever + 1.0) / (events + usual_events_per_anchor)
}
