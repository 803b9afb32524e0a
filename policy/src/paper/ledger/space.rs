//! Space for replicas and for CPU-owned pages, and who has it.

use gutenberg_protocol::{Layout, PAGE_BYTES, PageState, ServiceId, Site};

use crate::api::{MachineModel, PolicySettings, Topology};

/// The sites at which a layout takes space. A page's home is free.
pub(super) fn charged_sites(layout: &Layout) -> impl Iterator<Item = Site> + Clone {
    layout.holders().skip(usize::from(layout.state != PageState::Cpu))
}

/// Counts pages at each site.
pub(super) struct Space {
    topology: Topology,
    capacities: Vec<u64>,
    shares: Vec<f64>,
    lending: bool,
    /// By site, then by service.
    used: Vec<Vec<u64>>,
}

impl Space {
    pub fn new(settings: &PolicySettings, model: &MachineModel) -> Self {
        let capacity = |site| match site {
            Site::Stack(_) => settings.replica_space.bytes / PAGE_BYTES,
            Site::Cpu => settings.cpu_pages_max(model),
        };
        Self {
            topology: model.topology,
            capacities: model.topology.sites().map(capacity).collect(),
            shares: model.services.iter().map(|terms| terms.share).collect(),
            lending: settings.lending,
            used: vec![vec![0; model.services.len()]; model.topology.site_count()],
        }
    }

    pub fn take(&mut self, service: ServiceId, layout: &Layout) {
        charged_sites(layout)
            .for_each(|site| self.used[self.topology.row(site)][usize::from(service.0)] += 1);
    }

    pub fn give_back(&mut self, service: ServiceId, layout: &Layout) {
        charged_sites(layout)
            .for_each(|site| self.used[self.topology.row(site)][usize::from(service.0)] -= 1);
    }

    /// Whether the service can have no more pages at the site.
    pub fn is_full(&self, service: ServiceId, site: Site) -> bool {
        let row = self.topology.row(site);
        self.used[row].iter().sum::<u64>() >= self.capacities[row]
            || !self.lending && self.borrowed(service, site) > -1.0
    }

    /// The pages that a service has at a site beyond its share; negative if it is owed some.
    pub fn borrowed(&self, service: ServiceId, site: Site) -> f64 {
        let (row, service) = (self.topology.row(site), usize::from(service.0));
        self.used[row][service] as f64 - self.shares[service] * self.capacities[row] as f64
    }
}
