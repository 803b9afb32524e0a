//! A search over every order of delivery.
//!
//! A node's state follows from the steps that it has taken, in their order. Two executions in which
//! every node took the same steps have reached the same state, so only one of them is continued.
//! States are told apart by a 64-bit hash, so a collision would skip one.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;

use gutenberg_protocol::{Node, Unexpected};
use gutenberg_protocol_rig::{Board, Envelope, Input, Party};

use super::{Findings, Link, Race};

fn digest(of: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    of.hash(&mut hasher);
    hasher.finish()
}

#[derive(Clone)]
struct State {
    parties: Vec<Rc<Party<Link>>>,
    /// For each party, a digest of its steps so far.
    steps: Vec<u64>,
    board: Rc<Board>,
    in_flight: Vec<Rc<Envelope>>,
}

/// Runs the race in every order in which each node could receive its messages, until one fails.
pub fn in_every_order(race: &Race) -> Findings {
    let first = State {
        parties: race.parties.iter().cloned().map(Rc::new).collect(),
        steps: vec![0; race.parties.len()],
        board: Rc::new(race.board.clone()),
        in_flight: race.in_flight.iter().cloned().map(Rc::new).collect(),
    };
    let mut findings = Findings::default();
    let (mut unexplored, mut seen) = (vec![first], HashSet::new());
    while findings.failure.is_none()
        && let Some(state) = unexplored.pop()
    {
        if state.in_flight.is_empty() {
            let parties = state.parties.iter().map(|party| (**party).clone()).collect();
            findings.record(race, race.resumed(parties, (*state.board).clone()));
        }
        for position in 0..state.in_flight.len() {
            match state.clone().deliver(race, position) {
                Ok(next) if seen.insert(digest(&next.steps)) => unexplored.push(next),
                Ok(_) => {}
                Err(unexpected) => findings.failure = Some(unexpected.into()),
            }
        }
    }
    findings
}

impl State {
    fn deliver(mut self, race: &Race, position: usize) -> Result<Self, Unexpected> {
        let envelope = self.in_flight.swap_remove(position);
        let (party, board) = (race.position(envelope.0), &mut self.board);
        // An operation is judged by those that ended before it began, so they are part of the step.
        let mut ended = Vec::new();
        if let (Node::Core(_), Input::Next) = *envelope {
            ended.extend(board.history.cores());
            ended.sort_unstable();
        }
        let input = envelope.1.clone();
        let sent = Rc::make_mut(&mut self.parties[party]).step(input, 0, || Rc::make_mut(board))?;
        // What it sent shows the placements that it routed by.
        self.steps[party] = digest((self.steps[party], &envelope.1, ended, &sent.envelopes));
        self.in_flight.extend(sent.envelopes.into_iter().map(Rc::new));
        Ok(self)
    }
}
