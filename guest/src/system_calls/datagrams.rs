//! UDP between the program's own sockets. A datagram arrives at once, or is dropped for lack of room.

use syscalls::Errno;

use super::call::{Answer, Buffer, Call, ensure, fail, length_of};
use super::messages::Received;
use super::pipes::Transfer;
use crate::process::descriptors::{POLLERR, POLLIN};
use crate::process::mappings::READ;
use crate::process::sockets::{BUFFER_BYTES, Mailbox, SO_RCVBUF, SocketAddress, SocketState};

const DATAGRAM_BYTES_MAX: u64 = 65_507;
/// About what Linux counts for a datagram besides its bytes.
const OVERHEAD_BYTES: u64 = 768;

impl Call<'_> {
    fn mailbox(&mut self, open: usize) -> Answer<&mut Mailbox> {
        Ok(self.socket(open)?.mailbox().ok_or(Errno::EOPNOTSUPP)?)
    }

    /// `connect`. An address of no family undoes an earlier one.
    pub(super) fn choose_peer(&mut self, open: usize, address: u64, bytes: u32) -> Answer {
        self.mailbox(open)?.peer = if bytes >= 2 && self.read(address, 2)? == [0; 2] {
            None
        } else {
            let SocketAddress::Internet(port, host) = self.read_address(open, address, bytes)?
            else {
                return fail(Errno::EINVAL);
            };
            let host = self.reach(host)?;
            self.choose_port(open)?;
            self.process.settle_host(open, host)?;
            Some(SocketAddress::Internet(port, host))
        };
        Ok(0)
    }

    pub(super) fn send_datagram(
        &mut self,
        open: usize,
        buffers: &[Buffer],
        to: Option<SocketAddress>,
    ) -> Answer {
        let (peer, length) = (self.mailbox(open)?.peer.clone(), length_of(buffers));
        let Some(SocketAddress::Internet(port, host)) = to.or(peer.clone()) else {
            return fail(Errno::EDESTADDRREQ);
        };
        ensure(port != 0, Errno::EINVAL)
            .and(ensure(length <= DATAGRAM_BYTES_MAX, Errno::EMSGSIZE))?;
        let (host, bytes) = (self.reach(host)?, self.fetch(self.usable(buffers, length, READ)?)?);
        ensure(bytes.len() as u64 == length, Errno::EFAULT)?;
        self.check_held_bytes()?;
        self.choose_port(open)?;
        let socket = self.socket(open)?;
        socket.error.take().map_or(Ok(()), fail)?;
        let sender = match socket.address {
            SocketAddress::Internet(port, own) if own.is_unspecified() => {
                SocketAddress::Internet(port, host)
            }
            ref own => own.clone(),
        };
        let to = SocketAddress::Internet(port, host);
        self.process.count_neighbours(&to);
        let receiver = self.process.neighbours(&to).find_map(|(open, socket)| {
            let SocketState::Datagrams(mailbox) = &socket.state else { return None };
            let listens =
                socket.answers_at(host) && mailbox.peer.as_ref().is_none_or(|it| *it == sender);
            listens
                .then_some((open, mailbox.bytes < socket.number(SO_RCVBUF).unwrap_or(BUFFER_BYTES)))
        });
        match receiver {
            Some((receiver, true)) => {
                let mailbox = self.mailbox(receiver)?;
                mailbox.queue.push_back((sender, bytes.to_vec()));
                mailbox.bytes += length + OVERHEAD_BYTES;
                self.process.descriptors.held_bytes += length + OVERHEAD_BYTES;
                self.process.notify(receiver, POLLIN, self.now_ns);
            }
            // Only a connected socket hears that nobody is there.
            None if peer == Some(to) => {
                self.socket(open)?.error = Some(Errno::ECONNREFUSED);
                self.process.notify(open, POLLERR, self.now_ns);
            }
            _ => {}
        }
        Ok(length)
    }

    pub(super) fn receive_datagram(
        &mut self,
        open: usize,
        buffers: &[Buffer],
        transfer: Transfer,
    ) -> Answer<Received> {
        self.socket(open)?.error.take().map_or(Ok(()), fail)?;
        let mailbox = self.mailbox(open)?;
        let Some((sender, datagram)) = mailbox.queue.front().cloned() else {
            return self.wait_for(open, POLLIN, transfer.may_wait);
        };
        let length = datagram.len() as u64;
        if !transfer.only_peeks {
            mailbox.queue.pop_front();
            mailbox.bytes -= length + OVERHEAD_BYTES;
            self.process.descriptors.held_bytes -= length + OVERHEAD_BYTES;
        }
        let copied = self.give(buffers, &datagram)?;
        Ok(Received {
            bytes: if transfer.tells_whole_length { length } else { copied },
            sender: sender.to_bytes(self.socket(open)?.family),
            is_cut: copied < length,
        })
    }
}
