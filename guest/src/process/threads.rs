//! A program's threads, and what each waits for.

use gutenberg_riscv::Hart;
use syscalls::Errno;

use super::signals::bit_of;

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

/// A wait that would end after this time is taken to have no end.
const CENTURY_NS: u64 = 100 * 365 * 86_400 * 1_000_000_000;

/// An error as a system call returns it.
pub(crate) fn negated(errno: Errno) -> u64 {
    -i64::from(errno.into_raw()) as u64
}

/// A thread's position among the threads. It is used again after the thread has exited.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ThreadId(pub usize);

impl ThreadId {
    /// As the program knows it.
    pub fn number(self) -> u64 {
        PROCESS_ID + self.0 as u64
    }
}

/// What a scheduler needs to know of a thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Readiness {
    /// It can run from this time on, in nanoseconds, unless another thread lets it do so earlier.
    At(u64),
    /// It waits for another thread.
    Blocked,
    /// It waits for the answer to a host call.
    Hosted,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wait {
    /// Lower tickets came first.
    Futex { address: u64, bitset: u32, ticket: u64 },
    /// Its system call is made again when any pipe changes.
    Pipe,
    /// For a time or a signal.
    Sleep,
}

#[derive(Clone, Debug)]
pub(crate) struct Thread {
    pub hart: Hart,
    pub readiness: Readiness,
    pub wait: Option<Wait>,
    /// A futex whose word it is reading, and whether a wake has come meanwhile.
    pub watched_futex: Option<(u64, bool)>,
    /// Where in the processor's memory its last load-reserved was. As on Linux, any entry into the
    /// kernel ends this, so the processor's own reservation is never another thread's.
    pub reservation: Option<u64>,
    /// The word that is cleared when it exits, or 0.
    pub exit_word: u64,
    pub blocked_signals: u64,
    pub pending_signals: u64,
    pub instructions: u64,
}

impl Thread {
    pub fn new(hart: Hart, ready_ns: u64) -> Self {
        Self {
            hart,
            readiness: Readiness::At(ready_ns),
            wait: None,
            watched_futex: None,
            reservation: None,
            exit_word: 0,
            blocked_signals: 0,
            pending_signals: 0,
            instructions: 0,
        }
    }

    pub fn block(&mut self, wait: Wait, until_ns: Option<u64>) {
        // No clock gets this far, so none can overflow.
        let until_ns = until_ns.filter(|&until_ns| until_ns < CENTURY_NS);
        (self.wait, self.readiness) =
            (Some(wait), until_ns.map_or(Readiness::Blocked, Readiness::At));
    }

    /// Ends its wait. Its system call gives `result`, unless it is to be made again.
    fn wake(&mut self, result: u64, now_ns: u64) {
        if self.wait.take().is_some_and(|wait| wait != Wait::Pipe) {
            self.hart.set_register(A0, result);
        }
        self.readiness = Readiness::At(now_ns);
    }

    pub fn send_signal(&mut self, signal: u64, now_ns: u64) {
        self.pending_signals |= bit_of(signal);
        if self.wait.is_some() && self.blocked_signals & bit_of(signal) == 0 {
            self.wake(negated(Errno::EINTR), now_ns);
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Threads {
    slots: Vec<Option<Box<Thread>>>,
    pub futex_waits: u64,
}

impl Threads {
    pub fn add(&mut self, thread: Thread) -> ThreadId {
        // The first id is the process's own, and is not given to another thread.
        let free = (1..self.slots.len()).find(|&slot| self.slots[slot].is_none());
        let slot = free.unwrap_or(self.slots.len());
        self.slots.resize_with(self.slots.len().max(slot + 1), || None);
        self.slots[slot] = Some(Box::new(thread));
        ThreadId(slot)
    }

    pub fn remove(&mut self, id: ThreadId) {
        self.slots[id.0] = None;
    }

    pub fn find(&self, id: ThreadId) -> Option<&Thread> {
        self.slots.get(id.0)?.as_deref()
    }

    #[inline]
    pub fn get(&mut self, id: ThreadId) -> &mut Thread {
        self.slots[id.0].as_deref_mut().expect("only a thread that exists is run")
    }

    pub fn iter(&self) -> impl Iterator<Item = (ThreadId, &Thread)> {
        let slots = self.slots.iter().enumerate();
        slots.filter_map(|(slot, thread)| Some((ThreadId(slot), thread.as_deref()?)))
    }

    /// Wakes at most `count` of the threads that wait on a futex, and returns how many.
    ///
    /// A thread that is still reading the word may have read the old value, so it does not sleep.
    /// It is not counted, because it may also have read the new one.
    pub fn wake_futex(&mut self, futex: u64, wanted: u32, count: u64, now_ns: u64) -> u64 {
        let mut waiters = Vec::new();
        for thread in self.slots.iter_mut().flatten() {
            if let Some((address, is_woken)) = &mut thread.watched_futex {
                *is_woken |= *address == futex;
            }
            if let Some(Wait::Futex { address, bitset, ticket }) = thread.wait
                && address == futex
                && bitset & wanted != 0
            {
                waiters.push((ticket, thread));
            }
        }
        waiters.sort_by_key(|&(ticket, _)| ticket);
        waiters.truncate(count as usize);
        waiters.iter_mut().for_each(|(_, thread)| thread.wake(0, now_ns));
        waiters.len() as u64
    }

    pub fn wake_pipes(&mut self, now_ns: u64) {
        let waiters = self.slots.iter_mut().flatten().filter(|it| it.wait == Some(Wait::Pipe));
        waiters.for_each(|thread| thread.wake(0, now_ns));
    }
}
