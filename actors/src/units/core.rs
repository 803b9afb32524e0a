//! A core that runs requests: an NDP worker or a CPU helper.
//!
//! It keeps a clock of its own that runs ahead of the kernel's while it computes or hits in its
//! cache, so neither costs a message. An access leaves at the core's own time.

mod accounting;
mod memory;

use std::collections::VecDeque;
use std::rc::Rc;

use gutenberg_policy::Completion;
use gutenberg_protocol::{
    Client, ClientConfig, CoreId, Effect, LINE_BYTES, Message, Node, Site, Tags,
};
use gutenberg_workloads::Memory;

use super::stack::camp::divert_reads;
use super::{Prefetcher, Unit};
use crate::counts::Counter;
use crate::error::Failure;
use crate::machine::Machine;
use crate::mail::{Mail, Ticket};
use crate::monitor::ProtocolStep;
use crate::report::{Breakdown, Cause};
use crate::wiring::Mailbox;

/// How a kind of core spends its time.
struct Speed {
    instruction_ps: f64,
    cycle_ps: u64,
    first_level_ps: u64,
    last_level_ps: u64,
}

/// A worker or a helper, as the program that it runs sees it.
pub struct Core {
    machine: Rc<Machine>,
    prefetcher: Rc<Prefetcher>,
    id: CoreId,
    site: Site,
    mailbox: Mailbox,
    speed: Speed,
    client: Client,
    /// A helper's first level. It only chooses the time of a hit in the second, which has the bytes.
    first_level: Option<Tags>,
    effects: Vec<Effect>,
    /// The addresses that the release under way publishes.
    releasing: Vec<u64>,
    waiting: VecDeque<Box<Ticket>>,

    clock_ps: u64,
    /// When the present operation's accesses left.
    sent_ps: u64,
    is_contended: bool,
    /// Of the running request.
    completion: Completion,
    breakdown_ps: Breakdown<u64>,
    refused_accesses: u64,
}

impl Core {
    pub(crate) fn new(machine: &Rc<Machine>, prefetcher: &Rc<Prefetcher>, id: CoreId) -> Self {
        let (hardware, costs) = (&machine.hardware, &machine.model.costs);
        let (site, ways) = (machine.topology().site_of(id), hardware.cache_ways.0 as usize);
        let is_helper = site == Site::Cpu;
        let (clock, instruction_ns, cache, overlap, [first_level, last_level]) = if is_helper {
            let latencies = [hardware.cpu_l1_latency, hardware.cpu_l2_latency];
            (
                hardware.cpu_clock,
                costs.cpu_instruction_ns,
                hardware.cpu_l2,
                hardware.cpu_overlap,
                latencies,
            )
        } else {
            let latencies = [hardware.ndp_cache_latency; 2];
            (
                hardware.ndp_clock,
                costs.ndp_instruction_ns,
                hardware.ndp_cache,
                hardware.ndp_overlap,
                latencies,
            )
        };
        let cache_lines = (cache.bytes / LINE_BYTES) as usize;
        Self {
            machine: Rc::clone(machine),
            prefetcher: Rc::clone(prefetcher),
            id,
            site,
            mailbox: machine.wiring.cores[usize::from(id.0)],
            speed: Speed {
                instruction_ps: instruction_ns * 1e3,
                cycle_ps: 1_000_000_000_000 / clock.hertz,
                first_level_ps: first_level.ps,
                last_level_ps: last_level.ps,
            },
            client: Client::new(ClientConfig {
                core: id,
                site,
                cache_lines,
                cache_ways: ways,
                overlap: overlap.0 as usize,
            }),
            first_level: is_helper
                .then(|| Tags::new((hardware.cpu_l1.bytes / LINE_BYTES) as usize, ways)),
            effects: Vec::new(),
            releasing: Vec::new(),
            waiting: VecDeque::new(),
            clock_ps: 0,
            sent_ps: 0,
            is_contended: false,
            completion: Completion::default(),
            breakdown_ps: Breakdown::default(),
            refused_accesses: 0,
        }
    }

    /// What it waits for, for the report of a stall.
    pub(crate) fn awaited(&self) -> Option<String> {
        let page = self.client.awaited_page()?;
        Some(format!("{} awaits an answer about {page}", self.machine.core_name(self.id)))
    }

    async fn serve(&mut self, mut ticket: Box<Ticket>) {
        let machine = Rc::clone(&self.machine);
        let (row, started_ps) = (machine.topology().row(self.site), machine.now_ps());
        machine.running_cores.borrow_mut()[row].add(started_ps, 1);
        (self.clock_ps, self.is_contended, self.refused_accesses) = (started_ps, false, 0);
        self.completion = ticket.completion;
        self.breakdown_ps = Breakdown::default();
        self.breakdown_ps[Cause::Admission] = ticket.queued_ps - ticket.record.arrived_ps;
        self.breakdown_ps[Cause::WorkerQueue] = started_ps - ticket.queued_ps;
        self.client.act_for(self.completion.service);

        if let Some(program) = ticket.program.take() {
            match program.run(self).await {
                Ok(outcome) => ticket.outcome = outcome,
                Err(error) => {
                    return machine.fail(Failure::of_service(
                        &machine.service_names[ticket.record.service],
                        error,
                    ));
                }
            }
        }
        self.release().await;
        self.catch_up().await;

        let ended_ps = self.clock_ps;
        machine.running_cores.borrow_mut()[row].remove(ended_ps, 1);
        let record = &mut ticket.record;
        (record.core, record.site, record.breakdown_ps) = (self.id, self.site, self.breakdown_ps);
        (record.started_ps, record.ended_ps) = (started_ps, ended_ps);
        ticket.refused_accesses = self.refused_accesses;
        ticket.completion = Completion {
            now_ps: ended_ps,
            core: self.id,
            latency_ps: ended_ps - record.arrived_ps,
            waited_ps: self.completion.waited_ps + self.breakdown_ps[Cause::WorkerQueue],
            service_ps: ended_ps - started_ps,
            compute_ps: self.breakdown_ps[Cause::Compute] + self.breakdown_ps[Cause::Cache],
            ..self.completion
        };
        machine.kernel.release(self.mailbox.queue, 1);
        let control = &mut *machine.control.borrow_mut();
        let (orchestrator, _) = control.idlest();
        control.outstanding[orchestrator] += 1;
        let room = machine.wiring.orchestrators[orchestrator].replies();
        machine.send(ended_ps, self.site, Site::Cpu, 0, room, Mail::Finished(ticket));
    }

    fn spend(&mut self, cause: Cause, duration_ps: u64) {
        self.clock_ps += duration_ps;
        self.breakdown_ps[if self.is_contended { Cause::Locks } else { cause }] += duration_ps;
    }

    /// Lets the rest of the machine reach this core's time.
    async fn catch_up(&mut self) {
        if self.clock_ps > self.machine.now_ps() {
            self.machine.kernel.send(self.clock_ps, self.mailbox.replies(), Mail::Timer);
            loop {
                match self.machine.kernel.receive(self.mailbox.actor).await {
                    Mail::Timer => return,
                    mail => self.take(mail, &mut []),
                }
            }
        }
    }

    /// Sends the present operation's accesses, and waits for all their answers.
    async fn complete(&mut self, result: &mut [u64]) {
        self.sent_ps = self.clock_ps;
        self.completion.memory_trips += if self.is_contended { 0 } else { self.client.trips() };
        self.machine.waiting_since_ps[usize::from(self.id.0)].set(Some(self.sent_ps));
        while !self.client.is_idle() {
            self.client.send(&self.machine.placements.borrow(), &mut self.effects);
            if let Some(map) = &self.machine.camp_map {
                divert_reads(&self.machine, map, self.site, &mut self.effects);
            }
            self.machine.note_step(ProtocolStep::Routed { effects: &self.effects });
            self.post_effects(self.clock_ps.max(self.machine.now_ps()));
            let mail = self.machine.kernel.receive(self.mailbox.actor).await;
            self.take(mail, result);
        }
        self.machine.waiting_since_ps[usize::from(self.id.0)].set(None);
    }

    /// Takes mail in any state, because an invalidation must never wait for a program.
    fn take(&mut self, mail: Mail, result: &mut [u64]) {
        let now_ps = self.machine.now_ps();
        match mail {
            Mail::Run(mut ticket) => {
                ticket.queued_ps = now_ps;
                self.waiting.push_back(ticket);
            }
            Mail::Protocol(message) => {
                self.machine.note_delivery(Node::Core(self.id), &message);
                match &message {
                    Message::Answer(access, verdict) => self.account(access, *verdict),
                    _ => self.machine.count(self.site, Counter::Invalidations, 1),
                }
                let (client, effects) = (&mut self.client, &mut self.effects);
                let handled = match self.machine.injector(Node::Core(self.id)) {
                    None => client.handle(message, result, effects),
                    Some(faulty) => faulty.reach_client(client, message, result, effects),
                };
                if let Err(unexpected) = handled {
                    self.machine.fail(unexpected);
                }
                self.machine.note_step(ProtocolStep::Handled { effects: &self.effects });
                self.post_effects(now_ps);
            }
            _ => {}
        }
    }

    fn post_effects(&mut self, at_ps: u64) {
        for effect in self.effects.drain(..) {
            if let Effect::Send(to, message) = effect {
                if let (Node::Store(site), Message::Access(access)) = (to, &message) {
                    self.prefetcher.expect(&self.machine, site, access);
                }
                self.machine.post(at_ps, self.site, to, message);
            }
        }
    }
}

impl Unit for Core {
    async fn run(&mut self, machine: &Machine) {
        loop {
            match self.waiting.pop_front() {
                Some(ticket) => self.serve(ticket).await,
                None => {
                    let mail = machine.kernel.receive(self.mailbox.actor).await;
                    self.take(mail, &mut []);
                }
            }
        }
    }
}
