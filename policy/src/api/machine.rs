//! What a policy knows of the machine before it has observed anything.

use std::ops::Range;
use std::sync::Arc;

use gutenberg_protocol::{CoreId, Site, StackId};

use super::core_kind::{ByCoreKind, CoreKind};

/// How many cores there are, and where. Helpers come first, then each stack's workers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Topology {
    /// NDP stacks.
    pub stacks: u16,
    /// Workers on each.
    pub workers_per_stack: u16,
    /// Host cores that run requests.
    pub helpers: u16,
}

impl Topology {
    /// How many cores run requests.
    pub fn core_count(&self) -> usize {
        usize::from(self.helpers) + usize::from(self.stacks) * usize::from(self.workers_per_stack)
    }

    /// Every core that runs requests.
    pub fn cores(&self) -> impl Iterator<Item = CoreId> + Clone + use<> {
        (0..self.core_count() as u16).map(CoreId)
    }

    /// The cores at one site.
    pub fn cores_at(&self, site: Site) -> impl ExactSizeIterator<Item = CoreId> + Clone + use<> {
        let numbers: Range<u16> = match site {
            Site::Cpu => 0..self.helpers,
            Site::Stack(StackId(stack)) => {
                let first = self.helpers + stack * self.workers_per_stack;
                first..first + self.workers_per_stack
            }
        };
        numbers.map(CoreId)
    }

    /// Where a core is.
    pub fn site_of(&self, core: CoreId) -> Site {
        match core.0.checked_sub(self.helpers) {
            Some(worker) => Site::Stack(StackId(worker / self.workers_per_stack)),
            None => Site::Cpu,
        }
    }

    /// Whether a core is a worker or a helper.
    pub fn kind_of(&self, core: CoreId) -> CoreKind {
        if core.0 < self.helpers { CoreKind::Helper } else { CoreKind::Worker }
    }

    /// A share of the cores, rounded up so that a small share of a small pool can still run something.
    pub fn entitled_cores(&self, share: f64) -> ByCoreKind<u32> {
        let cores = self.cores_by_kind();
        ByCoreKind::from_fn(|kind| (share * f64::from(cores[kind]) - 1e-9).ceil() as u32)
    }

    /// How many workers and helpers there are.
    pub fn cores_by_kind(&self) -> ByCoreKind<u32> {
        let workers = u32::from(self.stacks) * u32::from(self.workers_per_stack);
        ByCoreKind { workers, helpers: self.helpers.into() }
    }

    /// Every stack.
    pub fn stack_ids(&self) -> impl Iterator<Item = StackId> + Clone + use<> {
        (0..self.stacks).map(StackId)
    }

    /// Every stack, then the CPU. Tables with a row for each site are in this order.
    pub fn sites(&self) -> impl Iterator<Item = Site> + Clone + use<> {
        self.stack_ids().map(Site::Stack).chain([Site::Cpu])
    }

    /// How many sites there are.
    pub fn site_count(&self) -> usize {
        usize::from(self.stacks) + 1
    }

    /// A site's position in [`sites`](Self::sites).
    #[inline]
    pub fn row(&self, site: Site) -> usize {
        match site {
            Site::Stack(stack) => stack.0.into(),
            Site::Cpu => self.stacks.into(),
        }
    }
}

/// The time there and back between any two sites of an idle machine.
#[derive(Clone, Debug, PartialEq)]
pub struct Distances(Arc<[Vec<f64>]>);

impl Distances {
    /// Rows and columns are in the order of [`Topology::sites`].
    pub fn new(trips_ns: Vec<Vec<f64>>) -> Self {
        Self(trips_ns.into())
    }

    fn row(&self, site: Site) -> usize {
        match site {
            Site::Stack(stack) => stack.0.into(),
            Site::Cpu => self.0.len() - 1,
        }
    }
}

/// Times on an idle machine. They guide decisions, and never produce a reported latency.
#[derive(Clone, Debug, PartialEq)]
pub struct Costs {
    /// Each trip's own time, unless all stacks are alike. [`trip_ns`](Self::trip_ns) reads it.
    pub distances: Option<Distances>,
    /// There and back within a stack.
    pub local_trip_ns: f64,
    /// There and back between two stacks, on average.
    pub remote_trip_ns: f64,
    /// There and back between a stack and the host, on average.
    pub host_trip_ns: f64,
    /// There and back between a helper and the last-level cache.
    pub llc_trip_ns: f64,
    /// A slice of the last-level cache's time for each line.
    pub llc_line_ns: f64,
    /// DRAM's time for the first line of a read.
    pub dram_read_ns: f64,
    /// A read of the host's own memory by the last-level cache, if the host has one.
    pub host_memory_ns: Option<f64>,
    /// A DRAM bus's time for each line.
    pub dram_line_ns: f64,
    /// The link's time for each line.
    pub link_line_ns: f64,
    /// The delta controller's time for each message.
    pub delta_message_ns: f64,
    /// An instruction on a worker.
    pub ndp_instruction_ns: f64,
    /// An instruction on a helper.
    pub cpu_instruction_ns: f64,
}

impl Costs {
    /// Takes the distances, and their means.
    pub fn set_distances(&mut self, distances: Distances) {
        if let Some((to_cpu, to_stacks)) = distances.0.split_last() {
            let stacks = to_stacks.len();
            let sum_ns = |trips_ns: &Vec<f64>| trips_ns[..stacks].iter().sum::<f64>();
            self.host_trip_ns = sum_ns(to_cpu) / stacks as f64;
            if stacks > 1 {
                let from_each_ns = to_stacks.iter().map(sum_ns).sum::<f64>() / stacks as f64;
                self.remote_trip_ns = (from_each_ns - self.local_trip_ns) / (stacks - 1) as f64;
            }
        }
        self.distances = Some(distances);
    }

    /// The same machine, were every stack at the mean distance from the others and from the host.
    pub fn averaged(&self) -> Self {
        Self { distances: None, ..*self }
    }

    /// There and back between two sites.
    pub fn trip_ns(&self, from: Site, to: Site) -> f64 {
        match (&self.distances, from, to) {
            (Some(distances), ..) => distances.0[distances.row(to)][distances.row(from)],
            (_, Site::Cpu, Site::Cpu) => self.llc_trip_ns,
            (_, Site::Cpu, _) | (_, _, Site::Cpu) => self.host_trip_ns,
            _ if from == to => self.local_trip_ns,
            _ => self.remote_trip_ns,
        }
    }

    /// An instruction on this kind of core.
    pub fn instruction_ns(&self, kind: CoreKind) -> f64 {
        match kind {
            CoreKind::Worker => self.ndp_instruction_ns,
            CoreKind::Helper => self.cpu_instruction_ns,
        }
    }
}

/// What a service was promised.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ServiceTerms {
    /// Its part of the workers, helpers, replica space, CPU cache, delta buffer and page actions.
    pub share: f64,
    /// The latency that a request should stay within.
    pub slo_latency_ps: u64,
    /// The part of its requests that should.
    pub slo_target: f64,
}

/// The machine and its tenants.
#[derive(Clone, Debug, PartialEq)]
pub struct MachineModel {
    /// The cores.
    pub topology: Topology,
    /// Idle latencies.
    pub costs: Costs,
    /// How many DDR controllers one page is spread over.
    pub controllers_per_page: f64,
    /// The last-level cache, less the delta buffer.
    pub cpu_cache_bytes: u64,
    /// A helper's largest private cache.
    pub helper_cache_bytes: u64,
    /// A worker's cache.
    pub worker_cache_bytes: u64,
    /// The delta buffer.
    pub delta_buffer_bytes: u64,
    /// How long a written page stays uncacheable on the stacks.
    pub quiet_period_ps: u64,
    /// Each service's terms, in the order of their ids.
    pub services: Vec<ServiceTerms>,
}
