//! Everything that a run is made from.

use std::cell::RefCell;
use std::rc::Rc;

use gutenberg_guest::{Execution, LoadedPrograms};
use gutenberg_policy::{MachineModel, Policy, PolicySettings, ServiceTerms, System};
use gutenberg_workloads::{Image, Workload, WorkloadError};
use tokio_util::sync::CancellationToken;

use crate::config::{Extent, Hardware, Phase, WorkloadSpec};
use crate::observe::Monitor;
use crate::testing::Hostility;
use crate::units::Core;

/// The most services on one machine. The last of the 256 domains catches wild addresses.
pub const SERVICES_MAX: usize = 255;

/// Builds a service's data from a seed, and returns its requests.
pub type WorkloadBuilder =
    Box<dyn FnOnce(u64, &mut Image) -> Result<Box<dyn Workload<Core>>, WorkloadError>>;

/// The builder of a built-in kind of service.
///
/// It stands here so that the programs, which are generic over the core, are compiled beside it.
pub fn builder_of(workload: WorkloadSpec, loaded: Option<LoadedPrograms>) -> WorkloadBuilder {
    Box::new(move |seed, image| workload.build(loaded.as_ref(), seed, image))
}

/// The same for a whole program on these cores.
pub fn builder_of_execution(execution: Execution, cores: Vec<usize>) -> WorkloadBuilder {
    Box::new(move |_, image| execution.build(cores, image))
}

/// Changes the built-in policy for a machine, such as by replacing its router.
pub type PolicyHook = Box<dyn FnOnce(&mut Policy, &MachineModel)>;

/// One tenant.
pub struct ServiceSetup {
    /// Its name in results.
    pub name: String,
    /// What it does.
    pub workload: WorkloadBuilder,
    /// Poisson arrivals in each second, or `None` for the times that its trace recorded.
    pub qps: Option<f64>,
    /// Whether its requests run out. The arrivals end when those of all such services have.
    pub ends: bool,
    /// What it was promised.
    pub terms: ServiceTerms,
    /// Each user's weight in the offered load. Empty for the users that its trace recorded, or one.
    pub users: Vec<f64>,
}

/// A machine, its policy and its tenants. The settings must have passed their `validate`.
pub struct Setup {
    /// The router and planner.
    pub system: System,
    /// Changes them, for a policy of the caller's own.
    pub policy_hook: Option<PolicyHook>,
    /// The source of all randomness.
    pub seed: u64,
    /// The machine.
    pub hardware: Hardware,
    /// The control plane.
    pub policy: PolicySettings,
    /// The tenants: at least one, and at most [`SERVICES_MAX`].
    pub services: Vec<ServiceSetup>,
    /// Changes in mid-run.
    pub phases: Vec<Phase>,
    /// When to measure and when to stop.
    pub extent: Extent,
    /// Each service's load during a prelude: the warm-up's first part, after which the machine comes
    /// to rest. The services' own loads, the phases and the duration begin there.
    pub prelude_qps: Option<Vec<f64>>,
    /// Whether the arrivals stop as soon as a service has surely missed its SLO.
    pub ends_at_verdict: bool,
    /// Random delays and deliberate bugs, for testing the protocol.
    pub hostility: Option<Hostility>,
    /// Who watches.
    pub monitors: Vec<Rc<RefCell<dyn Monitor>>>,
    /// Stops the arrivals and drops what is in flight. The report then says so.
    pub interrupt: CancellationToken,
}
