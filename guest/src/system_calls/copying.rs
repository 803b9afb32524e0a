//! The calls that copy from a regular file to another descriptor within the kernel.

use syscalls::Errno;

use super::call::{Answer, Call, Interruption, Source, ensure, fail};
use super::contents::along_file;
use super::io::HOST_BYTES_MAX;
use super::pipes::Transfer;
use crate::process::descriptors::{O_APPEND, Target};

impl<'a> Call<'a> {
    /// The position at `address`, or else the open file's own.
    fn position_for(&mut self, open: usize, address: u64) -> Answer {
        let [position] =
            if address == 0 { [self.file(open).position] } else { self.read_words(address)? };
        ensure(position as i64 >= 0, Errno::EINVAL).map(|()| position)
    }

    fn advance(&mut self, open: usize, address: u64, position: u64) -> Answer {
        if address == 0 {
            self.file(open).position = position;
        }
        self.offer_words(address, &[position])
    }

    /// `sendfile`, or `copy_file_range` if `needs_file`. Each end is a descriptor, and the address of a position.
    pub(super) fn copy_file(
        &mut self,
        from: [u64; 2],
        to: [u64; 2],
        wanted: u64,
        needs_file: bool,
    ) -> Answer {
        let (reader, writer) =
            (self.open_for(from[0], false, None)?, self.open_for(to[0], true, None)?);
        let appends = self.file(writer).flags & O_APPEND != 0;
        ensure(!appends, if needs_file { Errno::EBADF } else { Errno::EINVAL })?;
        let node = self.regular_file(reader).ok_or(Errno::EINVAL)?;
        let (start, end) = (self.position_for(reader, from[1])?, self.settled_bytes(node)?);
        let bytes = wanted.min(end.saturating_sub(start)).min(HOST_BYTES_MAX);
        let copied = match (self.regular_file(writer), &self.file(writer).target) {
            (Some(copy), _) => {
                let position = self.position_for(writer, to[1])?;
                let overlaps = copy == node && position < start + bytes && start < position + bytes;
                ensure(!(overlaps && needs_file), Errno::EINVAL)?;
                let copied = self.copy_between((node, start), (copy, position), bytes)?;
                self.advance(writer, to[1], position + copied)?;
                copied
            }
            _ if needs_file => return fail(Errno::EINVAL),
            (_, &Target::Node(device)) => self.write_device(device, bytes)?,
            (_, &Target::Console(stream)) => {
                let bytes = self.fetch_file(node, start, bytes)?;
                self.write_console(stream, bytes)?
            }
            (_, Target::Pipe(_) | Target::Socket(_)) => {
                let transfer = Transfer { may_wait: self.may_wait(writer), ..Transfer::default() };
                let (key, room) = self.room_to_send(writer, bytes.min(1), transfer)?;
                let bytes = self.fetch_file(node, start, bytes.min(room))?;
                self.put_in_pipe(key, bytes)?
            }
            _ => return fail(Errno::EINVAL),
        };
        self.advance(reader, from[1], start + copied).map(|_| copied)
    }

    fn fetch_file(&mut self, node: usize, start: u64, bytes: u64) -> Answer<&'a [u8]> {
        let parts = along_file(&[(0, bytes)], start).into_iter();
        let sources: Vec<Source> = parts
            .map(|((_, bytes), at)| {
                Source::in_file(&self.process.files.nodes[node].contents, at, bytes)
            })
            .collect();
        self.fetched.split_off_first().map(Vec::as_slice).ok_or(Interruption::Needs(sources))
    }

    fn copy_between(
        &mut self,
        from: (usize, u64),
        (copy, start): (usize, u64),
        bytes: u64,
    ) -> Answer {
        self.settled_bytes(copy)?;
        let bytes = bytes.min(self.room_in_file(start, bytes.min(1))?);
        let in_pages: Vec<_> =
            along_file(&[(from.1, bytes)], from.1).into_iter().map(|(part, _)| part).collect();
        let parts = along_file(&in_pages, start).into_iter();
        let parts: Vec<_> = parts
            .map(|((at, bytes), to)| {
                (to, Source::in_file(&self.process.files.nodes[from.0].contents, at, bytes))
            })
            .collect();
        self.begin_transfer(from.0, false);
        self.store(copy, parts.into_iter(), start..start + bytes).map(|()| bytes)
    }
}
