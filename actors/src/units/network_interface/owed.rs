//! The requests that one server has yet to answer, and where their time has gone.
//!
//! A thread's time on a connection is divided equally among the requests that it has read from there
//! and not yet answered. The rest of a request's latency is its wait in the server's own queue. A
//! request in several parts takes the account of the last.

use std::collections::VecDeque;
use std::ops::Range;

use gutenberg_workloads::ConnectionId;
use slab::Slab;

use crate::control::{Lap, Ticket, Turn};
use crate::report::{Breakdown, TimeCause};

/// What one instance is asked for by one request.
struct Part {
    request: usize,
    arrived_ps: u64,
    spent_ps: Breakdown<u64>,
    instructions: u64,
    /// The last turn whose wait for a core has been booked.
    turn: Option<Turn>,
}

#[derive(Default)]
struct Connection {
    parts: VecDeque<Part>,
    answered: u64,
}

#[derive(Default)]
pub(super) struct Owed {
    /// Each with the number of its parts that are left.
    requests: Slab<(Box<Ticket>, usize)>,
    connections: Vec<Connection>,
    /// The parts that are behind another on their connection.
    pub pipelined: usize,
}

fn scaled(value: u64, numerator: u64, denominator: u64) -> u64 {
    (u128::from(value) * u128::from(numerator) / u128::from(denominator.max(1))) as u64
}

impl Owed {
    /// With nothing owed, and so many requests answered on each connection.
    pub fn after(answered: &[u64]) -> Self {
        let connection = |&answered: &u64| Connection { parts: VecDeque::new(), answered };
        Self { connections: answered.iter().map(connection).collect(), ..Self::default() }
    }

    pub fn answered(&self) -> Vec<u64> {
        self.connections.iter().map(|connection| connection.answered).collect()
    }

    pub fn is_any(&self) -> bool {
        !self.requests.is_empty()
    }

    pub fn add(&mut self, ticket: Box<Ticket>, connections: &[ConnectionId]) {
        let (arrived_ps, request) =
            (ticket.record.arrived_ps, self.requests.insert((ticket, connections.len())));
        for &connection in connections {
            self.connections
                .resize_with(self.connections.len().max(connection as usize + 1), Default::default);
            let parts = &mut self.connections[connection as usize].parts;
            self.pipelined += usize::from(!parts.is_empty());
            parts.push_back(Part {
                request,
                arrived_ps,
                spent_ps: Breakdown::default(),
                instructions: 0,
                turn: None,
            });
        }
    }

    pub fn share(&mut self, turn: Turn, lap: &Lap) {
        let Some(Connection { parts, answered }) =
            self.connections.get_mut(lap.connection as usize)
        else {
            return;
        };
        let count = lap.requests_read.saturating_sub(*answered);
        for part in parts.iter_mut().take(count as usize) {
            // What was done before a request arrived was not done for it.
            let since_arrival =
                |from_ps: u64, to_ps: u64| to_ps.saturating_sub(from_ps.max(part.arrived_ps));
            let (own_ps, all_ps) =
                (since_arrival(lap.began_ps, lap.ended_ps), (lap.ended_ps - lap.began_ps) * count);
            for (cause, _) in TimeCause::ALL {
                part.spent_ps[cause] += scaled(lap.spent_ps[cause], own_ps, all_ps);
            }
            part.instructions += scaled(lap.instructions, own_ps, all_ps);
            if part.turn.replace(turn) != Some(turn) {
                let [woken_ps, queued_ps, started_ps] = turn.moments_ps;
                let unplaced_ps = since_arrival(woken_ps, queued_ps);
                let waited_ps = turn.waited_ps.min(unplaced_ps);
                part.spent_ps.admission += unplaced_ps - waited_ps;
                part.spent_ps.service_queue += waited_ps;
                part.spent_ps.worker_queue += since_arrival(queued_ps, started_ps);
            }
        }
    }

    /// The first part on a connection is answered by bytes that were on their way for this time.
    /// Returns its request if that has no other left.
    pub fn answer(
        &mut self,
        connection: ConnectionId,
        turn: Turn,
        way_ps: Range<u64>,
    ) -> Option<Box<Ticket>> {
        let Connection { parts, answered } = &mut self.connections[connection as usize];
        let Part { request, arrived_ps, mut spent_ps, instructions, .. } = parts.pop_front()?;
        *answered += 1;
        self.pipelined -= usize::from(!parts.is_empty());
        let (ticket, parts_left) = &mut self.requests[request];
        (*parts_left, ticket.completion.instructions) =
            (*parts_left - 1, ticket.completion.instructions + instructions);
        if *parts_left > 0 {
            return None;
        }
        spent_ps.network += way_ps.end - way_ps.start;
        let total_of = |spent_ps: &Breakdown<u64>| {
            TimeCause::ALL.iter().map(|&(cause, _)| spent_ps[cause]).sum::<u64>()
        };
        let (latency_ps, booked_ps) = (way_ps.end - arrived_ps, total_of(&spent_ps));
        // Several threads may have worked for it at once.
        for (cause, _) in TimeCause::ALL.into_iter().filter(|_| booked_ps > latency_ps) {
            spent_ps[cause] = scaled(spent_ps[cause], latency_ps, booked_ps);
        }
        spent_ps.server_queue = latency_ps - total_of(&spent_ps);
        let waited_ps = spent_ps.admission
            + spent_ps.service_queue
            + spent_ps.worker_queue
            + spent_ps.server_queue;
        let (mut ticket, _) = self.requests.remove(request);
        let Ticket { record, completion, .. } = &mut *ticket;
        (record.core, record.site, record.breakdown_ps) = (turn.core, turn.site, spent_ps);
        (record.started_ps, record.ended_ps) = (arrived_ps + waited_ps, way_ps.end);
        (completion.latency_ps, completion.service_ps) = (latency_ps, latency_ps - waited_ps);
        Some(ticket)
    }
}
