//! Pipes: making them, and reading and writing, which may have to wait.

use std::ops::Range;

use syscalls::Errno;

use super::call::{Answer, Call, Sequel};
use crate::process::descriptors::O_NONBLOCK;
use crate::process::signals::SIGPIPE;
use crate::process::threads::Wait;

const PIPE_BYTES: usize = 65_536;
/// A write to a pipe of up to this many bytes is never split.
const PIPE_ATOMIC_BYTES: usize = 4096;

impl Call<'_> {
    pub(super) fn pipe2(&mut self, result: u64, flags: u64) -> Answer {
        let reader = self.process.descriptors.lowest_free(0)?;
        let writer = self.process.descriptors.lowest_free(reader + 1)?;
        self.write_words(result, &[writer << 32 | reader])?;
        self.process.descriptors.open_pipe([reader, writer], flags & O_NONBLOCK);
        Ok(0)
    }

    pub(super) fn broken_pipe(&mut self) -> Answer {
        self.process.signal_thread(self.id, SIGPIPE, self.now_ns);
        Err(Errno::EPIPE.into())
    }

    fn wait_for_pipe<T>(&mut self, flags: u64) -> Answer<T> {
        if flags & O_NONBLOCK == 0 {
            self.block(Wait::Pipe, None);
            self.sequel = Sequel::Repeat;
        }
        Err(Errno::EAGAIN.into())
    }

    pub(super) fn read_pipe(&mut self, pipe: u64, wanted: usize, flags: u64) -> Answer<Vec<u8>> {
        let may_get_more = self.process.descriptors.has_end(pipe, true);
        let waiting = self.process.descriptors.pipes.entry(pipe).or_default();
        if waiting.is_empty() && may_get_more && wanted > 0 {
            return self.wait_for_pipe(flags);
        }
        self.process.threads.wake_pipes(self.now_ns);
        Ok(waiting.drain(..wanted.min(waiting.len())).collect())
    }

    pub(super) fn write_pipe(&mut self, pipe: u64, pieces: Vec<Range<u64>>, flags: u64) -> Answer {
        let bytes = self.fetch(pieces)?;
        if !self.process.descriptors.has_end(pipe, false) {
            return self.broken_pipe();
        }
        let waiting = self.process.descriptors.pipes.entry(pipe).or_default();
        let room = PIPE_BYTES - waiting.len();
        if room < bytes.len().min(PIPE_ATOMIC_BYTES) {
            return self.wait_for_pipe(flags);
        }
        waiting.extend(&bytes[..bytes.len().min(room)]);
        self.process.threads.wake_pipes(self.now_ns);
        Ok(bytes.len().min(room) as u64)
    }
}
