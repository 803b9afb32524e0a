//! The calls that read and write descriptors of any kind.

use std::sync::Arc;

use rand::RngExt;
use syscalls::Errno;

use super::call::{
    Answer, Buffer, Call, Effect, Interruption, Source, TRANSFER_BYTES_MAX, ensure, fail, length_of,
};
use super::pipes::Transfer;
use crate::process::console::Stream;
use crate::process::descriptors::{O_APPEND, Target};
use crate::process::files::node::{Device, Kind};
use crate::process::mappings::{READ, WRITE};
use crate::process::system_files::is_thread_name;
use crate::spec::limits::describe_excess;

/// A longer transfer is cut short if its bytes pass through the host's memory.
pub(super) const HOST_BYTES_MAX: u64 = 32 << 20;
const BUFFERS_MAX: u64 = 1024;

const RWF_NOWAIT: u64 = 8;
const RWF_APPEND: u64 = 0x10;
/// The others ask for a priority or for durability, which files in memory have no use for.
const RWF_KNOWN: u64 = 0x1f;

impl Call<'_> {
    pub(super) fn buffers_at(&mut self, address: u64, count: u64) -> Answer<Vec<Buffer>> {
        ensure(count <= BUFFERS_MAX, Errno::EINVAL)?;
        let words = self.read(address, count * 16)?.as_chunks().0;
        let pair = |pair: &[[u8; 8]; 2]| pair.map(u64::from_le_bytes).into();
        let buffers: Vec<Buffer> = words.as_chunks().0.iter().map(pair).collect();
        ensure(buffers.iter().all(|&(_, bytes)| bytes as i64 >= 0), Errno::EINVAL).map(|()| buffers)
    }

    /// The open file, if it allows the transfer. Only a node has positions.
    pub(super) fn open_for(
        &mut self,
        descriptor: u64,
        is_write: bool,
        at: Option<u64>,
    ) -> Answer<usize> {
        ensure(at.is_none_or(|position| position as i64 >= 0), Errno::EINVAL)?;
        let open = self.open_of(descriptor)?;
        let file = self.file(open);
        ensure(at.is_none() || file.node().is_some(), Errno::ESPIPE)?;
        ensure(if is_write { file.is_writable() } else { file.is_readable() }, Errno::EBADF)
            .map(|()| open)
    }

    fn transfer_of(&mut self, open: usize, flags: u64) -> Answer<Transfer> {
        ensure(flags & !RWF_KNOWN == 0, Errno::EOPNOTSUPP)?;
        Ok(Transfer {
            may_wait: self.may_wait(open) && flags & RWF_NOWAIT == 0,
            ..Transfer::default()
        })
    }

    pub(super) fn read_into(
        &mut self,
        descriptor: u64,
        buffers: &[Buffer],
        at: Option<u64>,
        flags: u64,
    ) -> Answer {
        let open = self.open_for(descriptor, false, at)?;
        let (transfer, position) =
            (self.transfer_of(open, flags)?, at.unwrap_or(self.file(open).position));
        let bytes = match self.file(open).target {
            Target::Node(node) => self.read_node(node, position, buffers)?,
            Target::Generated(node, _) => {
                let text = self.generated_text(open, node, position)?;
                self.give(buffers, text.get(position as usize..).unwrap_or_default())?
            }
            Target::Input => {
                let buffers = self.usable(buffers, HOST_BYTES_MAX, WRITE)?;
                let bytes = self.process.console.read(length_of(&buffers) as usize);
                return Ok(self.scatter(&buffers, &bytes));
            }
            Target::Pipe(key) => return self.read_pipe(open, key, buffers, transfer),
            Target::Socket(_) => return Ok(self.receive(open, buffers, transfer)?.bytes),
            Target::Counter { .. } | Target::Timer(_) | Target::Signals(_) => {
                return self.read_events(open, buffers, transfer.may_wait);
            }
            Target::Console(_) | Target::Poller(_) => return fail(Errno::EINVAL),
        };
        self.file(open).position += if at.is_none() { bytes } else { 0 };
        Ok(bytes)
    }

    /// Writes as many of the bytes as the buffers take, and returns how many.
    pub(super) fn give(&mut self, buffers: &[Buffer], bytes: &[u8]) -> Answer {
        let buffers = self.usable(buffers, bytes.len() as u64, WRITE)?;
        Ok(self.scatter(&buffers, bytes))
    }

    /// It is made anew for a reader who starts from its beginning.
    fn generated_text(&mut self, open: usize, node: usize, position: u64) -> Answer<Arc<[u8]>> {
        match (self.file(open).target.clone(), &self.process.files.nodes[node].kind) {
            (Target::Generated(_, old), &Kind::Generated(entry, subject)) => {
                if position > 0 && !old.is_empty() {
                    return Ok(old);
                }
                self.check_held_bytes()?;
                let text: Arc<[u8]> = self.process.generate(entry, subject, self.now_ns).into();
                self.process.steps += text.len() as u64;
                self.process.descriptors.held_bytes += text.len() as u64;
                self.process.descriptors.held_bytes -= old.len() as u64;
                self.file(open).target = Target::Generated(node, Arc::clone(&text));
                Ok(text)
            }
            _ => fail(Errno::EINVAL),
        }
    }

    /// What the kernel holds for a program in the host's memory is no more than its own may be.
    pub(super) fn check_held_bytes(&self) -> Answer<()> {
        if self.process.descriptors.held_bytes > self.process.limits.memory.bytes {
            return Err(self.out_of_memory());
        }
        Ok(())
    }

    fn read_node(&mut self, node: usize, position: u64, buffers: &[Buffer]) -> Answer {
        match self.process.files.nodes[node].kind {
            Kind::Regular => self.read_file(node, position, buffers),
            Kind::Device(Device::Null) => Ok(0),
            Kind::Device(Device::Zero | Device::Full) => {
                let buffers = self.usable(buffers, TRANSFER_BYTES_MAX, WRITE)?;
                let zero =
                    |&(address, bytes): &Buffer| Effect::ToProgram(address, Source::Zeros(bytes));
                self.effects.extend(buffers.iter().map(zero));
                Ok(length_of(&buffers))
            }
            Kind::Device(Device::Random) => self.give_random(buffers),
            _ => fail(Errno::EISDIR),
        }
    }

    pub(super) fn give_random(&mut self, buffers: &[Buffer]) -> Answer {
        let buffers = self.usable(buffers, HOST_BYTES_MAX, WRITE)?;
        let bytes: Vec<u8> =
            (0..length_of(&buffers)).map(|_| self.process.random.random()).collect();
        Ok(self.scatter(&buffers, &bytes))
    }

    pub(super) fn write_from(
        &mut self,
        descriptor: u64,
        buffers: &[Buffer],
        at: Option<u64>,
        flags: u64,
    ) -> Answer {
        let open = self.open_for(descriptor, true, at)?;
        let transfer = self.transfer_of(open, flags)?;
        match self.file(open).target {
            Target::Node(node) => match self.process.files.nodes[node].kind {
                Kind::Regular => {
                    let appends = self.file(open).flags & O_APPEND != 0 || flags & RWF_APPEND != 0;
                    let position = at.unwrap_or(self.file(open).position);
                    let written = self.write_file(node, (!appends).then_some(position), buffers)?;
                    if at.is_none() && !written.is_empty() {
                        self.file(open).position = written.end;
                    }
                    Ok(written.end - written.start)
                }
                _ => self.write_device(node, length_of(buffers)),
            },
            Target::Generated(node, _) => match self.process.files.nodes[node].kind {
                Kind::Generated(entry, number) if is_thread_name(entry) => {
                    let name = self.fetch(self.usable(buffers, 16, READ)?)?;
                    self.name_thread(self.process.threads.numbered(number)?, name);
                    Ok(length_of(buffers))
                }
                _ => fail(Errno::EINVAL),
            },
            Target::Console(stream) => {
                let bytes = self.fetch(self.usable(buffers, HOST_BYTES_MAX, READ)?)?;
                self.write_console(stream, bytes)
            }
            Target::Pipe(_) => self.write_stream(open, buffers, transfer),
            Target::Socket(_) => self.send(open, buffers, None, transfer),
            Target::Counter { .. } => self.add_to_counter(open, buffers, transfer.may_wait),
            Target::Input | Target::Timer(_) | Target::Signals(_) | Target::Poller(_) => {
                fail(Errno::EINVAL)
            }
        }
    }

    pub(super) fn write_device(&self, node: usize, bytes: u64) -> Answer {
        let is_full = matches!(self.process.files.nodes[node].kind, Kind::Device(Device::Full));
        ensure(!is_full, Errno::ENOSPC).map(|()| bytes.min(TRANSFER_BYTES_MAX))
    }

    pub(super) fn write_console(&mut self, stream: Stream, bytes: &[u8]) -> Answer {
        let most = self.process.limits.output;
        let allowed = &bytes[..bytes.len().min((most.bytes - self.process.output_bytes) as usize)];
        self.process.output_bytes += allowed.len() as u64;
        match &mut self.process.loader_output {
            Some(held) if stream == Stream::Error => held.extend(allowed),
            _ if self.process.console.write(stream, allowed) => {}
            _ => return self.broken_pipe(true),
        }
        if allowed.len() < bytes.len() {
            return Err(Interruption::Fatal(describe_excess("output", "output", most)));
        }
        Ok(bytes.len() as u64)
    }
}
