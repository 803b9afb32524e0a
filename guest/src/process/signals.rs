//! Signals: what is to be done with each, and those that wait to be taken.

use std::collections::{BTreeMap, VecDeque};

pub(crate) const SIGILL: u64 = 4;
pub(crate) const SIGTRAP: u64 = 5;
const SIGABRT: u64 = 6;
pub(crate) const SIGBUS: u64 = 7;
pub(crate) const SIGKILL: u64 = 9;
pub(crate) const SIGSEGV: u64 = 11;
pub(crate) const SIGPIPE: u64 = 13;
pub(crate) const SIGALRM: u64 = 14;
pub(crate) const SIGSTOP: u64 = 19;
pub(crate) const SIGXCPU: u64 = 24;
pub(crate) const SIGXFSZ: u64 = 25;
pub(crate) const SIGVTALRM: u64 = 26;
pub(crate) const SIGPROF: u64 = 27;
/// From this one on, a signal that is sent twice arrives twice.
pub(crate) const SIGRTMIN: u64 = 32;
pub(crate) const SIGNALS: u64 = 64;
pub(crate) const UNBLOCKABLE: u64 = bit_of(SIGKILL) | bit_of(SIGSTOP);

pub(crate) const SA_ONSTACK: u64 = 0x0800_0000;
pub(crate) const SA_RESTART: u64 = 0x1000_0000;
pub(crate) const SA_NODEFER: u64 = 0x4000_0000;
pub(crate) const SA_RESETHAND: u64 = 0x8000_0000;

/// The codes that say where a signal came from. A fault has a small positive one.
pub(crate) const SI_USER: i32 = 0;
pub(crate) const SI_KERNEL: i32 = 0x80;
pub(crate) const SI_TIMER: i32 = -2;
pub(crate) const SI_TKILL: i32 = -6;

pub(crate) const SS_ONSTACK: u64 = 1;
pub(crate) const SS_DISABLE: u64 = 2;
pub(crate) const SS_AUTODISARM: u64 = 1 << 31;

/// A signal's bit in a set.
pub(crate) const fn bit_of(signal: u64) -> u64 {
    1 << (signal - 1)
}

/// What `sigaction` has set.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Action {
    /// An address, or 0 for the default, or 1 to ignore the signal.
    pub handler: u64,
    pub flags: u64,
    pub mask: u64,
}

impl Action {
    pub fn has_handler(&self) -> bool {
        self.handler > 1
    }

    /// By default SIGCHLD, SIGCONT, SIGURG and SIGWINCH do nothing. Nor do those of a terminal, in
    /// a process that has no shell.
    pub fn ignores(&self, signal: u64) -> bool {
        self.handler == 1 || self.handler == 0 && matches!(signal, 17 | 18 | 20..=23 | 28)
    }
}

/// One sending of a signal, as in a `siginfo_t`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Signal {
    pub number: u64,
    pub code: i32,
    /// The sender, the address of a fault, or a timer and its overruns; and then a value.
    pub details: [u64; 2],
    /// The key of the timer that sent it, which rests until it is taken.
    pub timer: Option<u64>,
}

impl Signal {
    pub fn new(number: u64, code: i32, detail: u64) -> Self {
        Self { number, code, details: [detail, 0], timer: None }
    }

    pub fn to_words(self) -> [u64; 16] {
        let mut words = [0; _];
        words[..4].copy_from_slice(&[
            self.number,
            (self.code as u32).into(),
            self.details[0],
            self.details[1],
        ]);
        words
    }

    /// What it is called in the message, if it ends the program.
    pub fn describe(self) -> String {
        match self.number {
            SIGABRT => "an abort".into(),
            SIGPIPE => "a write to a pipe or socket that nobody reads".into(),
            SIGALRM | SIGVTALRM | SIGPROF => "an alarm without a handler".into(),
            SIGXCPU => "more time than its own RLIMIT_CPU".into(),
            SIGKILL if self.code == SI_KERNEL => "more time than its own hard RLIMIT_CPU".into(),
            SIGXFSZ => "a file larger than its own RLIMIT_FSIZE".into(),
            number => format!("signal {number}, sent by itself"),
        }
    }
}

/// The signals that have been sent to a thread or to the process, and not yet taken.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pending {
    pub set: u64,
    /// How many sendings wait.
    pub count: u64,
    by_number: BTreeMap<u64, VecDeque<Signal>>,
}

impl Pending {
    pub fn add(&mut self, signal: Signal) {
        let may_repeat =
            signal.number >= SIGRTMIN || signal.code == SI_TIMER && signal.timer.is_some();
        if may_repeat || self.set & bit_of(signal.number) == 0 {
            self.set |= bit_of(signal.number);
            self.count += 1;
            self.by_number.entry(signal.number).or_default().push_back(signal);
        }
    }

    /// The lowest of the `wanted` ones.
    pub fn take(&mut self, wanted: u64) -> Option<Signal> {
        let number = u64::from((self.set & wanted).trailing_zeros()) + 1;
        let queue = self.by_number.get_mut(&number)?;
        let signal = queue.pop_front();
        self.count -= 1;
        if queue.is_empty() {
            self.set &= !bit_of(number);
            self.by_number.remove(&number);
        }
        signal
    }

    /// Takes back the signal of this number that a timer has sent.
    pub fn withdraw(&mut self, number: u64, key: u64) {
        let queue = self.by_number.get_mut(&number);
        if let Some(queue) = queue
            && let Some(position) = queue.iter().position(|it| it.timer == Some(key))
        {
            queue.make_contiguous()[..=position].rotate_right(1);
            self.take(bit_of(number));
        }
    }
}

/// What `sigaltstack` has set. One of no bytes is disabled.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct AlternateStack {
    pub start: u64,
    pub bytes: u64,
    /// Whether it is disabled while a handler runs.
    pub disarms: bool,
}

impl AlternateStack {
    pub fn holds(self, stack_pointer: u64) -> bool {
        !self.disarms && stack_pointer.wrapping_sub(self.start).wrapping_sub(1) < self.bytes
    }

    /// As a `stack_t`.
    pub fn to_words(self, stack_pointer: u64) -> [u64; 3] {
        let state = if self.holds(stack_pointer) { SS_ONSTACK } else { 0 };
        let state = if self.bytes == 0 { SS_DISABLE } else { state };
        [self.start, state | if self.disarms { SS_AUTODISARM } else { 0 }, self.bytes]
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct ThreadSignals {
    pub blocked: u64,
    /// What it blocks again once its present call, such as `sigsuspend`, is over.
    pub usually_blocked: Option<u64>,
    pub pending: Pending,
    /// Whether it must look for a signal. Only such a thread takes one that was sent to the process.
    pub is_signalled: bool,
    pub stack: AlternateStack,
}
