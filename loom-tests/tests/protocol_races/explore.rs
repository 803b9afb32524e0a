//! Explores small races between the protocol's own state machines, in two ways.
//!
//! - [`on_threads`] runs the nodes on loom threads joined by bounded queues, and lets loom schedule.
//! - [`in_every_order`] tries every order in which the messages could arrive, with no bound.
//!
//! Both start from a [`Race`], and judge each execution with [`Rig::finish`].

mod orders;
mod threads;

use std::collections::BTreeSet;

use gutenberg_actors::testing::{Fault, Injector};
use gutenberg_protocol::{Client, Effect, Message, Store, Unexpected};
use gutenberg_protocol_rig::{Delivery, Failure, Rig, Setup};

pub use orders::in_every_order;
pub use threads::on_threads;

/// A rig whose programs and plan are about to begin.
pub type Race = Rig<Link>;

/// A rig at rest, with or without a fault.
pub fn race(setup: &Setup, fault: Option<Fault>) -> Race {
    Rig::with_delivery(setup, |node| Link(fault.map(|fault| Injector::new(fault, node))))
}

/// Delivers a node's messages, through the emulator's own fault injector if there is a fault.
#[derive(Clone, Debug)]
pub struct Link(Option<Injector>);

impl Delivery for Link {
    fn reach_client(
        &mut self,
        client: &mut Client,
        message: Message,
        result: &mut [u64],
        effects: &mut Vec<Effect>,
    ) -> Result<(), Unexpected> {
        match &self.0 {
            Some(injector) => injector.reach_client(client, message, result, effects),
            None => client.handle(message, result, effects),
        }
    }

    fn reach_store(
        &mut self,
        store: &mut Store,
        now_ps: u64,
        message: Message,
        effects: &mut Vec<Effect>,
    ) -> Result<(), Unexpected> {
        match &mut self.0 {
            Some(injector) => injector.reach_store(store, now_ps, message, effects),
            None => store.handle(now_ps, message, effects),
        }
    }
}

/// What an exploration found.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    /// How many executions ran to their end.
    pub executions: u64,
    /// For each execution, the values that the cores found during the race, core after core.
    pub outcomes: BTreeSet<Vec<u64>>,
    /// The failure that ended the exploration.
    pub failure: Option<Failure>,
}

impl Findings {
    /// Judges `end`, an execution of `start` in which every message has been delivered.
    fn record(&mut self, start: &Race, mut end: Race) {
        let found_since_start = |core| {
            end.board.history.found_by(core).split_off(start.board.history.found_by(core).len())
        };
        self.outcomes.insert((0..start.cores()).flat_map(found_since_start).collect());
        self.executions += 1;
        self.failure = end.finish().err();
    }
}
