//! One attempt at a system call, its way to the program's memory, and its way to wait.

use std::ops::Range;

use gutenberg_protocol::PAGE_BYTES;
use syscalls::{Errno, riscv64::Sysno};

use crate::process::Process;
use crate::process::descriptors::POLLERR;
use crate::process::files::PATH_BYTES_MAX;
use crate::process::files::node::Contents;
use crate::process::frames::{Frame, frame_address};
use crate::process::mappings::{READ, WRITE};
use crate::process::threads::{A0, Channel, Progress, Restart, Thread, ThreadId};

/// A longer transfer is cut short, as Linux cuts one of 2 GiB.
pub(super) const TRANSFER_BYTES_MAX: u64 = 0x7fff_f000;

/// An address of the program, and a length.
pub(crate) type Buffer = (u64, u64);

/// Why a call has no result.
#[derive(Debug)]
pub(crate) enum Interruption {
    Error(Errno),
    /// It must be made again with these bytes.
    Needs(Vec<Source>),
    /// The same, with the four bytes that a compare-and-swap finds at this address.
    Swaps {
        address: u64,
        expected: u32,
        new: u32,
    },
    /// Its thread is in some queues, and makes it again when it is woken.
    Waits,
    /// A signal has ended its wait.
    Signalled(Restart),
    /// The program must stop for this reason.
    Fatal(String),
}

impl From<Errno> for Interruption {
    fn from(errno: Errno) -> Self {
        Self::Error(errno)
    }
}

pub(crate) type Answer<T = u64> = Result<T, Interruption>;

pub(super) fn fail<T>(errno: Errno) -> Answer<T> {
    Err(errno.into())
}

pub(super) fn ensure(holds: bool, errno: Errno) -> Answer<()> {
    if holds { Ok(()) } else { fail(errno) }
}

/// `EINVAL` unless all of the flags are among the `known` ones.
pub(super) fn ensure_flags(flags: u64, known: u64) -> Answer<()> {
    ensure(flags as u32 & !known as u32 == 0, Errno::EINVAL)
}

/// What a thread does after a call.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) enum Sequel {
    #[default]
    GoOn,
    Yield,
    /// It goes on with the registers that the call has set, and gets no result.
    Resume,
    /// It lets this new thread run.
    Start(ThreadId),
    /// It exits with this status, and wakes the futexes with these keys.
    Exit(u8, Vec<u64>),
}

/// Bytes that the kernel copies.
#[derive(Debug)]
pub(crate) enum Source {
    Bytes(Vec<u8>),
    Zeros(u64),
    /// Within one frame.
    Frame(Range<u64>),
    Program(Buffer),
}

impl Source {
    /// At most so many bytes of a file, within one of its pages.
    pub fn in_file(contents: &Contents, position: u64, bytes: u64) -> Self {
        let (page, offset) = (position / PAGE_BYTES, position % PAGE_BYTES);
        match (contents.original_page(page), contents.frames.get(&page)) {
            (Some(original), _) => Self::Bytes(
                original.iter().skip(offset as usize).take(bytes as usize).copied().collect(),
            ),
            (None, Some(&frame)) => {
                Self::Frame(frame_address(frame) + offset..frame_address(frame) + offset + bytes)
            }
            (None, None) => Self::Zeros(bytes),
        }
    }
}

/// Something that the kernel does once a call has decided on it.
#[derive(Debug)]
pub(crate) enum Effect {
    /// To one of the program's addresses.
    ToProgram(u64, Source),
    /// To an address in a processor's memory, within one frame.
    ToFrame(u64, Source),
    /// Zeroes a frame, and only then lets it be used again.
    Free(Frame),
    /// Ends this call's use of the frames of a file, whose size it may have changed.
    EndTransfer { node: usize, resizes: bool },
}

pub(crate) fn length_of(buffers: &[Buffer]) -> u64 {
    buffers.iter().fold(0, |sum, &(_, bytes)| sum.saturating_add(bytes))
}

/// At most so many `bytes` of the buffers, after the first `skipped`.
pub(super) fn part_of(buffers: &[Buffer], mut skipped: u64, mut bytes: u64) -> Vec<Buffer> {
    let parts = buffers.iter().map(|&(address, length)| {
        let start = skipped.min(length);
        let here = bytes.min(length - start);
        (skipped, bytes) = (skipped - start, bytes - here);
        (address.wrapping_add(start), here)
    });
    parts.filter(|&(_, bytes)| bytes > 0).collect()
}

pub(crate) fn bytes_of(words: &[u64]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

pub(crate) struct Call<'a> {
    pub process: &'a mut Process,
    pub id: ThreadId,
    pub number: u64,
    pub now_ns: u64,
    /// The core of the machine that the thread runs on, if any.
    pub core: Option<usize>,
    /// What earlier attempts asked for, in order. This one takes them from the front.
    pub fetched: &'a [Vec<u8>],
    pub progress: &'a mut Progress,
    pub effects: Vec<Effect>,
    pub sequel: Sequel,
}

impl<'a> Call<'a> {
    pub(super) fn thread(&mut self) -> &mut Thread {
        self.process.threads.get(self.id)
    }

    /// Waits for one of the channels, a signal or the call's deadline. It returns only at the last.
    pub(super) fn wait(&mut self, channels: &[Channel], restart: Restart) -> Answer<()> {
        let deadline_ns = self.progress.deadline_ns;
        let is_over = deadline_ns.is_some_and(|deadline_ns| deadline_ns <= self.now_ns);
        // A call that has unblocked some signals takes them even if it need not wait.
        let has_own_mask = self.thread().signals.usually_blocked.is_some();
        if (has_own_mask || !is_over) && self.process.has_signal(self.id) {
            return Err(Interruption::Signalled(restart));
        }
        if is_over {
            return Ok(());
        }
        self.thread().waits += 1;
        self.process.threads.waits += 1;
        self.process.threads.block(self.id, channels.into(), deadline_ns);
        Err(Interruption::Waits)
    }

    /// Waits until an open file may be ready for `events`. If it must not, or for no longer, that is `EAGAIN`.
    pub(super) fn wait_for<T>(&mut self, open: usize, events: u32, may_wait: bool) -> Answer<T> {
        if may_wait {
            self.hold(open);
            self.progress.deaf_bits = !(events | POLLERR);
            let has_deadline = self.progress.deadline_ns.is_some();
            self.wait(
                &[Channel::Open(open)],
                if has_deadline { Restart::Never } else { Restart::IfAsked },
            )?;
        }
        fail(Errno::EAGAIN)
    }

    /// Keeps an open file until the call is over, if the call's first argument is its descriptor.
    pub(super) fn hold(&mut self, open: usize) {
        let descriptor = self.thread().hart.register(A0);
        if self.progress.held.is_none()
            && self.process.descriptors.get(descriptor).is_ok_and(|it| it.open == open)
        {
            self.process.descriptors.hold(open);
            self.progress.held = Some((descriptor as u32, open));
        }
    }

    /// Has the call made again at once, with its progress, and with memory read anew.
    pub(super) fn try_again(&mut self) -> Interruption {
        self.process.threads.block(self.id, Default::default(), Some(self.now_ns));
        Interruption::Waits
    }

    /// Sets the call's deadline, unless it has one from before a wait.
    pub(super) fn set_deadline(
        &mut self,
        find: impl FnOnce(&mut Self) -> Answer<Option<u64>>,
    ) -> Answer<()> {
        if !self.progress.has_waited {
            self.progress.deadline_ns = find(self)?;
        }
        Ok(())
    }

    /// `None` if Linux has no call of this number.
    pub(super) fn name(&self) -> Option<Sysno> {
        Sysno::new(self.number.try_into().ok()?)
    }

    /// Fails with a warning. `case`, such as " on a pipe", says which use of the call is lacking.
    pub(super) fn refuse<T>(&mut self, case: &str, errno: Errno) -> Answer<T> {
        let name = self.name().map(|name| format!(" ({name})")).unwrap_or_default();
        let (what, error) =
            (format!("system call {}{name}{case}", self.number), errno.name().unwrap_or("?"));
        self.process.warn_once(format!("{what} is not provided, so it fails with {error}"));
        fail(errno)
    }

    pub(super) fn out_of_memory(&self) -> Interruption {
        Interruption::Fatal(self.process.describe_memory_limit())
    }

    pub(super) fn check(&self, (address, bytes): Buffer, access: u32) -> Answer<()> {
        ensure(self.process.accessible_bytes(address, bytes, access) == bytes, Errno::EFAULT)
    }

    /// The first `bytes` of the buffers, as far as they allow the `access`. If not even one does, that
    /// is `EFAULT`.
    pub(super) fn usable(
        &self,
        buffers: &[Buffer],
        bytes: u64,
        access: u32,
    ) -> Answer<Vec<Buffer>> {
        let mut usable = Vec::new();
        for (address, bytes) in part_of(buffers, 0, bytes) {
            let good_bytes = self.process.accessible_bytes(address, bytes, access);
            usable.extend((good_bytes > 0).then_some((address, good_bytes)));
            if good_bytes < bytes {
                ensure(!usable.is_empty(), Errno::EFAULT)?;
                break;
            }
        }
        Ok(usable)
    }

    /// The bytes of buffers that may be read. There are fewer if another thread has just unmapped some,
    /// and more or fewer if the last attempt wanted another amount.
    pub(super) fn fetch(&mut self, buffers: Vec<Buffer>) -> Answer<&'a [u8]> {
        if length_of(&buffers) == 0 {
            return Ok(&[]);
        }
        let fetched = self.fetched.split_off_first().map(Vec::as_slice);
        fetched
            .ok_or_else(|| Interruption::Needs(buffers.into_iter().map(Source::Program).collect()))
    }

    pub(super) fn read(&mut self, address: u64, bytes: u64) -> Answer<&'a [u8]> {
        self.check((address, bytes), READ)?;
        Some(self.fetch(vec![(address, bytes)])?)
            .filter(|it| it.len() as u64 == bytes)
            .ok_or(Errno::EFAULT.into())
    }

    pub(super) fn read_words<const WORDS: usize>(&mut self, address: u64) -> Answer<[u64; WORDS]> {
        let words = self.read(address, 8 * WORDS as u64)?.as_chunks().0;
        Ok(std::array::from_fn(|word| u64::from_le_bytes(words[word])))
    }

    pub(super) fn read_int(&mut self, address: u64) -> Answer<u32> {
        Ok(u32::from_le_bytes(self.read(address, 4)?.as_chunks().0[0]))
    }

    /// Swaps the aligned `int` at `address` if it is the `expected` one. Returns the one that it found.
    pub(super) fn swap_int(&mut self, address: u64, expected: u32, new: u32) -> Answer<u32> {
        self.check((address, 4), WRITE)?;
        let found =
            self.fetched.split_off_first().ok_or(Interruption::Swaps { address, expected, new })?;
        Ok(u32::from_le_bytes(*found.first_chunk().ok_or(Errno::EFAULT)?))
    }

    /// The text before the next zero byte, or at least its first `most_bytes`.
    pub(super) fn read_text(&mut self, address: u64, most_bytes: usize) -> Answer<Vec<u8>> {
        // An aligned step never reaches into a page that the text does not.
        const STEP_BYTES: u64 = 128;
        let mut text = Vec::new();
        while text.len() < most_bytes {
            let next = address.wrapping_add(text.len() as u64);
            let part = self.read(next, STEP_BYTES - next % STEP_BYTES)?;
            text.extend(part.iter().take_while(|&&byte| byte != 0));
            if part.contains(&0) {
                break;
            }
        }
        Ok(text)
    }

    pub(super) fn read_path(&mut self, address: u64) -> Answer<Vec<u8>> {
        let path = self.read_text(address, PATH_BYTES_MAX)?;
        ensure(path.len() < PATH_BYTES_MAX, Errno::ENAMETOOLONG).map(|()| path)
    }

    pub(super) fn write(&mut self, address: u64, bytes: &[u8]) -> Answer {
        self.check((address, bytes.len() as u64), WRITE)?;
        self.effects.push(Effect::ToProgram(address, Source::Bytes(bytes.to_vec())));
        Ok(0)
    }

    /// Spreads bytes over buffers that may be written, as far as both reach. Returns how far.
    pub(super) fn scatter(&mut self, buffers: &[Buffer], mut bytes: &[u8]) -> u64 {
        let buffers = part_of(buffers, 0, bytes.len() as u64);
        for &(address, length) in &buffers {
            let here = bytes.split_off(..length as usize).unwrap_or_default();
            self.effects.push(Effect::ToProgram(address, Source::Bytes(here.to_vec())));
        }
        length_of(&buffers)
    }

    pub(super) fn write_words(&mut self, address: u64, words: &[u64]) -> Answer {
        self.write(address, &bytes_of(words))
    }

    /// The same, for a result that a null pointer declines.
    pub(super) fn offer_words(&mut self, address: u64, words: &[u64]) -> Answer {
        if address == 0 { Ok(0) } else { self.write_words(address, words) }
    }

    pub(super) fn write_int(&mut self, address: u64, value: u64) -> Answer {
        self.write(address, &(value as u32).to_le_bytes())
    }

    pub(super) fn free(&mut self, frames: Vec<Frame>) {
        self.effects.extend(frames.into_iter().map(Effect::Free));
    }
}
