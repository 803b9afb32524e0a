//! What a program has open.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use slab::Slab;
use smallvec::SmallVec;
use syscalls::Errno;

use super::console::Stream;
use super::sockets::{Socket, SocketAddress};

/// The flags of `open`.
pub(crate) const O_ACCESS_MODE: u64 = 3;
pub(crate) const O_RDONLY: u64 = 0;
pub(crate) const O_WRONLY: u64 = 1;
pub(crate) const O_RDWR: u64 = 2;
pub(crate) const O_APPEND: u64 = 0o2000;
pub(crate) const O_NONBLOCK: u64 = 0o4000;
pub(crate) const O_CLOEXEC: u64 = 0o200_0000;
pub(crate) const O_PATH: u64 = 0o1000_0000;

/// What a file may be ready for, as `poll` and `epoll` say it.
pub(crate) const POLLIN: u32 = 0x1 | 0x40;
pub(crate) const POLLOUT: u32 = 0x4 | 0x100;
pub(crate) const POLLERR: u32 = 0x8;
pub(crate) const POLLHUP: u32 = 0x10;
pub(crate) const POLLRDHUP: u32 = 0x2000;

/// Bytes on their way from one open file to another: a pipe, or one direction of a connection.
#[derive(Clone, Debug)]
pub(crate) struct Pipe {
    pub bytes: VecDeque<u8>,
    pub capacity_bytes: usize,
    /// The open files at its ends, until they close them.
    pub reader: Option<usize>,
    pub writer: Option<usize>,
}

impl Pipe {
    pub fn room_bytes(&self) -> usize {
        self.capacity_bytes.saturating_sub(self.bytes.len())
    }
}

/// Bytes that a program has read from the connection at this position, or written to it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Exchange {
    Read(usize, u64),
    /// With no bytes, it may have closed the connection.
    Wrote(usize, u64),
}

/// What `epoll_ctl` has asked for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Interest {
    pub events: u32,
    pub data: u64,
    /// Whether it is among the [`Poller::candidates`].
    pub is_candidate: bool,
}

/// An open file, and the descriptor under which it was added to a poller.
pub(crate) type Watched = (usize, u64);

/// An `epoll` instance.
#[derive(Clone, Debug, Default)]
pub(crate) struct Poller {
    pub interests: BTreeMap<Watched, Interest>,
    /// Those that may be ready, in the order in which they became so.
    pub candidates: VecDeque<Watched>,
}

#[derive(Clone, Debug)]
pub(crate) enum Target {
    Input,
    Console(Stream),
    Node(usize),
    /// A file of `/proc` or `/sys`, with the text that its reader has begun.
    Generated(usize, Arc<[u8]>),
    /// An end of the pipe with this key.
    Pipe(usize),
    /// An `eventfd`.
    Counter {
        count: u64,
        is_semaphore: bool,
    },
    /// A `timerfd`, with the key of its timer.
    Timer(u64),
    /// A `signalfd`, with its set.
    Signals(u64),
    Poller(Box<Poller>),
    Socket(Box<Socket>),
}

/// The result of one `open`, which duplicates of its descriptor share.
#[derive(Clone, Debug)]
pub(crate) struct OpenFile {
    pub target: Target,
    pub flags: u64,
    pub position: u64,
    /// The pollers that watch it, each with the descriptor that it was added under.
    pub watchers: SmallVec<[(usize, u64); 1]>,
    /// If it is the socket of a client outside the machine, the position of its connection.
    pub client: Option<usize>,
    /// Its descriptors, and the calls that wait for it.
    uses: u64,
}

impl OpenFile {
    pub fn is_readable(&self) -> bool {
        matches!(self.flags & (O_ACCESS_MODE | O_PATH), O_RDONLY | O_RDWR)
    }

    pub fn is_writable(&self) -> bool {
        matches!(self.flags & (O_ACCESS_MODE | O_PATH), O_WRONLY | O_RDWR)
    }

    pub fn node(&self) -> Option<usize> {
        match self.target {
            Target::Node(node) | Target::Generated(node, _) => Some(node),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Descriptor {
    pub open: usize,
    pub closes_on_exec: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Descriptors {
    by_number: Vec<Option<Descriptor>>,
    /// The gaps in `by_number`.
    free: BTreeSet<u64>,
    pub opens: Slab<OpenFile>,
    pub pipes: Slab<Pipe>,
    /// What waits in all of the pipes and sockets, and the texts of the open files of `/proc`.
    pub held_bytes: u64,
    /// The open files that are a `signalfd`.
    pub signal_readers: BTreeSet<usize>,
    /// The sockets that have an address, by that and their open file.
    pub bound: BTreeSet<(SocketAddress, usize)>,
    /// How many ports have been chosen for sockets that named none.
    pub chosen_ports: u64,
    /// What the present system call has exchanged with clients outside the machine.
    pub exchanges: Vec<Exchange>,
}

impl Descriptors {
    /// The three standard streams.
    pub fn standard() -> Self {
        let mut descriptors = Self::default();
        let [output, error] = [Stream::Output, Stream::Error].map(Target::Console);
        let streams = [(Target::Input, O_RDONLY), (output, O_WRONLY), (error, O_WRONLY)];
        for (number, (target, flags)) in (0..).zip(streams) {
            let open = descriptors.open(target, flags);
            descriptors.install(number, open, 0);
        }
        descriptors
    }

    /// The lowest number from `least` on that is not in use.
    pub fn lowest_free(&self, least: u64) -> u64 {
        self.free.range(least..).next().copied().unwrap_or(least.max(self.by_number.len() as u64))
    }

    /// An open file that has no descriptor yet.
    pub fn open(&mut self, target: Target, flags: u64) -> usize {
        let (flags, watchers) = (flags & !O_CLOEXEC, SmallVec::new());
        self.opens.insert(OpenFile { target, flags, position: 0, watchers, client: None, uses: 0 })
    }

    /// Gives an open file a number that is free.
    pub fn install(&mut self, number: u64, open: usize, flags: u64) {
        while self.by_number.len() as u64 <= number {
            self.free.insert(self.by_number.len() as u64);
            self.by_number.push(None);
        }
        self.free.remove(&number);
        let closes_on_exec = flags & O_CLOEXEC != 0;
        self.by_number[number as usize] = Some(Descriptor { open, closes_on_exec });
        self.hold(open);
    }

    pub fn hold(&mut self, open: usize) {
        self.opens[open].uses += 1;
    }

    /// Ends one use of an open file, and says whether that was its last.
    pub fn release(&mut self, open: usize) -> bool {
        self.opens[open].uses -= 1;
        self.opens[open].uses == 0
    }

    pub fn get(&self, number: u64) -> Result<Descriptor, Errno> {
        self.by_number.get(number as u32 as usize).copied().flatten().ok_or(Errno::EBADF)
    }

    pub fn set_closes_on_exec(&mut self, number: u64, closes_on_exec: bool) -> Result<(), Errno> {
        let descriptor = Descriptor { closes_on_exec, ..self.get(number)? };
        self.by_number[number as u32 as usize] = Some(descriptor);
        Ok(())
    }

    /// No number from this one on has ever been used.
    pub fn numbers_end(&self) -> u64 {
        self.by_number.len() as u64
    }

    /// The numbers in use, from `least` on.
    pub fn numbers(&self, least: u64) -> impl Iterator<Item = u64> {
        (least..self.by_number.len() as u64).filter(|&number| self.get(number).is_ok())
    }

    /// Frees a number. Returns its open file, and whether that has no other use.
    pub fn remove(&mut self, number: u64) -> Result<(usize, bool), Errno> {
        let open = self.get(number)?.open;
        self.by_number[number as u32 as usize] = None;
        self.free.insert((number as u32).into());
        Ok((open, self.release(open)))
    }

    pub fn poller(&mut self, open: usize) -> Option<&mut Poller> {
        let Target::Poller(poller) = &mut self.opens[open].target else { return None };
        Some(poller)
    }

    pub fn socket(&mut self, open: usize) -> Result<&mut Socket, Errno> {
        let Target::Socket(socket) = &mut self.opens[open].target else {
            return Err(Errno::ENOTSOCK);
        };
        Ok(socket)
    }
}
