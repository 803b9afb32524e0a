//! A machine that has been through its prelude once, and from which many runs go on.

use std::sync::{Mutex, PoisonError};

use gutenberg_policy::{PolicySettings, ServiceTerms, System};

use crate::config::Hardware;
use crate::error::{Failure, RunError};
use crate::machine::assembly::{AtRest, assemble};
use crate::machine::run::{Machine, sequel_of, split_prelude};
use crate::machine::setup::Setup;
use crate::report::Report;

/// What a fork cannot change.
#[derive(PartialEq)]
struct Basis {
    system: System,
    seed: u64,
    hardware: Hardware,
    policy: PolicySettings,
    services: Vec<(String, ServiceTerms, Vec<f64>)>,
}

impl Basis {
    fn of(Setup { system, seed, hardware, policy, services, .. }: &Setup) -> Self {
        let services = services.iter().map(|it| (it.name.clone(), it.terms, it.users.clone()));
        let (hardware, policy) = (hardware.clone(), policy.clone());
        Self { system: *system, seed: *seed, hardware, policy, services: services.collect() }
    }
}

/// A warm machine at rest, with its caches, placements, policy, programs and auditor. Threads may
/// share it, and its forks share its pages until they write them.
pub struct WarmMachine {
    basis: Basis,
    rest: Mutex<AtRest>,
    cpu_seconds: f64,
}

impl WarmMachine {
    /// Runs the prelude of `setup`, or if that has none, its warm-up as one. An interrupt gives `None`.
    pub fn new(mut setup: Setup) -> Result<Option<Self>, RunError> {
        let own_qps = || setup.services.iter().map(|service| service.qps.unwrap_or(0.0)).collect();
        setup.prelude_qps = setup.prelude_qps.clone().or_else(|| Some(own_qps()));
        split_prelude(&mut setup);
        let basis = Basis::of(&setup);
        let (machine, units) = Machine::start(setup.seed, || assemble(setup))?;
        let mut units = machine.run_until_rest(units)?;
        if !machine.is_held(&units) {
            return machine.finish(units).map(|_interrupted| None);
        }
        let rest = AtRest::of(&machine.shared, &mut units).map_err(|it| machine.error(it))?;
        Ok(Some(Self { basis, rest: rest.into(), cpu_seconds: machine.cpu_seconds() }))
    }

    /// Runs a fork with the loads, phases, extent and monitors of `setup`, whose workloads and hook
    /// are not used. The report is that of a whole run with this machine's prelude, but for the host's time.
    pub fn run(&self, setup: Setup) -> Result<Report, RunError> {
        let (machine, units) = Machine::start(setup.seed, || {
            if Basis::of(&setup) != self.basis || setup.extent.is_live {
                let kept = "the system, seed, hardware, policy and services of its warm machine";
                return Err(Failure::Input(format!("a fork must end, and must keep {kept}")));
            }
            self.rest.lock().unwrap_or_else(PoisonError::into_inner).fork(&setup)
        })?;
        machine.finish(machine.go_on(units, sequel_of(&setup))?)
    }

    /// What its loading and its prelude took on the host.
    pub fn cpu_seconds(&self) -> f64 {
        self.cpu_seconds
    }
}
