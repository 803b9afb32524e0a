//! What each open file is ready for, and who is told when that changes.

use super::Process;
use super::descriptors::{
    Exchange, OpenFile, POLLERR, POLLHUP, POLLIN, POLLOUT, POLLRDHUP, Pipe, Target, Watched,
};
use super::frames::Frame;
use super::sockets::{AF_UNIX, Socket, SocketState};
use super::threads::{Channel, ThreadId};

/// A write to a pipe of up to this many bytes is never split.
pub(crate) const PIPE_ATOMIC_BYTES: usize = 4096;
/// An `eventfd` counts up to this.
pub(crate) const COUNT_MAX: u64 = u64::MAX - 1;

fn events_if(condition: bool, events: u32) -> u32 {
    if condition { events } else { 0 }
}

impl Process {
    /// What an open file is ready for, as this thread sees it.
    pub fn readiness(&self, open: usize, id: ThreadId) -> u32 {
        let file = &self.descriptors.opens[open];
        match &file.target {
            Target::Input => POLLIN,
            Target::Console(_) => POLLOUT,
            Target::Node(_) | Target::Generated(..) => POLLIN | POLLOUT,
            &Target::Pipe(key) => {
                let pipe = &self.descriptors.pipes[key];
                if file.is_writable() {
                    events_if(pipe.room_bytes() >= PIPE_ATOMIC_BYTES, POLLOUT)
                        | events_if(pipe.reader.is_none(), POLLERR)
                } else {
                    events_if(!pipe.bytes.is_empty(), POLLIN)
                        | events_if(pipe.writer.is_none(), POLLHUP)
                }
            }
            &Target::Counter { count, .. } => {
                events_if(count > 0, POLLIN) | events_if(count < COUNT_MAX, POLLOUT)
            }
            &Target::Timer(key) => {
                events_if(self.timers.get(key).is_some_and(|it| it.is_resting), POLLIN)
            }
            &Target::Signals(set) => events_if(self.pending_for(id) & set != 0, POLLIN),
            Target::Poller(poller) => {
                let is_ready = |watched: &Watched| {
                    let interest = poller.interests.get(watched);
                    interest.is_some_and(|it| it.events & self.readiness(watched.0, id) != 0)
                };
                events_if(poller.candidates.iter().any(is_ready), POLLIN)
            }
            Target::Socket(socket) => {
                self.socket_readiness(socket) | events_if(socket.error.is_some(), POLLERR)
            }
        }
    }

    fn socket_readiness(&self, socket: &Socket) -> u32 {
        let (incoming, outgoing) = match &socket.state {
            SocketState::Unconnected => return POLLOUT | POLLHUP,
            SocketState::Datagrams(mailbox) => {
                return POLLOUT | events_if(!mailbox.queue.is_empty(), POLLIN);
            }
            SocketState::Listening { queue, .. } => return events_if(!queue.is_empty(), POLLIN),
            &SocketState::Connected { incoming, outgoing, .. } => {
                (&self.descriptors.pipes[incoming], &self.descriptors.pipes[outgoing])
            }
        };
        let reads_no_more = incoming.writer.is_none() || socket.is_deaf || socket.is_reset;
        let writes_no_more = outgoing.writer.is_none()
            || socket.is_reset
            || socket.family == AF_UNIX && outgoing.reader.is_none();
        // As on Linux, a writer is woken only once a good part of the buffer is free.
        events_if(3 * outgoing.room_bytes() >= outgoing.capacity_bytes || writes_no_more, POLLOUT)
            | events_if(!incoming.bytes.is_empty(), POLLIN)
            | events_if(reads_no_more, POLLIN | POLLRDHUP)
            | events_if(reads_no_more && writes_no_more, POLLHUP)
    }

    /// Tells the threads and pollers that wait for an open file that it may be ready for `events`.
    pub fn notify(&mut self, open: usize, events: u32, now_ns: u64) {
        self.threads.wake(Channel::Open(open), events, u64::MAX, now_ns);
        self.steps += self.descriptors.opens[open].watchers.len() as u64;
        for (poller, number) in self.descriptors.opens[open].watchers.clone() {
            self.propose(poller, (open, number), events, now_ns);
        }
    }

    pub fn notify_of_all(&mut self, open: usize, now_ns: u64) {
        self.notify(open, u32::MAX, now_ns);
        self.note_exchange(Some(open), |connection| Exchange::Wrote(connection, 0));
    }

    fn note_exchange(&mut self, peer: Option<usize>, exchange: impl Fn(usize) -> Exchange) {
        let connection = peer.and_then(|peer| self.descriptors.opens[peer].client);
        self.descriptors.exchanges.extend(connection.map(exchange));
    }

    /// What it may take to find out whether an open file is ready.
    fn readiness_steps(&self, open: usize) -> u64 {
        let Target::Poller(poller) = &self.descriptors.opens[open].target else { return 1 };
        1 + poller.candidates.iter().map(|watched| self.readiness_steps(watched.0)).sum::<u64>()
    }

    /// The readiness of an open file, for a call that pays for it.
    pub fn poll(&mut self, open: usize, id: ThreadId) -> u32 {
        self.steps += self.readiness_steps(open);
        self.readiness(open, id)
    }

    /// Makes a watched file a candidate of its poller, if that cares for one of the `events`.
    pub fn propose(&mut self, open: usize, watched: Watched, events: u32, now_ns: u64) {
        let Some(poller) = self.descriptors.poller(open) else { return };
        let interest = poller.interests.get_mut(&watched);
        let Some(interest) = interest.filter(|it| it.events & events != 0) else { return };
        if !std::mem::replace(&mut interest.is_candidate, true) {
            poller.candidates.push_back(watched);
        }
        self.notify(open, POLLIN, now_ns);
    }

    /// Takes a file off a poller's list.
    pub fn unwatch(&mut self, open: usize, watched: Watched) {
        if let Some(poller) = self.descriptors.poller(open)
            && poller.interests.remove(&watched).is_some_and(|interest| interest.is_candidate)
        {
            self.steps += poller.candidates.len() as u64;
            poller.candidates.retain(|&candidate| candidate != watched);
        }
        self.descriptors.opens[watched.0].watchers.retain(|it| *it != (open, watched.1));
    }

    /// Adds bytes to a pipe, whether or not it has the room.
    pub fn fill_pipe(&mut self, key: usize, bytes: &[u8], now_ns: u64) {
        let pipe = &mut self.descriptors.pipes[key];
        pipe.bytes.extend(bytes);
        self.descriptors.held_bytes += bytes.len() as u64;
        if let Some(reader) = pipe.reader.filter(|_| !bytes.is_empty()) {
            self.notify(reader, POLLIN, now_ns);
            self.note_exchange(Some(reader), |connection| {
                Exchange::Wrote(connection, bytes.len() as u64)
            });
        }
    }

    /// Takes so many of the bytes that wait in a pipe.
    pub fn drain_pipe(&mut self, key: usize, bytes: usize, now_ns: u64) -> Vec<u8> {
        let pipe = &mut self.descriptors.pipes[key];
        // An edge-triggered writer hears only of room that it may have lacked.
        let was_tight =
            3 * pipe.room_bytes() < pipe.capacity_bytes || pipe.room_bytes() < PIPE_ATOMIC_BYTES;
        let taken = pipe.bytes.drain(..bytes).collect();
        if 4 * pipe.bytes.len() < pipe.bytes.capacity() {
            pipe.bytes.shrink_to(PIPE_ATOMIC_BYTES);
        }
        self.descriptors.held_bytes -= bytes as u64;
        let writer = pipe.writer;
        if let Some(writer) = writer.filter(|_| was_tight) {
            self.notify(writer, POLLOUT, now_ns);
        }
        self.note_exchange(writer, |connection| Exchange::Read(connection, bytes as u64));
        taken
    }

    pub(super) fn remove_pipe(&mut self, key: usize) {
        self.descriptors.held_bytes -= self.descriptors.pipes.remove(key).bytes.len() as u64;
    }

    /// Closes an open file that has no use left. Returns the frames that are no longer used.
    pub fn close_open(&mut self, open: usize, now_ns: u64) -> Vec<Frame> {
        let watched = self.descriptors.poller(open).map(|it| std::mem::take(it).interests);
        for watched in watched.into_iter().flat_map(|interests| interests.into_keys()) {
            self.unwatch(open, watched);
        }
        for (poller, number) in self.descriptors.opens[open].watchers.clone() {
            self.unwatch(poller, (open, number));
        }
        // Its key may be given to another file, so no thread may go on waiting for it.
        self.threads.wake_all(Channel::Open(open), now_ns);
        let file: OpenFile = self.descriptors.opens.remove(open);
        let is_writable = file.is_writable();
        if let Target::Generated(_, text) = &file.target {
            self.descriptors.held_bytes -= text.len() as u64;
        }
        match file.target {
            Target::Node(node) | Target::Generated(node, _) => {
                self.files.nodes[node].locks.release_all(Some(open));
                self.threads.wake_all(Channel::Node(node), now_ns);
                return self.files.release(node, 1);
            }
            Target::Pipe(key) => {
                let Pipe { reader, writer, .. } = &mut self.descriptors.pipes[key];
                let (own, other) = if is_writable { (writer, *reader) } else { (reader, *writer) };
                *own = None;
                match other {
                    Some(other) => self.notify_of_all(other, now_ns),
                    None => self.remove_pipe(key),
                }
            }
            Target::Timer(key) => self.timers.remove(key),
            Target::Signals(_) => _ = self.descriptors.signal_readers.remove(&open),
            Target::Socket(socket) => self.close_socket(open, *socket, now_ns),
            Target::Input | Target::Console(_) | Target::Counter { .. } | Target::Poller(_) => {}
        }
        Vec::new()
    }
}
