//! The calls that send and receive on a socket.

use syscalls::Errno;

use super::call::{Answer, Buffer, Call, fail};
use super::pipes::Transfer;
use super::time::join;
use crate::process::sockets::{AF_UNIX, SO_RCVTIMEO, SO_SNDTIMEO, SocketAddress, SocketOption};

const MSG_PEEK: u64 = 0x2;
const MSG_TRUNC: u64 = 0x20;
const MSG_DONTWAIT: u64 = 0x40;
const MSG_WAITALL: u64 = 0x100;
const MSG_NOSIGNAL: u64 = 0x4000;
/// `MSG_DONTROUTE`, `MSG_EOR`, `MSG_MORE` and `MSG_CMSG_CLOEXEC` change nothing where there are no packets.
const MSG_HARMLESS: u64 = 0x4 | 0x80 | 0x8000 | 0x4000_0000;

/// What a call has taken from a socket.
#[derive(Default)]
pub(super) struct Received {
    pub bytes: u64,
    /// Only a datagram tells its sender, or can be cut.
    pub sender: Vec<u8>,
    pub is_cut: bool,
}

impl Call<'_> {
    /// Gives the call the deadline that this option of the socket asks for.
    pub(super) fn set_timeout(&mut self, open: usize, option: SocketOption) -> Answer<()> {
        self.set_deadline(|call| {
            let Some(value) = call.socket(open)?.options.get(&option) else { return Ok(None) };
            let span_ns = join(
                std::array::from_fn(|word| u64::from_le_bytes(value.as_chunks().0[word])),
                1000,
            )?;
            Ok((span_ns > 0).then(|| call.now_ns.saturating_add(span_ns)))
        })
    }

    fn message_transfer(&mut self, descriptor: u64, flags: u64) -> Answer<(usize, Transfer)> {
        let open = self.socket_behind(descriptor)?;
        let for_datagrams = if self.socket(open)?.is_stream() { 0 } else { MSG_TRUNC };
        let unknown = flags as u32 as u64
            & !(for_datagrams
                | MSG_PEEK
                | MSG_DONTWAIT
                | MSG_WAITALL
                | MSG_NOSIGNAL
                | MSG_HARMLESS);
        if unknown != 0 {
            return self.refuse(&format!(" with flags {unknown:#x}"), Errno::EOPNOTSUPP);
        }
        let transfer = Transfer {
            may_wait: self.may_wait(open) && flags & MSG_DONTWAIT == 0,
            only_peeks: flags & MSG_PEEK != 0,
            waits_for_all: flags & MSG_WAITALL != 0,
            spares_signal: flags & MSG_NOSIGNAL != 0,
            tells_whole_length: flags & MSG_TRUNC != 0,
        };
        Ok((open, transfer))
    }

    pub(super) fn receive(
        &mut self,
        open: usize,
        buffers: &[Buffer],
        transfer: Transfer,
    ) -> Answer<Received> {
        self.set_timeout(open, SO_RCVTIMEO)?;
        let socket = self.socket(open)?;
        if !socket.is_stream() {
            return self.receive_datagram(open, buffers, transfer);
        }
        let unconnected = if socket.family == AF_UNIX { Errno::EINVAL } else { Errno::ENOTCONN };
        let (incoming, _) = socket.pipes().ok_or(unconnected)?;
        if self.process.descriptors.pipes[incoming].bytes.is_empty()
            && self.progress.done_bytes == 0
            && let Some(error) =
                self.socket(open)?.error.take_if(|error| *error == Errno::ECONNRESET)
        {
            return fail(error);
        }
        Ok(Received {
            bytes: self.read_pipe(open, incoming, buffers, transfer)?,
            ..Received::default()
        })
    }

    pub(super) fn send(
        &mut self,
        open: usize,
        buffers: &[Buffer],
        to: Option<SocketAddress>,
        transfer: Transfer,
    ) -> Answer {
        if !self.socket(open)?.is_stream() {
            return self.send_datagram(open, buffers, to);
        }
        self.set_timeout(open, SO_SNDTIMEO)?;
        self.write_stream(open, buffers, transfer)
    }

    /// The pipe that a socket writes to, unless its connection has ended.
    pub(super) fn outgoing_pipe(&mut self, open: usize, transfer: Transfer) -> Answer<usize> {
        let socket = self.socket(open)?;
        let (is_unix, is_reset) = (socket.family == AF_UNIX, socket.is_reset);
        match (socket.error.take_if(|_| !is_unix), socket.pipes()) {
            (Some(Errno::ECONNRESET), _) => fail(Errno::ECONNRESET),
            (_, None) if is_unix => fail(Errno::ENOTCONN),
            (_, Some((_, key)))
                if let pipe = &self.process.descriptors.pipes[key]
                    && pipe.writer.is_some()
                    && !is_reset
                    && (pipe.reader.is_some() || !is_unix) =>
            {
                Ok(key)
            }
            _ => self.broken_pipe(!transfer.spares_signal),
        }
    }

    /// A connection has its peer, so there an address is ignored.
    fn addressee(
        &mut self,
        open: usize,
        [address, bytes]: [u64; 2],
    ) -> Answer<Option<SocketAddress>> {
        let counts = address != 0 && !self.socket(open)?.is_stream();
        counts.then(|| self.read_address(open, address, bytes as u32)).transpose()
    }

    pub(super) fn sendto(
        &mut self,
        descriptor: u64,
        buffer: Buffer,
        flags: u64,
        to: [u64; 2],
    ) -> Answer {
        let (open, transfer) = self.message_transfer(descriptor, flags)?;
        let to = self.addressee(open, to)?;
        self.send(open, &[buffer], to, transfer)
    }

    pub(super) fn recvfrom(
        &mut self,
        descriptor: u64,
        buffer: Buffer,
        flags: u64,
        from: [u64; 2],
    ) -> Answer {
        let (open, transfer) = self.message_transfer(descriptor, flags)?;
        let room = (from[0] != 0).then(|| self.read_int(from[1])).transpose()?;
        let received = self.receive(open, &[buffer], transfer)?;
        if let Some(room) = room {
            self.write_sized(from, room, &received.sender)?;
        }
        Ok(received.bytes)
    }

    pub(super) fn sendmsg(&mut self, descriptor: u64, header: u64, flags: u64) -> Answer {
        let (open, transfer) = self.message_transfer(descriptor, flags)?;
        let [name, name_bytes, buffers, count, _, control_bytes] = self.read_words(header)?;
        if control_bytes != 0 {
            return self.refuse(" with control messages", Errno::EINVAL);
        }
        let (to, buffers) =
            (self.addressee(open, [name, name_bytes])?, self.buffers_at(buffers, count)?);
        self.send(open, &buffers, to, transfer)
    }

    pub(super) fn recvmsg(&mut self, descriptor: u64, header: u64, flags: u64) -> Answer {
        let (open, transfer) = self.message_transfer(descriptor, flags)?;
        let [name, room, buffers, count] = self.read_words(header)?;
        let buffers = self.buffers_at(buffers, count)?;
        let received = self.receive(open, &buffers, transfer)?;
        if name != 0 {
            self.write_sized([name, header + 8], room as u32, &received.sender)?;
        }
        // There is no control message.
        self.write_words(header + 40, &[0])?;
        self.write_int(header + 48, if received.is_cut { MSG_TRUNC } else { 0 })
            .map(|_| received.bytes)
    }
}
