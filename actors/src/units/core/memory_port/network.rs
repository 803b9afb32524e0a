//! A core's dealings with the network interface, while it runs a server's thread.

use gutenberg_protocol::Site;
use gutenberg_workloads::ConnectionId;

use super::MemoryPort;
use crate::control::{Lap, Ticket, Traffic, Turn};
use crate::fabric::{Address, Mail};
use crate::report::{Breakdown, TimeCause};

/// Divides one turn among the connections that it serves.
pub(super) struct Laps {
    turn: Turn,
    untold: Vec<Lap>,
    /// The time, the time by cause and the instructions when the last lap ended.
    so_far: (u64, Breakdown<u64>, u64),
    /// The longest that a client had waited for what this turn has written.
    longest_wait_ps: Option<u64>,
}

impl Laps {
    pub fn new(
        Ticket { record, queued_ps, completion, .. }: &Ticket,
        spent_ps: Breakdown<u64>,
    ) -> Self {
        let moments_ps = [record.arrived_ps, *queued_ps, record.started_ps];
        let turn = Turn {
            service: record.service,
            core: record.core,
            site: record.site,
            moments_ps,
            waited_ps: completion.waited_ps,
        };
        Self {
            turn,
            untold: Vec::new(),
            so_far: (record.started_ps, spent_ps, 0),
            longest_wait_ps: None,
        }
    }
}

impl MemoryPort {
    pub fn end_lap(&mut self, connection: ConnectionId, requests_read: u64) {
        let Some(laps) = &mut self.laps else { return };
        let (timing, instructions) = (&self.state.timing, self.account.completion.instructions);
        let (ended_ps, mut spent_ps) = (timing.now_ps(), timing.breakdown_ps());
        let (began_ps, before_ps, instructions_before) =
            std::mem::replace(&mut laps.so_far, (ended_ps, spent_ps, instructions));
        TimeCause::ALL.into_iter().for_each(|(cause, _)| spent_ps[cause] -= before_ps[cause]);
        let instructions = instructions - instructions_before;
        laps.untold.push(Lap {
            connection,
            requests_read,
            began_ps,
            ended_ps,
            spent_ps,
            instructions,
        });
    }

    /// Tells the network interface of the laps, and sends it what has been written to a connection.
    pub fn tell_interface(&mut self, written: Option<(ConnectionId, u64)>) {
        let Some(laps) = &mut self.laps else { return };
        let now_ps = self.state.timing.now_ps();
        let (bytes, written) =
            (written.map_or(0, |it| it.1), written.map(|(to, bytes)| (to, bytes, now_ps)));
        let traffic = Traffic { turn: laps.turn, laps: std::mem::take(&mut laps.untold), written };
        self.handles.port.send_behind(
            bytes,
            now_ps,
            Address::NetworkInterface,
            Mail::Traffic(Box::new(traffic)),
        );
    }

    /// A client has waited since then for what is being written.
    pub fn note_client(&mut self, since_ps: u64) {
        let waited_ps = self.state.timing.now_ps().saturating_sub(since_ps);
        self.laps
            .iter_mut()
            .for_each(|laps| laps.longest_wait_ps = laps.longest_wait_ps.max(Some(waited_ps)));
    }

    /// Waits for so many bytes from a client. They come into the CPU's cache, so a helper has them.
    pub async fn fetch_from_interface(&mut self, bytes: u64) {
        if self.handles.port.site() == Site::Cpu {
            return;
        }
        self.handles.port.send(
            self.state.timing.now_ps(),
            Address::NetworkInterface,
            Mail::Fetch(self.state.id, bytes),
        );
        loop {
            match self.handles.port.receive().await {
                Mail::Fetched => break,
                mail => self.take(mail),
            }
        }
        let waited_ps = self.handles.port.now_ps() - self.state.timing.now_ps();
        self.state.timing.spend(TimeCause::Network, waited_ps);
    }

    /// If a thread's turn has answered anyone, returns when a request with the worst of those
    /// latencies would have arrived, had it ended now. That is the latency which a policy sees.
    pub(super) fn end_turn(&mut self) -> Option<u64> {
        if !self.laps.as_ref()?.untold.is_empty() {
            self.tell_interface(None);
        }
        Some(self.state.timing.now_ps() - self.laps.take()?.longest_wait_ps?)
    }
}
