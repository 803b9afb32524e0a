//! Builds each unit, and hands it its part of what is shared.

use std::rc::Rc;

use gutenberg_policy::MachineModel;
use gutenberg_protocol::{
    Camp, Controller, ControllerConfig, Domains, Node, ReplicaWrites, Site, StackId, StoreConfig,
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
    Arrivals, Core, CoreState, DdrController, DdrState, DeltaController, Handles, HostHints,
    HostedServer, LlcSlice, LoadGenerator, NetworkInterface, OrchestrationTimes, Orchestrator,
    Progress, Schedule, SliceState, Source, Stack, StackState, Stopping, StoreState, Timetable,
    UnitStates, Units,
};

pub(super) struct UnitBuilder<'a> {
    pub setup: &'a Setup,
    pub model: &'a MachineModel,
    pub shared: &'a Shared,
    pub camps: Option<Camps>,
}

impl UnitBuilder<'_> {
    /// The hardware as it is switched on.
    pub fn first_states(
        &self,
        [device, host_device]: &[Device; 2],
        domains: &Domains,
        replica_writes: ReplicaWrites,
    ) -> UnitStates {
        let (hardware, MachineModel { topology, costs, .. }) = (&self.setup.hardware, self.model);
        let core = |id| {
            let camps = self.camps.as_ref().map(|it| it.map);
            CoreState::new((id, topology.site_of(id)), hardware, costs, camps, self.fault())
        };
        let stack = |id: StackId| {
            let camp = self.camps.as_ref().map(|it| it.configs[usize::from(id.0)]);
            let camp = camp.map(|config| Box::new((config.id, Camp::new(config))));
            StackState { store: self.store(Site::Stack(id), domains), camp }
        };
        let dram = |device, count| {
            let model = DramModel::new(device, hardware.controller_queue.0 as usize);
            std::iter::repeat_n(DdrState::new(model), count as usize)
        };
        let of_stacks = dram(device, hardware.stacks.0 * hardware.controllers_per_stack.0);
        let slice = SliceState::new(hardware, self.store(Site::Cpu, domains));
        UnitStates {
            cores: topology.cores().map(core).collect(),
            stacks: topology.stack_ids().map(stack).collect(),
            ddr_controllers: of_stacks
                .chain(dram(host_device, hardware.host_controller_count()))
                .collect(),
            slices: vec![slice; hardware.host_cores() as usize],
            delta_controller: self.controller(domains, replica_writes),
        }
    }

    pub fn build(
        &self,
        states: UnitStates,
        sources: Vec<Source>,
        placements: PlacementTable,
    ) -> Units {
        let (hardware, topology) = (&self.setup.hardware, self.model.topology);
        let hints = HostHints::new(states.slices.iter().map(SliceState::hint).collect());
        let handles = |address| self.handles(address, &hints);
        let core = |state: CoreState| {
            let handles = handles(Address::Node(Node::Core(state.id)));
            Core::new(state, handles, Rc::clone(&self.shared.control))
        };
        let stack = |(id, state)| Stack {
            id,
            state,
            handles: handles(Address::Node(Node::Store(Site::Stack(id)))),
        };
        let slice = |(position, state)| {
            LlcSlice::new(position, hardware, state, handles(Address::Slice(position)))
        };
        Units {
            network_interface: self.network_interface(&sources),
            load_generator: self.load_generator(sources),
            orchestrators: (0..hardware.orchestrators(topology))
                .map(|index| self.orchestrator(index))
                .collect(),
            cores: states.cores.into_iter().map(core).collect(),
            stacks: topology.stack_ids().zip(states.stacks).map(stack).collect(),
            ddr_controllers: (states.ddr_controllers.into_iter().enumerate())
                .map(|(position, state)| self.ddr_controller(position, state))
                .collect(),
            slices: states.slices.into_iter().enumerate().map(slice).collect(),
            delta_controller: DeltaController {
                protocol: states.delta_controller,
                message_ps: hardware.delta_message_time.ps,
                port: self.port(Address::Node(Node::Controller)),
                placements,
                memories: Rc::clone(&self.shared.memories),
                observers: self.shared.observers.clone(),
            },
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
        let (cores, is_prelude) =
            (self.model.topology.core_count(), self.setup.prelude_qps.is_some());
        LoadGenerator {
            schedule: Schedule {
                phases: Timetable::new(self.setup.phases.clone()),
                held_since_ps: None,
                empty_after_offered: Some(0),
            },
            arrivals: Arrivals {
                progress: Progress {
                    extent,
                    stopping: Stopping::new(&extent, cores, self.setup.ends_at_verdict),
                    is_prelude,
                    prelude_requests: 0,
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
            memories: Rc::clone(&self.shared.memories),
            host_hints: host_hints.clone(),
        }
    }

    fn store(&self, site: Site, domains: &Domains) -> StoreState {
        let config = StoreConfig {
            site,
            domains: domains.clone(),
            helpers: self.model.topology.helpers,
            quiet_period_ps: self.setup.hardware.quiet_period.ps,
        };
        StoreState::new(config, self.fault())
    }

    fn ddr_controller(&self, position: usize, state: DdrState) -> DdrController {
        let Shared { fabric, observers, .. } = self.shared;
        let (mailbox, stack_queue) = fabric.wiring.dram_mailbox(position);
        let (queues, port) = (fabric.wiring.dram[position], Port::new(fabric, mailbox));
        DdrController::new(state, position, queues, stack_queue, port, observers.clone())
    }

    fn controller(&self, domains: &Domains, replica_writes: ReplicaWrites) -> Controller {
        let (hardware, topology) = (&self.setup.hardware, self.model.topology);
        let buffer_bytes = hardware.delta_buffer.bytes;
        let config = ControllerConfig {
            domains: domains.clone(),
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
        Controller::new(config, placements.clone())
    }
}
