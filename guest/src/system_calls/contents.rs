//! The calls on the bytes of regular files, which lie in the processor's memory.

use std::ops::Range;

use gutenberg_protocol::PAGE_BYTES;
use syscalls::Errno;

use super::call::{
    Answer, Buffer, Call, Effect, Source, TRANSFER_BYTES_MAX, ensure, fail, length_of,
};
use crate::process::descriptors::Target;
use crate::process::files::node::Kind;
use crate::process::frames::frame_address;
use crate::process::mappings::{READ, WRITE, pages_of};
use crate::process::resources::RLIMIT_FSIZE;
use crate::process::signals::SIGXFSZ;
use crate::process::threads::{Channel, Restart};

pub(super) const FILE_BYTES_MAX: u64 = 1 << 44;

/// Cuts buffers where the pages of a file end. Each part comes with its place in the file.
pub(super) fn along_file(buffers: &[Buffer], mut position: u64) -> Vec<(Buffer, u64)> {
    let mut parts = Vec::new();
    for &(mut address, mut left) in buffers {
        while left > 0 {
            let bytes = left.min(PAGE_BYTES - position % PAGE_BYTES);
            parts.push(((address, bytes), position));
            (address, left, position) = (address + bytes, left - bytes, position + bytes);
        }
    }
    parts
}

impl Call<'_> {
    /// The size of a file, once no other thread is in the middle of changing it.
    pub(super) fn settled_bytes(&mut self, node: usize) -> Answer {
        if self.process.files.nodes[node].contents.is_resizing {
            self.wait(&[Channel::Node(node)], Restart::Always)?;
        }
        Ok(self.process.files.nodes[node].contents.bytes)
    }

    /// Keeps a file and its frames until the effects of this call are carried out.
    pub(super) fn begin_transfer(&mut self, node: usize, resizes: bool) {
        let contents = &mut self.process.files.nodes[node].contents;
        contents.transfers += 1;
        contents.is_resizing |= resizes;
        self.process.files.hold(node, 1);
        self.effects.push(Effect::EndTransfer { node, resizes });
    }

    pub(super) fn read_file(&mut self, node: usize, position: u64, buffers: &[Buffer]) -> Answer {
        let left = self.settled_bytes(node)?.saturating_sub(position);
        let buffers = self.usable(buffers, left.min(TRANSFER_BYTES_MAX), WRITE)?;
        for ((address, bytes), position) in along_file(&buffers, position) {
            self.effects.push(Effect::ToProgram(
                address,
                Source::in_file(&self.process.files.nodes[node].contents, position, bytes),
            ));
        }
        self.begin_transfer(node, false);
        self.process.files.nodes[node].note_read(self.now_ns);
        Ok(length_of(&buffers))
    }

    /// How many bytes a file may have from `position` on, which must be at least `least_bytes`.
    pub(super) fn room_in_file(&mut self, position: u64, least_bytes: u64) -> Answer {
        let own_limit = self.process.resources.limit(RLIMIT_FSIZE);
        let end = position.saturating_add(least_bytes);
        if least_bytes > 0 && end > own_limit {
            self.signal_self(SIGXFSZ);
        }
        let most = own_limit.min(FILE_BYTES_MAX);
        ensure(least_bytes == 0 || end <= most, Errno::EFBIG)
            .map(|()| most.saturating_sub(position))
    }

    /// Writes at a position, or else at the end. Returns the part of the file that is written.
    pub(super) fn write_file(
        &mut self,
        node: usize,
        at: Option<u64>,
        buffers: &[Buffer],
    ) -> Answer<Range<u64>> {
        let start = at.unwrap_or(self.settled_bytes(node)?);
        let room = self.room_in_file(start, length_of(buffers).min(1))?;
        let buffers = self.usable(buffers, room.min(TRANSFER_BYTES_MAX), READ)?;
        let parts = along_file(&buffers, start).into_iter();
        let written = start..start + length_of(&buffers);
        self.store(
            node,
            parts.map(|(buffer, position)| (position, Source::Program(buffer))),
            written.clone(),
        )?;
        Ok(written)
    }

    /// Fills the `written` part of a file from sources that each keep to one of its pages.
    pub(super) fn store(
        &mut self,
        node: usize,
        parts: impl Iterator<Item = (u64, Source)>,
        written: Range<u64>,
    ) -> Answer<()> {
        if written.is_empty() {
            return Ok(());
        }
        for (position, source) in parts {
            let start = self.frame_in_file(node, position / PAGE_BYTES)?;
            self.effects.push(Effect::ToFrame(start + position % PAGE_BYTES, source));
        }
        let file = &mut self.process.files.nodes[node];
        file.note_write(self.now_ns);
        let grows = written.end > file.contents.bytes;
        file.contents.bytes = file.contents.bytes.max(written.end);
        self.begin_transfer(node, grows);
        Ok(())
    }

    fn frame_in_file(&mut self, node: usize, page: u64) -> Answer {
        let frame =
            self.process.files.nodes[node].contents.frame_to_write(page, &mut self.process.frames);
        frame.map(frame_address).ok_or_else(|| self.out_of_memory())
    }

    /// Makes a part of a file read as zeros, and frees its whole pages.
    pub(super) fn punch(&mut self, node: usize, hole: Range<u64>) {
        self.begin_transfer(node, false);
        let promised_bytes = &mut self.process.files.nodes[node].contents.promised_bytes;
        *promised_bytes = hole.start.min(*promised_bytes);
        let whole = hole.start.div_ceil(PAGE_BYTES)..hole.end / PAGE_BYTES;
        let head = hole.start..hole.end.min(whole.start * PAGE_BYTES);
        for edge in [head.clone(), head.end.max(whole.end * PAGE_BYTES)..hole.end] {
            let frame =
                self.process.files.nodes[node].contents.frames.get(&(edge.start / PAGE_BYTES));
            if let Some(&frame) = frame.filter(|_| !edge.is_empty()) {
                let start = frame_address(frame) + edge.start % PAGE_BYTES;
                self.effects.push(Effect::ToFrame(start, Source::Zeros(edge.end - edge.start)));
            }
        }
        if !whole.is_empty() {
            let frames = self.process.cut_from_file(node, whole);
            self.free(frames);
        }
    }

    pub(super) fn resize(&mut self, node: usize, bytes: u64) -> Answer {
        let old_bytes = self.settled_bytes(node)?;
        if bytes > old_bytes {
            self.room_in_file(0, bytes)?;
        }
        // A mapping may have written beyond the old end, within its last page.
        let kept = bytes.min(old_bytes);
        self.punch(node, kept..old_bytes.next_multiple_of(PAGE_BYTES));
        let file = &mut self.process.files.nodes[node];
        file.contents.bytes = bytes;
        file.note_write(self.now_ns);
        self.begin_transfer(node, true);
        Ok(0)
    }

    /// The regular file behind an open one.
    pub(super) fn regular_file(&mut self, open: usize) -> Option<usize> {
        self.file(open).node().filter(|&node| self.process.files.nodes[node].is_regular())
    }

    pub(super) fn ftruncate(&mut self, descriptor: u64, bytes: u64) -> Answer {
        ensure(bytes as i64 >= 0, Errno::EINVAL)?;
        let open = self.open_of(descriptor)?;
        let node = self.regular_file(open).filter(|_| self.file(open).is_writable());
        self.resize(node.ok_or(Errno::EINVAL)?, bytes)
    }

    pub(super) fn fallocate(
        &mut self,
        descriptor: u64,
        mode: u32,
        start: u64,
        bytes: u64,
    ) -> Answer {
        const KEEP_SIZE: u32 = 1;
        const PUNCH_HOLE: u32 = 2 | KEEP_SIZE;
        ensure(start as i64 >= 0 && bytes as i64 > 0, Errno::EINVAL)?;
        let open = self.open_for(descriptor, true, Some(start))?;
        let (node, end) = (self.regular_file(open).ok_or(Errno::ENODEV)?, start + bytes);
        ensure(end <= FILE_BYTES_MAX, Errno::EFBIG)?;
        let old_bytes = self.settled_bytes(node)?;
        match mode {
            // The pages get their frames when they are written, and no other program can take those.
            0 | KEEP_SIZE if bytes > self.process.limits.memory.bytes => fail(Errno::ENOSPC),
            0 | KEEP_SIZE => {
                if mode == 0 && end > old_bytes {
                    self.resize(node, end)?;
                }
                let contents = &mut self.process.files.nodes[node].contents;
                contents.promised_bytes = contents.promised_bytes.max(end);
                Ok(0)
            }
            PUNCH_HOLE => {
                self.punch(node, start..end);
                self.process.files.nodes[node].note_write(self.now_ns);
                Ok(0)
            }
            _ => self.refuse(&format!(" with mode {mode:#x}"), Errno::EOPNOTSUPP),
        }
    }

    pub(super) fn lseek(&mut self, descriptor: u64, offset: i64, whence: u32) -> Answer {
        const SEEK_DATA: u32 = 3;
        const SEEK_HOLE: u32 = 4;
        let open = self.open_of(descriptor)?;
        ensure(whence <= SEEK_HOLE, Errno::EINVAL)?;
        let node = match self.process.descriptors.opens[open].target {
            Target::Node(node)
                if matches!(self.process.files.nodes[node].kind, Kind::Device(_)) =>
            {
                return Ok(0);
            }
            Target::Node(node) | Target::Generated(node, _) => node,
            Target::Input | Target::Console(_) | Target::Pipe(_) | Target::Socket(_) => {
                return fail(Errno::ESPIPE);
            }
            _ => return Ok(0),
        };
        let (present, contents) =
            (self.file(open).position, &self.process.files.nodes[node].contents);
        let position = if whence < SEEK_DATA {
            let position = [0, present, contents.bytes][whence as usize].checked_add_signed(offset);
            position.filter(|&position| position as i64 >= 0).ok_or(Errno::EINVAL)?
        } else {
            let from = offset as u64;
            ensure(from < contents.bytes, Errno::ENXIO)?;
            let mut pages = pages_of(&(from..contents.bytes));
            let page = match whence {
                SEEK_DATA if contents.original.is_some() => pages.start,
                SEEK_DATA => *contents.frames.range(pages).next().ok_or(Errno::ENXIO)?.0,
                _ if contents.original.is_some() => pages.end,
                _ => pages.find(|page| !contents.frames.contains_key(page)).unwrap_or(pages.end),
            };
            if whence == SEEK_HOLE && contents.original.is_none() {
                self.process.steps += 8 * (page - from / PAGE_BYTES);
            }
            (page * PAGE_BYTES).clamp(from, contents.bytes)
        };
        self.file(open).position = position;
        Ok(position)
    }

    /// There is no disk, so a file is as safe as it will ever be, and needs no hint.
    pub(super) fn sync_file(&mut self, descriptor: u64, on_pipe: Errno) -> Answer {
        let open = self.open_of(descriptor)?;
        ensure(self.file(open).node().is_some(), on_pipe).map(|()| 0)
    }
}
