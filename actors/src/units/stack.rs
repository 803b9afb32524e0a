//! An NDP stack's front end. It moves the bytes at once; its DDR controllers add the time.

use gutenberg_protocol::{
    Access, Camp, CampEvent, CoreId, Effect, MemoryWork, Message, Node, Operation, Served, Site,
    StackId,
};

use super::Unit;
use super::handles::Handles;
use super::store::StoreState;
use crate::fabric::Mail;
use crate::report::counters::Counter;

pub(crate) struct Stack {
    pub id: StackId,
    pub state: StackState,
    pub handles: Handles,
}

#[derive(Clone)]
pub(crate) struct StackState {
    pub store: StoreState,
    /// Its part of ABNDP's Traveller cache, and the core that homes take it for. Its tags take no
    /// time, and its lines are in the stack's DRAM.
    pub camp: Option<Box<(CoreId, Camp)>>,
}

impl Unit for Stack {
    async fn run(&mut self) {
        let mut effects = Vec::new();
        loop {
            let Mail::Protocol(message) = self.handles.port.receive().await else { return };
            if self.state.camp.as_ref().is_some_and(|camp| camp.1.is_addressee(&message)) {
                self.visit_camp(message, &mut effects);
                continue;
            }
            if let Message::Access(access) = &message
                && let Operation::Read { lines } = &access.operation
            {
                self.handles.port.expect_dram(self.id, access.page, lines.start);
            }
            match self.state.store.handle(&self.handles, message, &mut effects) {
                Ok(Some((access, served))) => self.answer_after_dram(access, served),
                Ok(None) => self.carry_out(&mut effects),
                Err(unexpected) => return self.handles.port.halt(unexpected),
            }
        }
    }
}

impl Stack {
    /// Has DRAM do the work of an access, and then send its answer.
    #[inline(always)]
    fn answer_after_dram(&self, access: Box<Access>, served: Served) {
        let Handles { port, observers, .. } = &self.handles;
        let (work, requester) = (served.work(access.page), port.site_of(Node::Core(access.core)));
        if let Some(background) = served.background(access.page) {
            self.access_dram(background, None);
        }
        observers.dram_requested(work, port.site(), requester);
        self.handles.memory_of(work.page);
        port.send_to_dram(port.site(), work, Some(port.pending_answer(access, served.verdict)));
    }

    /// Has DRAM do any work, and then send any message.
    #[inline(never)]
    fn access_dram(&self, work: MemoryWork, then: Option<(Node, Message)>) {
        let Handles { port, observers, .. } = &self.handles;
        let requester = match then {
            Some((core @ Node::Core(_), _)) => port.site_of(core),
            _ => port.site(),
        };
        observers.dram_requested(work, port.site(), requester);
        self.handles.memory_of(work.page);
        port.send_to_dram(
            port.site(),
            work,
            then.map(|(to, message)| port.pending_message(to, message)),
        );
    }

    #[inline(never)]
    fn carry_out(&self, effects: &mut Vec<Effect>) {
        for effect in effects.drain(..) {
            match effect {
                Effect::SendAfter(work, to, message) if work.lines != 0 => {
                    self.access_dram(work, Some((to, message)));
                }
                Effect::Send(to, message) | Effect::SendAfter(_, to, message) => {
                    self.handles.port.reply(to, message);
                }
                Effect::Background(work) => self.access_dram(work, None),
                Effect::Place(..) | Effect::Transitioned(_) => {}
            }
        }
    }

    #[inline(never)]
    fn visit_camp(&mut self, message: Message, effects: &mut Vec<Effect>) {
        let Handles { port, placements, observers, .. } = &self.handles;
        let Some((id, camp)) = self.state.camp.as_deref_mut() else { return };
        observers.message_delivered(Node::Core(*id), &message);
        let holds_credit = matches!(message, Message::Access(_));
        let event = match camp.handle(port.now_ps(), message, &placements.read(), effects) {
            Ok(event) => event,
            Err(unexpected) => return port.halt(unexpected),
        };
        // A miss that kept its credit here while it awaited one at the home could close a cycle.
        if holds_credit && event != Some(CampEvent::Hit) {
            port.release_credit();
        }
        event.into_iter().for_each(|event| self.count(event));
        for effect in effects.drain(..) {
            match effect {
                Effect::Send(to, message) => port.post(port.now_ps(), to, message),
                Effect::SendAfter(work, to, message) => self.access_dram(work, Some((to, message))),
                Effect::Background(work) => self.access_dram(work, None),
                Effect::Place(..) | Effect::Transitioned(_) => {}
            }
        }
    }

    fn count(&self, event: CampEvent) {
        let count =
            |counter, times| self.handles.observers.count(Site::Stack(self.id), counter, times);
        match event {
            CampEvent::Hit => count(Counter::CampHits, 1),
            CampEvent::Miss => count(Counter::CampMisses, 1),
            CampEvent::Fill { evictions } => {
                count(Counter::CampFills, 1);
                count(Counter::CampEvictions, evictions.into());
            }
            CampEvent::CancelledFill => count(Counter::CampCancelledFills, 1),
            CampEvent::Invalidation => count(Counter::CampInvalidations, 1),
        }
    }
}
