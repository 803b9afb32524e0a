//! Finds where a server listens, and connects to it.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use syscalls::Errno;

use super::{Clients, Connection};
use crate::process::Process;
use crate::process::descriptors::{O_RDWR, Target};
use crate::process::files::ROOT;
use crate::process::files::node::Kind;
use crate::process::sockets::{AF_INET, AF_INET6, AF_UNIX, Socket, SocketAddress, SocketState};
use crate::spec::server::ServerSpec;

impl Process {
    /// Each socket that listens: its open file, and its address.
    fn listeners(&self) -> impl Iterator<Item = (usize, &SocketAddress)> {
        let listens = |open: usize| matches!(&self.descriptors.opens[open].target, Target::Socket(it) if matches!(it.state, SocketState::Listening { .. }));
        self.descriptors
            .bound
            .iter()
            .filter(move |(_, open)| listens(*open))
            .map(|(address, open)| (*open, address))
    }

    /// Where it listens, such as "port 6379".
    pub fn describe_listeners(&self) -> Vec<String> {
        let mut places: Vec<String> = self
            .listeners()
            .map(|(_, address)| match address {
                SocketAddress::Internet(port, _) => format!("port {port}"),
                SocketAddress::Unix(path) => format!("the socket {}", path.escape_ascii()),
            })
            .collect();
        places.dedup();
        places
    }

    /// The listeners that the settings name. If they name none and it `is_settled`, any one port will do.
    pub fn listeners_for(
        &mut self,
        spec: &ServerSpec,
        is_settled: bool,
    ) -> Vec<(usize, SocketAddress)> {
        let path = spec.socket.as_ref().map(|path| {
            let node = self.look_up(ROOT, path.as_bytes(), true).ok().and_then(|place| place.node);
            match node.map(|node| &self.files.nodes[node].kind) {
                Some(Kind::Socket(bound)) => bound.clone(),
                // By custom, this sign stands for the zero byte of an abstract name.
                _ => path.replacen('@', "\0", 1).into_bytes(),
            }
        });
        let is_any_fit = is_settled && spec.port.is_none() && self.describe_listeners().len() == 1;
        let port = spec.port.map_or(spec.protocol.usual_port(), |port| port.0 as u16);
        let is_wanted = |address: &SocketAddress| match (address, &path) {
            (SocketAddress::Internet(own, _), None) => *own == port || is_any_fit,
            (SocketAddress::Unix(own), Some(path)) => own == path,
            (SocketAddress::Unix(_), None) => is_any_fit,
            (SocketAddress::Internet(..), Some(_)) => false,
        };
        self.listeners()
            .filter(|(_, address)| is_wanted(address))
            .map(|(open, it)| (open, it.clone()))
            .collect()
    }
}

impl Clients {
    /// Adds a connection. `EAGAIN` means that the listener's queue is full.
    pub fn connect(
        &mut self,
        process: &mut Process,
        (listener, address): (usize, SocketAddress),
        now_ns: u64,
    ) -> Result<(), Errno> {
        let (family, address) = match address {
            SocketAddress::Internet(port, IpAddr::V4(Ipv4Addr::UNSPECIFIED)) => {
                (AF_INET, SocketAddress::Internet(port, Ipv4Addr::LOCALHOST.into()))
            }
            SocketAddress::Internet(port, IpAddr::V6(Ipv6Addr::UNSPECIFIED)) => {
                (AF_INET6, SocketAddress::Internet(port, Ipv6Addr::LOCALHOST.into()))
            }
            SocketAddress::Internet(_, host) => {
                (if host.is_ipv4() { AF_INET } else { AF_INET6 }, address)
            }
            SocketAddress::Unix(_) => (AF_UNIX, address),
        };
        let open = process.descriptors.open(Target::Socket(Box::new(Socket::new(family))), O_RDWR);
        let bound = if family == AF_UNIX {
            Ok(())
        } else {
            process.bind_socket(open, SocketAddress::unspecified(family))
        };
        if let Err(errno) =
            bound.and_then(|()| process.connect_socket(open, listener, address, now_ns))
        {
            process.close_open(open, now_ns);
            return Err(errno);
        }
        let ((incoming, outgoing), position) =
            (process.descriptors.socket(open)?.pipes().ok_or(Errno::ENOTCONN)?, self.count());
        process.descriptors.opens[open].client = Some(position);
        self.connections.push(Connection { open, incoming, outgoing, ..Connection::default() });
        self.by_load.insert((0, 0, position));
        Ok(())
    }
}
