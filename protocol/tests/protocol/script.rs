//! The words that the scripts are written in.

use gutenberg_protocol::{
    Access, Consistency, Layout, Message, Node, PageId, Site, StackId, TransitionCause, Verdict,
};
use gutenberg_protocol_rig::{Op, Rig, Setup, address, delta_replica, page};

pub const PAGE: PageId = page(0, 1);
pub const STACK_0: Site = Site::Stack(StackId(0));
pub const STACK_1: Site = Site::Stack(StackId(1));

/// A slot of `PAGE`. Lines have 8 slots and regions 32.
pub fn at(slot: usize) -> u64 {
    address(PAGE, slot)
}

pub fn linearizable() -> Setup {
    Setup { consistency: Consistency::Linearizable, ..Setup::default() }
}

/// A rig with `PAGE` as delta replicas on stacks 0 and 1, and empty records.
pub fn replicated(setup: &Setup) -> Rig {
    let mut rig = Rig::new(setup);
    rig.move_to(PAGE, delta_replica(&[0, 1]));
    rig.forget();
    rig
}

pub fn is_dirty(message: &Message) -> bool {
    matches!(message, Message::Dirty { .. })
}

pub fn is_pull(message: &Message) -> bool {
    matches!(message, Message::Pull { .. })
}

pub fn is_pulled(message: &Message) -> bool {
    matches!(message, Message::Pulled(_))
}

pub fn is_access(message: &Message) -> bool {
    matches!(message, Message::Access(_))
}

pub fn is_invalidate(message: &Message) -> bool {
    matches!(message, Message::Invalidate { .. })
}

pub fn is_install(message: &Message) -> bool {
    matches!(message, Message::Install(_))
}

pub trait Script {
    /// Runs one operation and all that follows from it.
    fn run(&mut self, core: u16, op: Op);
    /// Runs one operation as far as it gets without the messages that `holds` picks.
    fn run_until(&mut self, core: u16, op: Op, holds: impl Fn(Node, &Message) -> bool);
    fn read(&mut self, core: u16, address: u64) -> u64;
    fn move_to(&mut self, page: PageId, layout: Layout);
    /// Empties the records of messages and memory work.
    fn forget(&mut self);
    fn found_by(&self, core: u16) -> Vec<u64>;
    fn count(&self, picks: impl Fn(&Message) -> bool) -> usize;
    fn last_answer(&self) -> (&Access, Verdict);
    fn reclaimed(&self) -> Vec<PageId>;
    /// The node, the lines and the direction of all memory work that moved something.
    fn moved_lines(&self) -> Vec<(Node, u64, bool)>;
}

impl Script for Rig {
    fn run(&mut self, core: u16, op: Op) {
        self.program(core, [op]);
        self.settle().unwrap();
    }

    fn run_until(&mut self, core: u16, op: Op, holds: impl Fn(Node, &Message) -> bool) {
        self.program(core, [op]);
        self.run_holding(holds).unwrap();
    }

    fn read(&mut self, core: u16, address: u64) -> u64 {
        self.run(core, Op::read(address));
        self.found_by(core).pop().unwrap()
    }

    fn move_to(&mut self, page: PageId, layout: Layout) {
        self.start_transition(page, layout).unwrap();
        self.settle().unwrap();
    }

    fn forget(&mut self) {
        self.delivered.clear();
        self.work.clear();
    }

    fn found_by(&self, core: u16) -> Vec<u64> {
        self.board.history.found_by(core)
    }

    fn count(&self, picks: impl Fn(&Message) -> bool) -> usize {
        self.delivered.iter().filter(|(_, message)| picks(message)).count()
    }

    fn last_answer(&self) -> (&Access, Verdict) {
        let mut answers = self.delivered.iter().filter_map(|(_, message)| match message {
            Message::Answer(access, verdict) => Some((&**access, *verdict)),
            _ => None,
        });
        answers.next_back().unwrap()
    }

    fn reclaimed(&self) -> Vec<PageId> {
        self.transitions()
            .iter()
            .filter(|t| t.cause == TransitionCause::Reclaim)
            .map(|t| t.page)
            .collect()
    }

    fn moved_lines(&self) -> Vec<(Node, u64, bool)> {
        let work = self.work.iter().filter(|(_, work)| work.lines != 0);
        work.map(|&(node, work)| (node, work.lines, work.is_write)).collect()
    }
}
