//! Routers and planners, what they observe, and the settings of the built-in ones.

pub use gutenberg_policy::{
    AbndpSettings, Action, ActionClass, ByCoreKind, Coefficient, Completion, ConsistencyMode,
    CoreKind, Costs, Decision, Definition, Estimate, Feature, FirstPlacement, LoadedData,
    MachineModel, PageChoice, Part, PimcloudSettings, Plan, Planner, Policy, PolicySettings,
    PricedLayout, Probe, Residence, Router, Routing, Sample, SampleKind, SchedulerKind,
    ServiceTerms, SiteLoad, Start, StartSite, System, Topology, Window,
};
pub use gutenberg_protocol::{CampMap, ReplicaWrites};
