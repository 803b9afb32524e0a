//! The reference: each slot is a plain register that starts at zero.

use std::collections::{BTreeMap, BTreeSet};

use gutenberg_protocol::{Bytes, Consistency, CoreId};

/// An event's part in a pair of a load-reserved and a store-conditional.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Link {
    Reserves,
    IsConditional,
}

/// What one operation did to one slot. A swap that succeeds both finds and stores.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Event {
    pub core: CoreId,
    pub address: u64,
    pub found: Option<u64>,
    pub stored: Option<Bytes>,
    pub link: Option<Link>,
    /// How many events had ended when it began.
    pub began: usize,
}

/// A slot whose values no register could have shown.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("no {consistency:?} register at {address:#x} explains, in the order they ended: {events}")]
pub struct Violation {
    consistency: Consistency,
    address: u64,
    events: String,
}

/// Every finished operation, in the order they ended.
#[derive(Clone, Debug, Default)]
pub struct History {
    pub(crate) events: Vec<Event>,
}

impl History {
    /// The values that a core's reads and swaps found, and its store-conditionals' 0 or 1.
    pub fn found_by(&self, core: u16) -> Vec<u64> {
        let found = |event: &Event| match event.link {
            Some(Link::IsConditional) => Some(event.stored.is_none().into()),
            _ => event.found,
        };
        self.events.iter().filter(|e| e.core.0 == core).filter_map(found).collect()
    }

    /// The core of each event.
    pub fn cores(&self) -> impl Iterator<Item = CoreId> {
        self.events.iter().map(|event| event.core)
    }

    pub(crate) fn written(&self) -> BTreeSet<u64> {
        self.events.iter().filter(|e| e.stored.is_some()).map(|e| e.address).collect()
    }

    /// Looks for one order of each slot's events in which each finds the value last stored, and
    /// which keeps an event after those that ended before it began. No other core may store between
    /// a load-reserved and its successful store-conditional. In the regular mode, two plain reads or
    /// failed swaps need not keep their order.
    pub fn check(&self, consistency: Consistency) -> Result<(), Violation> {
        let mut slots: BTreeMap<u64, Vec<(usize, Event)>> = BTreeMap::new();
        for (ended, &event) in self.events.iter().enumerate() {
            // A store-conditional may always fail, and has then done nothing.
            if event.found.is_some() || event.stored.is_some() {
                slots.entry(event.address).or_default().push((ended, event));
            }
        }
        for (address, events) in slots {
            if !Register::new(&events, consistency).can_finish(0, 0, 0) {
                return Err(Violation { consistency, address, events: format!("{events:?}") });
            }
        }
        Ok(())
    }
}

/// One bit for each of a slot's events.
type EventSet = u128;
/// One bit for each core.
type CoreSet = u64;

struct Register {
    /// Each event, and those that must come before it.
    events: Vec<(Event, EventSet)>,
    dead_ends: BTreeSet<(EventSet, u64, CoreSet)>,
}

impl Register {
    fn new(events: &[(usize, Event)], consistency: Consistency) -> Self {
        assert!(events.len() <= EventSet::BITS as usize, "too many events on one slot");
        let predecessors = |later: &Event| {
            let mut set = 0;
            for (position, (ended, earlier)) in events.iter().enumerate() {
                let keeps_order = consistency == Consistency::Linearizable
                    || [earlier, later].iter().any(|it| it.stored.is_some() || it.link.is_some());
                set |= EventSet::from(keeps_order && *ended < later.began) << position;
            }
            set
        };
        let events = events.iter().map(|(_, event)| (*event, predecessors(event))).collect();
        Self { events, dead_ends: BTreeSet::new() }
    }

    fn can_finish(&mut self, placed: EventSet, value: u64, reserved: CoreSet) -> bool {
        if placed.count_ones() as usize == self.events.len() {
            return true;
        }
        if !self.dead_ends.insert((placed, value, reserved)) {
            return false;
        }
        let mut choices = Vec::new();
        for (position, &(event, predecessors)) in self.events.iter().enumerate() {
            let is_next = placed >> position & 1 == 0 && predecessors & !placed == 0;
            if is_next && event.found.is_none_or(|found| found == value) {
                let (placed, own) = (placed | 1 << position, 1 << event.core.0);
                match (event.stored, event.link) {
                    (Some(_), Some(_)) if reserved & own == 0 => {}
                    (Some(stored), Some(_)) => choices.push((placed, stored.over(value), 0)),
                    (Some(stored), None) => {
                        choices.push((placed, stored.over(value), reserved & own));
                    }
                    (None, Some(_)) => choices.push((placed, value, reserved | own)),
                    // Placing a plain read that fits never rules an order out.
                    (None, None) => return self.can_finish(placed, value, reserved),
                }
            }
        }
        choices
            .into_iter()
            .any(|(placed, value, reserved)| self.can_finish(placed, value, reserved))
    }
}
