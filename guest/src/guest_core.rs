//! What a real program needs of the core that runs it.

use gutenberg_riscv::{CoreModel, Issue};
use gutenberg_workloads::{Address, ConnectionId, Memory, TimeSpent};

/// A core that takes a program's instructions one by one.
#[expect(async_fn_in_trait, reason = "a run stays on one thread, so no future needs to be Send")]
pub trait GuestCore: Memory {
    /// The core that a program's instructions are timed for.
    fn core_model(&self) -> CoreModel;

    /// So many instructions have run, and the core's clock must show at least `committed_ps`.
    fn retire(&mut self, instructions: u64, committed_ps: u64);

    /// The word at `address` and when the core has it, if that needs no message for those of its
    /// bytes whose bits are set in `mask`. The other bytes mean nothing.
    fn load_at_once(&mut self, address: Address, mask: u8, issue: Issue) -> Option<(u64, u64)>;

    /// The same word if the core's cache or store buffer has it. The program will not see it.
    fn peek(&mut self, address: Address, mask: u8) -> Option<u64>;

    /// Reads the word at the first address, and returns it with the time at which it came. The
    /// lines of all the addresses are read together from `start_ps` on, for later loads to find.
    async fn read_lines(&mut self, addresses: &[Address], start_ps: u64) -> (u64, u64);

    /// No later load may return a value that [`read_lines`](Self::read_lines) has read by now,
    /// unless the cache has it.
    fn order_loads(&mut self);

    /// Fetches these lines of code from `start_ps` on, and returns when they have come.
    async fn fetch_code(&mut self, addresses: &[Address], start_ps: u64) -> u64;

    /// Writes those bytes of the word at `address` whose bits are set in `mask`, if the core need
    /// not wait. Other cores may see them before any release, and do so within a bounded time if
    /// the program [pauses](Self::pause) when it should.
    fn store_at_once(&mut self, address: Address, word: u64, mask: u8) -> bool;

    /// Releases, lets the other cores catch up, and takes the line of `address` if the core may own
    /// it. An atomic operation there then needs no second trip.
    async fn claim(&mut self, address: Address);

    /// Releases, reads a word that may be written, and reserves it in place of any other.
    async fn load_reserved(&mut self, address: Address) -> u64;

    /// Releases and ends the reservation. If that was of this word, and no other core has written
    /// the word since, it may write the bytes whose bits are set in `mask`. Returns whether it did.
    async fn store_conditional(&mut self, address: Address, word: u64, mask: u8) -> bool;

    /// Whether the core has run for long enough without waiting that it must [pause](Self::pause).
    fn should_pause(&self) -> bool;

    /// Lets the other cores catch up, and publishes the writes that are due.
    async fn pause(&mut self);

    /// Idles as [`back_off`](Memory::back_off) does, for at most so long. It ends early if another
    /// core [unparks](Self::unpark) this one, and may do so without cause.
    async fn park(&mut self, duration_ns: u64);

    /// Ends the [`park`](Self::park) of the core with this index.
    fn unpark(&mut self, core_index: usize);

    /// The present request is answered now. What the core does for it afterwards delays only later ones.
    fn respond(&mut self);

    /// The core's clock.
    fn now_ps(&self) -> u64;

    /// What the core has spent on the present request, in picoseconds.
    fn time_spent_ps(&self) -> TimeSpent<u64>;

    /// Whether the present request counts in the results, as those of the warm-up do not.
    fn is_measured(&self) -> bool;

    /// Who sent the present request.
    fn user(&self) -> u32;
}

/// A core that runs a thread of a network server.
#[expect(async_fn_in_trait, reason = "a run stays on one thread, so no future needs to be Send")]
pub trait ServerCore: GuestCore {
    /// Spends the time of so many instructions of the network stack.
    fn run_network_stack(&mut self, instructions: u64);

    /// The time since the last lap was for this connection, of whose requests so many have been read.
    fn end_lap(&mut self, connection: ConnectionId, requests_read: u64);

    /// Waits until so many bytes have come from the host.
    async fn receive_from_client(&mut self, bytes: u64);

    /// Sends so many bytes to the host, for a client that may have waited for them since `asked_ps`.
    fn send_to_client(&mut self, connection: ConnectionId, bytes: u64, asked_ps: Option<u64>);

    /// Tells the host that a thread will be ready sooner than it knows.
    fn alert_host(&mut self);
}
