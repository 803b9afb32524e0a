//! The host's network interface, where the requests for servers come in and their answers leave.
//!
//! It takes no time. It hands each thread that wakes to an orchestration core, keeps the servers'
//! timers, and ends a request when the last byte of its answer is back.

mod owed;

use std::cell::RefCell;
use std::rc::Rc;

use gutenberg_protocol::{CoreId, Node, ServiceId};
use gutenberg_workloads::{SentRequest, Server, Woken, WorkloadError};

use self::owed::Owed;
use super::Unit;
use super::core::Core;
use crate::control::{ControlPlane, SealedProgram, Ticket, Traffic};
use crate::error::Failure;
use crate::fabric::{Address, Mail, Port};
use crate::observe::Observers;
use crate::report::RequestRecord;

/// A timer that was overtaken keeps a run going until it is due, so none is set for longer.
const TIMER_PS_MAX: u64 = 1_000_000_000;

pub(crate) struct HostedServer {
    service: usize,
    name: Rc<str>,
    server: Rc<dyn Server<Core>>,
    owed: Owed,
}

impl HostedServer {
    pub fn new(service: usize, name: Rc<str>, server: Rc<dyn Server<Core>>) -> Self {
        Self { service, name, server, owed: Owed::default() }
    }

    fn blame(&self, error: WorkloadError) -> Failure {
        Failure::of_service(&self.name, error)
    }
}

pub(crate) struct NetworkInterface {
    pub servers: Vec<HostedServer>,
    /// The most answers that one instance may owe. Further requests for it are rejected.
    pub owed_max: usize,
    /// Whether no request will arrive for now.
    pub is_paused: bool,
    /// Whether the latest request came after the warm-up.
    pub is_measuring: bool,
    /// The earliest timer that is set.
    pub timer_ps: Option<u64>,
    pub port: Port,
    pub control: Rc<RefCell<ControlPlane>>,
    pub observers: Observers,
}

impl Unit for NetworkInterface {
    async fn run(&mut self) {
        loop {
            let mail = self.port.receive().await;
            if let Err(failure) = self.take(mail).and_then(|()| self.wake_threads()) {
                return self.port.halt(failure);
            }
        }
    }
}

impl NetworkInterface {
    /// For each server, the requests that each connection has had answered. That is all its state at rest.
    pub fn answered(&self) -> Vec<Vec<u64>> {
        self.servers.iter().map(|hosted| hosted.owed.answered()).collect()
    }

    pub fn take_over(&mut self, answered: &[Vec<u64>]) {
        self.is_paused = true;
        for (hosted, answered) in self.servers.iter_mut().zip(answered) {
            hosted.owed = Owed::after(answered);
        }
    }

    fn take(&mut self, mail: Mail) -> Result<(), Failure> {
        let now_ps = self.port.now_ps();
        match mail {
            Mail::Arrival(ticket) => self.send(ticket),
            Mail::Traffic(traffic) => self.receive(*traffic)?,
            Mail::Fetch(core, bytes) => {
                self.port.send_behind(bytes, now_ps, Address::Node(Node::Core(core)), Mail::Fetched)
            }
            Mail::Finished(ticket) => {
                let server = &server_of(&mut self.servers, ticket.record.service).server;
                ticket.thread.into_iter().for_each(|(thread, _)| server.let_go(thread));
            }
            Mail::Pause => self.is_paused = true,
            Mail::Timer => _ = self.timer_ps.take_if(|timer_ps| *timer_ps <= now_ps),
            _ => {}
        }
        self.control.borrow_mut().pipelined = self.servers.iter().map(|it| it.owed.pipelined).sum();
        Ok(())
    }

    fn send(&mut self, mut ticket: Box<Ticket>) {
        self.port.release_credit();
        let RequestRecord { id, service, is_measured, arrived_ps, .. } = ticket.record;
        (self.is_paused, self.is_measuring) = (false, is_measured);
        let (hosted, program) =
            (server_of(&mut self.servers, service), ticket.program.open::<Core>());
        let request =
            SentRequest { id, operations: program.operations(), is_measured, now_ps: arrived_ps };
        let connections = hosted.server.send(request, self.owed_max);
        if connections.is_empty() {
            self.control.borrow_mut().request_refused(ServiceId(service as u8));
            return self.observers.request_rejected(&ticket.record);
        }
        request
            .operations
            .iter()
            .for_each(|operation| operation.verb.count_in(&mut ticket.outcome));
        hosted.owed.add(ticket, &connections);
    }

    fn receive(&mut self, Traffic { turn, laps, written }: Traffic) -> Result<(), Failure> {
        let (hosted, now_ps) = (server_of(&mut self.servers, turn.service), self.port.now_ps());
        laps.iter().for_each(|lap| hosted.owed.share(turn, lap));
        let Some((connection, bytes, left_ps)) = written else { return Ok(()) };
        for _ in 0..hosted
            .server
            .receive(connection, bytes, now_ps)
            .map_err(|error| hosted.blame(error))?
        {
            if let Some(ticket) = hosted.owed.answer(connection, turn, left_ps..now_ps) {
                self.observers.request_completed(&ticket);
            }
        }
        Ok(())
    }

    fn wake_threads(&mut self) -> Result<(), Failure> {
        let (now_ps, mut due_ps) = (self.port.now_ps(), None);
        for hosted in self.servers.iter().filter(|it| !self.is_paused || it.owed.is_any()) {
            while let Some(woken) =
                hosted.server.take_woken(now_ps).map_err(|error| hosted.blame(error))?
            {
                let Woken { thread, anchor, last_core, program } = woken;
                let record =
                    RequestRecord::arriving(0, hosted.service, 0, self.is_measuring, now_ps);
                let ticket = Ticket::new(
                    record,
                    Rc::clone(&hosted.name),
                    anchor,
                    SealedProgram::new(program),
                );
                let ticket = Ticket {
                    thread: Some((thread, last_core.map(|core| CoreId(core as u16)))),
                    ..ticket
                };
                let orchestrator = self.control.borrow_mut().choose_orchestrator();
                self.port.hand_over(
                    Address::Orchestrator(orchestrator),
                    Mail::Arrival(Box::new(ticket)),
                );
            }
            // A server that owes an answer is looked at even if all its threads wait for ever.
            let watch_ps = hosted.owed.is_any().then_some(u64::MAX);
            due_ps = [due_ps, hosted.server.next_due_ps(), watch_ps].into_iter().flatten().min();
        }
        if let Some(due_ps) = due_ps.map(|due_ps| due_ps.min(now_ps + TIMER_PS_MAX))
            && self.timer_ps.is_none_or(|timer_ps| due_ps < timer_ps)
        {
            self.timer_ps = Some(due_ps);
            self.port.set_timer(due_ps);
        }
        Ok(())
    }
}

fn server_of(servers: &mut [HostedServer], service: usize) -> &mut HostedServer {
    servers.iter_mut().find(|it| it.service == service).expect("only servers' mail comes here")
}
