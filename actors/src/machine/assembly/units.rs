//! Builds each unit, and hands it its part of what is shared.

use std::rc::Rc;

use gutenberg_policy::MachineModel;
use gutenberg_protocol::{
    Camp, Controller, ControllerConfig, CoreId, Domains, LINE_BYTES, Node, ReplicaWrites, Site,
    StackId, StoreConfig, Tags,
};

use super::Shared;
use super::camps::Camps;
use crate::control::PlacementTable;
use crate::dram::{Device, DramModel};
use crate::fabric::{Address, Port};
use crate::machine::setup::Setup;
use crate::observe::ProtocolStep;
use crate::testing::Fault;
use crate::units::{
    Arrivals, Core, CoreState, DdrController, DeltaController, Handles, HostHints, HostedServer,
    LlcSlice, LoadGenerator, NetworkInterface, OrchestrationTimes, Orchestrator, Progress,
    Schedule, Source, Stack, StackState, StoreState, Timetable, Units,
};
use crate::warmup::Stopping;

pub(super) struct UnitBuilder<'a> {
    pub setup: &'a Setup,
    pub model: &'a MachineModel,
    pub shared: &'a Shared,
    pub domains: Domains,
    pub camps: Option<Camps>,
}

impl UnitBuilder<'_> {
    pub fn build(
        &self,
        device: &Device,
        sources: Vec<Source>,
        placements: PlacementTable,
        replica_writes: ReplicaWrites,
    ) -> Units {
        let (hardware, topology) = (&self.setup.hardware, self.model.topology);
        let slice_lines =
            (hardware.cpu_cache_bytes() / hardware.host_cores() / LINE_BYTES) as usize;
        let tags = Tags::new(slice_lines, hardware.cache_ways.0 as usize);
        let cpu_tags = vec![tags; hardware.host_cores() as usize];
        let host_hints = HostHints::new(cpu_tags.iter().map(Tags::hint).collect());
        let dram = DramModel::new(device, hardware.controller_queue.0 as usize);
        Units {
            network_interface: self.network_interface(&sources),
            load_generator: self.load_generator(sources),
            orchestrators: (0..hardware.orchestrators(topology))
                .map(|index| self.orchestrator(index))
                .collect(),
            cores: topology.cores().map(|id| self.core(id, &host_hints)).collect(),
            stacks: topology.stack_ids().map(|id| self.stack(id, &host_hints)).collect(),
            ddr_controllers: (0..self.shared.fabric.wiring.dram.len())
                .map(|position| self.ddr_controller(position, dram.clone()))
                .collect(),
            slices: (cpu_tags.into_iter().enumerate())
                .map(|(position, tags)| self.slice(position, tags, &host_hints))
                .collect(),
            delta_controller: self.delta_controller(placements, replica_writes),
        }
    }

    fn port(&self, address: Address) -> Port {
        Port::new(&self.shared.fabric, *self.shared.fabric.wiring.mailbox(address))
    }

    fn fault(&self) -> Option<Fault> {
        self.setup.hostility.and_then(|hostility| hostility.fault)
    }

    fn load_generator(&self, sources: Vec<Source>) -> LoadGenerator {
        let Shared { fabric, control, observers, reporter, .. } = self.shared;
        let (port, extent) = (Port::new(fabric, fabric.wiring.load_generator), self.setup.extent);
        LoadGenerator {
            schedule: Schedule {
                phases: Timetable::new(self.setup.phases.clone()),
                held_since_ps: None,
                empty_after_offered: Some(0),
            },
            arrivals: Arrivals {
                progress: Progress {
                    extent,
                    stopping: Stopping::new(&extent, self.model.topology.core_count()),
                    is_fast_forwarding: extent.fast_forward > 0,
                    held_burst: Vec::new(),
                    offered: 0,
                },
                sources,
                port: port.clone(),
                control: Rc::clone(control),
                observers: observers.clone(),
            },
            window_ps: self.setup.policy.window.ps,
            interrupt: self.setup.interrupt.clone(),
            is_interrupted: false,
            port,
            control: Rc::clone(control),
            observers: observers.clone(),
            monitors: observers.inspect().monitors.clone(),
            reporter: Rc::clone(reporter),
        }
    }

    fn network_interface(&self, sources: &[Source]) -> NetworkInterface {
        let hosted = |(service, source): (usize, &Source)| {
            Some(HostedServer::new(service, Rc::clone(&source.name), source.server.clone()?))
        };
        NetworkInterface {
            servers: sources.iter().enumerate().filter_map(hosted).collect(),
            owed_max: self.setup.policy.admission_queue.0 as usize,
            is_paused: false,
            is_measuring: false,
            timer_ps: None,
            port: self.port(Address::NetworkInterface),
            control: Rc::clone(&self.shared.control),
            observers: self.shared.observers.clone(),
        }
    }

    fn orchestrator(&self, index: usize) -> Orchestrator {
        let Setup { hardware, policy, .. } = self.setup;
        Orchestrator {
            index,
            times: OrchestrationTimes {
                instruction_ns: self.model.costs.cpu_instruction_ns,
                admission_ps: hardware.admission_time.ps,
                routing_ps: hardware.routing_time.ps,
                profiling_ps: hardware.profiling_time.ps,
                planning_ps: hardware.planning_time.ps,
                window_ps: policy.window.ps,
            },
            has_timer: false,
            port: self.port(Address::Orchestrator(index)),
            control: Rc::clone(&self.shared.control),
            observers: self.shared.observers.clone(),
        }
    }

    fn handles(&self, address: Address, host_hints: &HostHints) -> Handles {
        Handles {
            port: self.port(address),
            placements: self.shared.placements.clone(),
            observers: self.shared.observers.clone(),
            host_hints: host_hints.clone(),
        }
    }

    fn core(&self, id: CoreId, host_hints: &HostHints) -> Core {
        let MachineModel { topology, costs, .. } = self.model;
        let (place, camps) = ((id, topology.site_of(id)), self.camps.as_ref().map(|it| it.map));
        let state = CoreState::new(place, &self.setup.hardware, costs, camps, self.fault());
        let handles = self.handles(Address::Node(Node::Core(id)), host_hints);
        Core::new(state, handles, Rc::clone(&self.shared.control))
    }

    fn store(&self, site: Site) -> StoreState {
        let config = StoreConfig {
            site,
            domains: self.domains.clone(),
            helpers: self.model.topology.helpers,
            quiet_period_ps: self.setup.hardware.quiet_period.ps,
        };
        StoreState::new(config, self.fault())
    }

    fn stack(&self, id: StackId, host_hints: &HostHints) -> Stack {
        let (site, camp) =
            (Site::Stack(id), self.camps.as_ref().map(|it| it.configs[usize::from(id.0)]));
        let camp = camp.map(|config| Box::new((config.id, Camp::new(config))));
        let handles = self.handles(Address::Node(Node::Store(site)), host_hints);
        Stack { id, state: StackState { store: self.store(site), camp }, handles }
    }

    fn ddr_controller(&self, position: usize, model: DramModel) -> DdrController {
        let Shared { fabric, observers, .. } = self.shared;
        let (mailbox, stack_queue) = fabric.wiring.dram_mailbox(position);
        let (queues, port) = (fabric.wiring.dram[position], Port::new(fabric, mailbox));
        DdrController::new(model, position, queues, stack_queue, port, observers.clone())
    }

    fn slice(&self, position: usize, tags: Tags, host_hints: &HostHints) -> LlcSlice {
        let handles = self.handles(Address::Slice(position), host_hints);
        LlcSlice::new(position, &self.setup.hardware, self.store(Site::Cpu), tags, handles)
    }

    fn delta_controller(
        &self,
        table: PlacementTable,
        replica_writes: ReplicaWrites,
    ) -> DeltaController {
        let (hardware, topology) = (&self.setup.hardware, self.model.topology);
        let buffer_bytes = hardware.delta_buffer.bytes;
        let config = ControllerConfig {
            domains: self.domains.clone(),
            stacks: topology.stacks,
            consistency: self.setup.policy.consistency.into(),
            replica_writes,
            buffer_bytes,
            entitled_bytes: (self.model.services.iter())
                .map(|terms| (terms.share * buffer_bytes as f64) as u64)
                .collect(),
            page_indexes: hardware.page_indexes.0 as u32,
            first_version: self.setup.hostility.map_or(1, |hostility| hostility.first_version),
        };
        let placements = &*self.shared.placements.read();
        // The ids after those of the cores are set aside for the camps, one on each stack.
        let of_cores = topology.cores().map(|core| topology.site_of(core));
        let core_sites = &of_cores.chain(topology.stack_ids().map(Site::Stack)).collect::<Vec<_>>();
        let booted = ProtocolStep::Booted { config: &config, placements, core_sites };
        self.shared.observers.protocol_step(booted);
        DeltaController {
            protocol: Controller::new(config, placements.clone()),
            message_ps: hardware.delta_message_time.ps,
            port: self.port(Address::Node(Node::Controller)),
            placements: table,
            observers: self.shared.observers.clone(),
        }
    }
}
