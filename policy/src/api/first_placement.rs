//! Where a service's pages are before its first request.

use gutenberg_protocol::{CoreId, Layout, PageId, PageState, ServiceId, Site};

use super::machine::MachineModel;
use super::settings::{Part, PolicySettings, StartSite};

/// What an operating system knows of a service that has loaded its data.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LoadedData {
    /// The service.
    pub service: ServiceId,
    /// How many pages it has in use, apart from the private ones.
    pub shared_pages: u64,
    /// How many processes it has, if it is a network server.
    pub instances: Option<u64>,
    /// The shared pages in use that it may not write.
    pub read_only: Vec<PageId>,
    /// The pages of one core's thread, such as its stack.
    pub private: Vec<(CoreId, PageId)>,
    /// The pages that it wants in groups, each on one stack. Their homes already follow that.
    pub together: Vec<PageId>,
    /// The pages that it wants a copy of on every stack.
    pub everywhere: Vec<PageId>,
    /// The pages that it wants on the CPU.
    pub on_cpu: Vec<PageId>,
}

/// A planner's changes to the origin of a service's pages.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FirstPlacement {
    /// Whether the CPU owns every page that is not listed, whatever the origin says.
    pub on_cpu: bool,
    /// Pages that start beside one core.
    pub pages: Vec<(PageId, Site)>,
    /// Pages that start on the stack that their origin gives them, even if the others start on the CPU.
    pub at_home: Vec<PageId>,
    /// Pages that start with a copy on every stack. They must be read-only, or wanted everywhere.
    pub replicated: Vec<PageId>,
}

impl LoadedData {
    /// Each private page with the site of its core.
    pub fn beside_their_cores(&self, model: &MachineModel) -> impl Iterator<Item = (PageId, Site)> {
        self.private.iter().map(|&(core, page)| (page, model.topology.site_of(core)))
    }
}

impl FirstPlacement {
    /// The start that `pimcloud` and `cpu-only` have too: a warm cache, and private pages beside their cores.
    pub fn warm(data: &LoadedData, settings: &PolicySettings, model: &MachineModel) -> Self {
        let mut first = Self::default();
        if settings.has(Part::FirstPlacement) {
            let cache_pages =
                settings.share_of(data.service, model) * settings.cpu_pages_max(model) as f64;
            first.on_cpu = settings.has_cpu(model)
                && match settings.start {
                    StartSite::Auto => data.shared_pages as f64 <= cache_pages,
                    StartSite::Cpu => true,
                    StartSite::Stacks => false,
                };
            first.pages.extend(data.beside_their_cores(model).filter(|&(_, site)| match site {
                Site::Cpu => settings.has_cpu(model),
                Site::Stack(_) => settings.has(Part::Migration),
            }));
        }
        first
    }

    /// The layout of each listed page, given the home that it would have had.
    pub fn layouts<'a>(
        &'a self,
        model: &'a MachineModel,
        usual: impl Fn(PageId) -> Layout + Copy + 'a,
    ) -> impl Iterator<Item = (PageId, Layout)> + 'a {
        let beside = move |&(page, site): &(PageId, Site)| match site {
            Site::Stack(stack) => (page, Layout::at_home(stack)),
            Site::Cpu => (page, Layout::on_cpu(usual(page).home)),
        };
        let everywhere = move |&page: &PageId| {
            let home = usual(page).home;
            let replicas = model.topology.stack_ids().filter(|&stack| stack != home).collect();
            (page, Layout { state: PageState::ReadReplica, home, replicas })
        };
        let at_home = move |&page: &PageId| (page, Layout::at_home(usual(page).home));
        self.pages
            .iter()
            .map(beside)
            .chain(self.at_home.iter().map(at_home))
            .chain(self.replicated.iter().map(everywhere))
    }
}
