//! A machine that runs one whole program, in place of a scenario's services.

use std::cell::RefCell;
use std::rc::Rc;

use gutenberg_actors::{Extent, Monitor, ServiceSetup, Setup, builder_of_execution};
use gutenberg_guest::Execution;
use gutenberg_policy::{Router, Routing};
use gutenberg_protocol::{CoreId, Site};

use super::Scenario;

/// The cores that a program's threads are dealt out to, in the order of their numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cores {
    /// The CPU's helpers.
    Helpers,
    /// The stacks' workers, stack by stack.
    Workers,
    /// The helpers, and then the workers.
    All,
}

/// Gives each core one request, which lasts as long as the program.
struct OneEach(Vec<CoreId>);

impl Router for OneEach {
    fn route(&mut self, _: &Routing) -> Option<CoreId> {
        self.0.pop()
    }
}

/// Windows, and so page actions, go on until the program has exited.
struct UntilExit(Execution);

impl Monitor for UntilExit {
    fn ends_arrivals(&mut self, _now_ps: u64) -> bool {
        self.0.finished().is_some()
    }
}

impl Scenario {
    /// The run of a whole program on this scenario's machine, whose pages its system places.
    /// `None` if the machine has none of these cores.
    pub fn setup_for(&self, execution: &Execution, on: Cores) -> Option<Setup> {
        let topology = self.hardware.topology(self.system.has_helpers());
        let is_wanted = |&core: &CoreId| {
            on == Cores::All || (topology.site_of(core) == Site::Cpu) == (on == Cores::Helpers)
        };
        let cores: Vec<CoreId> = topology.cores().filter(is_wanted).collect();
        let mut setup = self.setup();
        let first = setup.services.drain(..).next().filter(|_| !cores.is_empty())?;
        let workload = builder_of_execution(
            execution.clone(),
            cores.iter().map(|core| core.0.into()).collect(),
        );
        setup.services =
            vec![ServiceSetup { workload, qps: None, ends: false, users: Vec::new(), ..first }];
        for queue in [&mut setup.policy.admission_queue, &mut setup.hardware.orchestration_queue] {
            queue.0 = queue.0.max(cores.len() as u64);
        }
        let router = OneEach(cores.into_iter().rev().collect());
        Some(Setup {
            policy_hook: Some(Box::new(|policy, _| policy.router = Box::new(router))),
            phases: Vec::new(),
            prelude_qps: None,
            extent: Extent { is_live: true, ..Extent::default() },
            monitors: vec![Rc::new(RefCell::new(UntilExit(execution.clone())))],
            ..setup
        })
    }
}
