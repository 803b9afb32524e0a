//! How a core takes turns between its request and the near calls that it has been sent.
//!
//! Each call has a seat: a [`Core`] of its own, with its own account. There is one set of caches and
//! one clock, which pass to the seat whose turn it is. A turn ends only when its holder has to wait.
//! So a call that waits for a lock never keeps the lock's holder from going on, as it would if it
//! ran on top of that.
//!
//! The request's seat lasts as long as the core, and gives the others their turns while it waits.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Rc;
use std::task::Poll;

use gutenberg_workloads::Memory;

use super::Core;
use super::memory_port::{CoreState, Inbox, MemoryPort};
use crate::control::{Call, Joiner, Ticket};
use crate::report::{Seat, TimeCause};

/// What a seat waits for.
enum Until {
    /// At most so many of its calls are still in flight, or it is so late.
    Returned { joiner: Rc<Joiner>, most: u64, deadline_ps: u64 },
    /// The core has been woken more often than this, or it is so late.
    Woken { wakes: u64, deadline_ps: u64 },
    /// The others have had a turn.
    NextTurn,
}

/// The hardware on its way between two seats. At any other time it holds stand-ins.
struct Baton {
    state: CoreState,
    inbox: Inbox,
    /// Set by a call that ends its turn in order to wait.
    until: Option<Until>,
}

/// It gives its seat back at its end.
type Running = Pin<Box<dyn Future<Output = Box<Core>>>>;

enum Guest {
    New(Box<Call>),
    Waiting(Until, Running),
}

#[derive(Default)]
pub(super) struct Seats {
    /// That of this `Core`.
    number: u16,
    baton: Option<Rc<RefCell<Baton>>>,
    /// The rest is used in seat 0 alone. Each guest comes with the time since which it has waited.
    guests: VecDeque<(u64, Guest)>,
    #[expect(clippy::vec_box, reason = "a call's future takes one and gives it back")]
    free: Vec<Box<Core>>,
    count: u16,
}

impl Until {
    fn is_over(&self, memory: &MemoryPort) -> bool {
        match self {
            Self::Returned { joiner, most, deadline_ps } => {
                joiner.in_flight.get() <= *most || memory.handles.port.now_ps() >= *deadline_ps
            }
            Self::Woken { wakes, deadline_ps } => {
                memory.inbox.wakes > *wakes || memory.handles.port.now_ps() >= *deadline_ps
            }
            Self::NextTurn => true,
        }
    }
}

fn exchange(memory: &mut MemoryPort, baton: &RefCell<Baton>) {
    let Baton { state, inbox, .. } = &mut *baton.borrow_mut();
    std::mem::swap(&mut memory.state, state);
    std::mem::swap(&mut memory.inbox, inbox);
}

/// The waits.
impl Core {
    pub(super) fn seat(&self) -> Seat {
        let (core, site) = (self.memory.state.id, self.memory.handles.port.site());
        Seat { core, site, number: self.seats.number }
    }

    /// Runs the calls that have come before the next request, and returns that.
    pub(super) async fn next_request(&mut self) -> Box<Ticket> {
        loop {
            let guest = self.next_guest();
            let since_ps = guest.map_or(u64::MAX, |position| self.seats.guests[position].0);
            let requests = &mut self.memory.inbox.requests;
            if let Some(ticket) = requests.pop_front_if(|it| it.queued_ps <= since_ps) {
                return ticket;
            }
            self.host_or_idle(guest, false).await;
        }
    }

    /// Waits until at most so many of its calls are in flight. The request's time by cause then
    /// follows the call that it has waited for.
    pub(super) async fn await_calls(&mut self, joiner: &Rc<Joiner>, most: u64, deadline_ps: u64) {
        self.prepare_to_wait().await;
        if joiner.in_flight.get() > most {
            let core = self.memory.state.id;
            self.control.borrow_mut().set_joining(core, true);
            self.wait(Until::Returned { joiner: Rc::clone(joiner), most, deadline_ps }, false)
                .await;
            self.control.borrow_mut().set_joining(core, false);
        }
        let (timing, mut latest) = (&mut self.memory.state.timing, *joiner.latest.borrow());
        if latest.now_ps > timing.now_ps() {
            latest.is_contended = timing.is_contended;
            timing.follow(latest);
        }
        self.spend_until_now(TimeCause::Calls);
    }

    /// Idles for at most so long, or until another core wakes this one.
    pub(super) async fn sleep(&mut self, duration_ps: u64) {
        let deadline_ps = self.memory.state.timing.now_ps() + duration_ps;
        self.memory.handles.port.set_timer(deadline_ps);
        let is_request = self.seats.number == 0;
        if !(is_request && self.memory.state.is_woken) {
            self.wait(Until::Woken { wakes: self.memory.inbox.wakes, deadline_ps }, true).await;
        }
        self.memory.state.is_woken &= !is_request;
        self.spend_until_now(TimeCause::Locks);
    }

    /// Gives a turn to each other seat that can use one. Whoever this one spins for may be there.
    pub(super) async fn let_others_run(&mut self) {
        if self.seats.number > 0 {
            Box::pin(self.wait(Until::NextTurn, true)).await;
        } else if self.next_guest().is_some() {
            for _ in 0..self.seats.guests.len() {
                let Some(position) = self.next_guest() else { break };
                Box::pin(self.host(position, true)).await;
            }
        } else {
            return;
        }
        self.spend_until_now(TimeCause::Calls);
    }

    /// A seat that `holds_core` keeps it busy even while it waits, as a thread that sleeps does.
    async fn wait(&mut self, until: Until, holds_core: bool) {
        if self.seats.number > 0 {
            return Box::pin(self.end_turn(until)).await;
        }
        self.set_busy(false, holds_core);
        while !until.is_over(&self.memory) {
            let guest = self.next_guest();
            self.host_or_idle(guest, holds_core).await;
        }
        self.set_busy(true, holds_core);
    }

    fn set_busy(&self, is_busy: bool, is_counted_anyway: bool) {
        let (port, observers) = (&self.memory.handles.port, &self.memory.handles.observers);
        match is_busy {
            _ if is_counted_anyway => {}
            true => observers.core_started(port.site(), port.now_ps()),
            false => observers.core_stopped(port.site(), port.now_ps()),
        }
    }

    fn spend_until_now(&mut self, cause: TimeCause) {
        let (timing, port) = (&mut self.memory.state.timing, &self.memory.handles.port);
        timing.spend(cause, port.now_ps().saturating_sub(timing.now_ps()));
    }

    /// The next seat must find the store buffer empty, and the clock at the machine's time.
    async fn prepare_to_wait(&mut self) {
        self.release().await;
        self.memory.catch_up().await;
    }
}

/// The turns.
impl Core {
    /// The position of the guest that has waited longest, of those that can go on.
    #[inline]
    fn next_guest(&mut self) -> Option<usize> {
        let guests = &mut self.seats.guests;
        while let Some((since_ps, call)) = self.memory.inbox.calls.pop_front() {
            guests.push_back((since_ps, Guest::New(call)));
        }
        guests.iter().position(|(_, guest)| match guest {
            Guest::New(_) => true,
            Guest::Waiting(until, _) => until.is_over(&self.memory),
        })
    }

    async fn host_or_idle(&mut self, guest: Option<usize>, is_busy: bool) {
        match guest {
            Some(position) => Box::pin(self.host(position, is_busy)).await,
            None => self.memory.take_next_mail().await,
        }
    }

    /// Gives a guest one turn.
    async fn host(&mut self, position: usize, is_busy: bool) {
        self.prepare_to_wait().await;
        let state = &self.memory.state;
        let new_baton = || Baton { state: state.stand_in(), inbox: Inbox::default(), until: None };
        let baton = Rc::clone(self.seats.baton.get_or_insert_with(|| Rc::new(new_baton().into())));
        let mut running = match self.seats.guests.remove(position) {
            Some((_, Guest::New(call))) => self.seat_call(call, Rc::clone(&baton)),
            Some((_, Guest::Waiting(_, running))) => running,
            None => return,
        };
        let path = self.memory.state.timing.path();
        self.set_busy(true, is_busy);
        exchange(&mut self.memory, &baton);
        let turn = poll_fn(|context| match running.as_mut().poll(context) {
            Poll::Ready(seat) => Poll::Ready(Ok(seat)),
            Poll::Pending => {
                baton.borrow_mut().until.take().map_or(Poll::Pending, |it| Err(it).into())
            }
        })
        .await;
        exchange(&mut self.memory, &baton);
        self.set_busy(false, is_busy);
        self.memory.resume(path);
        match turn {
            Ok(seat) => self.seats.free.push(seat),
            Err(until) => {
                // The calls that have come meanwhile go first.
                self.next_guest();
                let now_ps = self.memory.handles.port.now_ps();
                self.seats.guests.push_back((now_ps, Guest::Waiting(until, running)));
            }
        }
    }

    fn seat_call(&mut self, call: Box<Call>, baton: Rc<RefCell<Baton>>) -> Running {
        let mut seat = self.seats.free.pop().unwrap_or_else(|| {
            self.seats.count += 1;
            let (number, baton) = (self.seats.count, Some(Rc::clone(&baton)));
            Box::new(Self {
                memory: MemoryPort::new(self.memory.state.stand_in(), self.memory.handles.clone()),
                control: Rc::clone(&self.control),
                seats: Seats { number, baton, ..Seats::default() },
                caller: Default::default(),
            })
        });
        Box::pin(async move {
            exchange(&mut seat.memory, &baton);
            seat.serve_call(call).await;
            exchange(&mut seat.memory, &baton);
            seat
        })
    }

    /// A call hands the hardware back, and returns when its next turn begins.
    async fn end_turn(&mut self, until: Until) {
        self.prepare_to_wait().await;
        let baton = self.seats.baton.clone().expect("a call's seat is made with the baton");
        let (path, mut until) = (self.memory.state.timing.path(), Some(until));
        exchange(&mut self.memory, &baton);
        poll_fn(|_| {
            let Some(until) = until.take() else { return Poll::Ready(()) };
            baton.borrow_mut().until = Some(until);
            Poll::Pending
        })
        .await;
        exchange(&mut self.memory, &baton);
        self.memory.resume(path);
    }
}
