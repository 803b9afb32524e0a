//! One attempt at a system call, and its way to the program's memory.

use std::ops::Range;

use syscalls::{Errno, riscv64::Sysno};

use crate::process::Process;
use crate::process::frames::Frame;
use crate::process::mappings::{READ, WRITE};
use crate::process::memory::{Fault, spread_over};
use crate::process::threads::{Thread, ThreadId, Wait};

const PATH_BYTES_MAX: usize = 4096;

/// Why a call has no result.
#[derive(Debug)]
pub(crate) enum Interruption {
    Error(Errno),
    /// It must be made again with the bytes of these pieces.
    Needs(Vec<Range<u64>>),
    /// The program must stop for this reason.
    Fatal(String),
}

impl From<Errno> for Interruption {
    fn from(errno: Errno) -> Self {
        Self::Error(errno)
    }
}

pub(super) type Answer<T = u64> = Result<T, Interruption>;

/// What a thread does after a call.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Sequel {
    #[default]
    GoOn,
    Yield,
    /// It makes the same call again when it is woken.
    Repeat,
    /// It lets this new thread run.
    Start(ThreadId),
    /// It exits with this status.
    Exit(u8),
}

/// Something that the kernel does to memory. Each range keeps to one page.
#[derive(Debug)]
pub(crate) enum Effect {
    Write(u64, Vec<u8>),
    Copy {
        from: Range<u64>,
        to: u64,
    },
    Zero(Range<u64>),
    /// Zeroes a frame, and only then lets it be used again.
    Free(Frame),
}

pub(super) fn length_of(pieces: &[Range<u64>]) -> u64 {
    pieces.iter().map(|piece| piece.end - piece.start).sum()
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
    pub effects: Vec<Effect>,
    pub sequel: Sequel,
}

impl<'a> Call<'a> {
    pub(super) fn thread(&mut self) -> &mut Thread {
        self.process.threads.get(self.id)
    }

    /// Makes the thread wait. The call's result is what it gets if nothing wakes it.
    pub(super) fn block(&mut self, wait: Wait, until_ns: Option<u64>) {
        self.thread().block(wait, until_ns);
    }

    /// `None` if Linux has no call of this number.
    pub(super) fn name(&self) -> Option<Sysno> {
        Sysno::new(self.number.try_into().ok()?)
    }

    /// Fails with a warning. `case`, such as " on a pipe", says which use of the call is lacking.
    pub(super) fn refuse(&mut self, case: &str) -> Answer {
        let name = self.name().map(|name| format!(" ({name})")).unwrap_or_default();
        let what = format!("system call {}{name}{case}", self.number);
        self.process.warn_once(format!("{what} is not provided, so it fails with ENOSYS"));
        Err(Errno::ENOSYS.into())
    }

    pub(super) fn out_of_memory(&self) -> Interruption {
        Interruption::Fatal(self.process.describe_memory_limit())
    }

    pub(super) fn pieces(
        &mut self,
        address: u64,
        bytes: u64,
        access: u32,
    ) -> Answer<Vec<Range<u64>>> {
        self.process.pieces(address, bytes, access).map_err(|fault| match fault {
            Fault::OutOfMemory => self.out_of_memory(),
            Fault::Unmapped | Fault::Protected => Errno::EFAULT.into(),
        })
    }

    pub(super) fn fetch(&mut self, pieces: Vec<Range<u64>>) -> Answer<&'a [u8]> {
        let wanted = length_of(&pieces);
        match self.fetched.split_off_first() {
            Some(bytes) if bytes.len() as u64 == wanted => Ok(bytes),
            // Another thread has changed what the call works on since the last attempt.
            Some(_) => Err(Errno::EFAULT.into()),
            None => Err(Interruption::Needs(pieces)),
        }
    }

    pub(super) fn read(&mut self, address: u64, bytes: u64) -> Answer<&'a [u8]> {
        let pieces = self.pieces(address, bytes, READ)?;
        self.fetch(pieces)
    }

    pub(super) fn read_words<const WORDS: usize>(&mut self, address: u64) -> Answer<[u64; WORDS]> {
        let words = self.read(address, 8 * WORDS as u64)?.as_chunks().0;
        Ok(std::array::from_fn(|word| u64::from_le_bytes(words[word])))
    }

    /// The text before the next zero byte.
    pub(super) fn read_path(&mut self, address: u64) -> Answer<Vec<u8>> {
        // An aligned step never reaches into a page that the text does not.
        const STEP_BYTES: u64 = 128;
        let mut path = Vec::new();
        while path.len() < PATH_BYTES_MAX {
            let next = address.wrapping_add(path.len() as u64);
            let part = self.read(next, STEP_BYTES - next % STEP_BYTES)?;
            path.extend(part.iter().take_while(|&&byte| byte != 0));
            if part.contains(&0) {
                return Ok(path);
            }
        }
        Err(Errno::ENAMETOOLONG.into())
    }

    pub(super) fn write(&mut self, address: u64, bytes: &[u8]) -> Answer {
        let pieces = self.pieces(address, bytes.len() as u64, WRITE)?;
        self.write_pieces(pieces, bytes);
        Ok(0)
    }

    pub(super) fn write_pieces(&mut self, pieces: Vec<Range<u64>>, bytes: &[u8]) {
        let parts = spread_over(pieces, bytes);
        self.effects.extend(parts.map(|(address, part)| Effect::Write(address, part.to_vec())));
    }

    pub(super) fn write_words(&mut self, address: u64, words: &[u64]) -> Answer {
        self.write(address, &words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>())
    }

    /// The same, for a result that a null pointer declines.
    pub(super) fn offer_words(&mut self, address: u64, words: &[u64]) -> Answer {
        if address == 0 { Ok(0) } else { self.write_words(address, words) }
    }

    pub(super) fn free(&mut self, frames: Vec<Frame>) {
        self.effects.extend(frames.into_iter().map(Effect::Free));
    }
}
