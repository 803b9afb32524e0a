//! The calls of `gutenberg.h`, and what a program has said through them.

use std::collections::BTreeMap;
use std::ops::Range;

use gutenberg_workloads::Advice;

use crate::process::Process;
use crate::process::threads::ThreadId;

/// The text of `gutenberg.h`, which a service includes.
pub const HEADER: &str = include_str!("../programs/gutenberg.h");

/// The same for a service in Go, as the one file of a package.
pub const GO_PACKAGE: &str = include_str!("../programs/gutenberg.go");

/// The numbers of the system calls that are left to whoever runs the program.
const NUMBERS: Range<u64> = 0x4755_0000..0x4755_0100;

/// The answer to a call that gives nothing: the end of the requests, or a call that is not known.
pub(crate) const NOTHING: u64 = u64::MAX;

const NAME_BYTES_MAX: u64 = 80;
/// What a program may make the host remember.
const NAMES_MAX: usize = 1 << 20;
const ANCHORS_MAX: usize = 1 << 27;
const ADVICE_MAX: usize = 1 << 24;
/// The threads for near calls on each core. Each call that waits keeps one.
const CALL_THREADS_PER_CORE: u64 = 4;

/// A thread that makes one waits for the [answer](Process::answer). They are in the order of their
/// numbers in the header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum HeaderCall {
    Keys,
    Cores,
    ExpectThreads(u64),
    /// A thread waits for a request.
    Receive {
        buffer: u64,
        capacity: u64,
    },
    Anchor {
        key: u64,
        address: u64,
    },
    Name {
        start: u64,
        end: u64,
        text: u64,
        text_bytes: u64,
    },
    /// A copy of the process is to make the requests.
    ForkClient,
    /// That copy has made one.
    Send {
        buffer: u64,
        bytes: u64,
    },
    /// The thread's request is answered, though the thread goes on.
    Respond,
    /// How many threads the program should start for near calls.
    CallThreads,
    /// Such a thread waits for a call, which is written to this address. Its last one has ended.
    ReceiveCall(u64),
    Near(NearCall),
    /// A near call that ran in place has ended.
    Return,
    /// A call that has come back without running is written to this address.
    Join(u64),
    Place {
        start: u64,
        end: u64,
        advice: Advice,
    },
    Unknown,
}

/// The arguments of `gutenberg_near`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NearCall {
    pub address: u64,
    pub function: u64,
    pub data: u64,
    pub bytes: u64,
}

impl HeaderCall {
    /// `None` for a call of Linux.
    pub fn of(number: u64, [a, b, c, d, ..]: [u64; 6]) -> Option<Self> {
        NUMBERS.contains(&number).then(|| match number - NUMBERS.start {
            0 => Self::Keys,
            1 => Self::Cores,
            2 => Self::ExpectThreads(a),
            3 => Self::Receive { buffer: a, capacity: b },
            4 => Self::Anchor { key: a, address: b },
            5 => Self::Name {
                start: a,
                end: a.saturating_add(b),
                text: c,
                text_bytes: d.min(NAME_BYTES_MAX),
            },
            6 => Self::ForkClient,
            7 => Self::Send { buffer: a, bytes: b },
            8 => Self::Respond,
            9 => Self::CallThreads,
            10 => Self::ReceiveCall(a),
            11 => Self::Near(NearCall { address: a, function: b, data: c, bytes: d }),
            12 => Self::Return,
            13 => Self::Join(a),
            14 if c < 3 => Self::Place {
                start: a,
                end: a.saturating_add(b),
                advice: [Advice::Together, Advice::Everywhere, Advice::OnCpu][c as usize],
            },
            _ => Self::Unknown,
        })
    }

    /// Whether it starts, ends or joins near calls.
    pub fn is_about_calls(self) -> bool {
        matches!(self, Self::Near(_) | Self::Return | Self::Join(_))
    }

    /// The address and the length of the text that goes with it, which may be empty.
    pub fn text(self) -> (u64, u64) {
        match self {
            Self::Name { text, text_bytes, .. } => (text, text_bytes),
            _ => (0, 0),
        }
    }
}

/// A thread that waits for a request.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Receiver {
    pub id: ThreadId,
    pub buffer: u64,
    pub capacity: u64,
    /// The core that it last ran on.
    pub core: Option<usize>,
}

/// Ranges of a program's addresses that it has named.
#[derive(Clone, Debug, Default)]
pub(crate) struct Names {
    /// By start: the end, and the position of the name.
    ranges: BTreeMap<u64, (u64, usize)>,
    positions: BTreeMap<String, usize>,
}

impl Names {
    pub fn position_at(&self, address: u64) -> Option<usize> {
        let (_, &(end, position)) = self.ranges.range(..=address).next_back()?;
        (address < end).then_some(position)
    }

    /// By position.
    pub fn all(&self) -> Vec<&str> {
        let mut names = vec![""; self.positions.len()];
        self.positions.iter().for_each(|(name, &position)| names[position] = name);
        names
    }

    fn add(&mut self, start: u64, end: u64, text: &[u8]) {
        if self.ranges.len().max(self.positions.len()) < NAMES_MAX {
            let (name, next) = (
                String::from_utf8_lossy(text).replace(char::is_control, "?"),
                self.positions.len(),
            );
            self.ranges.insert(start, (end, *self.positions.entry(name).or_insert(next)));
        }
    }
}

/// What the host and a service know of each other.
#[derive(Clone, Debug, Default)]
pub(crate) struct Host {
    pub keys: u64,
    pub cores: u64,
    pub expected_threads: Option<u64>,
    pub receivers: Vec<Receiver>,
    /// By core, the threads that wait for a near call, with the addresses of their buffers. The last
    /// has the warmest stack.
    pub call_threads: BTreeMap<usize, Vec<(ThreadId, u64)>>,
    pub dealt_call_threads: u64,
    /// What it has advised while it loaded.
    pub advised: Vec<(Range<u64>, Advice)>,
    /// By key, an address in the processor's memory.
    pub anchors: BTreeMap<u64, u64>,
    pub names: Names,
}

impl Host {
    /// Answers a thread, unless it has to wait for a request.
    pub fn take(
        &mut self,
        process: &mut Process,
        id: ThreadId,
        call: HeaderCall,
        text: Option<Vec<u8>>,
        core: Option<usize>,
    ) {
        let mut answer = 0;
        match call {
            HeaderCall::Keys => answer = self.keys,
            HeaderCall::Cores => answer = self.cores,
            HeaderCall::ExpectThreads(threads) => self.expected_threads = Some(threads),
            HeaderCall::Receive { buffer, capacity } => {
                return self.receivers.push(Receiver { id, buffer, capacity, core });
            }
            HeaderCall::Anchor { key, address } => match process.locate(address) {
                Some(physical) if self.anchors.len() < ANCHORS_MAX => {
                    self.anchors.insert(key, physical);
                }
                _ => process
                    .warn_once("gutenberg_anchor was given an address that cannot be read".into()),
            },
            HeaderCall::Name { start, end, .. } => {
                self.names.add(start, end, text.as_deref().unwrap_or(b"?"))
            }
            HeaderCall::CallThreads => {
                let spare =
                    process.limits.threads.0.saturating_sub(process.threads.count() + self.cores);
                // Half are left to the program itself.
                answer = (spare / 2 / self.cores).min(CALL_THREADS_PER_CORE) * self.cores;
            }
            HeaderCall::ReceiveCall(buffer) => {
                let next = (self.dealt_call_threads % self.cores) as usize;
                self.dealt_call_threads += u64::from(core.is_none());
                return self
                    .call_threads
                    .entry(core.unwrap_or(next))
                    .or_default()
                    .push((id, buffer));
            }
            HeaderCall::Place { .. } if core.is_some() => process
                .warn_once("gutenberg_place has an effect only before gutenberg_serve".into()),
            HeaderCall::Place { start, end, advice } if self.advised.len() < ADVICE_MAX => {
                self.advised.push((start..end, advice))
            }
            HeaderCall::Respond | HeaderCall::Return | HeaderCall::Place { .. } => {}
            // Outside a request, a near call runs in place.
            HeaderCall::Near(_)
            | HeaderCall::Join(_)
            | HeaderCall::ForkClient
            | HeaderCall::Send { .. }
            | HeaderCall::Unknown => answer = NOTHING,
        }
        process.answer(id, answer);
    }

    /// A waiting thread for a core: its own if it has one, since that thread's stack is in its cache.
    pub fn take_receiver(&mut self, core: usize) -> Option<Receiver> {
        let rank =
            |receiver: &Receiver| receiver.core.map_or(1, |last| if last == core { 0 } else { 2 });
        let (position, _) =
            self.receivers.iter().enumerate().min_by_key(|(_, receiver)| rank(receiver))?;
        Some(self.receivers.remove(position))
    }
}
