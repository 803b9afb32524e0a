//! Where each page lives.

use std::borrow::Cow;

use crate::geometry::{Epoch, Node, PageId, Site, StackId};
use crate::id_set::StackSet;
use crate::page_map::PageMap;

/// The four states of a page.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum PageState {
    /// One copy, on the home stack, which takes the writes.
    Home,
    /// Copies on several stacks. A write first moves the page to another state.
    ReadReplica,
    /// Copies on several stacks. The controller takes the writes.
    DeltaReplica,
    /// One copy, in the CPU's cache, which takes the writes.
    Cpu,
}

impl PageState {
    /// Whether stacks other than the home hold copies.
    pub fn is_replicated(self) -> bool {
        matches!(self, Self::ReadReplica | Self::DeltaReplica)
    }
}

/// A page's state and the stacks that take part in it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Layout {
    /// The state.
    pub state: PageState,
    /// The stack whose DRAM backs the page.
    pub home: StackId,
    /// The other stacks with a copy. Empty unless the state is a replicated one.
    pub replicas: StackSet,
}

impl Layout {
    /// A page on its home stack alone.
    pub fn at_home(home: StackId) -> Self {
        Self { state: PageState::Home, home, replicas: StackSet::default() }
    }

    /// A page that the CPU owns.
    pub fn on_cpu(home: StackId) -> Self {
        Self { state: PageState::Cpu, ..Self::at_home(home) }
    }

    /// The copy that new copies are made from.
    pub fn primary(&self) -> Site {
        if self.state == PageState::Cpu { Site::Cpu } else { Site::Stack(self.home) }
    }

    /// Every site with a copy, the primary first.
    pub fn holders(&self) -> impl Iterator<Item = Site> + Clone {
        std::iter::once(self.primary()).chain(self.replicas.iter().map(Site::Stack))
    }

    /// Whether `site` has a copy.
    #[inline]
    pub fn is_held_at(&self, site: Site) -> bool {
        self.reads_from(site) == site
    }

    /// The copy that serves a core at `site`.
    #[inline]
    pub fn reads_from(&self, site: Site) -> Site {
        match site {
            Site::Stack(stack) if self.replicas.contains(stack) => site,
            _ => self.primary(),
        }
    }

    /// The one node that orders the page's writes.
    pub fn write_authority(&self) -> Node {
        if self.state.is_replicated() { Node::Controller } else { Node::Store(self.primary()) }
    }
}

/// A layout, and which of the page's layouts it is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Placement {
    /// Where the copies are.
    pub layout: Layout,
    /// Every access carries the epoch that it was routed by.
    pub epoch: Epoch,
}

/// Where one service's pages start out.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Origin {
    /// The stacks that its pages are spread over, by a hash of the page. Never empty.
    pub stacks: Vec<StackId>,
    /// Whether the CPU owns every page at first.
    pub on_cpu: bool,
}

/// How the processes of one service divide its pages. After some that they share, they take turns
/// with runs of 2 MiB, so that each can grow and the tables over pages stay dense.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct InstancePages {
    /// How many are shared.
    pub shared: u32,
    /// How many processes there are. At least one.
    pub instances: u32,
}

impl InstancePages {
    /// The pages of one run.
    pub const RUN: u32 = 512;

    /// The number of one process's `nth` own page.
    pub fn number(self, instance: u32, nth: u32) -> u32 {
        self.shared + (nth / Self::RUN * self.instances + instance) * Self::RUN + nth % Self::RUN
    }

    /// Whose page has this number, unless it is shared.
    #[inline]
    pub fn instance_of(self, number: u32) -> Option<u32> {
        Some(number.checked_sub(self.shared)? / Self::RUN % self.instances)
    }
}

/// What a core needs of a page's placement to send an access.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Route {
    /// The placement's epoch.
    pub epoch: Epoch,
    /// The page's state.
    pub state: PageState,
    /// The copy that serves the core's reads.
    pub reads_from: Site,
    /// The node that orders the page's writes.
    pub write_authority: Node,
}

impl Route {
    #[inline]
    fn to_only_copy(epoch: Epoch, site: Site) -> Self {
        let state = if site == Site::Cpu { PageState::Cpu } else { PageState::Home };
        Self { epoch, state, reads_from: site, write_authority: Node::Store(site) }
    }
}

/// The usual placements in 8 bytes, so that a table of them stays in the host's cache.
#[derive(Clone, Copy, Debug, Default)]
enum Brief {
    #[default]
    AtOrigin,
    OnStack {
        epoch: u32,
        home: StackId,
    },
    OnCpu {
        epoch: u32,
    },
    /// Only the whole placement tells.
    Other,
}

/// Every page's placement.
#[derive(Clone, Debug)]
pub struct Placements {
    origins: Vec<Origin>,
    /// By service: how its processes divide its pages, and how many processes the earlier services have.
    instances: Vec<Option<(InstancePages, u32)>>,
    moved: PageMap<Option<Placement>>,
    briefs: PageMap<Brief>,
}

impl Placements {
    /// Every page at its origin. There is one origin for each service, and at least one.
    pub fn new(origins: Vec<Origin>) -> Self {
        Self {
            origins,
            instances: Vec::new(),
            moved: PageMap::default(),
            briefs: PageMap::default(),
        }
    }

    /// The same, with all pages of one process on one of its origin's stacks. The processes of all
    /// the services take the stacks in turn.
    pub fn with_instances(self, by_service: impl Iterator<Item = Option<InstancePages>>) -> Self {
        let mut count = 0;
        let mut after_earlier = |pages: InstancePages| {
            count += pages.instances;
            (pages, count - pages.instances)
        };
        Self { instances: by_service.map(|pages| pages.map(&mut after_earlier)).collect(), ..self }
    }

    /// The page's placement.
    #[inline]
    pub fn get(&self, page: PageId) -> Cow<'_, Placement> {
        match self.moved.get(page) {
            Some(Some(placement)) => Cow::Borrowed(placement),
            _ => Cow::Owned(Placement { layout: self.first_layout(page), epoch: 0 }),
        }
    }

    /// Where a core at `from` sends its accesses to the page. It is quicker than [`get`](Self::get).
    #[inline(always)]
    pub fn route(&self, page: PageId, from: Site) -> Route {
        match self.briefs.get(page).copied().unwrap_or_default() {
            Brief::AtOrigin => match self.origin_of(page) {
                (Origin { on_cpu: true, .. }, _) => Route::to_only_copy(0, Site::Cpu),
                (_, home) => Route::to_only_copy(0, Site::Stack(home)),
            },
            Brief::OnStack { epoch, home } => Route::to_only_copy(epoch.into(), Site::Stack(home)),
            Brief::OnCpu { epoch } => Route::to_only_copy(epoch.into(), Site::Cpu),
            Brief::Other => self.route_by_layout(page, from),
        }
    }

    /// The stack with the page's only copy, unless it has replicas or the CPU owns it.
    pub fn only_stack(&self, page: PageId) -> Option<StackId> {
        match self.route(page, Site::Cpu) {
            Route { state: PageState::Home, reads_from: Site::Stack(home), .. } => Some(home),
            _ => None,
        }
    }

    /// Asks the host to load what [`route`](Self::route) will read. It changes nothing.
    #[inline(always)]
    pub fn prefetch(&self, page: PageId) {
        self.briefs.prefetch(page);
    }

    fn route_by_layout(&self, page: PageId, from: Site) -> Route {
        let Placement { layout, epoch } = &*self.get(page);
        let (reads_from, write_authority) = (layout.reads_from(from), layout.write_authority());
        Route { epoch: *epoch, state: layout.state, reads_from, write_authority }
    }

    /// Records a new placement.
    pub fn set(&mut self, page: PageId, placement: Placement) {
        let Layout { state, home, .. } = placement.layout;
        *self.briefs.entry(page) = match (state, u32::try_from(placement.epoch)) {
            (PageState::Home, Ok(epoch)) => Brief::OnStack { epoch, home },
            (PageState::Cpu, Ok(epoch)) => Brief::OnCpu { epoch },
            _ => Brief::Other,
        };
        *self.moved.entry(page) = Some(placement);
    }

    /// The pages whose placement was ever [`set`](Self::set), in page order.
    pub fn moved(&self) -> impl Iterator<Item = (PageId, &Placement)> {
        self.moved.iter().filter_map(|(page, placement)| Some((page, placement.as_ref()?)))
    }

    #[inline]
    fn first_layout(&self, page: PageId) -> Layout {
        let (origin, home) = self.origin_of(page);
        if origin.on_cpu { Layout::on_cpu(home) } else { Layout::at_home(home) }
    }

    /// The origin of the page's service, and the page's first home.
    #[inline(always)]
    fn origin_of(&self, page: PageId) -> (&Origin, StackId) {
        // A page that no service owns still needs a place to be refused at.
        let origin = self.origins.get(usize::from(page.owner().0)).unwrap_or(&self.origins[0]);
        if let Some(&Some((pages, earlier))) = self.instances.get(usize::from(page.owner().0))
            && let Some(instance) = pages.instance_of(page.number())
        {
            return (origin, origin.stacks[(earlier + instance) as usize % origin.stacks.len()]);
        }
        // A hash, because tables laid out at a stride would otherwise share one stack.
        let product = u64::from(page.0).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let hash = (product ^ product >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 32;
        (origin, origin.stacks[((hash * origin.stacks.len() as u64) >> 32) as usize])
    }
}
