//! What a core tells the network interface while it runs a server's thread.

use gutenberg_protocol::{CoreId, Site};
use gutenberg_workloads::ConnectionId;

use crate::report::Breakdown;

/// One turn of a thread on a core.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Turn {
    pub service: usize,
    pub core: CoreId,
    pub site: Site,
    /// When the thread woke, when it reached the core's queue, and when it began to run.
    pub moments_ps: [u64; 3],
    /// How long it was in its service's queue.
    pub waited_ps: u64,
}

/// A stretch of a turn that served one connection.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lap {
    pub connection: ConnectionId,
    /// How many of that connection's requests the server had read by then, since the run began.
    pub requests_read: u64,
    pub began_ps: u64,
    pub ended_ps: u64,
    pub spent_ps: Breakdown<u64>,
    pub instructions: u64,
}

pub(crate) struct Traffic {
    pub turn: Turn,
    /// Those that have ended since the last such message.
    pub laps: Vec<Lap>,
    /// A connection, how many bytes the thread has written to it, and when they left.
    pub written: Option<(ConnectionId, u64, u64)>,
}
