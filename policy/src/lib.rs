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

mod baselines;
mod machine;
mod planner;
mod planning;
mod router;
mod routing;
mod scheduler;
mod settings;
mod system;

pub use baselines::abndp::{AbndpSettings, Probe};
pub use baselines::pimcloud::{PimcloudSettings, Start};
pub use machine::{Costs, MachineModel, ServiceTerms, Topology};
pub use planning::{
    Action, ActionClass, Coefficient, Decision, Estimate, Plan, Planner, Sample, SampleKind,
    SiteLoad, Window,
};
pub use routing::{Completion, Router, Routing};
pub use scheduler::{Queued, Scheduler};
pub use settings::{ConsistencyMode, Part, PolicySettings, SchedulerKind};
pub use system::{Policy, System};
