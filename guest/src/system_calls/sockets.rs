//! The calls that make, connect and end sockets.

use std::collections::VecDeque;
use std::net::IpAddr;

use syscalls::Errno;

use super::call::{Answer, Call, ensure, ensure_flags, fail};
use super::paths::AT_FDCWD;
use crate::process::connections::own_host;
use crate::process::descriptors::{O_CLOEXEC, O_NONBLOCK, O_RDWR, POLLIN, POLLOUT, Target};
use crate::process::files::node::Kind;
use crate::process::sockets::{
    AF_INET, AF_INET6, AF_UNIX, Mailbox, SO_RCVTIMEO, SO_SNDTIMEO, Socket, SocketAddress,
    SocketState,
};

pub(super) const SOCK_STREAM: u64 = 1;
pub(super) const IPPROTO_TCP: u64 = 6;
pub(super) const SOCK_DGRAM: u64 = 2;
pub(super) const IPPROTO_UDP: u64 = 17;
const SOCK_FLAGS: u64 = O_CLOEXEC | O_NONBLOCK;
const AF_NETLINK: u32 = 16;
/// Linux's default for `net.core.somaxconn`.
const BACKLOG_MAX: u32 = 4096;
const ADDRESS_BYTES_MAX: u64 = 128;

impl Call<'_> {
    pub(super) fn socket_behind(&mut self, descriptor: u64) -> Answer<usize> {
        let open = self.open_of(descriptor)?;
        self.socket(open).map(|_| open)
    }

    pub(super) fn socket(&mut self, open: usize) -> Answer<&mut Socket> {
        Ok(self.process.descriptors.socket(open)?)
    }

    fn new_socket(&mut self, family: u32, kind: u64, protocol: u32) -> Answer<(Target, u64)> {
        ensure_flags(kind, 0xf | SOCK_FLAGS)?;
        match (u16::try_from(family), kind & 0xf, protocol.into()) {
            (Ok(family @ AF_UNIX), SOCK_STREAM, 0 | 1)
            | (Ok(family @ (AF_INET | AF_INET6)), SOCK_STREAM, 0 | IPPROTO_TCP) => {
                Ok((Target::Socket(Box::new(Socket::new(family))), kind & SOCK_FLAGS | O_RDWR))
            }
            (Ok(family @ (AF_INET | AF_INET6)), SOCK_DGRAM, 0 | IPPROTO_UDP) => {
                let socket = Socket {
                    state: SocketState::Datagrams(Mailbox::default()),
                    ..Socket::new(family)
                };
                Ok((Target::Socket(Box::new(socket)), kind & SOCK_FLAGS | O_RDWR))
            }
            // Such as Multipath TCP, which runtimes try first.
            (Ok(AF_UNIX | AF_INET | AF_INET6), SOCK_STREAM, _) => fail(Errno::EPROTONOSUPPORT),
            (Ok(AF_UNIX | AF_INET | AF_INET6), ..) => {
                self.refuse(" for what is neither a stream nor UDP", Errno::ESOCKTNOSUPPORT)
            }
            _ if family == AF_NETLINK => self.refuse(" for netlink", Errno::EAFNOSUPPORT),
            _ => self.refuse(&format!(" for family {family}"), Errno::EAFNOSUPPORT),
        }
    }

    pub(super) fn make_socket(&mut self, family: u32, kind: u64, protocol: u32) -> Answer {
        let (target, flags) = self.new_socket(family, kind, protocol)?;
        Ok(self.open_new(target, flags)?.0)
    }

    pub(super) fn socketpair(
        &mut self,
        family: u32,
        kind: u64,
        protocol: u32,
        result: u64,
    ) -> Answer {
        let socket = self.new_socket(family, kind, protocol)?;
        ensure(family == u32::from(AF_UNIX), Errno::EOPNOTSUPP)?;
        let opens = self.open_pair(result, [socket.clone(), socket])?;
        Ok(self.process.join_sockets(opens, self.now_ns).map(|()| 0)?)
    }

    pub(super) fn read_address(
        &mut self,
        open: usize,
        address: u64,
        bytes: u32,
    ) -> Answer<SocketAddress> {
        ensure(u64::from(bytes) <= ADDRESS_BYTES_MAX, Errno::EINVAL)?;
        Ok(SocketAddress::parse(self.read(address, bytes.into())?, self.socket(open)?.family)?)
    }

    /// Writes as much of a value as its buffer has room for, and its whole length at `length`.
    pub(super) fn write_sized(
        &mut self,
        [address, length]: [u64; 2],
        room: u32,
        bytes: &[u8],
    ) -> Answer {
        ensure(room as i32 >= 0, Errno::EINVAL)?;
        self.write(address, &bytes[..bytes.len().min(room as usize)])?;
        self.write_int(length, bytes.len() as u64)
    }

    pub(super) fn bind(&mut self, descriptor: u64, address: u64, bytes: u32) -> Answer {
        let open = self.socket_behind(descriptor)?;
        let mut address = self.read_address(open, address, bytes)?;
        let socket = self.socket(open)?;
        ensure(socket.address == SocketAddress::unspecified(socket.family), Errno::EINVAL)?;
        match &mut address {
            &mut SocketAddress::Internet(_, host) => {
                ensure(own_host(host).is_some(), Errno::EADDRNOTAVAIL)?
            }
            SocketAddress::Unix(name) if name.is_empty() => *name = format!("\0{open:05x}").into(),
            SocketAddress::Unix(name) if name[0] == 0 => {}
            SocketAddress::Unix(path) => {
                let place = self.place_of(AT_FDCWD, path, false)?;
                ensure(place.node.is_none(), Errno::EADDRINUSE)?;
                let node = self.create(&place, Kind::Socket(path.clone()), 0o777)?;
                self.socket(open)?.file_number = self.process.files.nodes[node].number;
            }
        }
        Ok(self.process.bind_socket(open, address).map(|()| 0)?)
    }

    /// Gives an Internet socket a port, if it has none.
    pub(super) fn choose_port(&mut self, open: usize) -> Answer<()> {
        match self.socket(open)?.address.clone() {
            address @ SocketAddress::Internet(0, _) => {
                Ok(self.process.bind_socket(open, address)?)
            }
            _ => Ok(()),
        }
    }

    pub(super) fn listen(&mut self, descriptor: u64, wanted: u32) -> Answer {
        let open = self.socket_behind(descriptor)?;
        self.choose_port(open)?;
        let (socket, wanted) = (self.socket(open)?, wanted.min(BACKLOG_MAX) as usize);
        ensure(socket.address != SocketAddress::Unix(Vec::new()), Errno::EINVAL)?;
        match &mut socket.state {
            SocketState::Connected { .. } => return fail(Errno::EINVAL),
            SocketState::Datagrams(_) => return fail(Errno::EOPNOTSUPP),
            SocketState::Listening { backlog, .. } => *backlog = wanted,
            SocketState::Unconnected => {
                ensure(self.process.may_listen(open), Errno::EADDRINUSE)?;
                self.socket(open)?.state =
                    SocketState::Listening { queue: VecDeque::new(), backlog: wanted };
            }
        }
        Ok(0)
    }

    pub(super) fn accept(&mut self, descriptor: u64, result: [u64; 2], flags: u64) -> Answer {
        ensure_flags(flags, SOCK_FLAGS)?;
        let (open, number) = (self.socket_behind(descriptor)?, self.free_descriptor(0)?);
        ensure(self.socket(open)?.is_stream(), Errno::EOPNOTSUPP)?;
        self.set_timeout(open, SO_RCVTIMEO)?;
        let room = if result[0] == 0 { 0 } else { self.read_int(result[1])? };
        let SocketState::Listening { queue, .. } = &mut self.socket(open)?.state else {
            return fail(Errno::EINVAL);
        };
        let Some(accepted) = queue.pop_front() else {
            let may_wait = self.may_wait(open);
            return self.wait_for(open, POLLIN, may_wait);
        };
        self.file(accepted).flags |= flags & O_NONBLOCK;
        self.process.descriptors.install(number, accepted, flags);
        // Those who wait to connect do so in the listener's queue.
        self.process.notify(open, POLLOUT, self.now_ns);
        if result[0] != 0 {
            let peer = self.address_of(accepted, true)?;
            self.write_sized(result, room, &peer)?;
        }
        Ok(number)
    }

    /// Only the machine's own addresses can be reached.
    pub(super) fn reach(&mut self, host: IpAddr) -> Answer<IpAddr> {
        own_host(host).map_or_else(
            || self.refuse(&format!(" to another host, {host},"), Errno::ENETUNREACH),
            Ok,
        )
    }

    pub(super) fn connect(&mut self, descriptor: u64, address: u64, bytes: u32) -> Answer {
        let open = self.socket_behind(descriptor)?;
        if !self.socket(open)?.is_stream() {
            return self.choose_peer(open, address, bytes);
        }
        let mut address = self.read_address(open, address, bytes)?;
        ensure(matches!(self.socket(open)?.state, SocketState::Unconnected), Errno::EISCONN)?;
        self.set_timeout(open, SO_SNDTIMEO)?;
        let mut file_number = 0;
        match &mut address {
            SocketAddress::Internet(_, host) => {
                *host = self.reach(*host)?;
                self.choose_port(open)?;
            }
            SocketAddress::Unix(name) if name.first() == Some(&0) => {}
            SocketAddress::Unix(path) => {
                let node = self.place_of(AT_FDCWD, path, true)?.existing()?;
                let node = &self.process.files.nodes[node];
                let Kind::Socket(bound_as) = &node.kind else { return fail(Errno::ECONNREFUSED) };
                (*path, file_number) = (bound_as.clone(), node.number);
            }
        }
        let listeners = self.process.listeners_at(&address, file_number);
        let listener = *listeners.get(open % listeners.len().max(1)).ok_or(Errno::ECONNREFUSED)?;
        let may_wait = self.may_wait(open);
        match self.process.connect_socket(open, listener, address, self.now_ns) {
            Err(Errno::EAGAIN) => self.wait_for(listener, POLLOUT, may_wait),
            // TCP on Linux never says at once that it has connected.
            Ok(()) if !may_wait && self.socket(open)?.family != AF_UNIX => fail(Errno::EINPROGRESS),
            connected => Ok(connected.map(|()| 0)?),
        }
    }

    fn address_of(&mut self, open: usize, of_peer: bool) -> Answer<Vec<u8>> {
        let socket = self.socket(open)?;
        match &socket.state {
            _ if !of_peer => Ok(socket.address.to_bytes(socket.family)),
            SocketState::Connected { peer, .. }
            | SocketState::Datagrams(Mailbox { peer: Some(peer), .. }) => {
                Ok(peer.to_bytes(socket.family))
            }
            _ => fail(Errno::ENOTCONN),
        }
    }

    pub(super) fn tell_address(
        &mut self,
        descriptor: u64,
        result: [u64; 2],
        of_peer: bool,
    ) -> Answer {
        let open = self.socket_behind(descriptor)?;
        let (address, room) = (self.address_of(open, of_peer)?, self.read_int(result[1])?);
        self.write_sized(result, room, &address)
    }

    pub(super) fn shutdown(&mut self, descriptor: u64, how: u32) -> Answer {
        const SHUT_RD: u32 = 0;
        const SHUT_WR: u32 = 1;
        let (open, now_ns) = (self.socket_behind(descriptor)?, self.now_ns);
        ensure(how <= 2, Errno::EINVAL)?;
        let socket = self.socket(open)?;
        match &mut socket.state {
            SocketState::Unconnected => return fail(Errno::ENOTCONN),
            SocketState::Datagrams(_) => return self.refuse(" for UDP", Errno::EOPNOTSUPP),
            SocketState::Listening { .. } if how == SHUT_WR => {}
            SocketState::Listening { queue, .. } => {
                let queue = std::mem::take(queue);
                socket.state = SocketState::Unconnected;
                self.process.refuse_connections(queue, now_ns);
            }
            &mut SocketState::Connected { incoming, outgoing, .. } => {
                socket.is_deaf |= how != SHUT_WR;
                // A Unix socket that stops reading makes its peer stop writing.
                let silences_peer = socket.is_deaf && socket.family == AF_UNIX;
                self.process.descriptors.pipes[incoming].writer.take_if(|_| silences_peer);
                let pipe = &mut self.process.descriptors.pipes[outgoing];
                pipe.writer.take_if(|_| how != SHUT_RD);
                if let Some(peer) = pipe.reader {
                    self.process.notify_of_all(peer, now_ns);
                }
            }
        }
        self.process.notify_of_all(open, now_ns);
        Ok(0)
    }
}
