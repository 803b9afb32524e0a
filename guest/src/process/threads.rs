//! A program's threads, and the queues in which they wait.
//!
//! Every wait works alike. A system call puts its thread into the queues of some [`Channel`]s, and
//! may give it a deadline. A wake on one of them, the deadline or a signal makes the thread ready,
//! and it then makes the same call again, with the [`Progress`] that it had.

use std::collections::{BTreeMap, BTreeSet};

use gutenberg_riscv::Hart;
use smallvec::SmallVec;
use syscalls::Errno;

use super::descriptors::Exchange;
use super::signals::ThreadSignals;

/// The registers that the kernel uses.
pub(crate) const RA: usize = 1;
pub(crate) const SP: usize = 2;
pub(crate) const TP: usize = 4;
pub(crate) const A0: usize = 10;
pub(crate) const A7: usize = 17;

/// The process's id, which is also that of its first thread.
pub(crate) const PROCESS_ID: u64 = 1000;
/// The user and the group that it runs as.
pub(crate) const USER_ID: u64 = 1000;
/// The numbers of threads count up to this, and then start again.
pub(crate) const NUMBERS_END: u64 = 1 << 17;

/// A wait that would end after this time is taken to have no end, so no clock can overflow.
pub(crate) const CENTURY_NS: u64 = 100 * 365 * 86_400 * 1_000_000_000;

/// An error as a system call returns it.
pub(crate) fn negated(errno: Errno) -> u64 {
    -i64::from(errno.into_raw()) as u64
}

/// A thread's position among the threads. It is used again after the thread has exited.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ThreadId(pub usize);

/// What a scheduler needs to know of a thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Readiness {
    /// It can run from this time on, in nanoseconds, unless something lets it do so earlier.
    At(u64),
    /// It waits for another thread.
    Blocked,
    /// It waits for the answer to a call of the header.
    Hosted,
}

/// Something that threads can wait for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Channel {
    /// By its address, or by its place in a shared file.
    Futex(u64),
    /// A change in what this open file is ready for.
    Open(usize),
    /// The release of a lock on this node, or the end of a change of its size.
    Node(usize),
    /// Any signal, even one that is blocked.
    Signals,
}

pub(crate) type Channels = SmallVec<[Channel; 2]>;

#[derive(Clone, Debug)]
pub(crate) struct Wait {
    pub channels: Channels,
    /// Lower tickets came first.
    ticket: u64,
}

/// Whether a call that a signal has interrupted is made again after the handler.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Restart {
    Never,
    /// If the handler has `SA_RESTART`.
    IfAsked,
    Always,
}

/// What a system call remembers while it waits.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Progress {
    /// The address of its `ecall`.
    pub pc: u64,
    pub has_waited: bool,
    pub deadline_ns: Option<u64>,
    /// What it has already transferred.
    pub done_bytes: u64,
    /// The descriptor that it waits for, and its open file. A `close` does not take that away from it.
    pub held: Option<(u32, usize)>,
    /// A wake passes it by unless that has some other bit than these.
    pub deaf_bits: u32,
    /// Whether its last wait was ended by a wake.
    pub is_woken: bool,
    /// Set once a signal has ended it. The handler's flags then decide its result.
    pub interruption: Option<Restart>,
}

/// What a thread has asked of the scheduler. Its children start with the same.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scheduling {
    /// The processors that it may run on, in order. Without any, it may run on all.
    pub processors: Vec<u16>,
    pub policy: u64,
    pub niceness: i64,
}

#[derive(Clone, Debug)]
pub(crate) struct Thread {
    pub hart: Hart,
    /// As the program knows it. It gets that when it is [added](Threads::add).
    pub number: u64,
    readiness: Readiness,
    wait: Option<Wait>,
    /// The system call that it has not finished.
    pub call: Option<Progress>,
    /// Where in the processor's memory its last load-reserved was. As on Linux, any entry into the
    /// kernel ends this, so the processor's own reservation is never another thread's.
    pub reservation: Option<u64>,
    /// The word that is cleared when it exits, or 0.
    pub exit_word: u64,
    /// The head of the list of robust mutexes that it holds, or 0.
    pub robust_list: u64,
    pub signals: ThreadSignals,
    pub scheduling: Scheduling,
    /// What its calls have exchanged with clients, and whoever runs it has yet to carry.
    pub exchanges: Vec<Exchange>,
    pub name: Vec<u8>,
    /// So many of the highest bits of its pointers are ignored, as its hart has been told.
    pub tag_bits: u32,
    pub instructions: u64,
    /// How long it has run, up to `counted_ns` on the program's clock.
    pub cpu_ns: u64,
    pub counted_ns: u64,
    /// How often it has waited.
    pub waits: u64,
}

impl Thread {
    /// It does not run before it is [made ready](Threads::set_readiness).
    pub fn new(hart: Hart, name: Vec<u8>) -> Self {
        Self {
            hart,
            number: 0,
            waits: 0,
            readiness: Readiness::Blocked,
            wait: None,
            call: None,
            reservation: None,
            exit_word: 0,
            robust_list: 0,
            signals: ThreadSignals::default(),
            scheduling: Scheduling::default(),
            exchanges: Vec::new(),
            name,
            tag_bits: 0,
            instructions: 0,
            cpu_ns: 0,
            counted_ns: 0,
        }
    }

    pub fn readiness(&self) -> Readiness {
        self.readiness
    }

    pub fn wait(&self) -> Option<&Wait> {
        self.wait.as_ref()
    }

    /// The one of its allowed processors that it runs on, if it has chosen any.
    pub fn pinned_processor(&self, id: ThreadId) -> Option<usize> {
        let allowed = &self.scheduling.processors;
        Some(allowed[id.0.checked_rem(allowed.len())?].into())
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Threads {
    slots: Vec<Option<Box<Thread>>>,
    free_slots: BTreeSet<usize>,
    by_number: BTreeMap<u64, ThreadId>,
    last_number: u64,
    /// How often any has waited.
    pub waits: u64,
    /// Those that can run from some known time on.
    ready_ns: BTreeMap<ThreadId, u64>,
    queues: BTreeMap<(Channel, u64), ThreadId>,
    tickets: u64,
    /// The threads that are reading a futex's word: its key, and whether a wake has come meanwhile.
    readers: BTreeMap<ThreadId, (u64, bool)>,
}

impl Threads {
    pub fn add(&mut self, mut thread: Thread) -> ThreadId {
        let mut numbers =
            (PROCESS_ID.max(self.last_number + 1)..NUMBERS_END).chain(PROCESS_ID + 1..);
        thread.number =
            numbers.find(|it| !self.by_number.contains_key(it)).expect("they have no end");
        self.last_number = thread.number;
        let slot = self.free_slots.pop_first().unwrap_or(self.slots.len());
        self.slots.resize_with(self.slots.len().max(slot + 1), || None);
        self.slots[slot] = Some(Box::new(thread));
        self.by_number.insert(self.last_number, ThreadId(slot));
        ThreadId(slot)
    }

    pub fn remove(&mut self, id: ThreadId) {
        self.set_readiness(id, Readiness::Blocked);
        let number = self.get(id).number;
        self.by_number.remove(&number);
        self.slots[id.0] = None;
        // The first id is the process's own, and is not given to another thread.
        self.free_slots.extend((id.0 > 0).then_some(id.0));
    }

    pub fn count(&self) -> u64 {
        self.by_number.len() as u64
    }

    pub fn find(&self, id: ThreadId) -> Option<&Thread> {
        self.slots.get(id.0)?.as_deref()
    }

    /// The thread that the program knows by this number.
    pub fn numbered(&self, number: u64) -> Result<ThreadId, Errno> {
        self.by_number.get(&(number as u32).into()).copied().ok_or(Errno::ESRCH)
    }

    #[inline]
    pub fn get(&mut self, id: ThreadId) -> &mut Thread {
        self.slots[id.0].as_deref_mut().expect("only a thread that exists is run")
    }

    pub fn iter(&self) -> impl Iterator<Item = (ThreadId, &Thread)> {
        let slots = self.slots.iter().enumerate();
        slots.filter_map(|(slot, thread)| Some((ThreadId(slot), thread.as_deref()?)))
    }

    /// Those that can run from some known time on, with that time.
    pub fn ready(&self) -> impl Iterator<Item = (ThreadId, u64)> {
        self.ready_ns.iter().map(|(&id, &ready_ns)| (id, ready_ns))
    }

    /// It also leaves the queues that it is in.
    pub fn set_readiness(&mut self, id: ThreadId, readiness: Readiness) {
        let thread = self.get(id);
        thread.readiness = readiness;
        if let Some(Wait { channels, ticket }) = thread.wait.take() {
            channels.into_iter().for_each(|channel| _ = self.queues.remove(&(channel, ticket)));
        }
        match readiness {
            Readiness::At(ready_ns) => self.ready_ns.insert(id, ready_ns),
            Readiness::Blocked | Readiness::Hosted => self.ready_ns.remove(&id),
        };
    }

    pub fn block(&mut self, id: ThreadId, channels: Channels, until_ns: Option<u64>) {
        let until_ns = until_ns.filter(|&until_ns| until_ns < CENTURY_NS);
        self.set_readiness(id, until_ns.map_or(Readiness::Blocked, Readiness::At));
        self.tickets += 1;
        self.queues.extend(channels.iter().map(|&channel| ((channel, self.tickets), id)));
        self.get(id).wait = Some(Wait { channels, ticket: self.tickets });
    }

    /// Ends its wait, if it has one, so that its call can find out why.
    pub fn rouse(&mut self, id: ThreadId, now_ns: u64) {
        if self.get(id).wait.is_some() {
            self.set_readiness(id, Readiness::At(now_ns));
        }
    }

    /// The longest waiter comes first.
    pub fn waiters(&self, channel: Channel) -> impl Iterator<Item = ThreadId> {
        self.queues.range((channel, 0)..=(channel, u64::MAX)).map(|(_, &id)| id)
    }

    pub fn wake_all(&mut self, channel: Channel, now_ns: u64) {
        self.wake(channel, u32::MAX, u64::MAX, now_ns);
    }

    /// Wakes at most `count` of the waiters that listen for one of the `bits`, and returns how many.
    ///
    /// A thread that is still reading a futex's word may have read the old value, so it does not
    /// sleep. It is not counted, because it may also have read the new one.
    pub fn wake(&mut self, channel: Channel, bits: u32, count: u64, now_ns: u64) -> u64 {
        for (key, is_woken) in self.readers.values_mut() {
            *is_woken |= channel == Channel::Futex(*key);
        }
        let listens = |&id: &ThreadId| {
            self.find(id).and_then(|it| it.call).is_some_and(|call| bits & !call.deaf_bits != 0)
        };
        let woken: SmallVec<[_; 4]> =
            self.waiters(channel).filter(listens).take(count as usize).collect();
        for &id in &woken {
            self.get(id).call.iter_mut().for_each(|call| call.is_woken = true);
            self.set_readiness(id, Readiness::At(now_ns));
        }
        woken.len() as u64
    }

    /// Moves at most `count` waiters to the end of another queue, and returns how many.
    pub fn requeue(&mut self, from: Channel, to: Channel, count: u64) -> u64 {
        let moved: Vec<ThreadId> = self.waiters(from).take(count as usize).collect();
        for &id in &moved {
            self.block(id, [to].into_iter().collect(), self.ready_ns.get(&id).copied());
        }
        moved.len() as u64
    }

    /// Reading a futex's word takes time, and a wake in that time must not be lost. Returns whether
    /// one has come since this was first called.
    pub fn watch_futex(&mut self, id: ThreadId, key: u64) -> bool {
        self.readers.entry(id).or_insert((key, false)).1
    }

    pub fn stop_watching(&mut self, id: ThreadId) {
        self.readers.remove(&id);
    }
}
