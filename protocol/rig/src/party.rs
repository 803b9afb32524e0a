//! The protocol's nodes, each with the program that drives it.

use std::collections::VecDeque;
use std::ops::DerefMut;

use gutenberg_protocol::{
    ByteMask, Bytes, Camp, Client, Controller, CoreId, Effect, Layout, MemoryWork, Message, Node,
    Operation, PageId, Placements, RESERVED, Refusal, SLOT_BYTES, Site, StackId, Store,
    Transitioned, Unexpected, WHOLE_SLOT, line_of,
};

use crate::history::{Event, History, Link};
use crate::setup::owner;

/// A step of a core's program. It runs on behalf of the service that owns the first address.
#[derive(Clone, Debug)]
pub enum Op {
    /// Reads a number of slots from an address.
    Read(u64, usize),
    /// Writes values to addresses, and releases them.
    Write(Vec<(u64, u64)>),
    /// Writes some bytes of a value to an address, and releases them.
    WriteBytes(u64, u64, ByteMask),
    /// Replaces the first value by the second at an address.
    Swap(u64, u64, u64),
    /// A load-reserved.
    Reserve(u64),
    /// A store-conditional of a value to an address. Its core finds 0 if it stores, and else 1.
    Conditional(u64, u64),
    /// Starts to prefetch the line at an address, and goes on.
    Prefetch(u64),
}

impl Op {
    /// Reads one slot.
    pub fn read(address: u64) -> Self {
        Self::Read(address, 1)
    }

    /// Writes and releases one slot.
    pub fn write(address: u64, value: u64) -> Self {
        Self::Write(vec![(address, value)])
    }
}

/// What makes a party take a step.
#[derive(Clone, Debug, Hash)]
pub enum Input {
    /// Begin the next step of the program. It travels like a message, so it can be as late as one.
    Next,
    /// A message of the protocol.
    Message(Message),
}

/// An input on its way to a node.
pub type Envelope = (Node, Input);

/// What a step asked for.
#[derive(Debug, Default)]
pub struct Output {
    /// To be delivered in any order.
    pub envelopes: Vec<Envelope>,
    /// The memory work, which takes no time here.
    pub work: Vec<MemoryWork>,
}

/// All that parties share.
#[derive(Clone, Debug)]
pub struct Board {
    /// What cores route by.
    pub placements: Placements,
    /// What cores saw.
    pub history: History,
}

/// The last stretch of a message's way, where a test can put a fault. Each party has its own.
pub trait Delivery: Clone {
    /// Hands a message to a core.
    fn reach_client(
        &mut self,
        client: &mut Client,
        message: Message,
        result: &mut [u64],
        effects: &mut Vec<Effect>,
    ) -> Result<(), Unexpected> {
        client.handle(message, result, effects)
    }

    /// Hands a message to a store.
    fn reach_store(
        &mut self,
        store: &mut Store,
        now_ps: u64,
        message: Message,
        effects: &mut Vec<Effect>,
    ) -> Result<(), Unexpected> {
        store.handle(now_ps, message, effects)
    }
}

/// Delivers every message as it is.
#[derive(Clone, Copy, Debug)]
pub struct Faithful;

impl Delivery for Faithful {}

#[derive(Clone, Debug)]
pub(crate) struct Core {
    pub id: CoreId,
    pub client: Client,
    pub program: VecDeque<Op>,
    /// The stack whose camp its reads go through.
    camp: Option<StackId>,
    result: Vec<u64>,
    began: Option<usize>,
}

impl Core {
    pub fn new(id: CoreId, client: Client, camp: Option<StackId>) -> Self {
        Self { id, client, program: VecDeque::new(), camp, result: Vec::new(), began: None }
    }

    fn send(&mut self, placements: &Placements, effects: &mut Vec<Effect>) {
        self.client.send(placements, effects);
        let Some(camp) = self.camp else { return };
        for effect in effects {
            if let Effect::Send(to, Message::Access(access)) = effect
                && matches!(access.operation, Operation::Read { .. })
            {
                (*to, access.camp) = (Node::Store(Site::Stack(camp)), Some(camp));
            }
        }
    }

    fn begin(&mut self, Board { history, placements }: &Board, effects: &mut Vec<Effect>) {
        self.began = Some(history.events.len());
        match self.program[0] {
            Op::Prefetch(address) => {
                self.client.act_for(owner(address));
                let page = PageId::containing(address);
                let lines = self.client.lacking(page, line_of(address));
                let sent = self.client.prefetch(page, lines, placements);
                effects.extend(sent.map(|(to, access)| Effect::Send(to, Message::Access(access))));
            }
            Op::Read(address, slots) => {
                self.client.act_for(owner(address));
                self.result = vec![u64::MAX; slots];
                self.client.read(address, &mut self.result, 0..slots);
            }
            Op::Write(ref writes) => {
                self.client.act_for(owner(writes[0].0));
                writes.iter().for_each(|&(address, value)| self.client.write(address, value));
                self.client.release();
            }
            Op::WriteBytes(address, value, mask) => {
                self.client.act_for(owner(address));
                self.client.write_bytes(address, Bytes::new(value, mask));
                self.client.release();
            }
            Op::Swap(address, expected, new) => {
                self.client.act_for(owner(address));
                self.result = vec![self.client.swap(address, expected, new).unwrap_or(u64::MAX)];
            }
            Op::Reserve(address) => {
                self.client.act_for(owner(address));
                self.result = vec![self.client.reserve(address).unwrap_or(u64::MAX)];
            }
            Op::Conditional(address, new) => {
                self.client.act_for(owner(address));
                let found = self.client.store_conditional(address, Bytes::whole(new));
                self.result = vec![found.unwrap_or(u64::MAX)];
            }
        }
    }

    /// Records the operation if it is complete, and tells whether another is to begin.
    fn end(&mut self, history: &mut History) -> bool {
        let Some(began) = self.began.take_if(|_| self.client.is_idle()) else { return false };
        let mask = if let Op::WriteBytes(.., mask) = self.program[0] { mask } else { WHOLE_SLOT };
        let link = match self.program[0] {
            Op::Reserve(_) => Some(Link::Reserves),
            Op::Conditional(..) => Some(Link::IsConditional),
            _ => None,
        };
        let mut record = |address, found, stored: Option<u64>| {
            let stored = stored.map(|value| Bytes::new(value, mask));
            history.events.push(Event { core: self.id, address, found, stored, link, began });
        };
        match self.program.pop_front().expect("an operation is under way") {
            Op::Read(first, _) => (0..).zip(&self.result).for_each(|(slot, &found)| {
                record(first + slot * SLOT_BYTES, Some(found), None);
            }),
            Op::Write(writes) => writes.iter().for_each(|&(at, new)| record(at, None, Some(new))),
            Op::WriteBytes(address, value, _) => record(address, None, Some(value)),
            Op::Swap(address, expected, new) => {
                record(address, Some(self.result[0]), (self.result[0] == expected).then_some(new));
            }
            Op::Prefetch(_) => {}
            Op::Reserve(address) => record(address, Some(self.result[0]), None),
            Op::Conditional(address, new) => {
                record(address, None, (self.result[0] == RESERVED).then_some(new));
            }
        }
        !self.program.is_empty()
    }
}

/// The controller, and a policy that asks for one layout after another.
#[derive(Clone, Debug)]
pub(crate) struct Planner {
    pub controller: Controller,
    pub plan: VecDeque<(PageId, Layout)>,
    pub transitions: Vec<Transitioned>,
    is_waiting: bool,
}

impl Planner {
    pub fn new(controller: Controller) -> Self {
        Self { controller, plan: VecDeque::new(), transitions: Vec::new(), is_waiting: false }
    }

    /// Tries the next layout, and tells whether another may be tried at once.
    fn begin(&mut self, effects: &mut Vec<Effect>) -> bool {
        let (page, layout) = self.plan[0].clone();
        match self.controller.start_transition(page, layout, effects) {
            Ok(()) => drop(self.plan.pop_front()),
            Err(Refusal::Busy | Refusal::NoPageIndex) => self.is_waiting = true,
            Err(refusal) => panic!("the plan for {page} is wrong: {refusal}"),
        }
        !self.is_waiting && !self.plan.is_empty()
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Role {
    Core(Core),
    Store(Store),
    /// With the name under which it reads from a page's home.
    Camp(CoreId, Camp),
    Planner(Planner),
}

/// One node.
#[derive(Clone, Debug)]
pub struct Party<D> {
    /// Which.
    pub node: Node,
    pub(crate) role: Role,
    pub(crate) delivery: D,
}

impl<D: Delivery> Party<D> {
    /// Takes one input. `board` is called at most once, and only if the step needs the board.
    pub fn step<B: DerefMut<Target = Board>>(
        &mut self,
        input: Input,
        now_ps: u64,
        board: impl FnOnce() -> B,
    ) -> Result<Output, Unexpected> {
        let mut effects = Vec::new();
        let mut has_next = false;
        match (&mut self.role, input) {
            (Role::Core(core), input) => {
                let is_answer_or_next = !matches!(
                    input,
                    Input::Message(Message::Invalidate { .. } | Message::Recall { .. })
                );
                let begins = matches!(input, Input::Next);
                let Core { client, result, .. } = core;
                if let Input::Message(message) = input {
                    self.delivery.reach_client(client, message, result, &mut effects)?;
                }
                if is_answer_or_next {
                    let board = &mut *board();
                    if begins {
                        core.begin(board, &mut effects);
                    }
                    core.send(&board.placements, &mut effects);
                    while let Some((to, message)) = core.client.next_write_back(&board.placements) {
                        effects.push(Effect::Send(to, message));
                    }
                    has_next = core.end(&mut board.history);
                }
            }
            (Role::Store(store), Input::Message(message)) => {
                self.delivery.reach_store(store, now_ps, message, &mut effects)?;
            }
            (Role::Camp(_, camp), Input::Message(message)) => {
                camp.handle(now_ps, message, &board().placements, &mut effects)?;
            }
            (Role::Camp(..), _) => unreachable!("a camp has no program"),

            (Role::Store(_), Input::Next) => unreachable!("a store has no program"),
            (Role::Planner(planner), Input::Next) => has_next = planner.begin(&mut effects),
            (Role::Planner(planner), Input::Message(message)) => {
                planner.controller.handle(message, &mut effects)?;
                let mut board = Some(board);
                for effect in &effects {
                    if let Effect::Place(page, placement) = effect {
                        let board = board.take().expect("one message places one page");
                        board().placements.set(*page, (**placement).clone());
                    } else if let Effect::Transitioned(transitioned) = effect {
                        planner.transitions.push((**transitioned).clone());
                        has_next |= std::mem::take(&mut planner.is_waiting);
                    }
                }
            }
        }
        let mut output = Output::from(effects);

        output.envelopes.extend(has_next.then_some((self.node, Input::Next)));
        Ok(output)
    }

    /// The addresses at which it takes messages. A camp is a store to cores, and a core to stores.
    pub fn names(&self) -> impl Iterator<Item = Node> {
        let as_core = if let Role::Camp(id, _) = self.role { Some(Node::Core(id)) } else { None };
        std::iter::once(self.node).chain(as_core)
    }

    /// What is unfinished here.
    pub fn awaited(&self) -> Option<String> {
        let awaited = match &self.role {
            Role::Core(core) => core
                .client
                .awaited_page()
                .or(core.client.unacknowledged_page())
                .map(|page| (page, "an answer")),
            Role::Store(store) => store.awaited(),
            Role::Camp(_, camp) => camp.awaited(),
            Role::Planner(planner) => {
                let planned = planner.plan.front().map(|&(page, _)| (page, "its turn"));
                planner.controller.awaited().or(planned)
            }
        };
        awaited.map(|(page, what)| format!("{} awaits {what} for {page}", self.node))
    }
}

impl From<Vec<Effect>> for Output {
    fn from(effects: Vec<Effect>) -> Self {
        let mut output = Self::default();
        for effect in effects {
            match effect {
                Effect::Send(to, message) => output.envelopes.push((to, Input::Message(message))),
                Effect::SendAfter(work, to, message) => {
                    output.work.push(work);
                    output.envelopes.push((to, Input::Message(message)));
                }
                Effect::Background(work) => output.work.push(work),
                Effect::Place(..) | Effect::Transitioned(_) => {}
            }
        }
        output
    }
}
