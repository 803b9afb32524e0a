//! Builds a machine and its units from a [`Setup`], and loads the services' data.

use std::cell::{Cell, Ref, RefCell};
use std::rc::Rc;

use gutenberg_policy::{AbndpSettings, MachineModel, Part, Policy, Scheduler, SiteLoad};
use gutenberg_protocol::{
    Camp, CampConfig, Consistency, Controller, ControllerConfig, Domain, Domains, LINE_BYTES,
    PAGE_BYTES, PageId, Placements, ReplicaWrites, ServiceId, Site, StackId, Store, StoreConfig,
};
use gutenberg_workloads::Image;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::auditor::{Auditor, Registration};
use crate::control::Control;
use crate::counts::Tally;
use crate::dram::{self, Device};
use crate::error::Failure;
use crate::hardware::Hardware;
use crate::hostility::Delays;
use crate::kernel::{Kernel, Link, LinkConfig};
use crate::machine::Machine;
use crate::monitor::ProtocolStep;
use crate::profiler::Profiler;
use crate::report::Recorder;
use crate::setup::{SERVICES_MAX, ServiceSetup, Setup};
use crate::units::{
    Arrivals, Core, CpuCache, DdrController, DeltaController, Orchestrator, Prefetcher, Source,
    Stack,
};
use crate::wiring::Wiring;

/// Every unit, before the run and again after it.
pub(crate) struct Units {
    pub arrivals: Arrivals,
    pub orchestrators: Vec<Orchestrator>,
    pub cores: Vec<Core>,
    pub stacks: Vec<Stack>,
    pub ddr_controllers: Vec<DdrController>,
    pub cpu_cache: CpuCache,
    pub delta_controller: DeltaController,
}

impl Units {
    pub fn store(&self, site: Site) -> Ref<'_, Store> {
        match site {
            Site::Stack(stack) => self.stacks[usize::from(stack.0)].store.borrow(),
            Site::Cpu => self.cpu_cache.store.borrow(),
        }
    }
}

/// A service's streams depend on its name, so adding another service leaves its requests alone.
fn stream_seed(seed: u64, service: &str, purpose: &str) -> u64 {
    xxh3_64_with_seed(format!("{purpose} of {service}").as_bytes(), seed)
}

pub(crate) fn assemble(mut setup: Setup) -> Result<(Rc<Machine>, Units), Failure> {
    let prefixed =
        |section: &'static str| move |message| Failure::Input(format!("{section}.{message}"));
    setup.hardware.validate().map_err(prefixed("hardware"))?;
    setup.policy.validate().map_err(prefixed("policy"))?;
    if !(1..=SERVICES_MAX).contains(&setup.services.len()) {
        return Err(Failure::Input(format!(
            "services: expected 1 to {SERVICES_MAX}, found {}",
            setup.services.len()
        )));
    }
    let device = setup.hardware.device().map_err(prefixed("hardware"))?;
    let model = model_of(&setup, &device);
    let mut policy = setup.system.policy(&setup.policy, &model);
    if let Some(hook) = setup.policy_hook.take() {
        hook(&mut policy, &model);
    }
    check_origins(&policy, &model)?;
    let (replica_writes, camps) = (policy.replica_writes, policy.camps);
    let machine = Rc::new(machine_of(&setup, model, policy));

    let services = std::mem::take(&mut setup.services).into_iter().enumerate();
    let built = services.map(|(position, service)| build_service(setup.seed, position, service));
    let (sources, images): (Vec<Source>, Vec<Image>) = built.collect::<Result<_, _>>()?;
    let domains = Domains(images.iter().map(domain_of).collect());
    let mut units = units_of(&machine, &setup, &device, domains, replica_writes, sources);
    for stack in &mut units.stacks {
        stack.camp = camps.map(|camps| camp_of(&machine, &camps, stack.id, setup.seed));
    }
    images.into_iter().for_each(|image| load(&machine, &mut units, image));
    Ok((machine, units))
}

fn model_of(setup: &Setup, device: &Device) -> MachineModel {
    let hardware = &setup.hardware;
    MachineModel {
        topology: hardware.topology(setup.system.has_helpers()),
        costs: hardware.costs(device),
        controllers_per_page: (PAGE_BYTES / hardware.interleave.bytes)
            .min(hardware.controllers_per_stack.0) as f64,
        cpu_cache_bytes: hardware.cpu_cache_bytes(),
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

fn link_of(hardware: &Hardware) -> Link {
    Link::new(LinkConfig {
        bytes_per_second: hardware.link_bandwidth.bytes_per_second,
        latency_ps: hardware.link_latency.ps,
        queue: hardware.link_queue.0 as usize,
        port_channels: 2 * hardware.host_ports.0 as usize,
        port_bytes_per_second: hardware.host_port_bandwidth.bytes_per_second,
    })
}

fn machine_of(setup: &Setup, model: MachineModel, policy: Policy) -> Machine {
    let (hardware, settings, topology) = (&setup.hardware, &setup.policy, model.topology);
    let mut kernel = Kernel::new(link_of(hardware));
    let wiring = Wiring::new(&mut kernel, hardware, topology);
    let sampling = policy.planner.is_some().then_some(settings.profile_sampling.0);
    let control = Control {
        scheduler: Scheduler::new(settings, &model, hardware.worker_queue.0 as u32),
        router: policy.router,
        is_queue_aware: setup.system.is_gutenberg() && settings.has(Part::QueueRouting),
        planner: policy.planner,
        window_ps: settings.window.ps,
        outstanding: vec![0; wiring.orchestrators.len()],
        is_planning: false,
        last_reading: None,
        completions: Vec::new(),
        sites: vec![SiteLoad::default(); topology.site_count()],
    };
    let is_linearizable = Consistency::from(settings.consistency) == Consistency::Linearizable;
    Machine {
        kernel,
        hardware: hardware.clone(),
        core_sites: (topology.cores().map(|core| topology.site_of(core)))
            .chain(topology.stack_ids().map(Site::Stack))
            .collect(),
        camp_map: policy.camps.map(|camps| camps.camp_map(&topology)),
        service_names: setup.services.iter().map(|service| service.name.clone()).collect(),
        placements: RefCell::new(Placements::new(policy.origins)),
        errands: RefCell::default(),
        control: RefCell::new(control),
        profiler: RefCell::new(Profiler::new(sampling, stream_seed(setup.seed, "", "samples"))),
        delays: (setup.hostility)
            .map(|hostility| Delays::new(hostility, stream_seed(setup.seed, "", "delays"))),
        fault: setup.hostility.and_then(|hostility| hostility.fault),
        auditor: RefCell::new(Auditor::new(topology.core_count(), is_linearizable)),
        recorder: RefCell::new(Recorder::new(
            &model.services,
            setup.services.iter().map(|service| service.users.len()),
        )),
        page_profiler: RefCell::default(),
        tallies: topology.sites().map(|_| Tally::new()).collect(),
        running_cores: RefCell::new(vec![Default::default(); topology.site_count()]),
        dram_busy_ps: vec![Cell::new(0); wiring.dram.len()],
        delta_buffer_bytes: Cell::new(0),
        waiting_since_ps: vec![Cell::new(None); topology.core_count()],
        wants_messages: setup.monitors.iter().any(|monitor| monitor.borrow().wants_messages()),
        monitors: setup.monitors.clone(),
        failure: RefCell::new(None),
        model,
        wiring,
    }
}

fn build_service(
    seed: u64,
    position: usize,
    service: ServiceSetup,
) -> Result<(Source, Image), Failure> {
    let seed_for = |purpose| stream_seed(seed, &service.name, purpose);
    let mut image = Image::new(ServiceId(position as u8).addresses());
    let workload = (service.workload)(seed_for("requests"), &mut image)
        .map_err(|error| Failure::of_service(&service.name, error))?;
    let seeds = [seed_for("arrivals"), seed_for("users")];
    Ok((Source::new(workload, service.qps, service.ends, &service.users, seeds), image))
}

fn domain_of(image: &Image) -> Domain {
    let number = |address: u64| ((address - image.reserved().start) / PAGE_BYTES) as u32;
    let mutable = image.mutable_ranges().iter().map(|range| number(range.start)..number(range.end));
    Domain { pages: number(image.reserved().end), mutable: mutable.collect() }
}

fn units_of(
    machine: &Rc<Machine>,
    setup: &Setup,
    device: &Device,
    domains: Domains,
    replica_writes: ReplicaWrites,
    sources: Vec<Source>,
) -> Units {
    let (hardware, topology) = (&machine.hardware, machine.topology());
    let store = |site| {
        Rc::new(RefCell::new(Store::new(StoreConfig {
            site,
            domains: domains.clone(),
            helpers: topology.helpers,
            quiet_period_ps: hardware.quiet_period.ps,
        })))
    };
    let stores: Vec<_> = topology.sites().map(store).collect();
    let store = |site| Rc::clone(&stores[topology.row(site)]);
    let cpu_cache = CpuCache::new(store(Site::Cpu), hardware);
    let prefetcher =
        Rc::new(Prefetcher { stores: stores.clone(), cpu_tags: Rc::clone(&cpu_cache.tags) });
    let ddr_controller = |index: usize| DdrController {
        index,
        site: Site::Stack(StackId((index as u64 / hardware.controllers_per_stack.0) as u16)),
        model: dram::Controller::new(device, hardware.controller_queue.0 as usize),
    };
    let buffer_bytes = hardware.delta_buffer.bytes;
    let config = ControllerConfig {
        domains: domains.clone(),
        stacks: topology.stacks,
        consistency: setup.policy.consistency.into(),
        replica_writes,
        buffer_bytes,
        entitled_bytes: machine
            .model
            .services
            .iter()
            .map(|terms| (terms.share * buffer_bytes as f64) as u64)
            .collect(),
        page_indexes: hardware.page_indexes.0 as u32,
        first_version: setup.hostility.map_or(1, |hostility| hostility.first_version),
    };
    let (placements, core_sites) = (&*machine.placements.borrow(), &machine.core_sites);
    machine.note_step(ProtocolStep::Booted { config: &config, placements, core_sites });
    Units {
        arrivals: Arrivals::new(
            sources,
            setup.phases.clone(),
            setup.extent,
            setup.interrupt.clone(),
        ),
        orchestrators: (0..machine.wiring.orchestrators.len())
            .map(|index| Orchestrator { index })
            .collect(),
        cores: topology.cores().map(|id| Core::new(machine, &prefetcher, id)).collect(),
        stacks: topology
            .stack_ids()
            .map(|id| Stack { id, store: store(Site::Stack(id)), camp: None })
            .collect(),
        ddr_controllers: (0..machine.wiring.dram.len()).map(ddr_controller).collect(),
        cpu_cache,
        delta_controller: DeltaController {
            controller: Controller::new(config, machine.placements.borrow().clone()),
        },
    }
}

fn camp_of(machine: &Machine, settings: &AbndpSettings, stack: StackId, seed: u64) -> Camp {
    Camp::new(CampConfig {
        stack,
        id: machine.topology().camp_id(stack),
        lines: settings.cache.bytes / LINE_BYTES,
        ways: settings.ways.0 as usize,
        skipped_fills: settings.skipped_fills.0,
        quiet_period_ps: machine.hardware.quiet_period.ps,
        seed: stream_seed(seed, &Site::Stack(stack).to_string(), "the camp"),
    })
}

fn load(machine: &Machine, units: &mut Units, image: Image) {
    let mut auditor = machine.auditor.borrow_mut();
    auditor.register(Registration {
        readable: image.reserved(),
        writable: image.mutable_ranges().to_vec(),
    });
    for (address, words) in image.into_pages() {
        let page = PageId::containing(address);
        let layout = machine.placements.borrow().get(page).layout.clone();
        machine.note_step(ProtocolStep::Loaded { page, words: &words });
        auditor.load(page, words.clone());
        machine.recorder.borrow_mut().pages.count(layout.state, 1);
        match layout.primary() {
            Site::Stack(stack) => {
                units.stacks[usize::from(stack.0)].store.borrow_mut().load(page, words)
            }
            Site::Cpu => {
                units.cpu_cache.store.borrow_mut().load(page, words);
                units.cpu_cache.warm(page);
            }
        }
    }
}
