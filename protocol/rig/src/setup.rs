//! The rig's machine, and short names for its pages and layouts.

use gutenberg_protocol::{
    CampConfig, ClientConfig, Consistency, ControllerConfig, CoreId, Domain, Domains, Layout,
    Origin, PageId, PageState, Placements, ReplicaWrites, SLOT_BYTES, ServiceId, Site, StackId,
    StoreConfig, Version,
};

/// Each of the two services may write this many pages, and read one more.
pub const MUTABLE_PAGES: u32 = 4;
const SERVICES: usize = 2;

/// What can differ between rigs. Every page starts on stack 0, filled with zeros.
#[derive(Clone, Debug)]
#[expect(missing_docs, reason = "the fields are those of the protocol's own configurations")]
pub struct Setup {
    pub stacks: u16,
    /// Where each core is. Helpers come first.
    pub cores: Vec<Site>,
    pub consistency: Consistency,
    pub replica_writes: ReplicaWrites,
    pub buffer_bytes: u64,
    pub entitled_bytes: [u64; SERVICES],
    pub page_indexes: u32,
    pub first_version: Version,
    pub quiet_period_ps: u64,
    pub cache_lines: usize,
    pub overlap: usize,
    pub fill_buffers: usize,
    /// Whether cores away from stack 0 read through a camp, which is on a further stack.
    pub has_camp: bool,
}

impl Default for Setup {
    /// Two stacks with a core each, room for everything, and every read cacheable.
    fn default() -> Self {
        Self {
            stacks: 2,
            cores: vec![Site::Stack(StackId(0)), Site::Stack(StackId(1))],
            consistency: Consistency::Regular,
            replica_writes: ReplicaWrites::Delta,
            buffer_bytes: 4096,
            entitled_bytes: [0; SERVICES],
            page_indexes: 8,
            first_version: 1,
            quiet_period_ps: 0,
            cache_lines: 8,
            overlap: 4,
            fill_buffers: usize::MAX,
            has_camp: false,
        }
    }
}

impl Setup {
    /// Every page at its origin.
    pub fn placements(&self) -> Placements {
        Placements::new(vec![Origin { stacks: vec![StackId(0)], on_cpu: false }; SERVICES])
    }

    /// The configuration of one core.
    pub fn client(&self, core: u16) -> ClientConfig {
        ClientConfig {
            core: CoreId(core),
            site: self.cores[usize::from(core)],
            cache_lines: self.cache_lines,
            cache_ways: self.cache_lines.min(2),
            overlap: self.overlap,
            fill_buffers: self.fill_buffers,
        }
    }

    /// The configuration of the camp, if there is one.
    pub fn camp(&self) -> Option<CampConfig> {
        self.has_camp.then_some(CampConfig {
            stack: StackId(self.stacks),
            id: CoreId(self.cores.len() as u16),
            lines: 4,
            ways: 2,
            skipped_fills: 0.0,
            quiet_period_ps: self.quiet_period_ps,
            seed: 1,
        })
    }

    /// The configuration of one store.
    pub fn store(&self, site: Site) -> StoreConfig {
        let helpers = self.cores.iter().filter(|&&site| site == Site::Cpu).count() as u16;
        StoreConfig { site, domains: domains(), helpers, quiet_period_ps: self.quiet_period_ps }
    }

    /// The configuration of the controller.
    pub fn controller(&self) -> ControllerConfig {
        ControllerConfig {
            domains: domains(),
            stacks: self.stacks,
            consistency: self.consistency,
            replica_writes: self.replica_writes,
            buffer_bytes: self.buffer_bytes,
            entitled_bytes: self.entitled_bytes.to_vec(),
            page_indexes: self.page_indexes,
            first_version: self.first_version,
        }
    }
}

fn domains() -> Domains {
    let mutable = std::iter::once(0..MUTABLE_PAGES).collect();
    Domains(vec![Domain { pages: MUTABLE_PAGES + 1, mutable }; SERVICES])
}

/// A service's page.
pub const fn page(service: u8, number: u32) -> PageId {
    PageId(u32::from_be_bytes([service, 0, 0, 0]) + number)
}

/// The address of a slot.
pub fn address(page: PageId, slot: usize) -> u64 {
    page.address() + slot as u64 * SLOT_BYTES
}

pub(crate) fn owner(address: u64) -> ServiceId {
    PageId::containing(address).owner()
}

/// On one stack.
pub fn home(stack: u16) -> Layout {
    Layout::at_home(StackId(stack))
}

/// In the CPU's cache.
pub fn on_cpu() -> Layout {
    Layout::on_cpu(StackId(0))
}

/// Read replicas on these stacks, of which the first is the home.
pub fn read_replica(stacks: &[u16]) -> Layout {
    let replicas = stacks[1..].iter().copied().map(StackId).collect();
    Layout { state: PageState::ReadReplica, home: StackId(stacks[0]), replicas }
}

/// Delta replicas on these stacks, of which the first is the home.
pub fn delta_replica(stacks: &[u16]) -> Layout {
    Layout { state: PageState::DeltaReplica, ..read_replica(stacks) }
}
