//! The predicted time that requests spend on one page under a layout, in each window.

use gutenberg_protocol::{Layout, PAGE_LINES, PageId, PageState, Site};

use super::Ledger;
use super::delta::DeltaUse;
use super::profile::{Profile, ServiceTotals, Traffic};
use crate::api::{Estimate, Part, Window};
use crate::prices::{Prices, full_sync_ns, own_wait_ns, transition_ns};

/// The queueing formula for the link is not trusted above this load.
const LINK_LOAD_MAX: f64 = 0.9;

/// One sample from a nearly idle site must not make a page look private.
const EXPECTED_SAMPLES_MIN: f32 = 0.25;

/// A page's expected traffic in each window.
pub(crate) struct Demand<'a> {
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
pub(crate) struct PageCost {
    /// With the full syncs that its writes cause, and what it makes other requests wait: for the link,
    /// and for the cores that its accesses hold.
    pub total_ns: f64,
    /// Its own times, without a gain.
    pub estimate: Estimate,
}

/// Prices a page site by site, as the paper does, if requests run beside their anchors.
pub(crate) struct CostModel<'a> {
    ledger: &'a Ledger,
    window: &'a Window<'a>,
    prices: Prices<'a>,
    has_deltas: bool,
}

impl<'a> CostModel<'a> {
    pub fn new(ledger: &'a Ledger, window: &'a Window<'a>) -> Self {
        let prices = Prices::new(&ledger.model.costs, window, LINK_LOAD_MAX);
        Self { ledger, window, prices, has_deltas: ledger.settings.has(Part::Delta) }
    }

    /// Few samples say little about which sites want a page, or whether it anchors requests, so
    /// both are drawn towards what the service does as a whole.
    pub fn demand(&self, page: PageId) -> Option<Demand<'a>> {
        let Ledger { settings, profiles, load, .. } = self.ledger;
        let (profile, scale) = profiles.get(page)?;
        let totals = &profiles.services[usize::from(page.owner().0)];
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
            anchors: anchors * scale / settings.profile_sampling.0 as f64 + load.backlog(page),
            lines_per_read: profile.lines_per_read(),
            scale,
        })
    }

    /// The prediction, with the tuned coefficients.
    pub fn cost(&self, demand: &Demand, layout: &Layout) -> PageCost {
        let Ledger { model, load, coefficients, .. } = self.ledger;
        let tuned = coefficients.of(layout.state);
        let copies = (1 + layout.replicas.len()) as f32;
        let from = |(site, &traffic): (Site, &Traffic)| {
            let share = if layout.is_held_at(site) { 1.0 / copies } else { 0.0 };
            let traffic = traffic.plus(demand.anchored.times(share));
            let reads = f64::from(traffic.reads) + self.lost_hits(demand, layout, site, traffic);
            (site, reads, traffic)
        };
        let flows: Vec<_> = model.topology.sites().zip(&demand.sites).map(from).collect();
        let home = layout.primary();
        let served_by_home = flows.iter().filter(|(site, ..)| layout.reads_from(*site) == home);
        let home_reads: f64 = served_by_home.map(|&(_, reads, _)| reads).sum();

        let deltas = DeltaUse { profile: demand.profile, scale: demand.scale };
        let patch_ns = deltas.patch_ns(&model.costs);
        let pulls = layout.state == PageState::DeltaReplica && self.has_deltas;
        let pull_share = |reads| if pulls { deltas.pull_share(reads) } else { 0.0 };
        let home_pull_share = pull_share(home_reads);
        let pull_ns = self.prices.pull_ns(patch_ns);

        // A whole page weighs on the link as the reads of all its lines would.
        let trips_per_copy = if self.has_deltas { 1.0 } else { PAGE_LINES as f64 };

        let (mut cost, mut link_trips) = (Estimate::default(), 0.0);
        let (mut sync_ns, mut congestion_ns) = (0.0, 0.0);
        for (site, reads, traffic) in flows {
            let holder = layout.reads_from(site);
            let holder_reads = if holder == home { home_reads } else { reads };
            let access_ns = tuned.access * reads * self.read_ns(demand, site, holder, holder_reads);
            let pulls = reads * if holder == home { home_pull_share } else { pull_share(reads) };
            let update_ns =
                tuned.update * (self.writes_ns(layout, site, traffic, patch_ns) + pulls * pull_ns);
            cost.access_ns += access_ns;
            cost.update_ns += update_ns;
            let pressure = load.pressures[model.topology.row(site)];
            congestion_ns += coefficients.queue * pressure * (access_ns + update_ns);
            let writes_remotely = layout.state.is_replicated() || holder != site;
            cost.remote_share += f64::from(holder != site) * reads
                + f64::from(writes_remotely) * f64::from(traffic.writes);
            let dirtied = if layout.state.is_replicated() { copies * traffic.writes } else { 0.0 };
            link_trips += pulls + f64::from(dirtied) * trips_per_copy;
        }
        if pulls {
            let full_syncs = deltas.full_syncs(model.delta_buffer_bytes, self.window.delta_fill);
            sync_ns = coefficients.sync * full_syncs * full_sync_ns(&model.costs);
            link_trips += 2.0 * full_syncs * f64::from(copies);
        }
        link_trips += cost.remote_share;
        congestion_ns += self.prices.congestion_ns(2.0 * link_trips);
        cost.remote_share /= f64::from(demand.total.total()).max(1e-9);
        let total_ns = cost.access_ns + cost.update_ns + sync_ns + congestion_ns;
        PageCost { total_ns, estimate: cost }
    }

    /// The cache hits that a site would no longer have.
    fn lost_hits(&self, demand: &Demand, layout: &Layout, site: Site, traffic: Traffic) -> f64 {
        let lost_share = match (demand.present.state, layout.state) {
            (_, PageState::Cpu) => f64::from(site != Site::Cpu),
            (PageState::Cpu, _) => {
                (f64::from(demand.total.writes) * self.ledger.quiet_windows()).min(1.0)
            }
            _ => 0.0,
        };
        f64::from(traffic.hits) * lost_share
    }

    fn read_ns(&self, demand: &Demand, site: Site, holder: Site, holder_reads: f64) -> f64 {
        let Ledger { model, load, .. } = self.ledger;
        let lines = demand.lines_per_read;
        let mut read_ns =
            model.costs.read_ns(site, holder, lines) + self.prices.trip_wait_ns(site, holder);
        if holder != Site::Cpu {
            read_ns += self.window.sites[model.topology.row(holder)].dram_wait_ns;
            read_ns += own_wait_ns(model, holder, holder_reads, lines, load.window_ns);
        }
        read_ns
    }

    fn writes_ns(&self, layout: &Layout, site: Site, traffic: Traffic, patch_ns: f64) -> f64 {
        let (model, costs) = (&self.ledger.model, &self.ledger.model.costs);
        let (writes, swaps) = (f64::from(traffic.writes), f64::from(traffic.swaps));
        if !layout.state.is_replicated() {
            let holder = layout.primary();
            return (writes - swaps) * costs.trip_ns(site, holder)
                + swaps * costs.read_ns(site, holder, 1.0)
                + writes * self.prices.trip_wait_ns(site, holder);
        }
        let copies = (1 + layout.replicas.len()) as f64;
        let page_ns = PAGE_LINES as f64
            * (copies * costs.link_line_ns + costs.dram_line_ns / model.controllers_per_page);
        let copying_ns = if self.has_deltas { patch_ns } else { page_ns };
        writes
            * (costs.publish_ns(site, copies)
                + copying_ns
                + 2.0 * (2.0 * self.window.link_wait_ns + self.window.delta_wait_ns))
    }

    /// A move's gain: in the page's cost, in its requests' other work and in the queues, less the
    /// amortised transition.
    pub fn estimate(&self, demand: &Demand, present_ns: f64, to: &Layout) -> Estimate {
        let Ledger { settings, model, load, coefficients, .. } = self.ledger;
        let (service, from, after) = (demand.page.owner(), &demand.present, self.cost(demand, to));
        let shift = load.shift(service, demand.anchors, from, to);
        let queue_relief_ns = coefficients.queue * load.relief_ns(&shift);
        let execution_ns = |at: &Layout| demand.anchors * load.request_ns(service, at.primary()).1;
        let execution_gain_ns = execution_ns(from) - execution_ns(to);
        let amortised_ns = transition_ns(model, from, to) / settings.residence_windows.0 as f64;
        let gain_ns =
            present_ns - after.total_ns + execution_gain_ns + queue_relief_ns - amortised_ns;
        Estimate { gain_ns, queue_relief_ns, ..after.estimate }
    }

    /// What a page's place away from home saves in each window.
    pub fn benefit_ns(&self, page: PageId) -> f64 {
        self.demand(page).map_or(0.0, |demand| {
            let present_ns = self.cost(&demand, &demand.present).total_ns;
            -self.estimate(&demand, present_ns, &Layout::at_home(demand.present.home)).gain_ns
        })
    }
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
