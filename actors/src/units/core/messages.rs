//! A core's messages: its accesses out, and answers and invalidations in.

use std::future::poll_fn;
use std::hint::cold_path;
use std::task::{Context, Poll, ready};

use gutenberg_protocol::{Access, Effect, Message, Node, Placements, Site, Verdict};

use super::Core;
use crate::fabric::Mail;
use crate::observe::ProtocolStep;
use crate::report::counters::Counter;

/// A way by which some system sends reads to another place than the page's copy.
pub(crate) trait Detour {
    /// Where an access from this site goes instead, if anywhere.
    fn divert(&self, from: Site, access: &mut Access, placements: &Placements) -> Option<Node>;

    /// The site that served a read, if that was not the page's copy.
    fn server_of(&self, answered: &Access) -> Option<Site>;
}

impl Core {
    /// Sends the present operation's accesses, of which there must be some, and waits for all their
    /// answers.
    #[inline(always)]
    pub(super) fn await_answers(&mut self, result: &mut [u64]) -> impl Future<Output = ()> {
        self.await_answers_from(self.timing.now_ps(), result)
    }

    /// The same, for accesses that leave at another time than the core's clock shows.
    #[inline(always)]
    pub(super) fn await_answers_from(
        &mut self,
        sent_ps: u64,
        result: &mut [u64],
    ) -> impl Future<Output = ()> {
        self.begin_waiting(sent_ps);
        poll_fn(move |context| self.poll_answers(context, result))
    }

    #[inline(always)]
    fn begin_waiting(&mut self, sent_ps: u64) {
        self.sent_ps = sent_ps;
        self.late_departures.clear();
        if !self.timing.is_contended {
            self.completion.memory_trips += self.client.trips();
        }
        self.observers.core_waits(self.id, Some(self.sent_ps));
        self.send_accesses();
    }

    #[inline(never)]
    fn poll_answers(&mut self, context: &Context, result: &mut [u64]) -> Poll<()> {
        loop {
            let mail = ready!(self.port.poll_receive(context));
            if let Mail::Protocol(message) = &mail {
                self.observers.message_delivered(Node::Core(self.id), message);
            }
            match mail {
                Mail::Protocol(Message::Answer(access, verdict)) => {
                    self.take_answer(access, verdict, result);
                }
                other => self.take_other(other),
            }
            if self.client.is_idle() {
                self.observers.core_waits(self.id, None);
                return Poll::Ready(());
            }
            self.send_accesses();
        }
    }

    /// Lets the rest of the machine reach this core's time.
    pub(super) async fn catch_up(&mut self) {
        if self.timing.now_ps() > self.port.now_ps() {
            self.port.set_timer(self.timing.now_ps());
            loop {
                match self.port.receive().await {
                    // An earlier one is left over from a wait that another core ended.
                    Mail::Timer if self.port.now_ps() >= self.timing.now_ps() => return,
                    mail => self.take(mail),
                }
            }
        }
    }

    /// Routes and sends as many accesses as may be in flight.
    #[inline(never)]
    fn send_accesses(&mut self) {
        let (placements, at_ps) = (self.placements.read(), self.sent_ps.max(self.port.now_ps()));
        while let Some((mut to, mut access)) = self.client.route_next(&placements) {
            if let Some(detour) = &self.detour {
                cold_path();
                to = detour.divert(self.port.site(), &mut access, &placements).unwrap_or(to);
            }
            if let Node::Store(site) = to {
                self.host_hints.expect(site, access.page, access.line_span());
            }
            if at_ps > self.sent_ps {
                self.late_departures.push((access.tag, at_ps));
            }
            self.observers.access_routed(to, &access);
            self.port.post_access(at_ps, to, access);
        }
        self.observers.routing_ended();
    }

    #[inline(always)]
    fn take_answer(&mut self, access: Box<Access>, verdict: Verdict, result: &mut [u64]) {
        self.account_answer(&access, verdict);
        self.recent_lines.forget_all();
        self.fill_buffers.take_answer(&access, self.port.now_ps());
        if let Err(unexpected) = self.client.take_answer(access, verdict, result) {
            self.port.halt(unexpected);
        }
        self.observers.protocol_step(ProtocolStep::Handled { effects: &[] });
        if self.client.has_write_back_to_send() {
            self.send_write_backs();
        }
    }

    /// Takes mail while no access is in flight.
    pub(super) fn take(&mut self, mail: Mail) {
        if let Mail::Protocol(message) = &mail {
            self.observers.message_delivered(Node::Core(self.id), message);
        }
        self.take_other(mail);
    }

    /// Takes mail in any state, because an invalidation or a recall must never wait for a program.
    #[inline(never)]
    fn take_other(&mut self, mail: Mail) {
        self.recent_lines.forget_all();
        self.fill_buffers.close();
        match mail {
            Mail::Protocol(message) => self.take_message(message),
            Mail::Run(mut ticket) => {
                ticket.queued_ps = self.port.now_ps();
                self.waiting.push_back(ticket);
            }
            Mail::Wake => self.is_woken = true,
            _ => {}
        }
    }

    fn take_message(&mut self, message: Message) {
        let mut ready_ps = self.port.now_ps();
        if let Message::Recall { page, lines, .. } = message {
            self.observers.count(self.port.site(), Counter::Recalls, 1);
            ready_ps = ready_ps.max(self.written_until_ps(page, lines));
        } else if let Message::Invalidate { .. } = message {
            self.observers.count(self.port.site(), Counter::Invalidations, 1);
        }
        let (client, effects) = (&mut self.client, &mut self.effects);
        let handled = match &self.injector {
            None => client.handle(message, &mut [], effects),
            Some(faulty) => faulty.reach_client(client, message, &mut [], effects),
        };
        if let Err(unexpected) = handled {
            self.port.halt(unexpected);
        }
        self.observers.protocol_step(ProtocolStep::Handled { effects });
        for effect in effects.drain(..) {
            if let Effect::Send(to, message) = effect {
                let snoop_ps = match message {
                    Message::Recalled { .. } => self.timing.snoop_ps(message.payload_bytes()),
                    _ => 0,
                };
                self.port.post(ready_ps + snoop_ps, to, message);
            }
        }
    }
}
