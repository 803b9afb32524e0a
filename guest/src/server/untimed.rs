//! Drives one instance and its clients without a machine, for its loading and for its final check.

use gutenberg_workloads::WorkloadError;

use super::failures::{silence, stopped, wrong};
use crate::clients::{Clients, Order};
use crate::process::descriptors::Exchange;
use crate::spec::limits::describe_excess;
use crate::untimed::plain::WordAt;
use crate::untimed::{Event, Untimed};

/// A request that loads or checks keys has at most so many commands, or about so many bytes.
const BATCH_COMMANDS: usize = 64;
const BATCH_BYTES: u64 = 8 << 10;

pub(super) struct Driven<'a> {
    pub guest: Untimed,
    pub clients: Clients,
    pub word_at: WordAt<'a>,
    /// It completes a message, as in " while it loaded".
    pub when: String,
}

impl Driven<'_> {
    /// When a thread or a timer is next due.
    fn due_ns(&mut self) -> Option<u64> {
        let process = self.guest.process.get_mut();
        let ready_ns = process.threads.ready().map(|(_, ready_ns)| ready_ns);
        ready_ns.chain(process.timers.next_ns()).chain(process.ending.as_ref().map(|_| 0)).min()
    }

    /// Runs until it `is_done`. False if its threads would all have had to wait for over `patience_ns`.
    pub fn run_until(
        &mut self,
        mut patience_ns: u64,
        mut is_done: impl FnMut(&mut Self) -> bool,
    ) -> Result<bool, WorkloadError> {
        while !is_done(self) {
            let idle_ns = self
                .due_ns()
                .map_or(u64::MAX, |due_ns| due_ns.saturating_sub(self.guest.machine.now_ns));
            self.guest.machine.now_ns += idle_ns.min(patience_ns);
            let Some(left_ns) = patience_ns.checked_sub(idle_ns) else { return Ok(false) };
            patience_ns = left_ns;
            self.take_turn()?;
        }
        Ok(true)
    }

    fn take_turn(&mut self) -> Result<(), WorkloadError> {
        let event = self.guest.take_turn(self.word_at, "");
        let (process, machine) = (self.guest.process.get_mut(), &self.guest.machine);
        if matches!(event, Err(_) | Ok(Some(Event::Exited(_)))) {
            return Err(stopped(process, &self.clients, &self.when));
        }
        if process.threads.find(machine.last_thread).is_none() {
            return Ok(());
        }
        for exchange in std::mem::take(&mut process.threads.get(machine.last_thread).exchanges) {
            match exchange {
                Exchange::Read(position, bytes) => {
                    _ = self.clients.note_read(process, position, bytes, machine.now_ns)
                }
                Exchange::Wrote(position, bytes) => {
                    self.clients
                        .receive(process, position, bytes, machine.now_ns)
                        .map_err(|what| wrong(&what, &self.when))?;
                }
            }
        }
        Ok(())
    }

    /// Sends the orders in batches, one after another, and awaits every answer.
    pub fn ask(&mut self, orders: impl Iterator<Item = Order>) -> Result<(), WorkloadError> {
        let (mut batch, mut batch_bytes) = (Vec::new(), 0);
        let mut orders = orders.peekable();
        while let Some(order) = orders.next() {
            batch_bytes += if let Order::Load(_, bytes) = order { u64::from(bytes) } else { 0 };
            batch.push(order);
            if batch.len() == BATCH_COMMANDS
                || batch_bytes >= BATCH_BYTES
                || orders.peek().is_none()
            {
                self.clients.send(
                    self.guest.process.get_mut(),
                    None,
                    &batch,
                    self.guest.machine.now_ns,
                );
                self.await_answers()?;
                (batch, batch_bytes) = (Vec::new(), 0);
            }
        }
        Ok(())
    }

    fn await_answers(&mut self) -> Result<(), WorkloadError> {
        let limits = self.guest.process.get_mut().limits;
        let most = limits.request_instructions.0.saturating_mul(BATCH_COMMANDS as u64);
        // `limits.instructions` is for its start, so that it need not grow with the keys.
        self.guest.machine.instructions = 0;
        self.run_until(limits.wait.ps / 1000, |it| {
            it.clients.owed == 0 || it.guest.machine.instructions > most
        })?;
        let cause = match self.guest.machine.instructions {
            _ if self.clients.owed == 0 => return Ok(()),
            run if run > most => format!(
                "it has run {}",
                describe_excess(
                    "instructions",
                    "request_instructions",
                    limits.request_instructions.0
                )
            ),
            _ => format!("its threads have waited beyond limits.wait, which is {}", limits.wait),
        };
        Err(silence(self.guest.process.get_mut(), &self.clients, &cause, &self.when))
    }
}
