//! What the machine sees of a network server.
//!
//! Its clients are outside the machine, and their requests never get a core. The policy places its
//! threads instead, each time that one wakes.

use super::keys::KeyOperation;
use super::{Program, WorkloadError};
use crate::api::memory::Address;

/// One of the connections to all of a server's instances.
pub type ConnectionId = u32;

/// A thread of one instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ServerThread {
    /// The instance's position.
    pub instance: usize,
    /// The thread's position within that.
    pub thread: usize,
}

/// A thread that needs a core.
pub struct Woken<M> {
    /// Which one it is.
    pub thread: ServerThread,
    /// The address that it is routed by.
    pub anchor: Address,
    /// The position of the core that it last ran on.
    pub last_core: Option<usize>,
    /// It runs the thread until that waits, or has had its turn.
    pub program: Box<dyn Program<M>>,
}

/// The instances of a server, and the clients at the other ends of their connections.
pub trait Server<M> {
    /// Sends a request, in one part for each instance that has some of its keys. Returns the parts'
    /// connections, or none if an instance already owes `owed_max` answers.
    fn send(&self, request: SentRequest<'_>, owed_max: usize) -> Vec<ConnectionId>;

    /// So many more bytes that the server has written have reached a client, which checks them.
    /// Returns how many parts they complete. A connection's parts are answered in order.
    fn receive(
        &self,
        connection: ConnectionId,
        bytes: u64,
        now_ps: u64,
    ) -> Result<usize, WorkloadError>;

    /// The next thread that is ready. It is not given again before it is [let go](Self::let_go).
    fn take_woken(&self, now_ps: u64) -> Result<Option<Woken<M>>, WorkloadError>;

    /// The host knows that this thread has left its core.
    fn let_go(&self, thread: ServerThread);

    /// When a thread will next be ready, unless a request or another thread wakes one before.
    fn next_due_ps(&self) -> Option<u64>;
}

/// A request on its way to a server.
#[derive(Clone, Copy, Debug)]
pub struct SentRequest<'a> {
    /// Its number, for messages.
    pub id: u64,
    /// What it asks for.
    pub operations: &'a [KeyOperation],
    /// Whether it counts in the results.
    pub is_measured: bool,
    /// The virtual time.
    pub now_ps: u64,
}
