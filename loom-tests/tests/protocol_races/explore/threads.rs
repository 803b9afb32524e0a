//! The nodes behind loom's locks, and loom threads that carry the messages between them.
//!
//! A thread for each node, with a queue in front, would keep the messages from one sender in order
//! and hide the races that the protocol must survive. So each thread is a *lane* of the network: it
//! takes a message from its bounded queue, runs the receiver's state machine, and passes what that
//! sends to other lanes. Messages in different lanes overtake each other freely.
//!
//! A lane with nothing more to carry waits at the node where its last message ended, and only that
//! node uses it again. Its two messages were ordered anyway, so sharing the thread hides nothing.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;

use gutenberg_protocol::{Node, Unexpected};
use gutenberg_protocol_rig::{Board, Envelope, Party};
use loom::sync::Mutex;
use loom::thread::{self, Thread};

use super::{Findings, Link, Race};

/// All the threads that loom allows.
const LANES: usize = 5;
/// A lane holds more than one message only when a node sends more than it has lanes for.
const QUEUE_DEPTH: usize = 4;

struct Station {
    names: Vec<Node>,
    party: RefCell<Party<Link>>,
    idle_lanes: RefCell<Vec<usize>>,
    /// The cores share one lock, which also guards the board.
    lock: Rc<Mutex<()>>,
}

/// loom explores the order in which threads take the locks. A queue has one sender at a time, and
/// its receiver sleeps until it is woken, so the cells have no race of their own to explore.
struct Network {
    stations: Vec<Station>,
    board: RefCell<Board>,
    board_lock: Rc<Mutex<()>>,
    queues: [RefCell<VecDeque<Envelope>>; LANES],
    sleepers: [Cell<Option<Thread>>; LANES],
    undelivered: Cell<usize>,
    refusal: RefCell<Option<Unexpected>>,
}

impl Network {
    fn send(&self, lane: usize, envelope: Envelope) {
        let mut queue = self.queues[lane].borrow_mut();
        assert!(queue.len() < QUEUE_DEPTH, "lane {lane} overflows");
        queue.push_back(envelope);
        self.undelivered.update(|count| count + 1);
        self.wake(lane);
    }

    fn wake(&self, lane: usize) {
        self.sleepers[lane].take().iter().for_each(Thread::unpark);
    }

    fn carry(&self, lane: usize) {
        while self.undelivered.get() > 0 {
            let envelope = self.queues[lane].borrow_mut().pop_front();
            if let Some(envelope) = envelope {
                self.deliver(lane, envelope);
                self.undelivered.update(|count| count - 1);
            } else {
                self.sleepers[lane].set(Some(thread::current()));
                thread::park();
            }
        }
        (0..LANES).for_each(|lane| self.wake(lane));
    }

    fn deliver(&self, lane: usize, (to, input): Envelope) {
        let mut stations = self.stations.iter();
        let station = stations.find(|station| station.names.contains(&to)).expect("it exists");
        let _turn = station.lock.lock().unwrap();
        let mut idle_lanes = station.idle_lanes.borrow_mut();
        if self.queues[lane].borrow().is_empty() {
            idle_lanes.push(lane);
        }
        let board = || {
            if to == Node::Controller {
                drop(self.board_lock.lock());
            }
            self.board.borrow_mut()
        };
        match station.party.borrow_mut().step(input, 0, board) {
            Ok(output) => {
                for envelope in output.envelopes {
                    self.send(idle_lanes.pop().unwrap_or(lane), envelope);
                }
            }
            Err(unexpected) => drop(self.refusal.borrow_mut().get_or_insert(unexpected)),
        }
    }

    fn new(race: &Race) -> Self {
        let board_lock = Rc::new(Mutex::new(()));
        let station = |party: &Party<Link>| {
            // Each program starts in a lane of its own, and the controller has the rest.
            let spare = (race.in_flight.len()..LANES).filter(|_| party.node == Node::Controller);
            let is_core = matches!(party.node, Node::Core(_));
            let lock = if is_core { Rc::clone(&board_lock) } else { Rc::default() };
            Station {
                names: party.names().collect(),
                party: party.clone().into(),
                idle_lanes: RefCell::new(spare.collect()),
                lock,
            }
        };
        Self {
            stations: race.parties.iter().map(station).collect(),
            board: race.board.clone().into(),
            board_lock,
            queues: Default::default(),
            sleepers: Default::default(),
            // One for the start itself, so that the lanes wait for it.
            undelivered: Cell::new(1),
            refusal: RefCell::new(None),
        }
    }
}

fn execute(race: &Race) -> Result<Race, Unexpected> {
    let network = Rc::new(Network::new(race));
    // The order in which the threads first fall asleep, and leave in the end, is of no interest.
    loom::stop_exploring();
    for lane in 1..LANES {
        let network = Rc::clone(&network);
        thread::spawn(move || network.carry(lane));
        thread::yield_now();
    }
    loom::explore();
    network.undelivered.set(0);
    (0..).zip(&race.in_flight).for_each(|(lane, first)| network.send(lane, first.clone()));
    network.carry(0);
    loom::skip_branch();
    let parties = network.stations.iter().map(|station| station.party.borrow().clone());
    let end = race.resumed(parties.collect(), network.board.borrow().clone());
    network.refusal.take().map_or(Ok(end), Err)
}

/// Runs the race in every interleaving that has at most so many preemptions, until one fails.
pub fn on_threads(race: &Race, preemptions: Option<usize>) -> Findings {
    /// loom has no way to stop early but to unwind.
    struct Failed;

    // loom maps and unmaps a stack for each thread of each interleaving. Two tests that do so at once
    // wait for each other in the operating system, at nearly twice the CPU time.
    static TURN: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(std::sync::PoisonError::into_inner);

    let mut builder = loom::model::Builder::new();
    (builder.preemption_bound, builder.max_branches) = (preemptions, 10_000);
    // These would end the exploration early without a word, and the environment can set them.
    (builder.max_permutations, builder.max_duration) = (None, None);
    let findings = std::sync::Arc::new(std::sync::Mutex::new(Findings::default()));
    let (race, shared) = (race.clone(), findings.clone());
    let model = move || {
        let end = execute(&race);
        let mut findings = shared.lock().unwrap();
        match end {
            Ok(end) => findings.record(&race, end),
            Err(unexpected) => findings.failure = Some(unexpected.into()),
        }
        if findings.failure.is_some() {
            drop(findings);
            resume_unwind(Box::new(Failed));
        }
    };
    if let Err(panic) = catch_unwind(AssertUnwindSafe(|| builder.check(model)))
        && !panic.is::<Failed>()
    {
        resume_unwind(panic);
    }
    findings.lock().unwrap().clone()
}
