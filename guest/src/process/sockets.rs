//! The state of a socket. A connection is two pipes within the program's own kernel, so there
//! are no packets, and nothing of the host is behind any address.

use std::collections::{BTreeMap, VecDeque};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use syscalls::Errno;

pub(crate) const AF_UNIX: u16 = 1;
pub(crate) const AF_INET: u16 = 2;
pub(crate) const AF_INET6: u16 = 10;

/// A level, and the name of an option there.
pub(crate) type SocketOption = (u64, u64);
pub(crate) const SO_REUSEADDR: SocketOption = (1, 2);
pub(crate) const SO_SNDBUF: SocketOption = (1, 7);
pub(crate) const SO_RCVBUF: SocketOption = (1, 8);
pub(crate) const SO_LINGER: SocketOption = (1, 13);
pub(crate) const SO_REUSEPORT: SocketOption = (1, 15);
pub(crate) const SO_RCVTIMEO: SocketOption = (1, 20);
pub(crate) const SO_SNDTIMEO: SocketOption = (1, 21);
pub(crate) const IPV6_V6ONLY: SocketOption = (41, 26);

/// Linux's default for each of a socket's two buffers.
pub(crate) const BUFFER_BYTES: u64 = 212_992;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum SocketAddress {
    /// The port comes first, so that those of one port are neighbours.
    Internet(u16, IpAddr),
    /// A path, a name that begins with a zero byte, or nothing.
    Unix(Vec<u8>),
}

impl SocketAddress {
    /// What a socket has before it is bound.
    pub fn unspecified(family: u16) -> Self {
        match family {
            AF_INET => Self::Internet(0, Ipv4Addr::UNSPECIFIED.into()),
            AF_INET6 => Self::Internet(0, Ipv6Addr::UNSPECIFIED.into()),
            _ => Self::Unix(Vec::new()),
        }
    }

    /// Reads a `sockaddr` for a socket of this family.
    pub fn parse(bytes: &[u8], family: u16) -> Result<Self, Errno> {
        let (given, rest) = bytes.split_first_chunk().ok_or(Errno::EINVAL)?;
        match (u16::from_le_bytes(*given), rest) {
            (given, _) if given != family && family != AF_UNIX => Err(Errno::EAFNOSUPPORT),
            (AF_UNIX, [0, ..]) => Ok(Self::Unix(rest.to_vec())),
            (AF_UNIX, _) => {
                Ok(Self::Unix(rest.iter().copied().take_while(|&it| it != 0).collect()))
            }
            (AF_INET, &[high, low, a, b, c, d, ref padding @ ..])
                if family == AF_INET && padding.len() >= 8 =>
            {
                Ok(Self::Internet(u16::from_be_bytes([high, low]), [a, b, c, d].into()))
            }
            (AF_INET6, &[high, low, _, _, _, _, ref rest @ ..]) if family == AF_INET6 => {
                let address = Ipv6Addr::from(*rest.first_chunk::<16>().ok_or(Errno::EINVAL)?);
                Ok(Self::Internet(u16::from_be_bytes([high, low]), address.to_canonical()))
            }
            _ => Err(Errno::EINVAL),
        }
    }

    /// As a `sockaddr` for a socket of this family.
    pub fn to_bytes(&self, family: u16) -> Vec<u8> {
        let rest = match self {
            Self::Unix(name) if name.first().is_none_or(|&first| first == 0) => name.clone(),
            Self::Unix(path) => [path, &[0][..]].concat(),
            Self::Internet(port, IpAddr::V4(address)) if family == AF_INET => {
                [&port.to_be_bytes()[..], &address.octets(), &[0; 8]].concat()
            }
            &Self::Internet(port, address) => {
                let address = match address {
                    IpAddr::V4(address) => address.to_ipv6_mapped(),
                    IpAddr::V6(address) => address,
                };
                [&port.to_be_bytes()[..], &[0; 4], &address.octets(), &[0; 4]].concat()
            }
        };
        [&family.to_le_bytes()[..], &rest].concat()
    }
}

/// What a UDP socket has got, and whom it is connected to.
#[derive(Clone, Debug, Default)]
pub(crate) struct Mailbox {
    /// Each datagram with its sender.
    pub queue: VecDeque<(SocketAddress, Vec<u8>)>,
    /// What they take of the socket's buffer.
    pub bytes: u64,
    pub peer: Option<SocketAddress>,
}

#[derive(Clone, Debug)]
pub(crate) enum SocketState {
    Unconnected,
    Listening {
        /// The open files of the connections that have not been accepted.
        queue: VecDeque<usize>,
        backlog: usize,
    },
    Connected {
        incoming: usize,
        outgoing: usize,
        peer: SocketAddress,
    },
    Datagrams(Mailbox),
}

#[derive(Clone, Debug)]
pub(crate) struct Socket {
    pub family: u16,
    pub state: SocketState,
    pub address: SocketAddress,
    /// The inode number of the file that its address is the path of, or 0.
    pub file_number: u64,
    /// Those that have been set, as `getsockopt` gives them.
    pub options: BTreeMap<SocketOption, Vec<u8>>,
    /// What the next call on it fails with.
    pub error: Option<Errno>,
    /// Whether `shutdown` has ended its reading.
    pub is_deaf: bool,
    /// Whether its peer has gone for good.
    pub is_reset: bool,
}

impl Socket {
    pub fn new(family: u16) -> Self {
        Self {
            family,
            state: SocketState::Unconnected,
            address: SocketAddress::unspecified(family),
            file_number: 0,
            options: BTreeMap::new(),
            error: None,
            is_deaf: false,
            is_reset: false,
        }
    }

    /// The value of an option that is an `int`.
    pub fn number(&self, option: SocketOption) -> Option<u64> {
        Some(u32::from_le_bytes(*self.options.get(&option)?.first_chunk()?).into())
    }

    pub fn has(&self, option: SocketOption) -> bool {
        self.number(option).is_some_and(|value| value != 0)
    }

    pub fn mailbox(&mut self) -> Option<&mut Mailbox> {
        let SocketState::Datagrams(mailbox) = &mut self.state else { return None };
        Some(mailbox)
    }

    pub fn is_stream(&self) -> bool {
        !matches!(self.state, SocketState::Datagrams(_))
    }

    /// The keys of its incoming and its outgoing pipe.
    pub fn pipes(&self) -> Option<(usize, usize)> {
        let SocketState::Connected { incoming, outgoing, .. } = self.state else { return None };
        Some((incoming, outgoing))
    }

    /// Whether, given its own port, it gets what is sent to this address.
    pub fn answers_at(&self, wanted: IpAddr) -> bool {
        let SocketAddress::Internet(_, own) = self.address else { return false };
        let has_family =
            own.is_ipv4() == wanted.is_ipv4() || own.is_ipv6() && !self.has(IPV6_V6ONLY);
        own == wanted || own.is_unspecified() && has_family
    }
}
