//! The delta controller, which handles one message at a time.

use gutenberg_policy::Action;
use gutenberg_protocol::{Controller, Effect, Message, Node, Site, TransitionCause, Unexpected};

use super::Unit;
use crate::control::{PlacementTable, SharedMemories};
use crate::fabric::{Mail, Port};
use crate::observe::{Observers, ProtocolStep};
use crate::report::counters::Counter;

pub(crate) struct DeltaController {
    pub protocol: Controller,
    /// Its time for each message.
    pub message_ps: u64,
    pub port: Port,
    pub placements: PlacementTable,
    pub memories: SharedMemories,
    pub observers: Observers,
}

impl Unit for DeltaController {
    async fn run(&mut self) {
        let mut effects = Vec::new();
        loop {
            let mail = self.port.receive().await;
            self.port.sleep_until(self.port.now_ps() + self.message_ps).await;
            self.count(Counter::DeltaMessages, true);
            if mail.takes_credit() {
                self.port.release_credit();
            }
            match mail {
                Mail::Action(action) => self.start(&action, &mut effects),
                Mail::Protocol(message) => {
                    if let Err(unexpected) = self.handle(message, &mut effects) {
                        return self.port.halt(unexpected);
                    }
                }
                _ => return,
            }
            self.observers.delta_buffer_filled(self.protocol.buffer().used_bytes());
            effects.drain(..).for_each(|effect| self.carry_out(effect));
        }
    }
}

impl DeltaController {
    fn start(&mut self, &Action { page, ref to }: &Action, effects: &mut Vec<Effect>) {
        if !self.memories.borrow().fits(page, to) {
            return self.count(Counter::RefusedActions, true);
        }
        let started = self.protocol.start_transition(page, to.clone(), effects);
        if started.is_ok() {
            self.memories.borrow_mut().begin_move(page, to);
        }
        self.observers.protocol_step(ProtocolStep::Asked { page, to, effects });
        self.count(Counter::RefusedActions, started.is_err());
    }

    fn handle(&mut self, message: Message, effects: &mut Vec<Effect>) -> Result<(), Unexpected> {
        self.observers.message_delivered(Node::Controller, &message);
        self.count(Counter::Pulls, matches!(message, Message::Pull { .. }));
        self.protocol.handle(message, effects)?;
        self.observers.protocol_step(ProtocolStep::Handled { effects });
        Ok(())
    }

    fn carry_out(&self, effect: Effect) {
        match effect {
            Effect::Send(to, message) | Effect::SendAfter(_, to, message) => {
                self.count(Counter::DirtyMessages, matches!(message, Message::Dirty { .. }));
                self.count(Counter::PageCopies, matches!(message, Message::Refresh { .. }));
                self.port.post(self.port.now_ps(), to, message);
            }
            Effect::Place(page, placement) => {
                self.memories.borrow_mut().end_move(page);
                self.placements.set(page, *placement);
            }
            Effect::Transitioned(transitioned) => {
                // An action took its room when it started, and a write can only drop replicas.
                if transitioned.cause == TransitionCause::Write {
                    self.memories.borrow_mut().place(transitioned.page, &transitioned.to);
                }
                self.observers.transitioned(&transitioned);
            }
            Effect::Background(_) => {}
        }
    }

    fn count(&self, counter: Counter, happened: bool) {
        self.observers.count(Site::Cpu, counter, happened.into());
    }
}
