//! Gutenberg's policies: functions from observations to decisions.
//!
//! Three parts decide, each at its own pace:
//!
//! - the [`Scheduler`] says whose request goes next,
//! - a [`Router`] says which core runs it,
//! - a [`Planner`] moves pages, once in each window.
//!
//! A [`System`] names one choice of router and planner. The machine checks every decision and
//! refuses an illegal one, so a policy can be slow but cannot break the protocol.

mod core_kind;
mod first_placement;
mod machine;
mod observations;
mod pimcloud;
mod planners;
mod planning;
mod policy;
mod routers;
mod routing;
mod scheduler;
mod settings;
mod system;

pub use first_placement::{FirstPlacement, LoadedData};
pub use machine::{Costs, MachineModel, ServiceTerms, Topology};
pub use observations::{Completion, Sample, SampleKind, SiteLoad, Window};
pub use planning::{
    Action, ActionClass, Coefficient, Decision, Estimate, PageChoice, Plan, Planner, PricedLayout,
};
pub use policy::Policy;
pub use routing::{Router, Routing};
pub use scheduler::{Queued, Scheduler, Starvation};
pub use settings::{
    AbndpSettings, ConsistencyMode, Part, PimcloudSettings, PolicySettings, Probe, Residence,
    SchedulerKind, Start, StartSite,
};
pub use system::System;
