//! A stack's Traveller cache at work. Its tags cost no time; its lines cost the stack's DRAM's.

use gutenberg_protocol::{
    Access, Camp, CampEvent, CampMap, Effect, Message, Node, Operation, Site, StackId,
};

use crate::counts::Counter;
use crate::machine::Machine;

/// Sends a core's reads to their camps, where they have one.
pub(crate) fn divert_reads(machine: &Machine, map: &CampMap, from: Site, effects: &mut [Effect]) {
    let placements = machine.placements.borrow();
    for effect in effects {
        if let Effect::Send(to, Message::Access(access)) = effect
            && let Access { operation: Operation::Read { .. }, page, .. } = **access
            && let Some(camp) = map.camp_for(page, &placements.get(page).layout, from)
        {
            (*to, access.camp) = (Node::Store(Site::Stack(camp)), Some(camp));
        }
    }
}

pub(super) fn deliver(
    machine: &Machine,
    stack: StackId,
    camp: &mut Camp,
    message: Message,
    effects: &mut Vec<Effect>,
) {
    let (site, now_ps) = (Site::Stack(stack), machine.now_ps());
    machine.note_delivery(Node::Core(machine.topology().camp_id(stack)), &message);
    let holds_slot = matches!(message, Message::Access(_));
    let event = match camp.handle(now_ps, message, &machine.placements.borrow(), effects) {
        Ok(event) => event,
        Err(unexpected) => return machine.fail(unexpected),
    };
    // A miss that kept its slot here while it awaited one at the home could close a cycle.
    if holds_slot && event != Some(CampEvent::Hit) {
        machine.kernel.release(machine.wiring.stores[machine.topology().row(site)].queue, 1);
    }
    match event {
        Some(CampEvent::Hit) => machine.count(site, Counter::CampHits, 1),
        Some(CampEvent::Miss) => machine.count(site, Counter::CampMisses, 1),
        Some(CampEvent::Fill { evictions }) => {
            machine.count(site, Counter::CampFills, 1);
            machine.count(site, Counter::CampEvictions, evictions.into());
        }
        Some(CampEvent::CancelledFill) => machine.count(site, Counter::CampCancelledFills, 1),
        Some(CampEvent::Invalidation) => machine.count(site, Counter::CampInvalidations, 1),
        None => {}
    }
    for effect in effects.drain(..) {
        match effect {
            Effect::Send(to, message) => machine.post(now_ps, site, to, message),
            Effect::SendAfter(work, to, message) => {
                machine.start_dram(site, stack, work, Some((to, message)));
            }
            Effect::Background(work) => machine.start_dram(site, stack, work, None),
            Effect::Place(..) | Effect::Transitioned(_) => {}
        }
    }
}
