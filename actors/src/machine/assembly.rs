//! Builds a machine from a [`Setup`]: first what units share, then the units, each with only the
//! handles that it needs, and last the services' data.

mod camps;
mod first_placement;
mod fork;
mod loading;
mod units;

use std::cell::RefCell;
use std::rc::Rc;

use gutenberg_policy::{MachineModel, Planner, Policy, Router, Scheduler};
use gutenberg_protocol::{Consistency, Domain, Domains, PAGE_BYTES, ServiceId};
use gutenberg_workloads::{Image, Protection};

use self::camps::Camps;
use self::first_placement::{first_placements, fit_into};
pub(crate) use self::fork::AtRest;
use self::units::UnitBuilder;
use crate::config::stream_seed;
use crate::control::{
    ControlConfig, ControlPlane, Memories, PlacementTable, PlacementView, SharedMemories,
};
use crate::dram::Device;
use crate::error::Failure;
use crate::fabric::Fabric;
use crate::machine::setup::{SERVICES_MAX, ServiceSetup, Setup};
use crate::observe::{
    AllObservers, Audit, Auditor, FabricMap, Meters, Monitors, Observers, PageProfiler, Recorder,
    Reporter, Sampler, Trends, Watchdog,
};
use crate::testing::Delays;
use crate::units::{PAGE_TABLE_BYTES, Source, Units};

/// What a machine's units share. No unit holds this; each is given the parts that it needs.
pub(crate) struct Shared {
    pub fabric: Rc<Fabric>,
    pub control: Rc<RefCell<ControlPlane>>,
    pub observers: Observers,
    pub placements: PlacementView,
    pub memories: SharedMemories,
    pub reporter: Rc<Reporter>,
}

/// What reports need of a service's setup, once its data are built.
struct Tenant {
    name: String,
    users: usize,
}

pub(crate) fn assemble(mut setup: Setup) -> Result<(Shared, Units), Failure> {
    let device = validate(&setup)?;
    let model = model_of(&setup, &device);
    let mut policy = setup.system.policy(&setup.policy, &model);
    let own_origins = policy.origins.clone();
    if let Some(hook) = setup.policy_hook.take() {
        hook(&mut policy, &model);
    }
    check_origins(&policy, &model)?;
    let Policy { router, mut planner, origins, replica_writes, camps, .. } = policy;

    let delays_seed = stream_seed(setup.seed, "", "delays");
    let delays = setup.hostility.map(|hostility| Delays::new(hostility, delays_seed));
    let mut fabric = Fabric::new(&setup.hardware, model.topology, delays);
    let camps = camps.map(|camps| Camps::wire(&camps, &setup, model.topology, &mut fabric.wiring));
    let tenants = tenants_of(&setup);
    let services = std::mem::take(&mut setup.services).into_iter().enumerate();
    let built =
        services.map(|(position, service)| build_service(&setup, &model, position, service));
    let (sources, images): (Vec<Source>, Vec<Image>) = built.collect::<Result<_, _>>()?;
    let pages_in_use: Vec<Vec<u64>> = images.iter().map(Image::pages_in_use).collect();
    let placer = planner.as_mut().filter(|_| origins == own_origins);
    let placements = first_placements(origins, placer, &images, &pages_in_use, &model)?;
    let mut memories = Memories::new(&setup.hardware, &model);
    let table = PlacementTable::new(fit_into(&mut memories, placements, &pages_in_use)?);
    let shared =
        share(&setup, &tenants, &model, Rc::new(fabric), (table.view(), memories), router, planner);

    let domains = Domains(images.iter().map(domain_of).collect());
    let builder = UnitBuilder { setup: &setup, model: &model, shared: &shared, camps };
    let states = builder.first_states(
        &[device, setup.hardware.host_device().map_err(Failure::Input)?],
        &domains,
        replica_writes,
    );
    let mut units = builder.build(states, sources, table);
    loading::load(images, pages_in_use, &shared.observers, &shared.placements, &mut units);
    Ok((shared, units))
}

impl Setup {
    /// Whether its system's router and planner can be forked, as a user's own need not.
    pub fn has_policy_that_forks(&self) -> bool {
        let policy = |device| self.system.policy(&self.policy, &model_of(self, &device));
        validate(self).is_ok_and(|device| policy(device).can_be_forked())
    }
}

fn tenants_of(setup: &Setup) -> Vec<Tenant> {
    let tenant = |it: &ServiceSetup| Tenant { name: it.name.clone(), users: it.users.len() };
    setup.services.iter().map(tenant).collect()
}

/// Checks the settings, and returns the DRAM device that they name.
fn validate(setup: &Setup) -> Result<Device, Failure> {
    let prefixed =
        |section: &'static str| move |message| Failure::Input(format!("{section}.{message}"));
    setup.hardware.validate().map_err(prefixed("hardware"))?;
    setup.policy.validate().map_err(prefixed("policy"))?;
    if let gutenberg_policy::System::Own(own) = setup.system {
        own.keys(&setup.policy).map_err(prefixed("policy"))?;
    }
    if !(1..=SERVICES_MAX).contains(&setup.services.len()) {
        return Err(Failure::Input(format!(
            "services: expected 1 to {SERVICES_MAX}, found {}",
            setup.services.len()
        )));
    }
    if let Some(loads) = &setup.prelude_qps
        && (loads.len() != setup.services.len() || setup.extent.is_live)
    {
        return Err(Failure::Input(
            "a prelude needs a load for each service, and a run that ends".into(),
        ));
    }
    setup.hardware.device().map_err(prefixed("hardware"))
}

fn model_of(setup: &Setup, device: &Device) -> MachineModel {
    let hardware = &setup.hardware;
    MachineModel {
        topology: hardware.topology(setup.system.has_helpers()),
        costs: hardware.costs(device),
        controllers_per_page: (PAGE_BYTES / hardware.interleave.bytes)
            .min(hardware.controllers_per_stack.0) as f64,
        cpu_cache_bytes: hardware.cpu_cache_bytes(),
        helper_cache_bytes: hardware.cpu_l2.bytes,
        worker_cache_bytes: hardware.ndp_cache.bytes,
        delta_buffer_bytes: hardware.delta_buffer.bytes,
        quiet_period_ps: hardware.quiet_period.ps,
        services: setup.services.iter().map(|service| service.terms).collect(),
    }
}

fn check_origins(policy: &Policy, model: &MachineModel) -> Result<(), Failure> {
    let stacks_exist = policy.origins.iter().all(|origin| {
        !origin.stacks.is_empty()
            && origin.stacks.iter().all(|stack| stack.0 < model.topology.stacks)
    });
    if !stacks_exist || policy.origins.len() != model.services.len() {
        return Err(Failure::Input(
            "the policy must start each service on stacks that exist".into(),
        ));
    }
    if model.topology.helpers == 0 && policy.origins.iter().any(|origin| origin.on_cpu) {
        return Err(Failure::Input(
            "hardware.helpers: expected at least 1, since this system runs requests on the CPU"
                .into(),
        ));
    }
    Ok(())
}

fn share(
    setup: &Setup,
    tenants: &[Tenant],
    model: &MachineModel,
    fabric: Rc<Fabric>,
    (placements, memories): (PlacementView, Memories),
    router: Box<dyn Router>,
    planner: Option<Box<dyn Planner>>,
) -> Shared {
    let (hardware, topology) = (&setup.hardware, model.topology);
    let observers = observers_of(setup, tenants, model, &fabric, &placements, planner.is_some());
    let control = Rc::new(RefCell::new(ControlPlane::new(ControlConfig {
        scheduler: Scheduler::new(
            &setup.policy,
            model,
            hardware.worker_queue.0 as u32,
            hardware.call_queue.0 as u32,
        ),
        router,
        planner,
        placements: placements.clone(),
        orchestrators: hardware.orchestrators(topology),
        orchestration_queue: hardware.orchestration_queue.0,
        sites: topology.site_count(),
        delta_buffer_bytes: model.delta_buffer_bytes,
    })));
    let reporter = Rc::new(Reporter {
        system: setup.system,
        seed: setup.seed,
        hardware: hardware.clone(),
        topology,
        fabric: FabricMap::new(hardware, fabric.graph.as_ref()),
        service_names: tenants.iter().map(|tenant| tenant.name.clone()).collect(),
        control: Rc::clone(&control),
        observers: observers.clone(),
        placements: placements.clone(),
    });
    Shared { fabric, control, observers, placements, memories: Rc::new(memories.into()), reporter }
}

fn observers_of(
    setup: &Setup,
    tenants: &[Tenant],
    &MachineModel { topology, ref costs, ref services, .. }: &MachineModel,
    fabric: &Rc<Fabric>,
    placements: &PlacementView,
    has_planner: bool,
) -> Observers {
    let is_linearizable = Consistency::from(setup.policy.consistency) == Consistency::Linearizable;
    let sampling = has_planner.then_some(setup.policy.profile_sampling.0);
    Observers::new(AllObservers {
        audit: Audit {
            auditor: Auditor::new(topology.core_count(), is_linearizable),
            fabric: Rc::clone(fabric),
            topology,
            placements: placements.clone(),
        },
        meters: Meters::new(fabric, topology),
        recorder: Recorder::new(
            services,
            tenants.iter().map(|tenant| tenant.users),
            placements.read().clone(),
        ),
        trends: Trends::new(services.len(), has_planner),
        sampler: Sampler::new(sampling, stream_seed(setup.seed, "", "samples")),
        page_profiler: PageProfiler::new(topology),
        watchdog: Watchdog::new(fabric, topology.core_count(), costs, setup.extent.is_live),
        monitors: Monitors::new(setup.monitors.clone(), fabric),
    })
}

fn build_service(
    Setup { seed, hardware, .. }: &Setup,
    model: &MachineModel,
    position: usize,
    ServiceSetup { name, workload, qps, ends, users, .. }: ServiceSetup,
) -> Result<(Source, Image), Failure> {
    let seed_for = |purpose| stream_seed(*seed, &name, purpose);
    let mut image = Image::new(ServiceId(position as u8).addresses())
        .for_cores(model.topology.core_count())
        .for_vector_bits(hardware.vector_bits.0 as usize);
    if hardware.tlbs {
        image.reserve(PAGE_TABLE_BYTES, Protection::ReadOnly);
    }
    let workload = workload(seed_for("requests"), &mut image)
        .map_err(|error| Failure::of_service(&name, error))?;
    let seeds = [seed_for("arrivals"), seed_for("users")];
    Ok((Source::new(&name, workload, qps, ends, &users, seeds), image))
}

fn domain_of(image: &Image) -> Domain {
    let number = |address: u64| ((address - image.reserved().start) / PAGE_BYTES) as u32;
    let mutable = image.mutable_ranges().iter().map(|range| number(range.start)..number(range.end));
    Domain { pages: number(image.reserved().end), mutable: mutable.collect() }
}
