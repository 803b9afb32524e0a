//! All that a policy may know of the machine, and all that it may ask of it.
//!
//! The built-in policies get no more than a user's does: whatever is here is either public or
//! private to this folder. The scheduler is here because it alone fills in a [`Routing`].

mod core_kind;
mod definition;
mod first_placement;
mod machine;
mod observations;
mod planning;
mod policy;
mod routing;
mod scheduler;
mod settings;

pub use self::core_kind::{ByCoreKind, CoreKind};
pub use self::definition::{Definition, Feature};
pub use self::first_placement::{FirstPlacement, LoadedData};
pub use self::machine::{Costs, MachineModel, ServiceTerms, Topology};
pub use self::observations::{Completion, Sample, SampleKind, SiteLoad, Window};
pub use self::planning::{
    Action, ActionClass, Coefficient, Decision, Estimate, PageChoice, Plan, Planner, PricedLayout,
};
pub use self::policy::Policy;
pub use self::routing::{Router, Routing};
pub use self::scheduler::{Queued, Scheduler, Starvation};
pub use self::settings::{
    AbndpSettings, ConsistencyMode, Part, PimcloudSettings, PolicySettings, Probe, Residence,
    SchedulerKind, Start, StartSite,
};
