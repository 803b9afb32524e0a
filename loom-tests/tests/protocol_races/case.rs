//! How a race is described.

use gutenberg_actors::testing::Fault;
use gutenberg_protocol::{Consistency, Layout, PageId};
use gutenberg_protocol_rig::{Op, Setup};

use crate::explore::{Race, race};

pub const MODES: [Consistency; 2] = [Consistency::Regular, Consistency::Linearizable];

/// The cores and the controller, and what each does.
#[derive(Clone, Default)]
pub struct Case {
    pub setup: Setup,
    /// The layouts that pages reach first.
    pub layouts: Vec<(PageId, Layout)>,
    /// Operations that then finish one after another, each with its core.
    pub before: Vec<(u16, Op)>,
    /// The programs that race, one for each core.
    pub programs: Vec<Vec<Op>>,
    /// The moves that race with them.
    pub plan: Vec<(PageId, Layout)>,
    /// Every list of values that the cores can find, core 0's first.
    pub outcomes: Vec<Vec<u64>>,
    /// Further ones in the regular mode: read inversions.
    pub regular_outcomes: Vec<Vec<u64>>,
    /// loom's preemption bound, if it needs one.
    pub preemptions: Option<usize>,
}

impl Case {
    pub fn race(&self, consistency: Consistency, fault: Option<Fault>) -> Race {
        let mut race = race(&Setup { consistency, ..self.setup.clone() }, fault);
        for (page, layout) in self.layouts.clone() {
            race.plan(page, layout);
        }
        race.settle().unwrap();
        for (core, op) in self.before.clone() {
            race.program(core, [op]);
            race.settle().unwrap();
        }
        (0..).zip(self.programs.clone()).for_each(|(core, ops)| race.program(core, ops));
        self.plan.iter().for_each(|(page, layout)| race.plan(*page, layout.clone()));
        race
    }
}
