//! What a scenario says of a run: its hardware, its kinds of service, its phases and its length.

mod extent;
mod hardware;
mod phase;
mod seeds;
mod workload_kinds;

pub use self::extent::Extent;
pub use self::hardware::{CoreSpec, Hardware};
pub use self::phase::Phase;
pub(crate) use self::seeds::stream_seed;
pub use self::workload_kinds::{WorkloadSize, WorkloadSpec};
