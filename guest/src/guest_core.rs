//! What a real program needs of the core that runs it.

use gutenberg_protocol::{HeldLine, LINE_BYTES};
use gutenberg_riscv::{CoreModel, Issue};
use gutenberg_workloads::{Address, ConnectionId, Memory, Program, TimeSpent};

use crate::process::frames::HugeFrames;

/// A copy of a line of a core's cache, which a program uses in its place for a moment.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct OpenLine {
    /// Its contents.
    pub bytes: [u8; LINE_BYTES as usize],
    /// Its address in the machine.
    pub address: Address,
    /// Where the cache has it.
    pub held: HeldLine,
    /// When it came to the first level.
    pub came_ps: u64,
    /// The words that have been loaded from it, each time counted.
    pub loads: u32,
    /// The same for stores.
    pub stores: u32,
    /// One bit for each byte that has been stored.
    pub written: u64,
    /// The core's clock at the last store.
    pub stored_ps: u64,
}

impl Default for OpenLine {
    #[inline(always)]
    fn default() -> Self {
        let (address, held, came_ps, loads, stores, written, stored_ps) = Default::default();
        Self { bytes: [0; _], address, held, came_ps, loads, stores, written, stored_ps }
    }
}

impl OpenLine {
    /// Fills `bytes`, which lie in so many words, and returns when the line came.
    #[inline(always)]
    pub(crate) fn load(&mut self, offset: usize, bytes: &mut [u8], words: u32) -> u64 {
        bytes.copy_from_slice(&self.bytes[offset..][..bytes.len()]);
        self.loads += words;
        self.came_ps
    }

    #[inline(always)]
    pub(crate) fn store(&mut self, offset: usize, bytes: &[u8], words: u32) {
        self.bytes[offset..][..bytes.len()].copy_from_slice(bytes);
        self.stores += words;
        self.written |= u64::MAX >> (self.bytes.len() - bytes.len()) << offset;
    }
}

/// A near call that is about to start.
#[derive(Clone, Copy, Debug)]
pub struct CallPlace {
    /// What it should run near.
    pub address: Address,
    /// Any number that tells its function from the service's others.
    pub function: u64,
    /// How many calls its caller has started since it last joined.
    pub position: u64,
    /// Whether it can run anywhere but in place.
    pub may_leave: bool,
}

/// What a near call from one core takes on an idle machine. They serve only for estimates.
#[derive(Clone, Copy, Debug)]
pub struct CallCosts {
    /// The caller's own time.
    pub caller_ns: f64,
    /// The way there and back, with the call's start and end.
    pub way_ns: f64,
    /// A worker's read of its own stack.
    pub local_read_ns: f64,
    /// A worker's instruction.
    pub worker_instruction_ns: f64,
}

/// A core that takes a program's instructions one by one.
#[expect(async_fn_in_trait, reason = "a run stays on one thread, so no future needs to be Send")]
pub trait GuestCore: Memory {
    /// The core that a program's instructions are timed for.
    fn core_model(&self) -> CoreModel;

    /// So many instructions have run, and the core's clock must show at least `committed_ps`.
    fn retire(&mut self, instructions: u64, committed_ps: u64);

    /// The time of a load whose line is in the first level.
    fn hit_ps(&self) -> u64;

    /// Sets `line` to the one that starts at `address`, if the cache has it and no store to it waits.
    /// Unless that is for a `load`, the core must own it too.
    ///
    /// The line must be [closed](Self::close_line) before the core waits or uses it in another way.
    fn open_line(&mut self, address: Address, load: Option<Issue>, line: &mut OpenLine) -> bool;

    /// Takes over what was done with the line.
    fn close_line(&mut self, line: &OpenLine);

    /// The word at `address` and when the core has it, if that needs no message for those of its
    /// bytes whose bits are set in `mask`. The other bytes mean nothing.
    fn load_at_once(&mut self, address: Address, mask: u8, issue: Issue) -> Option<(u64, u64)>;

    /// The program will soon use the line at `address`.
    fn hint(&mut self, address: Address, issue: Issue);

    /// The running program, whose memory starts at `base`, has asked for huge pages for these frames.
    fn advise(&mut self, huge: &HugeFrames, base: Address);

    /// The word at `address`, if the core's cache or store buffer has it. The program will not see it.
    fn peek(&mut self, address: Address, mask: u8) -> Option<u64>;

    /// Reads the word at the first address, and returns it with the time at which it came. The
    /// lines of all the addresses are read together from `start_ps` on, for later loads to find.
    /// It may change all the addresses but the first.
    async fn read_lines(&mut self, addresses: &mut [Address], start_ps: u64) -> (u64, u64);

    /// No later load may return a value that [`read_lines`](Self::read_lines) has read by now,
    /// unless the cache has it.
    fn order_loads(&mut self);

    /// Fetches these lines of code from `start_ps` on, and returns when they have come.
    async fn fetch_code(&mut self, addresses: &[Address], start_ps: u64) -> u64;

    /// Writes those bytes of the word at `address` whose bits are set in `mask`, if the core need
    /// not wait. Other cores may see them before any release, and do so within a bounded time if
    /// the program [pauses](Self::pause) when it should.
    fn store_at_once(&mut self, address: Address, word: u64, mask: u8) -> bool;

    /// Whether a [release](Memory::release) would have nothing to do.
    fn is_released(&self) -> bool;

    /// Releases, lets the other cores catch up, and takes the line of `address` if the core may own
    /// it. An atomic operation there then needs no second trip.
    async fn claim(&mut self, address: Address);

    /// Releases, reads a word that may be written, and reserves it in place of any other.
    async fn load_reserved(&mut self, address: Address) -> u64;

    /// Releases and ends the reservation. If that was of this word, and no other core has written
    /// the word since, it may write the bytes whose bits are set in `mask`. Returns whether it did.
    async fn store_conditional(&mut self, address: Address, word: u64, mask: u8) -> bool;

    /// The core must [pause](Self::pause) once its clock is past this.
    fn pause_after_ps(&self) -> u64;

    /// Does the [pause](Self::pause) if that needs no wait. Lines may then stay open.
    fn pause_at_once(&mut self) -> bool;

    /// Lets the other cores catch up, and publishes the writes that are due.
    async fn pause(&mut self);

    /// Idles as [`back_off`](Memory::back_off) does, for at most so long. It ends early if another
    /// core [unparks](Self::unpark) this one, and may do so without cause.
    async fn park(&mut self, duration_ns: u64);

    /// Gives a turn to the request and the near calls that wait for this core.
    async fn give_way(&mut self);

    /// Has the router place a near call, and returns whether it must be [sent](Self::send_call). If
    /// not, it runs in place from now [until its end](Self::end_call_in_place).
    async fn place_call(&mut self, call: CallPlace) -> bool;

    /// The innermost call that runs in place has ended.
    fn end_call_in_place(&mut self);

    /// Releases, and sends the call that was last placed, with so much data.
    async fn send_call(&mut self, bytes: u64, program: Box<dyn Program<Self>>);

    /// Waits for the calls that this request or call has sent.
    async fn await_sent_calls(&mut self);

    /// The call that has come to this core cannot run here, and its caller will run it.
    fn decline_call(&mut self);

    /// What a call from this core would take.
    fn call_costs(&self) -> CallCosts;

    /// The number of the stack that is the home of an address.
    fn home_of(&self, address: Address) -> u16;

    /// Ends the [`park`](Self::park) of the core with this index.
    fn unpark(&mut self, core_index: usize);

    /// The present request is answered now. What the core does for it afterwards delays only later ones.
    fn respond(&mut self);

    /// The core's clock.
    fn now_ps(&self) -> u64;

    /// What the core has spent on the present request, in picoseconds.
    fn time_spent_ps(&self) -> TimeSpent<u64>;

    /// The part of that in which it waited for lines that other cores' writes had kept out of its cache.
    fn sharing_ps(&self) -> u64;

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
