//! What a scenario says of a run: its hardware, its kinds of service, its phases and its length.

mod extent;
mod graph;
mod hardware;
mod hardware_checks;
mod idle_costs;
mod phase;
mod seeds;
mod speeds;
mod workload_kinds;

pub use self::extent::Extent;
pub(crate) use self::graph::Graph;
pub use self::hardware::{
    CoreSpec, EdgeSpec, Hardware, HugePages, NamedOr, PrefetcherSpec, TlbSpec,
};
pub use self::phase::Phase;
pub(crate) use self::seeds::stream_seed;
pub use self::workload_kinds::{WorkloadSize, WorkloadSpec};
