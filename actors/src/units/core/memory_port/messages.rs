//! A core's messages: its accesses out, and answers and invalidations in.

use std::future::poll_fn;
use std::hint::cold_path;
use std::task::{Context, Poll, ready};

use gutenberg_protocol::{
    Access, Effect, LineMask, Message, Node, Operation, Placements, Site, Verdict,
};

use super::MemoryPort;
use super::sharing::addresses_of;
use crate::fabric::Mail;
use crate::observe::ProtocolStep;
use crate::report::counters::Counter;
use crate::units::handles::Handles;

impl MemoryPort {
    pub async fn take_next_mail(&mut self) {
        let mail = self.handles.port.receive().await;
        self.take(mail);
    }

    /// Sends the present operation's accesses, of which there must be some, and waits for all their
    /// answers.
    #[inline(always)]
    pub fn await_answers(&mut self, result: &mut [u64]) -> impl Future<Output = ()> {
        self.await_answers_from(self.state.timing.now_ps(), result)
    }

    /// The same, for accesses that leave at another time than the core's clock shows.
    #[inline(always)]
    pub fn await_answers_from(
        &mut self,
        sent_ps: u64,
        result: &mut [u64],
    ) -> impl Future<Output = ()> {
        self.begin_waiting(sent_ps);
        poll_fn(move |context| self.poll_answers(context, result))
    }

    #[inline(always)]
    fn begin_waiting(&mut self, sent_ps: u64) {
        self.account.sent_ps = sent_ps;
        self.account.late_departures.clear();
        if !self.state.timing.is_contended {
            self.account.completion.memory_trips += self.state.client.trips();
        }
        self.handles.observers.core_waits(self.state.id, Some(self.account.sent_ps));
        self.send_accesses();
    }

    #[inline(never)]
    fn poll_answers(&mut self, context: &Context, result: &mut [u64]) -> Poll<()> {
        loop {
            // Once all have left, only the last answer lets the core go on.
            let client = &self.state.client;
            let patience = if client.has_unsent() { 0 } else { client.unanswered() as u32 - 1 };
            let (mail, came_ps) = ready!(self.handles.port.poll_patiently(context, patience));
            match mail {
                Mail::Protocol(message @ Message::Answer(..)) => {
                    self.handles.observers.message_delivered(Node::Core(self.state.id), &message);
                    if let Message::Answer(access, verdict) = message {
                        self.take_answer(access, verdict, came_ps, result);
                    }
                }
                other => self.take(other),
            }
            if self.state.client.is_idle() {
                self.handles.observers.core_waits(self.state.id, None);
                return Poll::Ready(());
            }
            if self.state.client.has_unsent() {
                self.send_accesses();
            }
        }
    }

    /// Brings the rest of the machine to this core's time, if it has nothing to do until then.
    #[inline]
    pub fn catch_up_at_once(&self) -> bool {
        let (port, own_ps) = (&self.handles.port, self.state.timing.now_ps());
        own_ps <= port.now_ps() || port.skip_to(own_ps)
    }

    /// Lets the rest of the machine reach this core's time.
    pub async fn catch_up(&mut self) {
        if !self.catch_up_at_once() {
            self.handles.port.set_timer(self.state.timing.now_ps());
            loop {
                match self.handles.port.receive().await {
                    // An earlier one is left over from a wait that another core ended.
                    Mail::Timer if self.handles.port.now_ps() >= self.state.timing.now_ps() => {
                        return;
                    }
                    mail => self.take(mail),
                }
            }
        }
    }

    /// Routes and sends as many accesses as may be in flight.
    #[inline(never)]
    fn send_accesses(&mut self) {
        let Handles { port, placements, observers, .. } = &self.handles;
        let (placements, at_ps) = (placements.read(), self.account.sent_ps.max(port.now_ps()));
        while let Some((to, access)) = self.state.client.route_next(&placements) {
            if at_ps > self.account.sent_ps {
                self.account.late_departures.push((access.tag, at_ps));
            }
            self.post_access(at_ps, to, access, &placements);
        }
        observers.routing_ended();
    }

    #[inline(always)]
    pub(super) fn post_access(
        &self,
        at_ps: u64,
        mut to: Node,
        mut access: Box<Access>,
        placements: &Placements,
    ) {
        let Handles { port, observers, host_hints, .. } = &self.handles;
        if let (Some(camps), Operation::Read { .. }) = (&self.state.camps, &access.operation) {
            cold_path();
            let layout = &placements.get(access.page).layout;
            if let Some(camp) = camps.camp_for(access.page, layout, port.site()) {
                (to, access.camp) = (Node::Store(Site::Stack(camp)), Some(camp));
            }
        }
        if let Node::Store(site) = to {
            host_hints.expect(site, access.page, access.line_span());
        }
        observers.access_routed(to, &access);
        port.post_access(at_ps, to, access);
    }

    #[inline(always)]
    fn take_answer(
        &mut self,
        access: Box<Access>,
        verdict: Verdict,
        came_ps: u64,
        result: &mut [u64],
    ) {
        if self.state.client.is_prefetch(&access) {
            return self.take_prefetched(access, verdict, came_ps);
        }
        let state = &mut self.state;
        if let (Some(prefetcher), Operation::Read { .. }) =
            (&mut state.prefetcher, &access.operation)
        {
            prefetcher.note_answer(access.page, verdict != Verdict::Done);
        }
        self.account.book_answer(
            &access,
            verdict,
            came_ps,
            (&mut state.timing, &mut state.lost_lines),
        );
        state.fill_buffers.take_answer(&access, came_ps);
        if let Err(unexpected) = state.client.take_answer(access, verdict, result) {
            self.handles.port.halt(unexpected);
        }
        self.handles.observers.protocol_step(ProtocolStep::Handled { effects: &[] });
        if state.client.has_write_back_to_send() {
            self.send_write_backs();
        }
    }

    /// Sends the dirty lines that the last answer displaced.
    #[inline(never)]
    pub(super) fn send_write_backs(&mut self) {
        let Handles { port, placements, observers, host_hints, .. } = &self.handles;
        while let Some((to, message)) = self.state.client.next_write_back(&placements.read()) {
            if let (Node::Store(site), Message::WriteBack { page, dirty, .. }) = (to, &message) {
                let line = usize::from(dirty.line);
                host_hints.expect(site, *page, line..line + 1);
            }
            observers.protocol_step(ProtocolStep::Evicted { to, message: &message });
            self.account.count(Counter::WriteBacks, 1);
            port.post(port.now_ps(), to, message);
        }
    }

    /// Takes any mail but an operation's answer, and in any state, because an invalidation or a recall must
    /// never wait for a program.
    #[inline(never)]
    pub(super) fn take(&mut self, mail: Mail) {
        self.state.fill_buffers.close();
        match mail {
            Mail::Protocol(message @ Message::Answer(..)) => {
                self.handles.observers.message_delivered(Node::Core(self.state.id), &message);
                if let Message::Answer(access, verdict) = message {
                    self.take_prefetched(access, verdict, self.handles.port.now_ps());
                }
            }
            Mail::Protocol(message) => self.take_message(message),
            Mail::Run(mut ticket) => {
                ticket.queued_ps = self.handles.port.now_ps();
                self.inbox.requests.push_back(ticket);
            }
            Mail::Call(call) => self.inbox.calls.push_back((self.handles.port.now_ps(), call)),
            Mail::Returned(call) => call.arrive(self.handles.port.now_ps()),
            Mail::Wake => (self.state.is_woken, self.inbox.wakes) = (true, self.inbox.wakes + 1),
            _ => {}
        }
    }

    fn take_message(&mut self, message: Message) {
        let Self { state, handles: Handles { port, observers, .. }, account, effects, .. } = self;
        observers.message_delivered(Node::Core(state.id), &message);
        let mut ready_ps = port.now_ps();
        if let Message::Recall { page, lines, .. } = message {
            account.count(Counter::Recalls, 1);
            ready_ps = ready_ps.max(state.written_ahead.last_ps(page, lines));
        } else if let Message::Invalidate { .. } = message {
            account.count(Counter::Invalidations, 1);
        }
        if let Message::Recall { page, lines, .. } | Message::Invalidate { page, lines, .. }  = message
// A move takes the whole page away, and no write is to blame.
&& lines != LineMask::MAX
        {
            addresses_of(page, lines).for_each(|address| state.lost_lines.lose(address));
        }
        let handled = match &state.injector {
            None => state.client.handle(message, &mut [], effects),
            Some(faulty) => faulty.reach_client(&mut state.client, message, &mut [], effects),
        };
        if let Err(unexpected) = handled {
            port.halt(unexpected);
        }
        observers.protocol_step(ProtocolStep::Handled { effects });
        for effect in effects.drain(..) {
            if let Effect::Send(to, message) = effect {
                let snoop_ps = match message {
                    Message::Recalled { .. } => state.timing.snoop_ps(message.payload_bytes()),
                    _ => 0,
                };
                port.post(ready_ps + snoop_ps, to, message);
            }
        }
    }
}
