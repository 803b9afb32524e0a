//! A core's messages: its accesses out, and answers and invalidations in.

use gutenberg_protocol::{Access, Effect, Message, Node, Placements, Site};

use super::Core;
use crate::counts::Counter;
use crate::monitor::ProtocolStep;
use crate::network::Mail;

/// A way by which some system sends reads to another place than the page's copy.
pub(crate) trait Detour {
    /// Where an access from this site goes instead, if anywhere.
    fn divert(&self, from: Site, access: &mut Access, placements: &Placements) -> Option<Node>;

    /// The site that served a read, if that was not the page's copy.
    fn server_of(&self, answered: &Access) -> Option<Site>;
}

impl Core {
    /// Sends the present operation's accesses, and waits for all their answers.
    pub(super) async fn await_answers(&mut self, result: &mut [u64]) {
        self.sent_ps = self.timing.now_ps();
        if !self.timing.is_contended {
            self.completion.memory_trips += self.client.trips();
        }
        self.observers.core_waits(self.id, Some(self.sent_ps));
        while !self.client.is_idle() {
            self.send_accesses();
            let mail = self.port.receive().await;
            self.take(mail, result);
        }
        self.observers.core_waits(self.id, None);
    }

    /// Lets the rest of the machine reach this core's time.
    pub(super) async fn catch_up(&mut self) {
        if self.timing.now_ps() > self.port.now_ps() {
            self.port.set_timer(self.timing.now_ps());
            loop {
                match self.port.receive().await {
                    Mail::Timer => return,
                    mail => self.take(mail, &mut []),
                }
            }
        }
    }

    /// Routes and sends as many accesses as may be in flight.
    fn send_accesses(&mut self) {
        let placements = self.placements.read();
        self.client.send(&placements, &mut self.effects);
        for effect in &mut self.effects {
            let Effect::Send(to, Message::Access(access)) = effect else { continue };
            if let Some(detour) = &self.detour {
                *to = detour.divert(self.port.site(), access, &placements).unwrap_or(*to);
            }
            if let Node::Store(site) = *to {
                let lines = access.lines();
                self.prefetcher.expect(site, access.page, lines);
                self.observers.lines_wanted(access.page, lines);
            }
        }
        drop(placements);
        self.observers.protocol_step(ProtocolStep::Routed { effects: &self.effects });
        self.post_effects(self.timing.now_ps().max(self.port.now_ps()));
    }

    /// Takes mail in any state, because an invalidation must never wait for a program.
    pub(super) fn take(&mut self, mail: Mail, result: &mut [u64]) {
        match mail {
            Mail::Protocol(message) => self.handle(message, result),
            Mail::Run(mut ticket) => {
                ticket.queued_ps = self.port.now_ps();
                self.waiting.push_back(ticket);
            }
            _ => {}
        }
    }

    #[inline]
    fn handle(&mut self, message: Message, result: &mut [u64]) {
        self.observers.message_delivered(Node::Core(self.id), &message);
        match &message {
            Message::Answer(access, verdict) => self.account_answer(access, *verdict),
            _ => self.observers.count(self.port.site(), Counter::Invalidations, 1),
        }
        let (client, effects) = (&mut self.client, &mut self.effects);
        let handled = match &self.injector {
            None => client.handle(message, result, effects),
            Some(faulty) => faulty.reach_client(client, message, result, effects),
        };
        if let Err(unexpected) = handled {
            self.port.halt(unexpected);
        }
        self.observers.protocol_step(ProtocolStep::Handled { effects: &self.effects });
        if !self.effects.is_empty() {
            self.post_effects(self.port.now_ps());
        }
    }

    fn post_effects(&mut self, at_ps: u64) {
        for effect in self.effects.drain(..) {
            if let Effect::Send(to, message) = effect {
                self.port.post(at_ps, to, message);
            }
        }
    }
}
