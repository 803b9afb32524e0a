//! One turn of a server's thread: from when it gets a core until it waits, yields or has had enough.

use std::rc::Rc;

use futures_core::future::LocalBoxFuture;
use gutenberg_workloads::{Outcome, Program, WorkloadError};

use super::failures::{silence, stopped};
use super::fleet::{Fleet, Instance};
use crate::guest_core::ServerCore;
use crate::process::descriptors::Exchange;
use crate::process::threads::{Readiness, ThreadId};
use crate::spec::limits::describe_excess;
use crate::spec::server::StackCosts;
use crate::thread::processor::Processor;
use crate::thread::{SLICE_INSTRUCTIONS, Stop};
use crate::timed::Timed;

/// After so long a thread is routed again, which lets others have the core and the policy move it. This
/// is an assumption: a few turns fit into a policy's window, and routing takes a thousandth of one.
const TURN_PS: u64 = 250_000_000;

pub(super) struct Turn {
    pub fleet: Rc<Fleet>,
    pub position: usize,
    pub id: ThreadId,
}

impl<M: ServerCore> Program<M> for Turn {
    fn run<'a>(
        self: Box<Self>,
        memory: &'a mut M,
    ) -> LocalBoxFuture<'a, Result<Outcome, WorkloadError>> {
        Box::pin(async move {
            let instance = self.instance();
            instance.last_cores.borrow_mut().insert(self.id, memory.core_index());
            let end_ps = memory.now_ps() + TURN_PS;
            let (mut core, mut reading) =
                (Timed::new(memory, &instance.shared, &self.fleet.code), None);
            loop {
                let (stop, instructions) = core.run(self.id).await;
                self.check_progress(instructions)?;
                if stop != Stop::Exited {
                    self.carry_exchanges(&mut core, &mut reading).await;
                }
                if stop == Stop::Waits {
                    // A request may have come while the core was ahead of the host.
                    core.pause().await;
                }
                instance.shared.process.borrow_mut().ring_timers(core.now_ns());
                if self.fleet.reschedule(self.position) {
                    core.memory.alert_host();
                }
                let readiness =
                    instance.shared.process.borrow().threads.find(self.id).map(|it| it.readiness());
                let has_yielded =
                    stop == Stop::Preempted && instructions < SLICE_INSTRUCTIONS as u64;
                let is_ready = stop != Stop::Exited
                    && matches!(readiness, Some(Readiness::At(ready_ns)) if ready_ns <= core.now_ns());
                if !is_ready || has_yielded || core.memory.now_ps() >= end_ps {
                    break;
                }
            }
            core.release().await;
            reading.into_iter().for_each(|connection| self.end_lap(&mut core, connection));
            core.book_to_caller(None);
            self.fleet.latest_ps.update(|latest_ps| latest_ps.max(core.memory.now_ps()));
            Ok(Outcome::default())
        })
    }
}

impl Turn {
    fn instance(&self) -> &Instance {
        &self.fleet.instances[self.position]
    }

    /// Fails if the server has ended, or runs on and on without an answer.
    fn check_progress(&self, instructions: u64) -> Result<(), WorkloadError> {
        let Instance { shared, clients, unanswering_instructions: count, .. } = self.instance();
        let (process, clients) = (shared.process.borrow(), clients.borrow());
        count.set(if clients.owed == 0 { 0 } else { count.get() + instructions });
        let most = process.limits.request_instructions.0;
        if process.ending.is_some() {
            return Err(stopped(&process, &clients, &self.fleet.when(self.position)));
        } else if count.get() > most.saturating_mul(process.threads.count()) {
            let cause = format!(
                "it has run {}",
                describe_excess("instructions", "request_instructions", most)
            );
            return Err(silence(&process, &clients, &cause, &self.fleet.when(self.position)));
        }
        Ok(())
    }

    fn end_lap<M: ServerCore>(&self, core: &mut Timed<M>, connection: usize) {
        let requests_read = self.instance().clients.borrow().requests_read(connection);
        core.memory.end_lap(self.fleet.connection_id(self.position, connection), requests_read);
    }

    /// Spends the network's time for what the thread has just read and written.
    ///
    /// The work after a read is for that connection, which it is then `reading`. Any other work is for
    /// the connection that is used next.
    async fn carry_exchanges<M: ServerCore>(
        &self,
        core: &mut Timed<'_, M>,
        reading: &mut Option<usize>,
    ) {
        let (instance, StackCosts { call, packet, kib }) = (self.instance(), self.fleet.costs);
        let (process, clients) = (&instance.shared.process, &instance.clients);
        core.book_to_caller(None);
        let exchanges = std::mem::take(&mut process.borrow_mut().threads.get(self.id).exchanges);
        let cost_of = |packets: u64, bytes: u64| call.0 + packets * packet.0 + bytes * kib.0 / 1024;
        for exchange in exchanges {
            reading.take().into_iter().for_each(|connection| self.end_lap(core, connection));
            match exchange {
                Exchange::Read(connection, bytes) => {
                    let requests = clients.borrow_mut().note_read(
                        &mut process.borrow_mut(),
                        connection,
                        bytes,
                        core.now_ns(),
                    );
                    core.memory.receive_from_client(bytes).await;
                    core.memory.run_network_stack(cost_of(requests, bytes));
                    *reading = Some(connection);
                }
                Exchange::Wrote(connection, bytes) => {
                    core.memory.run_network_stack(cost_of(1, bytes));
                    self.end_lap(core, connection);
                    let asked_ps = clients
                        .borrow()
                        .first_owed(connection)
                        .map(|it| instance.machine_ps(it.sent_ns));
                    core.memory.send_to_client(
                        self.fleet.connection_id(self.position, connection),
                        bytes,
                        asked_ps,
                    );
                }
            }
            let pc = process.borrow_mut().threads.get(self.id).hart.pc;
            core.book_network(pc);
        }
    }
}
