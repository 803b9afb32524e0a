//! Page actions and places for near calls that are legal and have no reason.

use gutenberg_actors::PolicyHook;
use gutenberg_policy::{
    Action, CallRouting, Coefficient, Completion, Decision, FirstPlacement, LoadedData, Plan,
    Planner, Router, Routing, Topology, Window,
};
use gutenberg_protocol::{CoreId, Layout, PageState, StackId};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

/// Adds up to so many random moves of pages in use to whatever the system plans in each window, and
/// sends most near calls to random cores.
pub fn random_actions(seed: u64, per_window_max: usize) -> PolicyHook {
    Box::new(move |policy, model| {
        policy.planner = Some(Box::new(RandomActions {
            system: policy.planner.take(),
            topology: model.topology,
            per_window_max,
            random: Pcg64Mcg::seed_from_u64(seed),
        }));
        let system = std::mem::replace(&mut policy.router, Box::new(Unset));
        policy.router = Box::new(RandomCalls { system, random: Pcg64Mcg::seed_from_u64(!seed) });
    })
}

/// It stands in while the system's router is being wrapped.
struct Unset;

impl Router for Unset {
    fn route(&mut self, _: &Routing) -> Option<CoreId> {
        None
    }
}

struct RandomCalls {
    system: Box<dyn Router>,
    random: Pcg64Mcg,
}

impl Router for RandomCalls {
    fn route(&mut self, routing: &Routing) -> Option<CoreId> {
        self.system.route(routing)
    }

    fn route_call(&mut self, routing: &CallRouting) -> Option<CoreId> {
        let core = CoreId(self.random.random_range(0..routing.topology.core_count() as u16));
        if routing.accepts(core) { Some(core) } else { self.system.route_call(routing) }
    }

    fn observe(&mut self, completion: &Completion) {
        self.system.observe(completion);
    }

    fn queue_aware_routes(&self) -> u64 {
        self.system.queue_aware_routes()
    }

    fn take_error(&mut self) -> Option<String> {
        self.system.take_error()
    }
}

struct RandomActions {
    system: Option<Box<dyn Planner>>,
    topology: Topology,
    per_window_max: usize,
    random: Pcg64Mcg,
}

impl RandomActions {
    fn layout(&mut self) -> Layout {
        let mut stacks: Vec<StackId> = self.topology.stack_ids().collect();
        stacks.shuffle(&mut self.random);
        let state = match self.random.random_range(0..8) {
            0 if self.topology.helpers > 0 => return Layout::on_cpu(stacks[0]),
            choice if choice < 2 || stacks.len() == 1 => return Layout::at_home(stacks[0]),
            2 => PageState::ReadReplica,
            _ => PageState::DeltaReplica,
        };
        let copies = self.random.random_range(2..=stacks.len());
        Layout { state, home: stacks[0], replicas: stacks[1..copies].iter().copied().collect() }
    }
}

impl Planner for RandomActions {
    fn plan(&mut self, window: &Window) -> Plan {
        let mut plan = self.system.as_mut().map(|system| system.plan(window)).unwrap_or_default();
        for _ in 0..self.random.random_range(0..=self.per_window_max) {
            if let Some(sample) = window.samples.choose(&mut self.random) {
                plan.actions.push(Action { page: sample.page, to: self.layout() });
            }
        }
        plan
    }

    fn first_placement(&mut self, data: &LoadedData) -> FirstPlacement {
        self.system.as_mut().map(|system| system.first_placement(data)).unwrap_or_default()
    }

    fn take_error(&mut self) -> Option<String> {
        self.system.as_mut()?.take_error()
    }

    fn plans_early(&self) -> bool {
        self.system.as_ref().is_some_and(|system| system.plans_early())
    }

    fn open_decisions(&self) -> Vec<Decision> {
        self.system.as_ref().map(|system| system.open_decisions()).unwrap_or_default()
    }

    fn coefficients(&self) -> Vec<Coefficient> {
        self.system.as_ref().map(|system| system.coefficients()).unwrap_or_default()
    }
}
