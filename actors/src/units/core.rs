//! A core that runs requests: an NDP worker or a CPU helper.
//!
//! This file is the driver, which takes a request, runs it and hands it back. What the request calls
//! is in `interface`, which passes each call to one of two ways of running:
//!
//! - `operations` has the reads and writes of a service that is written in Rust.
//! - `instructions` has the single loads and stores of a real program.
//!
//! Both work through the `memory_port`, which has the core's caches, its clock and its messages.
//! `calls` starts and runs near calls, and `seats` lets those take turns with the request.

mod calls;
mod instructions;
mod interface;
mod memory_port;
mod operations;
mod seats;

use std::cell::RefCell;
use std::rc::Rc;

use gutenberg_protocol::Client;
use gutenberg_workloads::Memory;

use self::calls::Caller;
use self::memory_port::MemoryPort;
pub(crate) use self::memory_port::{CoreState, PAGE_TABLE_BYTES};
use self::seats::Seats;
use super::Unit;
use super::handles::Handles;
use crate::control::{ControlPlane, Ticket};
use crate::error::Failure;
use crate::fabric::{Address, Mail};

/// A worker or a helper, as the program that it runs sees it.
pub struct Core {
    memory: MemoryPort,
    /// To place near calls, and to ask which orchestration core is told of a request's end.
    control: Rc<RefCell<ControlPlane>>,
    seats: Seats,
    caller: Caller,
}

impl Core {
    pub(crate) fn new(
        state: CoreState,
        handles: Handles,
        control: Rc<RefCell<ControlPlane>>,
    ) -> Self {
        handles.host_hints.note_core(state.id, state.client.hint());
        let (seats, caller) = Default::default();
        Self { memory: MemoryPort::new(state, handles), control, seats, caller }
    }

    pub(crate) fn protocol(&self) -> &Client {
        &self.memory.state.client
    }

    pub(crate) fn state(&self) -> &CoreState {
        &self.memory.state
    }

    async fn serve(&mut self, mut ticket: Box<Ticket>) {
        self.memory.begin_request(&mut ticket);
        self.caller.begin(ticket.record.id, &ticket.service_name, Default::default());
        let outcome = ticket.program.open().run(self).await;
        match outcome.and_then(|outcome| self.caller.leave().map(|()| outcome)) {
            Ok(outcome) => ticket.outcome = outcome,
            Err(error) => {
                return self
                    .memory
                    .handles
                    .port
                    .halt(Failure::of_service(&ticket.service_name, error));
            }
        }
        self.release().await;
        self.memory.catch_up().await;
        self.memory.end_request(&mut ticket);

        let (port, ended_ps) = (&self.memory.handles.port, ticket.completion.now_ps);
        port.release_credit();
        let orchestrator = self.control.borrow_mut().choose_orchestrator();
        port.send(ended_ps, Address::Orchestrator(orchestrator), Mail::Finished(ticket));
    }
}

impl Unit for Core {
    async fn run(&mut self) {
        loop {
            let ticket = self.next_request().await;
            self.serve(ticket).await;
        }
    }
}
