//! The options of sockets. Most are about packets, of which there are none, so they are only kept.

use syscalls::Errno;

use super::call::{Answer, Call, ensure, fail};
use super::sockets::{IPPROTO_TCP, IPPROTO_UDP, SOCK_DGRAM, SOCK_STREAM};
use super::time::join;
use crate::process::sockets::{
    AF_INET6, AF_UNIX, BUFFER_BYTES, IPV6_V6ONLY, SO_LINGER, SO_RCVBUF, SO_RCVTIMEO, SO_SNDBUF,
    SO_SNDTIMEO, SocketOption, SocketState,
};
use crate::process::threads::{PROCESS_ID, USER_ID};

const SOL_IP: u64 = 0;
const SOL_SOCKET: u64 = 1;
const SOL_IPV6: u64 = 41;
const SO_TYPE: SocketOption = (SOL_SOCKET, 3);
const SO_ERROR: SocketOption = (SOL_SOCKET, 4);
const SO_PEERCRED: SocketOption = (SOL_SOCKET, 17);
const SO_ACCEPTCONN: SocketOption = (SOL_SOCKET, 30);
const SO_PROTOCOL: SocketOption = (SOL_SOCKET, 38);
const SO_DOMAIN: SocketOption = (SOL_SOCKET, 39);
/// Linux's default for `net.core.wmem_max` and `rmem_max`, and its least buffer.
const BUFFER_BYTES_ASKED_MAX: u32 = 212_992;
const BUFFER_BYTES_MIN: u32 = 4608;

/// What an option that can be set starts as.
fn default_of(option: SocketOption, family: u16) -> Option<Vec<u8>> {
    let number: u32 = match option {
        SO_LINGER => return Some(vec![0; 8]),
        SO_RCVTIMEO | SO_SNDTIMEO => return Some(vec![0; 16]),
        SO_SNDBUF | SO_RCVBUF => BUFFER_BYTES as u32,
        // SO_REUSEADDR, DONTROUTE, BROADCAST, KEEPALIVE, OOBINLINE, PRIORITY, REUSEPORT, BUSY_POLL and
        // INCOMING_NAPI_ID.
        (SOL_SOCKET, 2 | 5 | 6 | 9 | 10 | 12 | 15 | 46 | 56) => 0,
        _ if family == AF_UNIX => return None,
        // TCP_NODELAY, CORK, DEFER_ACCEPT, USER_TIMEOUT, FASTOPEN and NOTSENT_LOWAT.
        (IPPROTO_TCP, 1 | 3 | 9 | 18 | 23 | 25) => 0,
        // TCP_MAXSEG, KEEPIDLE, KEEPINTVL, KEEPCNT and QUICKACK.
        (IPPROTO_TCP, 2) => 536,
        (IPPROTO_TCP, 4) => 7200,
        (IPPROTO_TCP, 5) => 75,
        (IPPROTO_TCP, 6) => 9,
        (IPPROTO_TCP, 12) => 1,
        // IP_TOS, BIND_ADDRESS_NO_PORT and TTL.
        (SOL_IP, 1 | 24) => 0,
        (SOL_IP, 2) => 64,
        // IPV6_V6ONLY and TCLASS.
        (SOL_IPV6, 26 | 67) if family == AF_INET6 => 0,
        _ => return None,
    };
    Some(number.to_le_bytes().into())
}

impl Call<'_> {
    fn option_of(&mut self, open: usize, option: SocketOption) -> Answer<Vec<u8>> {
        let socket = self.socket(open)?;
        match socket.options.get(&option).cloned().or_else(|| default_of(option, socket.family)) {
            Some(value) => Ok(value),
            None if socket.family == AF_UNIX && option.0 != SOL_SOCKET => fail(Errno::EOPNOTSUPP),
            None => self.refuse(
                &format!(" with option {} of level {}", option.1, option.0),
                Errno::ENOPROTOOPT,
            ),
        }
    }

    pub(super) fn setsockopt(
        &mut self,
        descriptor: u64,
        option: SocketOption,
        address: u64,
        bytes: i32,
    ) -> Answer {
        let open = self.socket_behind(descriptor)?;
        let length = self.option_of(open, option)?.len();
        ensure(bytes >= length as i32, Errno::EINVAL)?;
        let mut value = self.read(address, length as u64)?.to_vec();
        match option {
            SO_SNDBUF | SO_RCVBUF => {
                let asked = u32::from_le_bytes(value.as_chunks().0[0]).min(BUFFER_BYTES_ASKED_MAX);
                value = (2 * asked).max(BUFFER_BYTES_MIN).to_le_bytes().into();
            }
            SO_RCVTIMEO | SO_SNDTIMEO => {
                join(
                    std::array::from_fn(|word| u64::from_le_bytes(value.as_chunks().0[word])),
                    1000,
                )
                .map_err(|_| Errno::EDOM)?;
            }
            // These are on or off.
            (SOL_SOCKET, 2 | 5 | 6 | 9 | 10 | 15) | (IPPROTO_TCP, 1 | 3) | IPV6_V6ONLY => {
                value = u32::from(value != [0; 4]).to_le_bytes().into()
            }
            _ => {}
        }
        self.socket(open)?.options.insert(option, value);
        self.process.size_buffers(open);
        Ok(0)
    }

    pub(super) fn getsockopt(
        &mut self,
        descriptor: u64,
        option: SocketOption,
        result: [u64; 2],
    ) -> Answer {
        let (open, room) = (self.socket_behind(descriptor)?, self.read_int(result[1])?);
        let socket = self.socket(open)?;
        let int = |number: u64| (number as u32).to_le_bytes().to_vec();
        let mut value = match option {
            SO_TYPE => int(if socket.is_stream() { SOCK_STREAM } else { SOCK_DGRAM }),
            SO_ERROR => int(socket.error.take().map_or(0, |error| error.into_raw() as u64)),
            SO_ACCEPTCONN => int(matches!(socket.state, SocketState::Listening { .. }).into()),
            SO_PROTOCOL if !socket.is_stream() => int(IPPROTO_UDP),
            SO_PROTOCOL => int(if socket.family == AF_UNIX { 0 } else { IPPROTO_TCP }),
            SO_DOMAIN => int(socket.family.into()),
            SO_PEERCRED => [PROCESS_ID, USER_ID, USER_ID].map(int).concat(),
            _ => self.option_of(open, option)?,
        };
        value.truncate(room as usize);
        self.write_sized(result, room, &value)
    }
}
