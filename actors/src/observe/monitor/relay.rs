//! Passes the machine's events on to the caller's own [`Monitor`]s.

use std::cell::RefCell;
use std::rc::Rc;

use gutenberg_policy::{Decision, Plan};
use gutenberg_protocol::{
    Access, Bytes, Effect, Message, Node, Page, PageId, Served, Transitioned,
};

use crate::config::Phase;
use crate::control::Ticket;
use crate::fabric::Fabric;
use crate::observe::{Accessor, Monitor, Observer, ProtocolStep};
use crate::report::{CallRecord, Snapshot};

#[derive(Clone)]
pub(crate) struct Monitors {
    all: Vec<Rc<RefCell<dyn Monitor>>>,
    wants_messages: bool,
    /// The effects of the step that is under way, gathered only for monitors that want messages.
    effects: Vec<Effect>,
    /// For the time.
    fabric: Rc<Fabric>,
}

/// Beside watching, monitors can steer a run. They may then look at the other observers, so these
/// calls are not events.
impl Monitors {
    pub fn new(all: Vec<Rc<RefCell<dyn Monitor>>>, fabric: &Rc<Fabric>) -> Self {
        let wants_messages = all.iter().any(|monitor| monitor.borrow().wants_messages());
        Self { all, wants_messages, effects: Vec::new(), fabric: Rc::clone(fabric) }
    }

    /// Whether one of them ends the arrivals now.
    pub fn end_arrivals(&self) -> bool {
        self.all.iter().any(|monitor| monitor.borrow_mut().ends_arrivals(self.fabric.now_ps()))
    }

    /// The phases that they inject at the end of a window.
    pub fn phases(&self, snapshot: &dyn Fn() -> Snapshot) -> Vec<Phase> {
        let mut phases = Vec::new();
        self.tell(|monitor, now_ps| phases.extend(monitor.window(now_ps, snapshot)));
        phases
    }

    pub fn show_end(&self, snapshot: &dyn Fn() -> Snapshot) {
        self.tell(|monitor, now_ps| monitor.end(now_ps, snapshot));
    }

    #[cold]
    fn gather_access(&mut self, to: Node, access: &Access) {
        self.effects.push(Effect::Send(to, Message::Access(Box::new(access.clone()))));
    }

    #[cold]
    fn tell_routed(&mut self) {
        let step = ProtocolStep::Routed { effects: &self.effects };
        self.tell(|monitor, now_ps| monitor.protocol_step(now_ps, step));
        self.effects.clear();
    }

    #[cold]
    fn tell_served(&mut self, access: &Access, served: Served) {
        served.into_effects(Box::new(access.clone()), &mut self.effects);
        let step = ProtocolStep::Handled { effects: &self.effects };
        self.tell(|monitor, now_ps| monitor.protocol_step(now_ps, step));
        self.effects.clear();
    }

    #[cold]
    fn tell(&self, mut tell: impl FnMut(&mut dyn Monitor, u64)) {
        self.all.iter().for_each(|monitor| tell(&mut *monitor.borrow_mut(), self.fabric.now_ps()));
    }
}

impl Observer for Monitors {
    fn page_loaded(&mut self, page: PageId, words: &Page) {
        self.protocol_step(ProtocolStep::Loaded { page, words });
    }

    fn phase_applied(&mut self, position: usize) {
        self.tell(|monitor, now_ps| monitor.phase(now_ps, position));
    }

    fn planned(&mut self, plan: &Plan) {
        plan.decisions
            .iter()
            .for_each(|decision| self.tell(|monitor, _| monitor.decision(decision)));
    }

    fn decision_left_open(&mut self, decision: &Decision) {
        self.tell(|monitor, _| monitor.decision(decision));
    }

    fn call_ended(&mut self, record: &CallRecord) {
        self.tell(|monitor, _| monitor.call(record));
    }

    fn request_completed(&mut self, ticket: &Ticket) {
        self.tell(|monitor, _| monitor.request(&ticket.record));
    }

    #[inline(always)]
    fn words_held(&mut self, by: Accessor, address: u64, words: &[u64]) {
        if self.wants_messages {
            self.protocol_step(ProtocolStep::Hit {
                core: by.core,
                service: by.service,
                address,
                words,
            });
        }
    }

    #[inline(always)]
    fn word_written(&mut self, by: Accessor, address: u64, bytes: Bytes) {
        if self.wants_messages {
            self.protocol_step(ProtocolStep::Wrote { core: by.core, stores: &[(address, bytes)] });
        }
    }

    #[inline(always)]
    fn access_routed(&mut self, to: Node, access: &Access) {
        if self.wants_messages {
            self.gather_access(to, access);
        }
    }

    #[inline(always)]
    fn routing_ended(&mut self) {
        if self.wants_messages {
            self.tell_routed();
        }
    }

    #[inline(always)]
    fn served_at_once(&mut self, access: &Access, served: Served) {
        if self.wants_messages {
            self.tell_served(access, served);
        }
    }

    #[inline(always)]
    fn message_delivered(&mut self, to: Node, message: &Message) {
        if self.wants_messages {
            self.tell(move |monitor, now_ps| monitor.message(now_ps, to, message));
        }
    }

    #[inline(always)]
    fn protocol_step(&mut self, step: ProtocolStep<'_>) {
        if self.wants_messages {
            self.tell(move |monitor, now_ps| monitor.protocol_step(now_ps, step));
        }
    }

    fn transitioned(&mut self, transitioned: &Transitioned) {
        self.tell(|monitor, now_ps| monitor.transition(now_ps, transitioned));
    }
}
