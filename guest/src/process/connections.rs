//! Makes and ends the connections between sockets.

use std::collections::VecDeque;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use syscalls::Errno;

use super::Process;
use super::descriptors::{O_RDWR, POLLERR, POLLIN, Pipe, Target};
use super::resources::DESCRIPTORS_MAX;
use super::sockets::{
    AF_UNIX, BUFFER_BYTES, SO_LINGER, SO_RCVBUF, SO_REUSEADDR, SO_REUSEPORT, SO_SNDBUF, Socket,
    SocketAddress, SocketState,
};

/// Linux's range for the ports that it chooses.
const FIRST_CHOSEN_PORT: u64 = 32_768;
const CHOSEN_PORTS: u64 = 28_232;
/// About what Linux lets TCP's send buffer grow to on loopback, unless the program has set it.
const TUNED_BUFFER_BYTES: u64 = 2560 << 10;

impl Process {
    /// The open files of the sockets that are bound to the same port or name, each with its socket.
    pub fn neighbours(&self, address: &SocketAddress) -> impl Iterator<Item = (usize, &Socket)> {
        let (first, last) = match *address {
            SocketAddress::Internet(port, _) => (
                SocketAddress::Internet(port, Ipv4Addr::UNSPECIFIED.into()),
                SocketAddress::Internet(port, Ipv6Addr::from_bits(u128::MAX).into()),
            ),
            SocketAddress::Unix(_) => (address.clone(), address.clone()),
        };
        self.descriptors.bound.range((first, 0)..=(last, usize::MAX)).filter_map(|&(_, open)| {
            let Target::Socket(socket) = &self.descriptors.opens[open].target else { return None };
            Some((open, &**socket))
        })
    }

    /// Counts the steps of a search among those.
    pub fn count_neighbours(&mut self, address: &SocketAddress) {
        self.steps += 8 * self.neighbours(address).count() as u64;
    }

    /// Gives a socket an address. Port 0 stands for any that is free.
    pub fn bind_socket(&mut self, open: usize, mut address: SocketAddress) -> Result<(), Errno> {
        if let SocketAddress::Internet(0, host) = address {
            let numbers =
                self.descriptors.chosen_ports..self.descriptors.chosen_ports + CHOSEN_PORTS;
            let with_port = |number| {
                SocketAddress::Internet((FIRST_CHOSEN_PORT + number % CHOSEN_PORTS) as u16, host)
            };
            let free =
                numbers.into_iter().find(|&it| self.neighbours(&with_port(it)).next().is_none());
            self.steps +=
                8 * free.map_or(CHOSEN_PORTS, |number| number - self.descriptors.chosen_ports);
            let number = free.ok_or(Errno::EADDRINUSE)?;
            (address, self.descriptors.chosen_ports) = (with_port(number), number + 1);
        }
        let own = Socket { address: address.clone(), ..self.descriptors.socket(open)?.clone() };
        let conflicts = |other: &Socket| match (&address, &other.address) {
            (&SocketAddress::Internet(_, host), &SocketAddress::Internet(_, other_host)) => {
                let both_have = |option| own.has(option) && other.has(option);
                let is_listening = matches!(other.state, SocketState::Listening { .. });
                own.is_stream() == other.is_stream()
                    && (own.answers_at(other_host) || other.answers_at(host))
                    && !(both_have(SO_REUSEPORT) || both_have(SO_REUSEADDR) && !is_listening)
            }
            // A path is guarded by its file.
            (SocketAddress::Unix(name), _) => name.first() == Some(&0),
            _ => false,
        };
        self.count_neighbours(&address);
        if self.neighbours(&address).any(|(_, other)| conflicts(other)) {
            return Err(Errno::EADDRINUSE);
        }
        self.descriptors.socket(open)?.address = address.clone();
        self.descriptors.bound.insert((address, open));
        Ok(())
    }

    /// The open files of the sockets that listen at an address, which may be a file's.
    pub fn listeners_at(&mut self, address: &SocketAddress, file_number: u64) -> Vec<usize> {
        self.count_neighbours(address);
        let listens = |socket: &Socket| {
            matches!(socket.state, SocketState::Listening { .. })
                && match *address {
                    SocketAddress::Internet(_, host) => socket.answers_at(host),
                    SocketAddress::Unix(_) => socket.file_number == file_number,
                }
        };
        self.neighbours(address)
            .filter(|(_, socket)| listens(socket))
            .map(|(open, _)| open)
            .collect()
    }

    /// Whether no other socket listens at the address of this one, unless both allow that.
    pub fn may_listen(&mut self, open: usize) -> bool {
        let Ok(own) = self.descriptors.socket(open).cloned() else { return false };
        let rivals = self.listeners_at(&own.address, own.file_number);
        rivals.into_iter().all(|it| {
            own.has(SO_REUSEPORT)
                && self.descriptors.socket(it).is_ok_and(|it| it.has(SO_REUSEPORT))
        })
    }

    /// Connects a socket to a listener, which then has a connection to accept. `EAGAIN` means that
    /// its queue is full.
    pub fn connect_socket(
        &mut self,
        open: usize,
        listener: usize,
        address: SocketAddress,
        now_ns: u64,
    ) -> Result<(), Errno> {
        // A connection that nobody has accepted takes no descriptor, so this bounds the host's memory.
        if self.descriptors.opens.len() as u64 >= 2 * DESCRIPTORS_MAX {
            return Err(Errno::ENOBUFS);
        }
        let Socket { family, options, state, .. } = self.descriptors.socket(listener)?;
        let SocketState::Listening { queue, backlog } = state else {
            return Err(Errno::ECONNREFUSED);
        };
        if queue.len() > *backlog {
            return Err(Errno::EAGAIN);
        }
        let accepted = Socket { options: options.clone(), address, ..Socket::new(*family) };
        let accepted = self.descriptors.open(Target::Socket(Box::new(accepted)), O_RDWR);
        if let SocketState::Listening { queue, .. } = &mut self.descriptors.socket(listener)?.state
        {
            queue.push_back(accepted);
        }
        if let SocketAddress::Internet(_, reached) = self.descriptors.socket(accepted)?.address {
            self.settle_host(open, reached)?;
        }
        self.join_sockets([open, accepted], now_ns)?;
        self.notify(listener, POLLIN, now_ns);
        Ok(())
    }

    /// A socket that was bound to any address gets the one that it has reached its peer from.
    pub fn settle_host(&mut self, open: usize, reached: IpAddr) -> Result<(), Errno> {
        if let SocketAddress::Internet(port, host) = self.descriptors.socket(open)?.address
            && host.is_unspecified()
        {
            let own = SocketAddress::Internet(port, reached);
            self.descriptors.socket(open)?.address = own.clone();
            self.descriptors.bound.remove(&(SocketAddress::Internet(port, host), open));
            self.descriptors.bound.insert((own, open));
        }
        Ok(())
    }

    pub fn join_sockets(&mut self, opens: [usize; 2], now_ns: u64) -> Result<(), Errno> {
        let directions = [opens, [opens[1], opens[0]]];
        let pipes = directions.map(|[reader, writer]| {
            let (bytes, reader, writer) = (VecDeque::new(), Some(reader), Some(writer));
            self.descriptors.pipes.insert(Pipe { bytes, capacity_bytes: 0, reader, writer })
        });
        for (side, [own, other]) in directions.into_iter().enumerate() {
            let peer = self.descriptors.socket(other)?.address.clone();
            let (incoming, outgoing) = (pipes[side], pipes[1 - side]);
            self.descriptors.socket(own)?.state =
                SocketState::Connected { incoming, outgoing, peer };
        }
        self.size_buffers(opens[0]);
        self.notify_of_all(opens[0], now_ns);
        Ok(())
    }

    /// Gives both pipes of a socket's connection the room of the buffers at their ends.
    pub fn size_buffers(&mut self, open: usize) {
        let pipes = self.descriptors.socket(open).ok().and_then(|socket| socket.pipes());
        for key in pipes.into_iter().flat_map(<[usize; 2]>::from) {
            let Pipe { reader, writer, .. } = self.descriptors.pipes[key];
            let buffers = [(reader, SO_RCVBUF), (writer, SO_SNDBUF)].map(|(end, option)| {
                let Some(socket) = end.and_then(|end| self.descriptors.socket(end).ok()) else {
                    return 0;
                };
                match (socket.family, option, socket.number(option)) {
                    // A Unix socket has only the sender's buffer.
                    (AF_UNIX, SO_RCVBUF, _) => 0,
                    (AF_UNIX, _, bytes) | (_, _, bytes @ Some(_)) | (_, SO_RCVBUF, bytes) => {
                        bytes.unwrap_or(BUFFER_BYTES)
                    }
                    _ => TUNED_BUFFER_BYTES,
                }
            });
            self.descriptors.pipes[key].capacity_bytes = (buffers[0] + buffers[1]) as usize;
        }
    }

    /// Ends the connection of a socket whose open file has been closed.
    pub(super) fn close_socket(&mut self, open: usize, socket: Socket, now_ns: u64) {
        self.descriptors.bound.remove(&(socket.address.clone(), open));
        match socket.state {
            SocketState::Unconnected => {}
            SocketState::Datagrams(mailbox) => self.descriptors.held_bytes -= mailbox.bytes,
            SocketState::Listening { queue, .. } => self.refuse_connections(queue, now_ns),
            SocketState::Connected { incoming, outgoing, .. } => {
                let aborts = socket
                    .options
                    .get(&SO_LINGER)
                    .is_some_and(|it| it == &[1, 0, 0, 0, 0, 0, 0, 0]);
                let peer = self.descriptors.pipes[outgoing].reader;
                if let Some(peer) = peer {
                    if aborts || !self.descriptors.pipes[incoming].bytes.is_empty() {
                        self.reset_socket(peer, Errno::ECONNRESET, now_ns);
                    }
                    self.descriptors.pipes[incoming].reader = None;
                    self.descriptors.pipes[outgoing].writer = None;
                    self.notify_of_all(peer, now_ns);
                } else {
                    self.remove_pipe(incoming);
                    self.remove_pipe(outgoing);
                }
            }
        }
    }

    /// Resets connections that were never accepted.
    pub fn refuse_connections(&mut self, queue: VecDeque<usize>, now_ns: u64) {
        for open in queue {
            if let Ok(socket) = self.descriptors.socket(open) {
                socket.options.insert(SO_LINGER, vec![1, 0, 0, 0, 0, 0, 0, 0]);
            }
            self.close_open(open, now_ns);
        }
    }

    pub fn reset_socket(&mut self, open: usize, error: Errno, now_ns: u64) {
        if let Ok(socket) = self.descriptors.socket(open) {
            (socket.error, socket.is_reset) = (Some(error), true);
            self.notify(open, POLLERR, now_ns);
        }
    }
}

/// The address that a connection to this one goes to, if that is the machine's own.
pub(crate) fn own_host(host: IpAddr) -> Option<IpAddr> {
    match host {
        IpAddr::V4(_) if host.is_unspecified() => Some(Ipv4Addr::LOCALHOST.into()),
        IpAddr::V6(_) if host.is_unspecified() => Some(Ipv6Addr::LOCALHOST.into()),
        _ => host.is_loopback().then_some(host),
    }
}
