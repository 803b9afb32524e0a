//! The signals that a program sends to itself, or causes.

pub(crate) const SIGILL: u64 = 4;
pub(crate) const SIGTRAP: u64 = 5;
const SIGABRT: u64 = 6;
pub(crate) const SIGBUS: u64 = 7;
pub(crate) const SIGKILL: u64 = 9;
pub(crate) const SIGSEGV: u64 = 11;
pub(crate) const SIGPIPE: u64 = 13;
pub(crate) const SIGALRM: u64 = 14;
pub(crate) const SIGNALS: u64 = 64;

pub(crate) const SA_NODEFER: u64 = 0x4000_0000;
pub(crate) const SA_RESETHAND: u64 = 0x8000_0000;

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

    pub fn ignores(&self, signal: u64) -> bool {
        // SIGCHLD, the signals of job control, SIGURG and SIGWINCH end no program.
        self.handler == 1 || self.handler == 0 && matches!(signal, 17..=23 | 28)
    }
}

/// A signal's bit in a set.
pub(crate) fn bit_of(signal: u64) -> u64 {
    1 << (signal - 1)
}

/// What a signal that ends the program is called in the message.
pub(crate) fn describe(signal: u64) -> String {
    match signal {
        SIGABRT => "an abort".into(),
        SIGPIPE => "a write to a pipe that nobody reads".into(),
        SIGALRM => "an alarm without a handler".into(),
        _ => format!("signal {signal}, sent by itself"),
    }
}
