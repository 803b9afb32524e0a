//! What the systems' threads and the HTTP thread all hold.

use std::sync::mpsc;

use gutenberg_input::Time;
use gutenberg_policy::System;
use parking_lot::Mutex;
use tokio::sync::oneshot;
use tokio_util::sync::CancellationToken;

use super::board::Board;
use super::exposition::Exposition;
use super::pace::Speed;
use crate::scenario::{PhaseChange, Scenario};

pub(super) enum Order {
    /// A change that has passed its checks. The driver gives it its time.
    Inject(PhaseChange),
    Pause,
    Resume,
    Limit(Option<Speed>),
}

pub(super) enum Command {
    /// The answer is the virtual time at which the order took effect, or why it was refused.
    Obey(Order, oneshot::Sender<Result<Time, String>>),
    /// Ends a wait, so that a stop is noticed.
    Wake,
}

pub(super) struct Shared {
    pub scenario: Scenario,
    /// The scenario's system comes first. A system's position here names it as a member of the run.
    pub systems: Vec<System>,
    /// By member.
    pub boards: Vec<Mutex<Board>>,
    pub exposition: Exposition,
    pub commands: mpsc::Sender<Command>,
    /// The boards show the machines, so requests can be answered.
    pub started: CancellationToken,
    pub stop: CancellationToken,
}

impl Shared {
    pub fn new(
        scenario: Scenario,
        rivals: &[System],
        published_port: u16,
        commands: mpsc::Sender<Command>,
        stop: CancellationToken,
    ) -> Self {
        let systems = [&[scenario.system], rivals].concat();
        let board = |&system| {
            let mut board = Board::new(&scenario);
            board.state.system = system;
            board.state.systems = if rivals.is_empty() { Vec::new() } else { systems.clone() };
            Mutex::new(board)
        };
        Self {
            boards: systems.iter().map(board).collect(),
            exposition: Exposition::new(&scenario, &systems, published_port),
            scenario,
            systems,
            commands,
            started: CancellationToken::new(),
            stop,
        }
    }

    pub fn scenario_of(&self, member: usize) -> Scenario {
        Scenario { system: self.systems[member], ..self.scenario.clone() }
    }

    /// The member's run so far, as a scenario.
    pub fn replay(&self, member: usize) -> Scenario {
        self.boards[member].lock().replay(&self.scenario_of(member))
    }
}
