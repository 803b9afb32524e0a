//! An NDP stack's front end. It moves the bytes at once; its DDR controllers add the time.

pub(super) mod camp;

use std::cell::RefCell;
use std::rc::Rc;

use gutenberg_protocol::{Camp, Effect, Node, Site, StackId, Store};

use super::Unit;
use crate::machine::Machine;
use crate::mail::Mail;
use crate::monitor::ProtocolStep;

pub(crate) struct Stack {
    pub id: StackId,
    pub store: Rc<RefCell<Store>>,
    /// Its part of the Traveller cache, under `abndp`.
    pub camp: Option<Camp>,
}

impl Unit for Stack {
    async fn run(&mut self, machine: &Machine) {
        let site = Site::Stack(self.id);
        let actor = machine.wiring.stores[machine.topology().row(site)].actor;
        let (mut effects, mut injector) = (Vec::new(), machine.injector(Node::Store(site)));
        while let Mail::Protocol(message) = machine.kernel.receive(actor).await {
            if let Some(own) = self.camp.as_mut().filter(|own| own.is_addressee(&message)) {
                camp::deliver(machine, self.id, own, message, &mut effects);
                continue;
            }
            let now_ps = machine.now_ps();
            machine.note_delivery(Node::Store(site), &message);
            let store = &mut *self.store.borrow_mut();
            let handled = match &mut injector {
                None => store.handle(now_ps, message, &mut effects),
                Some(faulty) => faulty.reach_store(store, now_ps, message, &mut effects),
            };
            if let Err(unexpected) = handled {
                return machine.fail(unexpected);
            }
            machine.note_step(ProtocolStep::Handled { effects: &effects });
            for effect in effects.drain(..) {
                match effect {
                    Effect::SendAfter(work, to, message) if work.lines != 0 => {
                        machine.start_dram(site, self.id, work, Some((to, message)));
                    }
                    Effect::Send(to, message) | Effect::SendAfter(_, to, message) => {
                        machine.post_from_store(now_ps, site, to, message);
                    }
                    Effect::Background(work) => machine.start_dram(site, self.id, work, None),
                    Effect::Place(..) | Effect::Transitioned(_) => {}
                }
            }
        }
    }
}
