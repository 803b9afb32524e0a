//! PIMCloud (Chen et al., HPCA 2022). It gives cores to services by their tail latency, and pages
//! follow the cores. A service's requests run on whichever of its cores is free.
//!
//! The defaults of `window`, `signal_windows`, `step`, `repin_time` and `residence` are from its
//! sections III-A and IV. Those of `start`, `shrink` and `evidence` are ours, and so is the router.

mod allocation;
mod manager;
mod pages;
mod preference;
mod qos;
mod router;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use gutenberg_protocol::ReplicaWrites;

use self::allocation::Allocation;
use self::manager::Manager;
use self::preference::Preference;
use self::router::OwnCores;
use crate::api::{Definition, Feature, MachineModel, Policy, PolicySettings};

pub(crate) const SYSTEM: Definition = Definition {
    name: "pimcloud",
    description: "Cores go to services by their tail latency; private and read-only pages follow them.",
    has_helpers: true,
    uses: &[
        Feature::Workers,
        Feature::Helpers,
        Feature::CpuPages,
        Feature::PageActions,
        Feature::Section("policy.pimcloud"),
    ],
    build,
};

/// Requests that a service runs on each kind of core that it has, before it favours one.
const PROFILED_REQUESTS: u64 = 64;

/// What the router and the manager both use.
#[derive(Clone)]
struct Tables {
    allocation: Allocation,
    /// By service.
    preferences: Vec<Preference>,
}

fn lock(tables: &Mutex<Tables>) -> MutexGuard<'_, Tables> {
    tables.lock().unwrap_or_else(PoisonError::into_inner)
}

fn build(settings: &PolicySettings, model: &MachineModel) -> Policy {
    let services = model.services.len();
    let in_scenario_order: Vec<usize> = (0..services).collect();
    let allocation = Allocation::at_start(&settings.pimcloud, model, &in_scenario_order);
    let origins = (0..services).map(|service| allocation.origin(service)).collect();
    let preferences = vec![Preference::new(&model.costs); services];
    let tables = Arc::new(Mutex::new(Tables { allocation, preferences }));
    Policy {
        router: Box::new(OwnCores::new(Arc::clone(&tables), model)),
        planner: Some(Box::new(Manager::new(tables, settings, model))),
        origins,
        replica_writes: ReplicaWrites::Never,
        camps: None,
    }
}
