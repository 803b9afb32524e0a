//! The virtual-time kernel: actors, bounded queues, and the order of events.
//!
//! Time is an integer of picoseconds. Events happen in order of time, and at equal times in the
//! order in which they were sent. Exactly one actor runs at any moment:
//!
//! 1. An actor that has nothing to do takes the next event itself.
//! 2. If the event lets another actor go on, it wakes that actor's task and goes to sleep.
//!
//! So a message costs one task switch, and tokio's order of tasks cannot change a result.

mod at_rest;
mod queue;
#[cfg(test)]
mod tests;
mod wheel;

use std::cell::{Cell, Ref, RefCell};
use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};

use prefetch_index::prefetch_index;

pub use self::at_rest::AtRest;
use self::queue::Queue;
pub use self::queue::{Occupancy, QueueUse};
use self::wheel::{Handle, Wheel};

/// What a message crosses before it reaches a mailbox. `()` is nothing at all.
pub trait Medium {
    /// The part of a message's way that is still before it. The default is none.
    type Way: Copy + Default;

    /// Takes a message that has come so far at `now_ps`. Unless it has arrived, this shortens its
    /// way, and returns when to take it again.
    fn carry(&mut self, now_ps: u64, way: &mut Self::Way) -> Option<u64>;
}

impl Medium for () {
    type Way = ();

    #[inline]
    fn carry(&mut self, _: u64, (): &mut ()) -> Option<u64> {
        None
    }
}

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
pub struct Entry {
    /// A queue if there are credits, and otherwise an actor.
    target: u32,
    credits: u16,
    may_wait: bool,
}

impl Entry {
    /// As a reply, which needs no credit. Each answers a request that holds a credit somewhere, so
    /// replies are bounded without ever being refused, and full queues cannot form a cycle.
    #[inline]
    pub fn reply(actor: ActorId) -> Self {
        Self { target: actor.0, credits: 0, may_wait: false }
    }

    /// As a reply that a [patient](Kernel::poll_patiently) actor need not be woken for.
    #[inline]
    pub fn quiet_reply(actor: ActorId) -> Self {
        Self { may_wait: true, ..Self::reply(actor) }
    }

    /// With one or more of a queue's credits, which it holds until they are
    /// [`release`](Kernel::release)d. While there are too few, it waits outside, in order, and the
    /// wait is counted.
    #[inline]
    pub fn with_credits(queue: QueueId, credits: u16) -> Self {
        Self { target: queue.index, credits, may_wait: false }
    }
}

/// A message that is written and addressed, and that leaves when it is [`mail`](Kernel::mail)ed.
#[derive(Debug)]
#[must_use]
pub struct Letter(Handle);

struct Event<M, W> {
    way: W,
    to: Entry,
    /// An alarm has none.
    mail: Option<M>,
}

impl<M, W: Default> Default for Event<M, W> {
    fn default() -> Self {
        Self { way: W::default(), to: Entry::reply(ActorId(0)), mail: None }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Wait {
    Start,
    Mail,
    Alarm,
    /// It is running, or has been woken to.
    Nothing,
}

#[repr(align(64))]
struct Actor {
    /// The messages that came while it was busy, each with the time at which it did.
    inbox: VecDeque<(Handle, u64)>,
    waits_for: Wait,
    /// How many more quiet replies it sleeps through.
    patience: u32,
    waker: Waker,
    inbox_wait_ps: u64,
}

struct State<M, F: Medium> {
    events: Wheel<Event<M, F::Way>>,
    actors: Vec<Actor>,
    queues: Vec<Queue>,
    medium: F,
    /// The event that lets the woken actor go on. Most messages pass this way and touch no inbox.
    awaited: Option<Handle>,
    unstarted: usize,
    messages: u64,
}

/// The clock, the mailboxes and the medium of one run, whose messages are of type `M`.
pub struct Kernel<M, F: Medium = ()> {
    state: RefCell<State<M, F>>,
    now_ps: Cell<u64>,
    is_closed: Cell<bool>,
}

impl<M, F: Medium> Kernel<M, F> {
    /// A kernel at time 0 with no actors.
    pub fn new(medium: F) -> Self {
        let (events, actors, queues) = (Wheel::new(), Vec::new(), Vec::new());
        let state = RefCell::new(State {
            events,
            actors,
            queues,
            medium,
            awaited: None,
            unstarted: 0,
            messages: 0,
        });
        Self { state, now_ps: Cell::new(0), is_closed: Cell::new(false) }
    }

    /// Adds an actor. Time starts once every actor has first waited for something.
    pub fn add_actor(&mut self) -> ActorId {
        let state = self.state.get_mut();
        let (inbox, waker) = (VecDeque::new(), Waker::noop().clone());
        state.actors.push(Actor {
            inbox,
            waits_for: Wait::Start,
            patience: 0,
            waker,
            inbox_wait_ps: 0,
        });
        state.unstarted += 1;
        ActorId(state.actors.len() as u32 - 1)
    }

    /// Gives an actor a queue of so many slots, and so with as many credits.
    pub fn add_queue(&mut self, owner: ActorId, depth: u32) -> QueueId {
        let queues = &mut self.state.get_mut().queues;
        queues.push(Queue::new(owner, depth));
        QueueId { index: queues.len() as u32 - 1, owner }
    }

    /// The virtual time.
    #[inline]
    pub fn now_ps(&self) -> u64 {
        self.now_ps.get()
    }

    /// Sends a message that arrives at `at_ps`, which is not in the past.
    #[inline(always)]
    pub fn send(&self, at_ps: u64, to: Entry, mail: M) {
        self.mail(at_ps, self.write(F::Way::default(), to, || mail));
    }

    /// Writes a message for later. It is made in place, since copying a message costs more than
    /// all the rest of sending it.
    #[inline(always)]
    pub fn write(&self, way: F::Way, to: Entry, mail: impl FnOnce() -> M) -> Letter {
        let state = &mut *self.state.borrow_mut();
        let (handle, event) = state.events.allocate();
        (event.way, event.to) = (way, to);
        // A free event holds no mail, so there is nothing to drop.
        std::mem::forget(event.mail.replace(mail()));
        Letter(handle)
    }

    /// Sends a message at `at_ps`, which is not in the past. It sets out on its way then.
    #[inline(never)]
    pub fn mail(&self, at_ps: u64, Letter(handle): Letter) {
        assert!(at_ps >= self.now_ps(), "an event was scheduled in the past");
        self.state.borrow_mut().events.push(at_ps, handle);
    }

    /// Asks the host to load what a message to this queue will touch. It changes nothing.
    #[inline(always)]
    pub fn prefetch(&self, queue: QueueId) {
        let state = self.state.borrow();
        prefetch_index(&state.queues, queue.index as usize);
        prefetch_index(&state.actors, queue.owner.0 as usize);
    }

    /// Gives credits back, and lets in the messages that now fit.
    #[inline]
    pub fn release(&self, queue: QueueId, credits: u32) {
        let state = &mut *self.state.borrow_mut();
        if state.queues[queue.index as usize].release(self.now_ps(), credits) {
            state.admit_waiting(self.now_ps(), queue);
        }
    }

    /// The actor's next message.
    #[inline]
    pub fn receive(&self, me: ActorId) -> impl Future<Output = M> {
        Receive { kernel: self, me }
    }

    /// The same for a future that is written by hand, with the time at which the message came. It
    /// must be polled until it is ready.
    ///
    /// The actor sleeps through so many [quiet replies](Entry::quiet_reply). Any other message wakes
    /// it, and it then takes them all in order.
    #[inline(always)]
    pub fn poll_patiently(&self, me: ActorId, context: &Context, patience: u32) -> Poll<(M, u64)> {
        let state = &mut *self.state.borrow_mut();
        let actor = &mut state.actors[me.0 as usize];
        let event = match state.awaited {
            Some(_) if actor.waits_for == Wait::Nothing => state.awaited.take(),
            _ => {
                actor.patience = patience;
                self.wait(state, me, Wait::Mail, context)
            }
        };
        let Some(event) = event else { return Poll::Pending };
        let came_ps = state.events.time_ps(event);
        state
            .events
            .free(event)
            .mail
            .take()
            .map_or(Poll::Pending, |mail| Poll::Ready((mail, came_ps)))
    }

    /// Moves the clock on to `to_ps`, which is not in the past, if nothing else would happen until
    /// then. That spares the running actor a wait, and it knows that no other has run.
    #[inline(never)]
    pub fn skip_to(&self, me: ActorId, to_ps: u64) -> bool {
        let state = &mut *self.state.borrow_mut();
        let is_undisturbed = state.actors[me.0 as usize].inbox.is_empty() && !self.is_closed.get();
        let skips = is_undisturbed && state.events.skip_to(to_ps);
        if skips {
            self.now_ps.set(to_ps);
        }
        skips
    }

    /// Keeps the actor busy until `until_ps`. Its mail waits.
    pub async fn sleep_until(&self, me: ActorId, until_ps: u64) {
        let alarm = {
            let state = &mut *self.state.borrow_mut();
            let (alarm, event) = state.events.allocate();
            (event.way, event.to) = (F::Way::default(), Entry::reply(me));
            Letter(alarm)
        };
        self.mail(until_ps, alarm);
        poll_fn(|context| {
            let state = &mut *self.state.borrow_mut();
            let alarm = match state.awaited {
                Some(_) if state.actors[me.0 as usize].waits_for == Wait::Nothing => {
                    state.awaited.take()
                }
                _ => self.wait(state, me, Wait::Alarm, context),
            };
            alarm.map_or(Poll::Pending, |alarm| Poll::Ready(_ = state.events.free(alarm)))
        })
        .await;
    }

    /// Takes events until some actor can go on. If that is `me`, returns its event.
    #[inline(never)]
    fn wait(
        &self,
        state: &mut State<M, F>,
        me: ActorId,
        wait: Wait,
        context: &Context,
    ) -> Option<Handle> {
        let actor = &mut state.actors[me.0 as usize];
        if actor.waits_for != Wait::Nothing {
            if !state.start(me, wait, context) {
                return None;
            }
        } else if wait == Wait::Mail
            && let Some((event, arrived_ps)) = actor.inbox.pop_front()
        {
            actor.inbox_wait_ps += self.now_ps() - arrived_ps;
            return Some(event);
        } else {
            actor.waits_for = wait;
        }
        if self.is_closed.get() {
            return None;
        }
        while let Some((now_ps, event)) = state.events.pop() {
            self.now_ps.set(now_ps);
            if let Some((next, actor, event)) = state.apply(now_ps, event) {
                actor.waits_for = Wait::Nothing;
                if next == me {
                    return Some(event);
                }
                prefetch_task(&actor.waker);
                actor.waker.wake_by_ref();
                state.awaited = Some(event);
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

    #[cold]
    fn close_with(&self, state: &State<M, F>) {
        self.is_closed.set(true);
        state.actors.iter().for_each(|actor| actor.waker.wake_by_ref());
    }

    /// Lets a run that ended for want of events go on. Every actor's loop must start again.
    pub fn reopen(&self) {
        let state = &mut *self.state.borrow_mut();
        state.actors.iter_mut().for_each(|actor| actor.waits_for = Wait::Start);
        state.unstarted = state.actors.len();
        self.is_closed.set(false);
    }

    /// Runs an actor's loop until the run ends. If the loop ends first, or panics, so does the run.
    pub async fn until_closed(&self, actor_loop: impl Future<Output = ()>) {
        struct CloseOnDrop<'a, M, F: Medium>(&'a Kernel<M, F>);
        impl<M, F: Medium> Drop for CloseOnDrop<'_, M, F> {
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

    /// The medium, to look at between events.
    pub fn medium(&self) -> Ref<'_, F> {
        Ref::map(self.state.borrow(), |state| &state.medium)
    }
}

/// `poll_fn` would do, but it is not inlined, and the message is then copied twice more.
struct Receive<'a, M, F: Medium> {
    kernel: &'a Kernel<M, F>,
    me: ActorId,
}

impl<M, F: Medium> Future for Receive<'_, M, F> {
    type Output = M;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, context: &mut Context) -> Poll<M> {
        self.kernel.poll_patiently(self.me, context, 0).map(|(mail, _)| mail)
    }
}

impl<M, F: Medium> State<M, F> {
    /// Notes an actor's first wait, and tells whether time may now start. An actor that is polled
    /// again while it already waits just goes on waiting.
    #[cold]
    fn start(&mut self, me: ActorId, wait: Wait, context: &Context) -> bool {
        let actor = &mut self.actors[me.0 as usize];
        if actor.waits_for != Wait::Start {
            return false;
        }
        (actor.waits_for, actor.waker) = (wait, context.waker().clone());
        self.unstarted -= 1;
        self.unstarted == 0
    }

    /// Returns the actor that the event lets go on, if any, and the event that it takes first.
    #[inline(always)]
    fn apply(&mut self, now_ps: u64, handle: Handle) -> Option<(ActorId, &mut Actor, Handle)> {
        let event = self.events.event(handle);
        if let Some(next_ps) = self.medium.carry(now_ps, &mut event.way) {
            self.events.push(next_ps, handle);
            return None;
        }
        let to = match event.to {
            Entry { target, credits: 0, .. } => ActorId(target),
            Entry { target, credits, .. } => {
                self.queues[target as usize].offer(now_ps, credits.into(), handle)?
            }
        };
        let (actor, is_alarm) = (&mut self.actors[to.0 as usize], event.mail.is_none());
        self.messages += u64::from(!is_alarm);
        let is_slept_through = event.to.may_wait && actor.patience > 0;
        let wakes = actor.waits_for == Wait::Mail && !is_slept_through;
        if is_alarm || wakes && actor.inbox.is_empty() {
            return Some((to, actor, handle));
        }
        actor.patience -= u32::from(is_slept_through);
        actor.inbox.push_back((handle, now_ps));
        let (first, _) = actor.inbox.pop_front_if(|_| wakes)?;
        Some((to, actor, first))
    }

    #[cold]
    fn admit_waiting(&mut self, now_ps: u64, queue: QueueId) {
        while let Some(handle) = self.queues[queue.index as usize].admit_waiting(now_ps) {
            self.events.event(handle).to = Entry::reply(queue.owner);
            self.events.push(now_ps, handle);
        }
    }
}

/// A waker points at its task, which holds the actor's state. The host is asked to load the start of
/// that while tokio switches tasks.
#[inline(always)]
fn prefetch_task(waker: &Waker) {
    // A prefetch checks no bounds, so any address is some index of the empty slice.
    let origin: &[u8] = &[];
    let task = waker.data().addr().wrapping_sub(origin.as_ptr().addr());
    (0..512).step_by(64).for_each(|offset| prefetch_index(origin, task.wrapping_add(offset)));
}

/// A runtime for one run. It has no timers and no I/O, so it need never look up from its tasks.
pub fn runtime() -> std::io::Result<tokio::runtime::LocalRuntime> {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    builder.event_interval(1 << 20).global_queue_interval(1 << 20);
    builder.build_local(tokio::runtime::LocalOptions::default())
}
