//! The clients of one instance of a server. They are outside the machine and take none of its time.
//!
//! Each holds one end of a connection within the server's own kernel. A request is one or more
//! commands, which go together on one connection. Every answer is checked.

mod connecting;
mod history;
pub(crate) mod wire;

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use gutenberg_workloads::KeyVerb;

use self::history::{History, value_of};
use self::wire::{Answer, Command, Wire};
use crate::process::Process;
use crate::process::descriptors::POLLRDHUP;
use crate::process::threads::ThreadId;
use crate::spec::server::ServerProtocol;

const SHOWN_BYTES_MAX: usize = 100;

/// A command, with what the clients must know to send and check it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Order {
    /// Gives a key its first value, of this size.
    Load(u64, u32),
    /// A read, a delete, or a write of so many `bytes`.
    Keyed {
        verb: KeyVerb,
        key: u64,
        bytes: u32,
        loaded_bytes: Option<u32>,
    },
    Listed(usize, u64),
}

/// A command that has not been answered.
#[derive(Clone, Copy, Debug)]
struct Asked {
    command: Command,
    /// A write's version, or a read's floor.
    moment: u64,
}

/// A request that has not been answered.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Owed {
    /// Its number in the run, if it is one of the run's.
    pub id: Option<u64>,
    pub sent_ns: u64,
    commands: usize,
    /// Where it starts among all the bytes for its connection.
    start: u64,
}

#[derive(Clone, Debug, Default)]
struct Connection {
    /// The client's open socket, and its two pipes.
    open: usize,
    incoming: usize,
    outgoing: usize,
    owed: VecDeque<Owed>,
    asked: VecDeque<Asked>,
    /// What has not yet gone into the pipe, what has, and what the server has read of that.
    unsent: VecDeque<u8>,
    sent_bytes: u64,
    read_bytes: u64,
    /// How many of the requests that are owed the server has begun to read, and how many it has answered.
    begun: usize,
    answered: u64,
    /// The start of an answer.
    received: Vec<u8>,
    last_turn: u64,
}

#[derive(Clone, Debug)]
pub(crate) struct Clients {
    wire: Arc<Wire>,
    pipeline_max: usize,
    connections: Vec<Connection>,
    /// Each connection's requests, its last turn and its position. The first gets the next request.
    by_load: BTreeSet<(usize, u64, usize)>,
    turns: u64,
    history: History,
    /// How many requests have not been answered.
    pub owed: usize,
}

/// Users' bytes stay text.
fn shown(bytes: &[u8]) -> String {
    let end = if bytes.len() > SHOWN_BYTES_MAX { "..." } else { "" };
    format!("\"{}{end}\"", bytes[..bytes.len().min(SHOWN_BYTES_MAX)].escape_ascii())
}

impl Clients {
    pub fn new(wire: Arc<Wire>, pipeline_max: usize) -> Self {
        let (connections, by_load, turns, history, owed) = Default::default();
        Self { wire, pipeline_max, connections, by_load, turns, history, owed }
    }

    pub fn count(&self) -> usize {
        self.connections.len()
    }

    pub fn written_keys(&self) -> Vec<u64> {
        self.history.written_keys()
    }

    /// Forgets the requests that have been answered, so that the run's are counted from 0.
    pub fn start_counting(&mut self) {
        self.connections.iter_mut().for_each(|connection| connection.answered = 0);
    }

    /// Sends one request, and returns the position of its connection.
    pub fn send(
        &mut self,
        process: &mut Process,
        id: Option<u64>,
        orders: &[Order],
        now_ns: u64,
    ) -> usize {
        let (load, _, position) = self.by_load.pop_first().expect("there is a connection");
        let connection = &mut self.connections[position];
        (self.turns, self.owed, connection.last_turn) =
            (self.turns + 1, self.owed + 1, self.turns + 1);
        self.by_load.insert((load + 1, self.turns, position));
        let start = connection.sent_bytes + connection.unsent.len() as u64;
        connection.owed.push_back(Owed { id, sent_ns: now_ns, commands: orders.len(), start });
        for &order in orders {
            let (command, moment, value) = match order {
                Order::Load(key, bytes) => {
                    (Command::Keyed(KeyVerb::Write, key), 0, Some(value_of(key, 0, bytes)))
                }
                Order::Listed(listed, key) => (Command::Listed(listed, key), 0, None),
                Order::Keyed { verb: KeyVerb::Read | KeyVerb::Scan, key, loaded_bytes, .. } => (
                    Command::Keyed(KeyVerb::Read, key),
                    self.history.begin_read(key, loaded_bytes, position),
                    None,
                ),
                Order::Keyed { verb, key, bytes, loaded_bytes } => {
                    let bytes = (verb != KeyVerb::Delete).then_some(bytes);
                    let version = self.history.begin_write(key, loaded_bytes, bytes, position);
                    (
                        Command::Keyed(verb, key),
                        version,
                        bytes.map(|bytes| value_of(key, version, bytes)),
                    )
                }
            };
            self.wire
                .write(command, value.as_deref(), &mut connection.unsent)
                .expect("memory takes any write");
            connection.asked.push_back(Asked { command, moment });
        }
        self.flush(process, position, now_ns);
        position
    }

    /// Puts into a connection what it has room for, and what the limit on pipelining allows.
    fn flush(&mut self, process: &mut Process, position: usize, now_ns: u64) {
        let Connection { outgoing, owed, unsent, sent_bytes, .. } = &mut self.connections[position];
        let allowed = owed
            .get(self.pipeline_max)
            .map_or(unsent.len(), |held| (held.start - *sent_bytes) as usize);
        let bytes: Vec<u8> = unsent
            .drain(..allowed.min(process.descriptors.pipes[*outgoing].room_bytes()))
            .collect();
        *sent_bytes += bytes.len() as u64;
        process.fill_pipe(*outgoing, &bytes, now_ns);
    }

    /// The server has read so many bytes of a connection. Returns how many requests begin in them.
    pub fn note_read(
        &mut self,
        process: &mut Process,
        position: usize,
        bytes: u64,
        now_ns: u64,
    ) -> u64 {
        let Connection { owed, read_bytes, begun, .. } = &mut self.connections[position];
        *read_bytes += bytes;
        let count = owed.range(*begun..).take_while(|request| request.start < *read_bytes).count();
        *begun += count;
        self.flush(process, position, now_ns);
        count as u64
    }

    /// How many of a connection's requests the server has begun to read.
    pub fn requests_read(&self, position: usize) -> u64 {
        self.connections[position].answered + self.connections[position].begun as u64
    }

    /// Takes and checks so many of the bytes that the server has written to a connection. Returns how
    /// many requests they answer. The error completes a sentence that begins with "the server".
    pub fn receive(
        &mut self,
        process: &mut Process,
        position: usize,
        bytes: u64,
        now_ns: u64,
    ) -> Result<usize, String> {
        let Connection { open, incoming, received, owed, last_turn, .. } =
            &mut self.connections[position];
        let (open, incoming, last_turn, owed_before) = (*open, *incoming, *last_turn, owed.len());
        let mut received = std::mem::take(received);
        received.extend(process.drain_pipe(
            incoming,
            (bytes as usize).min(process.descriptors.pipes[incoming].bytes.len()),
            now_ns,
        ));
        let mut start = 0;
        while start < received.len()
            && let Some(length) = self.check_answer(position, &received[start..])?
        {
            start += length;
        }
        received.drain(..start);
        let connection = &mut self.connections[position];
        let answered = owed_before - connection.owed.len();
        (connection.received, connection.answered) =
            (received, connection.answered + answered as u64);
        // A server may answer before it has read all, or even any, of a request.
        connection.begun = connection.begun.saturating_sub(answered);
        self.owed -= answered;
        self.by_load.remove(&(owed_before, last_turn, position));
        self.by_load.insert((owed_before - answered, last_turn, position));
        if process.descriptors.pipes[incoming].bytes.is_empty()
            && process.readiness(open, ThreadId(0)) & POLLRDHUP != 0
        {
            let owed = self
                .describe_first(position)
                .map(|it| format!(" while it owed the answer to {it}"));
            return Err(format!(
                "closed a connection{}; expected it to keep them open",
                owed.unwrap_or_default()
            ));
        }
        self.flush(process, position, now_ns);
        Ok(answered)
    }

    /// Returns the length of the answer that the bytes start with, if it is whole.
    fn check_answer(&mut self, position: usize, bytes: &[u8]) -> Result<Option<usize>, String> {
        let Some(&Asked { command, moment }) = self.connections[position].asked.front() else {
            return Err(format!("sent {} on a connection where it owed no answer", shown(bytes)));
        };
        let wrong = |this: &Self, bytes: &[u8], rest: String| {
            format!(
                "answered {} with {}; {rest}",
                this.describe_first(position).unwrap_or_default(),
                shown(bytes)
            )
        };
        let parsed = self.wire.read(command, bytes).map_err(|reason| wrong(self, bytes, reason))?;
        let Some((answer, length)) = parsed else { return Ok(None) };
        let expected = match (command, answer) {
            (Command::Keyed(KeyVerb::Read, key), Answer::Value(value)) => {
                self.check_read(key, moment, Some(&value))
            }
            (Command::Keyed(KeyVerb::Read, key), Answer::Missing) => {
                self.check_read(key, moment, None)
            }
            (Command::Keyed(KeyVerb::Read, _), _) => {
                Some("a value, or word that there is none".into())
            }
            (Command::Keyed(_, key), Answer::Done) => {
                self.history.end_write(key, moment);
                None
            }
            (Command::Keyed(..), _) => Some("word that it was done".into()),
            (Command::Listed(listed, key), answer) => {
                (answer != Answer::Done).then(|| self.wire.describe_expected(listed, key))
            }
        };
        if let Some(expected) = expected {
            return Err(wrong(self, &bytes[..length], format!("expected {expected}")));
        }
        let Connection { asked, owed, .. } = &mut self.connections[position];
        asked.pop_front();
        owed[0].commands -= 1;
        owed.pop_front_if(|request| request.commands == 0);
        Ok(Some(length))
    }

    /// What was expected, if the value is wrong.
    fn check_read(&mut self, key: u64, floor: u64, value: Option<&[u8]>) -> Option<String> {
        let possible = self.history.end_read(key, floor, value).err()?;
        let describe = |value: &Option<Vec<u8>>| {
            value.as_deref().map_or("no value".into(), |it| format!("the value {}", shown(it)))
        };
        let advice = match self.wire.protocol {
            ServerProtocol::Memcached if value.is_none() => {
                " (if it evicts, give it more memory with -m)"
            }
            _ => "",
        };
        Some(possible.iter().map(describe).collect::<Vec<_>>().join(" or ") + advice)
    }

    /// The oldest request on a connection that has not been answered.
    pub fn first_owed(&self, position: usize) -> Option<Owed> {
        self.connections[position].owed.front().copied()
    }

    /// The oldest of all, as in "request 17 (GET /index.html)", and when it was sent.
    pub fn describe_oldest(&self) -> Option<(String, u64)> {
        let (sent_ns, position) =
            (0..self.count()).filter_map(|it| Some((self.first_owed(it)?.sent_ns, it))).min()?;
        Some((self.describe_first(position)?, sent_ns))
    }

    fn describe_first(&self, position: usize) -> Option<String> {
        let (word, subject) = self.wire.words(self.connections[position].asked.front()?.command);
        Some(match self.first_owed(position)?.id {
            Some(id) => format!("request {id} ({word} {subject})"),
            None => format!("{word} {subject}"),
        })
    }
}
