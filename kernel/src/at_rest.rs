//! A copy of a kernel that has run out of events, from which another goes on.

use super::queue::Queue;
use super::{Kernel, Medium, State};

/// What a kernel remembers once no event is left.
#[derive(Clone)]
pub struct AtRest<F> {
    now_ps: u64,
    inbox_waits_ps: Vec<u64>,
    queues: Vec<Queue>,
    medium: F,
    messages: u64,
}

impl<M, F: Medium + Clone> Kernel<M, F> {
    /// Its state, which must have no event left.
    pub fn at_rest(&self) -> AtRest<F> {
        let State { events, actors, queues, medium, messages, .. } = &*self.state.borrow();
        assert!(events.is_empty() && actors.iter().all(|actor| actor.inbox.is_empty()));
        AtRest {
            now_ps: self.now_ps(),
            inbox_waits_ps: actors.iter().map(|actor| actor.inbox_wait_ps).collect(),
            queues: queues.clone(),
            medium: medium.clone(),
            messages: *messages,
        }
    }

    /// Takes up where a kernel with the same actors and queues came to rest.
    pub fn take_over(&mut self, rest: AtRest<F>) {
        let state = self.state.get_mut();
        for (actor, wait_ps) in state.actors.iter_mut().zip(rest.inbox_waits_ps) {
            actor.inbox_wait_ps = wait_ps;
        }
        (state.queues, state.medium, state.messages) = (rest.queues, rest.medium, rest.messages);
        self.now_ps.set(rest.now_ps);
    }
}
