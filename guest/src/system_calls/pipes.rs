//! Pipes, and the reading and writing of the bytes that wait in them or in a connection.

use std::collections::VecDeque;

use gutenberg_protocol::PAGE_BYTES;
use syscalls::Errno;

use super::call::{
    Answer, Buffer, Call, Interruption, TRANSFER_BYTES_MAX, ensure, ensure_flags, fail, length_of,
    part_of,
};
use super::descriptors::O_DIRECT;
use crate::process::descriptors::{
    O_CLOEXEC, O_NONBLOCK, O_RDONLY, O_WRONLY, POLLIN, POLLOUT, Pipe, Target,
};
use crate::process::mappings::{READ, WRITE};
use crate::process::readiness::PIPE_ATOMIC_BYTES;
use crate::process::signals::SIGPIPE;

const PIPE_BYTES: usize = 65_536;
/// Linux's default for `fs.pipe-max-size`.
const PIPE_BYTES_MAX: u64 = 1 << 20;

/// How a read or a write is to be done.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Transfer {
    pub may_wait: bool,
    /// `MSG_PEEK`, `MSG_WAITALL` and `MSG_NOSIGNAL`.
    pub only_peeks: bool,
    pub waits_for_all: bool,
    pub spares_signal: bool,
    /// `MSG_TRUNC`, for a datagram.
    pub tells_whole_length: bool,
}

impl Call<'_> {
    pub(super) fn pipe2(&mut self, result: u64, flags: u64) -> Answer {
        if flags & O_DIRECT != 0 {
            return self.refuse(" with O_DIRECT", Errno::EINVAL);
        }
        ensure_flags(flags, O_CLOEXEC | O_NONBLOCK)?;
        let key = self.process.descriptors.pipes.vacant_key();
        let ends = [O_RDONLY, O_WRONLY].map(|mode| (Target::Pipe(key), flags as u32 as u64 | mode));
        let [reader, writer] = self.open_pair(result, ends)?.map(Some);
        let pipe = Pipe { bytes: VecDeque::new(), capacity_bytes: PIPE_BYTES, reader, writer };
        self.process.descriptors.pipes.insert(pipe);
        Ok(0)
    }

    pub(super) fn size_pipe(&mut self, open: usize, wanted_bytes: Option<u32>) -> Answer {
        let Target::Pipe(key) = self.file(open).target else { return fail(Errno::EBADF) };
        let pipe = &mut self.process.descriptors.pipes[key];
        let Some(wanted_bytes) = wanted_bytes else { return Ok(pipe.capacity_bytes as u64) };
        let bytes = u64::from(wanted_bytes).max(PAGE_BYTES).next_power_of_two();
        ensure(bytes <= PIPE_BYTES_MAX, Errno::EPERM)?;
        ensure(bytes >= pipe.bytes.len() as u64, Errno::EBUSY)?;
        pipe.capacity_bytes = bytes as usize;
        if let Some(writer) = pipe.writer {
            self.process.notify(writer, POLLOUT, self.now_ns);
        }
        Ok(bytes)
    }

    pub(super) fn broken_pipe<T>(&mut self, signals: bool) -> Answer<T> {
        if signals {
            self.signal_self(SIGPIPE);
        }
        fail(Errno::EPIPE)
    }

    /// A transfer that has done a part gives that in place of an error.
    fn or_part(&self, answer: Answer) -> Answer {
        match answer {
            Err(Interruption::Error(_) | Interruption::Signalled(_))
                if self.progress.done_bytes > 0 =>
            {
                Ok(self.progress.done_bytes)
            }
            answer => answer,
        }
    }

    pub(super) fn read_pipe(
        &mut self,
        open: usize,
        key: usize,
        buffers: &[Buffer],
        transfer: Transfer,
    ) -> Answer {
        let pipe = &self.process.descriptors.pipes[key];
        let (waiting, has_writer) = (pipe.bytes.len() as u64, pipe.writer.is_some());
        let may_get_more = has_writer
            && !self.process.descriptors.socket(open).is_ok_and(|it| it.is_deaf || it.is_reset);
        let wanted = length_of(buffers);
        let rest =
            match self.usable(&part_of(buffers, self.progress.done_bytes, waiting), waiting, WRITE)
            {
                Ok(rest) => rest,
                Err(fault) => return self.or_part(Err(fault)),
            };
        let count = length_of(&rest) as usize;
        let lacks_bytes = |done: u64| {
            may_get_more
                && done
                    < if transfer.waits_for_all && transfer.may_wait {
                        wanted
                    } else {
                        wanted.min(1)
                    }
        };
        if transfer.only_peeks && !lacks_bytes(count as u64) {
            let bytes: Vec<u8> =
                self.process.descriptors.pipes[key].bytes.range(..count).copied().collect();
            return Ok(self.scatter(&rest, &bytes));
        }
        if !transfer.only_peeks && count > 0 {
            let bytes = self.process.drain_pipe(key, count, self.now_ns);
            self.progress.done_bytes += self.scatter(&rest, &bytes);
        }
        if !lacks_bytes(self.progress.done_bytes) {
            return Ok(self.progress.done_bytes);
        }
        let answer = self.wait_for(open, POLLIN, transfer.may_wait);
        self.or_part(answer)
    }

    /// The pipe that an open file writes to and its room, once that is at least `least_bytes`.
    pub(super) fn room_to_send(
        &mut self,
        open: usize,
        least_bytes: u64,
        transfer: Transfer,
    ) -> Answer<(usize, u64)> {
        let key = match self.file(open).target {
            Target::Pipe(key) => key,
            _ => self.outgoing_pipe(open, transfer)?,
        };
        let pipe = &self.process.descriptors.pipes[key];
        match pipe.room_bytes() as u64 {
            _ if pipe.reader.is_none() && matches!(self.file(open).target, Target::Pipe(_)) => {
                self.broken_pipe(true)
            }
            room if room >= least_bytes => Ok((key, room)),
            _ => self.wait_for(open, POLLOUT, transfer.may_wait),
        }
    }

    pub(super) fn put_in_pipe(&mut self, key: usize, bytes: &[u8]) -> Answer {
        self.check_held_bytes()?;
        let pipe = &self.process.descriptors.pipes[key];
        let bytes = &bytes[..bytes.len().min(pipe.room_bytes())];
        match (pipe.reader, pipe.writer) {
            // TCP learns only from the answer to these bytes that its peer has gone.
            (None, Some(writer)) if !bytes.is_empty() => {
                self.process.reset_socket(writer, Errno::EPIPE, self.now_ns)
            }

            _ => self.process.fill_pipe(key, bytes, self.now_ns),
        }
        Ok(bytes.len() as u64)
    }

    /// Writes all of the buffers to a pipe or a connection, or what fits if it must not wait.
    pub(super) fn write_stream(
        &mut self,
        open: usize,
        buffers: &[Buffer],
        transfer: Transfer,
    ) -> Answer {
        let answer = self.write_more(open, buffers, transfer);
        self.or_part(answer)
    }

    fn write_more(&mut self, open: usize, buffers: &[Buffer], transfer: Transfer) -> Answer {
        let (wanted, is_pipe) = (
            length_of(buffers).min(TRANSFER_BYTES_MAX),
            matches!(self.file(open).target, Target::Pipe(_)),
        );
        let left = wanted.saturating_sub(self.progress.done_bytes);
        if left == 0 && is_pipe {
            return Ok(self.progress.done_bytes);
        }
        let is_atomic = is_pipe && wanted <= PIPE_ATOMIC_BYTES as u64;
        let (key, room) =
            self.room_to_send(open, if is_atomic { left } else { left.min(1) }, transfer)?;
        let rest = self.usable(&part_of(buffers, self.progress.done_bytes, left), room, READ)?;
        let bytes = self.fetch(rest)?;
        self.progress.done_bytes += self.put_in_pipe(key, bytes)?;
        if self.progress.done_bytes >= wanted {
            return Ok(self.progress.done_bytes);
        }
        // Its reader may have made room while the bytes were read, and will then not wake it.
        if self.process.descriptors.pipes[key].room_bytes() > 0
            && transfer.may_wait
            && !bytes.is_empty()
        {
            return Err(self.try_again());
        }
        self.wait_for(open, POLLOUT, transfer.may_wait)
    }
}
