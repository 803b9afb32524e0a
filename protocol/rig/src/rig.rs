//! The parties, and the messages in flight between them.

use gutenberg_protocol::{
    Camp, Client, Consistency, Controller, CoreId, Layout, MemoryWork, Message, Node, PageId,
    Refusal, Site, StackId, Store, Transitioned, Unexpected,
};

use crate::history::{History, Violation};
use crate::party::{
    Board, Core, Delivery, Envelope, Faithful, Input, Op, Output, Party, Planner, Role,
};
use crate::setup::Setup;

/// No script needs nearly so many, so more means that messages go round in circles.
const SETTLING_STEPS_MAX: usize = 10_000;

/// How a run went wrong.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    /// A core saw a wrong value.
    #[error(transparent)]
    Value(#[from] Violation),
    /// A node refused a message.
    #[error(transparent)]
    Unexpected(#[from] Unexpected),
    /// Something never finishes.
    #[error("stalled: {0}")]
    Stall(String),
}

/// A machine that moves only when a message is delivered.
#[derive(Clone, Debug)]
pub struct Rig<D = Faithful> {
    /// The cores, the stacks, the CPU's cache, any camp and the controller, in that order.
    pub parties: Vec<Party<D>>,
    /// What they share.
    pub board: Board,
    /// Oldest first.
    pub in_flight: Vec<Envelope>,
    /// The time that stores are told.
    pub now_ps: u64,
    /// Every message delivered so far.
    pub delivered: Vec<(Node, Message)>,
    /// All memory work so far.
    pub work: Vec<(Node, MemoryWork)>,
    /// What the history is judged by.
    pub consistency: Consistency,
    cores: u16,
}

impl Rig {
    /// A machine at rest, with no fault.
    pub fn new(setup: &Setup) -> Self {
        Self::with_delivery(setup, |_| Faithful)
    }
}

impl<D: Delivery> Rig<D> {
    /// A machine at rest.
    pub fn with_delivery(setup: &Setup, delivery: impl Fn(Node) -> D) -> Self {
        let party = |node, role| Party { node, role, delivery: delivery(node) };
        let cores = setup.cores.len() as u16;
        let mut parties = Vec::new();
        for core in (0..cores).map(CoreId) {
            let client = Client::new(setup.client(core.0));
            let is_remote = setup.cores[usize::from(core.0)] != Site::Stack(StackId(0));
            let camp = setup.camp().filter(|_| is_remote).map(|camp| camp.stack);
            parties.push(party(Node::Core(core), Role::Core(Core::new(core, client, camp))));
        }
        for site in (0..setup.stacks).map(StackId).map(Site::Stack).chain([Site::Cpu]) {
            parties.push(party(Node::Store(site), Role::Store(Store::new(setup.store(site)))));
        }
        if let Some(camp) = setup.camp() {
            let node = Node::Store(Site::Stack(camp.stack));
            parties.push(party(node, Role::Camp(camp.id, Camp::new(camp))));
        }
        let controller = Controller::new(setup.controller(), setup.placements());
        parties.push(party(Node::Controller, Role::Planner(Planner::new(controller))));
        Self {
            parties,
            board: Board { placements: setup.placements(), history: History::default() },
            in_flight: Vec::new(),
            now_ps: 0,
            delivered: Vec::new(),
            work: Vec::new(),
            consistency: setup.consistency,
            cores,
        }
    }

    /// This machine with other parties and another board, nothing in flight and empty records.
    pub fn resumed(&self, parties: Vec<Party<D>>, board: Board) -> Self {
        Self { parties, board, in_flight: vec![], delivered: vec![], work: vec![], ..*self }
    }

    /// How many cores there are.
    pub fn cores(&self) -> u16 {
        self.cores
    }

    /// Where a node is in `parties`.
    pub fn position(&self, node: Node) -> usize {
        self.parties
            .iter()
            .position(|party| party.names().any(|name| name == node))
            .expect("the node exists")
    }

    /// A site's store.
    pub fn store(&self, site: Site) -> &Store {
        let Role::Store(store) = &self.parties[self.position(Node::Store(site))].role else {
            unreachable!("a site's party is a store")
        };
        store
    }

    /// The controller.
    pub fn controller(&self) -> &Controller {
        &self.planner().controller
    }

    /// The transitions that have finished.
    pub fn transitions(&self) -> &[Transitioned] {
        &self.planner().transitions
    }

    fn planner(&self) -> &Planner {
        let Some(Party { role: Role::Planner(planner), .. }) = self.parties.last() else {
            unreachable!("the controller comes last")
        };
        planner
    }

    fn planner_mut(&mut self) -> &mut Planner {
        let Some(Party { role: Role::Planner(planner), .. }) = self.parties.last_mut() else {
            unreachable!("the controller comes last")
        };
        planner
    }

    /// Adds to a core's program.
    pub fn program(&mut self, core: u16, ops: impl IntoIterator<Item = Op>) {
        let Role::Core(core) = &mut self.parties[usize::from(core)].role else {
            panic!("there is no core {core}")
        };
        for op in ops {
            if core.program.is_empty() {
                self.in_flight.push((Node::Core(core.id), Input::Next));
            }
            core.program.push_back(op);
        }
    }

    /// Asks for a layout, as soon as those asked for earlier have begun and the controller agrees.
    pub fn plan(&mut self, page: PageId, layout: Layout) {
        if self.planner().plan.is_empty() {
            self.in_flight.push((Node::Controller, Input::Next));
        }
        self.planner_mut().plan.push_back((page, layout));
    }

    /// Asks for a layout now.
    pub fn start_transition(&mut self, page: PageId, layout: Layout) -> Result<(), Refusal> {
        let mut effects = Vec::new();
        let result = self.planner_mut().controller.start_transition(page, layout, &mut effects);
        self.in_flight.extend(Output::from(effects).envelopes);
        result
    }

    /// Delivers the envelope at a position of `in_flight`.
    pub fn deliver(&mut self, position: usize) -> Result<(), Unexpected> {
        let (to, input) = self.in_flight.remove(position);
        if let Input::Message(message) = &input {
            self.delivered.push((to, message.clone()));
        }
        let party = self.position(to);
        let output = self.parties[party].step(input, self.now_ps, || &mut self.board)?;
        self.in_flight.extend(output.envelopes);
        self.work.extend(output.work.into_iter().map(|work| (to, work)));
        Ok(())
    }

    /// Delivers, oldest first, all but the messages that `holds` picks.
    pub fn run_holding(&mut self, holds: impl Fn(Node, &Message) -> bool) -> Result<(), Failure> {
        let is_free = |(to, input): &Envelope| match input {
            Input::Next => true,
            Input::Message(message) => !holds(*to, message),
        };
        for _ in 0..SETTLING_STEPS_MAX {
            let Some(position) = self.in_flight.iter().position(is_free) else { return Ok(()) };
            self.deliver(position)?;
        }
        Err(Failure::Stall("the messages never end".into()))
    }

    /// Delivers everything, oldest first. Nothing may be left waiting.
    pub fn settle(&mut self) -> Result<(), Failure> {
        self.run_holding(|_, _| false)?;
        self.parties.iter().find_map(Party::awaited).map(Failure::Stall).map_or(Ok(()), Err)
    }

    /// Settles, lets every core read every slot that was written, and judges the history.
    pub fn finish(&mut self) -> Result<(), Failure> {
        self.settle()?;
        let written = self.board.history.written();
        for core in 0..self.cores {
            self.program(core, written.iter().copied().map(Op::read));
        }
        self.settle()?;
        Ok(self.board.history.check(self.consistency)?)
    }
}
