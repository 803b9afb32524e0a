//! The calls on open descriptors of any kind.

use std::ops::Range;

use gutenberg_protocol::PAGE_BYTES;
use rand::RngExt;
use syscalls::Errno;

use super::call::{Answer, Call, Effect, Interruption, length_of};
use crate::process::console::Stream;
use crate::process::descriptors::{DESCRIPTORS_MAX, O_APPEND, O_NONBLOCK, OpenFile, Target};
use crate::process::files::Kind;
use crate::process::frames::frame_address;
use crate::process::mappings::{READ, WRITE};
use crate::spec::limits::describe_excess;

/// A longer transfer is cut short, as Linux cuts one of 2 GiB.
const TRANSFER_BYTES_MAX: u64 = 256 << 20;
const FILE_BYTES_MAX: u64 = 1 << 44;
const BUFFERS_MAX: u64 = 1024;

/// An address and a length.
type Buffer = (u64, u64);

/// Cuts pieces of memory again where the pages of a file end. Each comes with its place in the file.
fn along_file(pieces: Vec<Range<u64>>, mut position: u64) -> Vec<(Range<u64>, u64)> {
    let mut parts = Vec::new();
    for mut piece in pieces {
        while !piece.is_empty() {
            let length = (piece.end - piece.start).min(PAGE_BYTES - position % PAGE_BYTES);
            parts.push((piece.start..piece.start + length, position));
            (piece.start, position) = (piece.start + length, position + length);
        }
    }
    parts
}

impl Call<'_> {
    pub(super) fn open_file(&mut self, descriptor: u64) -> Answer<OpenFile> {
        Ok(*self.process.descriptors.get(descriptor)?)
    }

    pub(super) fn buffers_at(&mut self, address: u64, count: u64) -> Answer<Vec<Buffer>> {
        if count > BUFFERS_MAX {
            return Err(Errno::EINVAL.into());
        }
        let words = self.read(address, count * 16)?.as_chunks().0;
        let pair = |pair: &[[u8; 8]; 2]| pair.map(u64::from_le_bytes).into();
        Ok(words.as_chunks().0.iter().map(pair).collect())
    }

    /// The first `bytes` of the buffers, or all that they have.
    fn pieces_of(
        &mut self,
        buffers: &[Buffer],
        bytes: u64,
        access: u32,
    ) -> Answer<Vec<Range<u64>>> {
        let (mut pieces, mut left) = (Vec::new(), bytes.min(TRANSFER_BYTES_MAX));
        for &(address, length) in buffers {
            pieces.extend(self.pieces(address, length.min(left), access)?);
            left -= length.min(left);
        }
        Ok(pieces)
    }

    /// The open file, if it allows the transfer. Only a node has positions.
    fn file_for(&mut self, descriptor: u64, is_write: bool, at: Option<u64>) -> Answer<OpenFile> {
        let file = self.open_file(descriptor)?;
        match at {
            _ if !(if is_write { file.is_writable() } else { file.is_readable() }) => {
                Err(Errno::EBADF.into())
            }
            Some(_) if !matches!(file.target, Target::Node(_)) => Err(Errno::ESPIPE.into()),
            Some(position) if position > i64::MAX as u64 => Err(Errno::EINVAL.into()),
            _ => Ok(file),
        }
    }

    pub(super) fn read_into(
        &mut self,
        descriptor: u64,
        buffers: &[Buffer],
        at: Option<u64>,
    ) -> Answer {
        let file = self.file_for(descriptor, false, at)?;
        let kind = match file.target {
            Target::Node(node) if self.process.files.nodes[node].kind == Kind::Regular => {
                let position = at.unwrap_or(file.position);
                let bytes = self.read_file(node, position, buffers)?;
                self.process.descriptors.get(descriptor)?.position +=
                    if at.is_none() { bytes } else { 0 };
                return Ok(bytes);
            }
            Target::Node(node) => Some(self.process.files.nodes[node].kind),
            _ => None,
        };
        let pieces = self.pieces_of(buffers, u64::MAX, WRITE)?;
        let wanted = length_of(&pieces) as usize;
        let bytes = match (file.target, kind) {
            (Target::Pipe(pipe), _) => self.read_pipe(pipe, wanted, file.flags)?,
            (Target::Input, _) => self.process.console.read(wanted),
            (_, Some(Kind::Zero)) => vec![0; wanted],
            (_, Some(Kind::Random)) => (0..wanted).map(|_| self.process.random.random()).collect(),
            (_, Some(Kind::ProcessorList)) => {
                let text = self.process.processors.list().into_bytes().into_iter();
                let position = at.unwrap_or(file.position) as usize;
                let bytes: Vec<u8> = text.skip(position).take(wanted).collect();
                self.process.descriptors.get(descriptor)?.position +=
                    if at.is_none() { bytes.len() as u64 } else { 0 };
                bytes
            }
            (_, Some(Kind::Directory)) => return Err(Errno::EISDIR.into()),
            _ => Vec::new(),
        };
        self.write_pieces(pieces, &bytes);
        Ok(bytes.len() as u64)
    }

    fn read_file(&mut self, node: usize, position: u64, buffers: &[Buffer]) -> Answer {
        let left = self.process.files.nodes[node].contents.bytes.saturating_sub(position);
        let pieces = self.pieces_of(buffers, left, WRITE)?;
        let bytes = length_of(&pieces);
        self.copy_from_file(node, position, pieces);
        Ok(bytes)
    }

    pub(super) fn copy_from_file(&mut self, node: usize, position: u64, pieces: Vec<Range<u64>>) {
        let frames = &self.process.files.nodes[node].contents.frames;
        for (piece, position) in along_file(pieces, position) {
            self.effects.push(match frames.get(&(position / PAGE_BYTES)) {
                Some(&frame) => {
                    let start = frame_address(frame) + position % PAGE_BYTES;
                    Effect::Copy { from: start..start + (piece.end - piece.start), to: piece.start }
                }
                None => Effect::Zero(piece),
            });
        }
    }

    pub(super) fn write_from(
        &mut self,
        descriptor: u64,
        buffers: &[Buffer],
        at: Option<u64>,
    ) -> Answer {
        let file = self.file_for(descriptor, true, at)?;
        let pieces = self.pieces_of(buffers, u64::MAX, READ)?;
        let bytes = length_of(&pieces);
        match file.target {
            Target::Console(stream) => self.write_console(stream, pieces),
            Target::Pipe(pipe) => self.write_pipe(pipe, pieces, file.flags),
            Target::Node(node) if self.process.files.nodes[node].kind == Kind::Regular => {
                let end = self.process.files.nodes[node].contents.bytes;
                let position =
                    if file.flags & O_APPEND != 0 { end } else { at.unwrap_or(file.position) };
                self.write_file(node, position, pieces)?;
                if at.is_none() {
                    self.process.descriptors.get(descriptor)?.position = position + bytes;
                }
                Ok(bytes)
            }
            Target::Node(_) | Target::Input => Ok(bytes),
        }
    }

    fn write_file(&mut self, node: usize, position: u64, pieces: Vec<Range<u64>>) -> Answer<()> {
        if position + length_of(&pieces) > FILE_BYTES_MAX {
            return Err(Errno::EFBIG.into());
        }
        for (from, position) in along_file(pieces, position) {
            let contents = &mut self.process.files.nodes[node].contents;
            contents.bytes = contents.bytes.max(position + (from.end - from.start));
            let frame = contents.frame_to_write(position / PAGE_BYTES, &mut self.process.frames);
            let frame = frame.ok_or_else(|| self.out_of_memory())?;
            self.effects
                .push(Effect::Copy { from, to: frame_address(frame) + position % PAGE_BYTES });
        }
        Ok(())
    }

    fn write_console(&mut self, stream: Stream, pieces: Vec<Range<u64>>) -> Answer {
        let (bytes, most) = (self.fetch(pieces)?, self.process.limits.output);
        let allowed = &bytes[..bytes.len().min((most.bytes - self.process.output_bytes) as usize)];
        self.process.output_bytes += allowed.len() as u64;
        if !self.process.console.write(stream, allowed) {
            return self.broken_pipe();
        }
        if allowed.len() < bytes.len() {
            return Err(Interruption::Fatal(describe_excess("output", "output", most)));
        }
        Ok(bytes.len() as u64)
    }

    pub(super) fn lseek(&mut self, descriptor: u64, offset: i64, whence: u64) -> Answer {
        let file = self.process.descriptors.get(descriptor)?;
        let Target::Node(node) = file.target else { return Err(Errno::ESPIPE.into()) };
        let origins = [0, file.position, self.process.files.nodes[node].contents.bytes];
        let position =
            origins.get(whence as usize).and_then(|origin| origin.checked_add_signed(offset));
        file.position =
            position.filter(|&position| position <= i64::MAX as u64).ok_or(Errno::EINVAL)?;
        Ok(file.position)
    }

    pub(super) fn ftruncate(&mut self, descriptor: u64, bytes: u64) -> Answer {
        let file = self.open_file(descriptor)?;
        match file.target {
            Target::Node(node) if file.is_writable() && bytes <= FILE_BYTES_MAX => {
                self.truncate(node, bytes)
            }
            _ => return Err(Errno::EINVAL.into()),
        }
        Ok(0)
    }

    pub(super) fn truncate(&mut self, node: usize, bytes: u64) {
        let contents = &mut self.process.files.nodes[node].contents;
        let beyond = contents.truncate(bytes);
        let whole = |frame| frame_address(frame)..frame_address(frame) + PAGE_BYTES;
        if let Some(&last) = contents.frames.get(&(bytes / PAGE_BYTES)) {
            self.effects
                .push(Effect::Zero(whole(last).start + bytes % PAGE_BYTES..whole(last).end));
        }
        if contents.was_mapped {
            self.effects.extend(beyond.into_iter().map(whole).map(Effect::Zero));
        } else {
            self.free(beyond);
        }
    }

    pub(super) fn close(&mut self, descriptor: u64) -> Answer {
        match self.process.descriptors.close(descriptor)? {
            Some(Target::Node(node)) => {
                let frames = self.process.files.release(node);
                self.free(frames);
            }
            Some(Target::Pipe(_)) => self.process.threads.wake_pipes(self.now_ns),
            _ => {}
        }
        Ok(0)
    }

    pub(super) fn duplicate(&mut self, descriptor: u64, least: u64) -> Answer {
        let free = self.process.descriptors.lowest_free(least)?;
        Ok(self.process.descriptors.duplicate(descriptor, free)?)
    }

    pub(super) fn dup3(&mut self, descriptor: u64, new: u64) -> Answer {
        self.open_file(descriptor)?;
        if new == descriptor || new >= DESCRIPTORS_MAX {
            return Err(if new == descriptor { Errno::EINVAL } else { Errno::EBADF }.into());
        }
        if self.open_file(new).is_ok() {
            self.close(new)?;
        }
        self.duplicate(descriptor, new)
    }

    pub(super) fn fcntl(&mut self, descriptor: u64, command: u64, argument: u64) -> Answer {
        const F_UNLCK: u16 = 2;
        const CHANGEABLE: u64 = O_APPEND | O_NONBLOCK;
        let file = self.process.descriptors.get(descriptor)?;
        match command {
            // F_DUPFD and F_DUPFD_CLOEXEC.
            0 | 1030 => self.duplicate(descriptor, argument),
            // F_GETFD, F_SETFD, F_SETLK and F_SETLKW. A process's locks never conflict with its own.
            1 | 2 | 6 | 7 => Ok(0),
            // F_GETFL and F_SETFL.
            3 => Ok(file.flags),
            4 => {
                file.flags = file.flags & !CHANGEABLE | argument & CHANGEABLE;
                Ok(0)
            }
            // F_GETLK.
            5 => self.write(argument, &F_UNLCK.to_le_bytes()),
            _ => Err(Errno::EINVAL.into()),
        }
    }
}
