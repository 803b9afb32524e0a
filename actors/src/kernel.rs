//! The virtual-time kernel: actors, bounded queues, and the order of events.
//!
//! Time is an integer of picoseconds. Events happen in order of time, and at equal times in the
//! order in which they were sent. Exactly one actor runs at any moment:
//!
//! 1. An actor that has nothing to do takes the next event itself.
//! 2. If the event lets another actor go on, it wakes that actor's task and goes to sleep.
//!
//! So a message costs one task switch, and tokio's order of tasks cannot change a result.

mod link;
mod queue;
mod wheel;

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::pin;
use std::task::{Context, Poll, Waker};

pub use self::link::{Hop, Link, LinkConfig, LinkUse};
use self::queue::Queue;
pub use self::queue::{Occupancy, QueueUse};
use self::wheel::{Handle, Wheel};

/// Names an actor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ActorId(u32);

/// Names one of an actor's bounded queues.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct QueueId {
    index: u32,
    owner: ActorId,
}

impl QueueId {
    /// The actor that it belongs to.
    #[inline]
    pub fn owner(self) -> ActorId {
        self.owner
    }
}

/// How a message gets into a mailbox.
#[derive(Clone, Copy, Debug)]
pub enum Entry {
    /// As a reply, which needs no credit. Each answers a request that holds a credit somewhere, so
    /// replies are bounded without ever being refused, and full queues cannot form a cycle.
    Reply(ActorId),
    /// With so many of a queue's credits, which it holds until they are
    /// [`release`](Kernel::release)d. While there are too few, it waits outside, in order, and the
    /// wait is counted.
    Credits(QueueId, u16),
}

struct Event<M> {
    /// The way over the link that is still before it.
    hop: Option<Hop>,
    to: Entry,
    /// An alarm has none.
    mail: Option<M>,
}

impl<M> Default for Event<M> {
    fn default() -> Self {
        Self { hop: None, to: Entry::Reply(ActorId(0)), mail: None }
    }
}

#[derive(Clone, Copy)]
enum Wait {
    Start,
    Mail,
    Alarm,
    /// The event that it waited for has come. Most messages pass this way and touch no inbox.
    Over(Handle),
}

impl Wait {
    #[inline]
    fn event(self) -> Option<Handle> {
        if let Self::Over(event) = self { Some(event) } else { None }
    }
}

#[repr(align(64))]
struct Actor {
    /// The messages that came while it was busy, each with the time at which it did.
    inbox: VecDeque<(Handle, u64)>,
    waits_for: Wait,
    waker: Waker,
    inbox_wait_ps: u64,
}

struct State<M> {
    events: Wheel<Event<M>>,
    actors: Vec<Actor>,
    queues: Vec<Queue>,
    link: Link,
    unstarted: usize,
    messages: u64,
}

/// The clock, the mailboxes and the link of one run.
pub struct Kernel<M> {
    state: RefCell<State<M>>,
    now_ps: Cell<u64>,
    is_closed: Cell<bool>,
}

impl<M> Kernel<M> {
    /// A kernel at time 0 with no actors.
    pub fn new(link: Link) -> Self {
        let (events, actors, queues) = (Wheel::new(), Vec::new(), Vec::new());
        let state = RefCell::new(State { events, actors, queues, link, unstarted: 0, messages: 0 });
        Self { state, now_ps: Cell::new(0), is_closed: Cell::new(false) }
    }

    /// Adds an actor. Time starts once every actor has first waited for something.
    pub fn add_actor(&mut self) -> ActorId {
        let state = self.state.get_mut();
        let (inbox, waker) = (VecDeque::new(), Waker::noop().clone());
        state.actors.push(Actor { inbox, waits_for: Wait::Start, waker, inbox_wait_ps: 0 });
        state.unstarted += 1;
        ActorId(state.actors.len() as u32 - 1)
    }

    /// Gives an actor a queue of so many slots, and so with as many credits.
    pub fn add_queue(&mut self, owner: ActorId, depth: u32) -> QueueId {
        let queues = &mut self.state.get_mut().queues;
        queues.push(Queue::new(depth));
        QueueId { index: queues.len() as u32 - 1, owner }
    }

    /// The virtual time.
    pub fn now_ps(&self) -> u64 {
        self.now_ps.get()
    }

    /// Sends a message that arrives at `at_ps`, which is not in the past.
    #[inline(always)]
    pub fn send(&self, at_ps: u64, to: Entry, mail: M) {
        self.send_over(None, at_ps, to, mail);
    }

    /// Sends a message. With a hop, it reaches the link at `at_ps` and arrives once it is carried.
    #[inline(always)]
    pub fn send_over(&self, hop: Option<Hop>, at_ps: u64, to: Entry, mail: M) {
        self.schedule(at_ps, Event { hop, to, mail: Some(mail) });
    }

    #[inline(always)]
    fn schedule(&self, at_ps: u64, event: Event<M>) {
        assert!(at_ps >= self.now_ps(), "an event was scheduled in the past");
        let state = &mut *self.state.borrow_mut();
        // A free event holds no mail, so there is nothing to drop.
        std::mem::forget(std::mem::replace(state.events.push(at_ps), event));
    }

    /// Gives credits back, and lets in the messages that now fit.
    #[inline]
    pub fn release(&self, queue: QueueId, credits: u16) {
        let state = &mut *self.state.borrow_mut();
        if state.queues[queue.index as usize].release(self.now_ps(), credits) {
            state.admit_waiting(self.now_ps(), queue);
        }
    }

    /// The actor's next message.
    pub fn receive(&self, me: ActorId) -> impl Future<Output = M> {
        let mut has_yielded = false;
        poll_fn(move |context| {
            let state = &mut *self.state.borrow_mut();
            let actor = &mut state.actors[me.0 as usize];
            let event = if std::mem::replace(&mut has_yielded, true) {
                actor.waits_for.event()
            } else if let Some((event, arrived_ps)) = actor.inbox.pop_front() {
                actor.inbox_wait_ps += self.now_ps() - arrived_ps;
                Some(event)
            } else {
                self.wait(state, me, Wait::Mail, context)
            };
            let mail = event.and_then(|event| state.events.free(event).mail.take());
            mail.map_or(Poll::Pending, Poll::Ready)
        })
    }

    /// Keeps the actor busy until `until_ps`. Its mail waits.
    pub fn sleep_until(&self, me: ActorId, until_ps: u64) -> impl Future<Output = ()> {
        let mut has_yielded = false;
        poll_fn(move |context| {
            let alarm = if std::mem::replace(&mut has_yielded, true) {
                self.state.borrow().actors[me.0 as usize].waits_for.event()
            } else {
                self.schedule(until_ps, Event { hop: None, to: Entry::Reply(me), mail: None });
                self.wait(&mut self.state.borrow_mut(), me, Wait::Alarm, context)
            };
            let Some(alarm) = alarm else { return Poll::Pending };
            self.state.borrow_mut().events.free(alarm);
            Poll::Ready(())
        })
    }

    /// Takes events until some actor can go on. If that is `me`, returns its event.
    #[inline(never)]
    fn wait(
        &self,
        state: &mut State<M>,
        me: ActorId,
        wait: Wait,
        context: &Context,
    ) -> Option<Handle> {
        let actor = &mut state.actors[me.0 as usize];
        if let Wait::Start = std::mem::replace(&mut actor.waits_for, wait) {
            actor.waker = context.waker().clone();
            state.unstarted -= 1;
            if state.unstarted > 0 {
                return None;
            }
        }
        while !self.is_closed.get()
            && let Some((now_ps, event)) = state.events.pop()
        {
            self.now_ps.set(now_ps);
            if let Some(next) = state.apply(now_ps, event) {
                let actor = &mut state.actors[next.0 as usize];
                actor.waits_for = Wait::Over(event);
                if next == me {
                    return Some(event);
                }
                actor.waker.wake_by_ref();
                return None;
            }
        }
        self.close_with(state);
        None
    }

    /// Ends the run now. It also ends by itself when no event is left.
    pub fn close(&self) {
        self.close_with(&self.state.borrow());
    }

    fn close_with(&self, state: &State<M>) {
        self.is_closed.set(true);
        state.actors.iter().for_each(|actor| actor.waker.wake_by_ref());
    }

    /// Runs an actor's loop until the run ends. If the loop ends first, or panics, so does the run.
    pub async fn until_closed(&self, actor_loop: impl Future<Output = ()>) {
        struct CloseOnDrop<'a, M>(&'a Kernel<M>);
        impl<M> Drop for CloseOnDrop<'_, M> {
            fn drop(&mut self) {
                if !self.0.is_closed.get() {
                    self.0.close();
                }
            }
        }
        let _guard = CloseOnDrop(self);
        let mut actor_loop = pin!(actor_loop);
        poll_fn(|context| {
            if self.is_closed.get() { Poll::Ready(()) } else { actor_loop.as_mut().poll(context) }
        })
        .await;
    }

    /// Whether anything is still due to happen.
    pub fn has_events(&self) -> bool {
        !self.state.borrow().events.is_empty()
    }

    /// How many messages have arrived.
    pub fn messages(&self) -> u64 {
        self.state.borrow().messages
    }

    /// How a queue has been used so far.
    pub fn queue_use(&self, queue: QueueId) -> QueueUse {
        self.state.borrow().queues[queue.index as usize].usage(self.now_ps())
    }

    /// The time that an actor's messages have spent in its mailbox while it was busy.
    pub fn inbox_wait_ps(&self, actor: ActorId) -> u64 {
        self.state.borrow().actors[actor.0 as usize].inbox_wait_ps
    }

    /// How the link has been used so far.
    pub fn link_use(&self) -> LinkUse {
        self.state.borrow().link.usage(self.now_ps())
    }
}

impl<M> State<M> {
    /// Returns the actor that the event lets go on, if any.
    #[inline(always)]
    fn apply(&mut self, now_ps: u64, handle: Handle) -> Option<ActorId> {
        let event = self.events.event(handle);
        if let Some(hop) = event.hop.take() {
            self.events.push_again(self.link.carry(now_ps, hop), handle);
            return None;
        }
        let to = match event.to {
            Entry::Reply(actor) if event.mail.is_none() => return Some(actor),
            Entry::Reply(actor) => actor,
            Entry::Credits(queue, credits) => self.queues[queue.index as usize]
                .offer(now_ps, credits, handle)
                .then_some(queue.owner)?,
        };
        self.messages += 1;
        let actor = &mut self.actors[to.0 as usize];
        if let Wait::Mail = actor.waits_for {
            return Some(to);
        }
        actor.inbox.push_back((handle, now_ps));
        None
    }

    #[cold]
    fn admit_waiting(&mut self, now_ps: u64, queue: QueueId) {
        while let Some(handle) = self.queues[queue.index as usize].admit_waiting(now_ps) {
            self.events.event(handle).to = Entry::Reply(queue.owner);
            self.events.push_again(now_ps, handle);
        }
    }
}

/// A runtime for one run. It has no timers and no I/O, so it need never look up from its tasks.
pub fn runtime() -> std::io::Result<tokio::runtime::LocalRuntime> {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    builder.event_interval(1 << 20).global_queue_interval(1 << 20);
    builder.build_local(tokio::runtime::LocalOptions::default())
}
