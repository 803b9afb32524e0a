//! A server's instances while they run on a machine, and which of their threads are due.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};

use gutenberg_workloads::{Address, ConnectionId, ServerThread, WorkloadError};

use super::failures::silence;
use super::loading::{Placed, in_instance};
use crate::clients::Clients;
use crate::header_calls::Host;
use crate::process::threads::{SP, ThreadId};
use crate::scheduler::Scheduler;
use crate::spec::server::StackCosts;
use crate::timed::{CodeTiming, Shared};

#[derive(Clone)]
pub(super) struct Instance {
    pub shared: Shared,
    pub clients: RefCell<Clients>,
    /// The threads that are on their way to a core, on one, or on their way back.
    placed: RefCell<BTreeSet<ThreadId>>,
    pub last_cores: RefCell<BTreeMap<ThreadId, usize>>,
    /// When it is in the agenda.
    due_ps: Cell<Option<u64>>,
    /// What its threads have run since it has last answered, or owed nothing.
    pub unanswering_instructions: Cell<u64>,
}

impl Instance {
    /// What its clock shows at this time of the machine.
    pub fn clock_ns(&self, now_ps: u64) -> u64 {
        self.shared.start_ns + now_ps / 1000
    }

    pub fn machine_ps(&self, clock_ns: u64) -> u64 {
        clock_ns.saturating_sub(self.shared.start_ns).saturating_mul(1000)
    }
}

#[derive(Clone)]
pub(super) struct Fleet {
    pub instances: Vec<Instance>,
    pub code: CodeTiming,
    pub costs: StackCosts,
    /// To each instance.
    connections: usize,
    /// When each instance next has a thread or a timer due.
    agenda: RefCell<BTreeSet<(u64, usize)>>,
    /// When it is next looked at whether a request has waited for too long.
    watch_ps: Cell<u64>,
    /// The latest time of any core that has run a thread.
    pub latest_ps: Cell<u64>,
}

impl Fleet {
    pub fn new(base: Address, placed: Vec<Placed>, costs: StackCosts) -> Self {
        let (connections, mut instances) = (placed[0].2.count(), Vec::<Instance>::new());
        for (process, start_ns, clients) in placed {
            let shared =
                Shared::new((process, start_ns, base), Host::default(), Scheduler::default());
            let (placed, last_cores, due_ps, unanswering_instructions) = Default::default();
            instances.push(Instance {
                shared,
                clients: clients.into(),
                placed,
                last_cores,
                due_ps,
                unanswering_instructions,
            });
        }
        let (agenda, watch_ps, latest_ps) = Default::default();
        let code = CodeTiming::new(&instances[0].shared);
        let fleet = Self { instances, code, costs, connections, agenda, watch_ps, latest_ps };
        (0..fleet.instances.len()).for_each(|position| _ = fleet.reschedule(position));
        fleet
    }

    /// It completes a message about the instance at this position.
    pub fn when(&self, position: usize) -> String {
        in_instance(position, self.instances.len())
    }

    pub fn connection_id(&self, instance: usize, connection: usize) -> ConnectionId {
        (instance * self.connections + connection) as ConnectionId
    }

    /// The position of a connection's instance, and its own there.
    pub fn locate(&self, id: ConnectionId) -> (usize, usize) {
        (id as usize / self.connections, id as usize % self.connections)
    }

    /// Brings the agenda up to date for one instance. Returns whether that is now due sooner.
    pub fn reschedule(&self, position: usize) -> bool {
        let instance = &self.instances[position];
        let (process, placed) = (instance.shared.process.borrow(), instance.placed.borrow());
        let ready_ns = process
            .threads
            .ready()
            .filter(|(id, _)| !placed.contains(id))
            .map(|(_, ready_ns)| ready_ns);
        let due_ps = ready_ns
            .chain(process.timers.next_ns())
            .min()
            .map(|due_ns| instance.machine_ps(due_ns));
        let old_ps = instance.due_ps.replace(due_ps);
        if old_ps != due_ps {
            let mut agenda = self.agenda.borrow_mut();
            old_ps.map(|old_ps| agenda.remove(&(old_ps, position)));
            agenda.extend(due_ps.map(|due_ps| (due_ps, position)));
        }
        due_ps.unwrap_or(u64::MAX) < old_ps.unwrap_or(u64::MAX)
    }

    pub fn next_due_ps(&self) -> Option<u64> {
        self.agenda.borrow().first().map(|&(due_ps, _)| due_ps)
    }

    /// The thread that has been ready for longest, and its anchor.
    pub fn take_ready(&self, now_ps: u64) -> Option<(ServerThread, Address)> {
        loop {
            let position = self.agenda.borrow().first().filter(|(due_ps, _)| *due_ps <= now_ps)?.1;
            let (instance, now_ns) =
                (&self.instances[position], self.instances[position].clock_ns(now_ps));
            let taken = {
                let (mut process, mut placed) =
                    (instance.shared.process.borrow_mut(), instance.placed.borrow_mut());
                process.ring_timers(now_ns);
                let ready = process
                    .threads
                    .ready()
                    .filter(|(id, ready_ns)| *ready_ns <= now_ns && !placed.contains(id));
                ready.min_by_key(|&(_, ready_ns)| ready_ns).map(|(id, _)| {
                    placed.insert(id);
                    // That page starts with the instance's data, and is used in every turn, so it goes where they go.
                    let stack_pointer = process.threads.get(id).hart.register(SP);
                    let anchor = instance.shared.base + process.locate(stack_pointer).unwrap_or(0);
                    (ServerThread { instance: position, thread: id.0 }, anchor)
                })
            };
            self.reschedule(position);
            if taken.is_some() {
                return taken;
            }
        }
    }

    pub fn let_go(&self, ServerThread { instance, thread }: ServerThread) {
        self.instances[instance].placed.borrow_mut().remove(&ThreadId(thread));
        self.reschedule(instance);
    }

    /// Fails if an instance whose threads all wait has owed an answer for longer than `limits.wait`.
    pub fn watch(&self, now_ps: u64) -> Result<(), WorkloadError> {
        if now_ps < self.watch_ps.get() {
            return Ok(());
        }
        let most = self.instances[0].shared.process.borrow().limits.wait;
        self.watch_ps.set(now_ps + most.ps / 8);
        for (position, instance) in self.instances.iter().enumerate() {
            let (process, clients) = (instance.shared.process.borrow(), instance.clients.borrow());
            let is_overdue = clients
                .describe_oldest()
                .is_some_and(|(_, sent_ns)| instance.machine_ps(sent_ns) + most.ps < now_ps);
            if is_overdue && instance.placed.borrow().is_empty() {
                return Err(silence(
                    &process,
                    &clients,
                    &format!("limits.wait is {most}"),
                    &self.when(position),
                ));
            }
        }
        Ok(())
    }
}
