//! Commands and answers as bytes, in each of the protocols.

use std::borrow::Cow;
use std::io::Write;

use gutenberg_workloads::KeyVerb;
use redis_protocol::resp2::decode::decode_range;
use redis_protocol::resp2::types::RangeFrame;

use crate::spec::server::{
    HttpRequest, KEY_MARK, ListedRequest, ServerProtocol, ServerSpec, VALUE_BYTES_MAX,
};

const HEADERS_MAX: usize = 100;
/// No line before a value is longer, nor is the head of an answer of HTTP.
const HEAD_BYTES_MAX: usize = 64 << 10;

/// What is asked of a server.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Command {
    /// Any verb but a scan.
    Keyed(KeyVerb, u64),
    /// The listed request at this position, with a key.
    Listed(usize, u64),
}

/// What an answer says.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Answer<'a> {
    Value(Cow<'a, [u8]>),
    Missing,
    /// It has carried out a write, or is what a listed request expects.
    Done,
    Other,
}

/// An answer and its length, or `None` if more bytes are needed. The error says what is wrong with its form.
type Parsed<T> = Result<Option<(T, usize)>, String>;

#[derive(Clone, Debug)]
pub(crate) struct Wire {
    pub protocol: ServerProtocol,
    pub listed: Vec<HttpRequest>,
    path: String,
}

fn with_key(text: &str, key: u64) -> String {
    text.replace(KEY_MARK, &key.to_string())
}

/// As in `redis-benchmark`.
fn name_of(key: u64) -> String {
    format!("key:{key:012}")
}

impl Wire {
    pub fn new(spec: &ServerSpec) -> Self {
        let listed = spec.requests.iter().map(ListedRequest::whole).collect();
        Self {
            protocol: spec.protocol,
            listed,
            path: spec.path.clone().unwrap_or_else(|| format!("/{KEY_MARK}")),
        }
    }

    /// The word that a command begins with, and what it is about.
    pub fn words(&self, command: Command) -> (&str, String) {
        let (verb, key) = match command {
            Command::Keyed(verb, key) => (verb, key),
            Command::Listed(position, key) => {
                return (
                    self.listed[position].method(),
                    with_key(&self.listed[position].path, key),
                );
            }
        };
        let ([read, write, delete], subject) = match self.protocol {
            ServerProtocol::Redis => (["GET", "SET", "DEL"], name_of(key)),
            ServerProtocol::Memcached => (["get", "set", "delete"], name_of(key)),
            ServerProtocol::Http => (["GET", "PUT", "DELETE"], with_key(&self.path, key)),
        };
        match verb {
            KeyVerb::Read | KeyVerb::Scan => (read, subject),
            KeyVerb::Write | KeyVerb::Insert => (write, subject),
            KeyVerb::Delete => (delete, subject),
        }
    }

    pub fn write(
        &self,
        command: Command,
        value: Option<&[u8]>,
        out: &mut impl Write,
    ) -> std::io::Result<()> {
        let (word, subject) = self.words(command);
        match (self.protocol, value) {
            (ServerProtocol::Redis, _) => {
                write!(out, "*{}\r\n", 2 + usize::from(value.is_some()))?;
                [word.as_bytes(), subject.as_bytes()].into_iter().chain(value).try_for_each(
                    |part| {
                        write!(out, "${}\r\n", part.len())
                            .and(out.write_all(part))
                            .and(out.write_all(b"\r\n"))
                    },
                )
            }
            (ServerProtocol::Memcached, None) => write!(out, "{word} {subject}\r\n"),
            (ServerProtocol::Memcached, Some(value)) => {
                write!(out, "{word} {subject} 0 0 {}\r\n", value.len())
                    .and(out.write_all(value))
                    .and(out.write_all(b"\r\n"))
            }
            (ServerProtocol::Http, _) => {
                write!(out, "{word} {subject} HTTP/1.1\r\n")?;
                let (mut body, mut has_host) = (value.map(Cow::from), false);
                if let Command::Listed(position, key) = command {
                    let request = &self.listed[position];
                    for (name, value) in &request.headers {
                        write!(out, "{name}: {}\r\n", with_key(&value.to_string(), key))?;
                        has_host |= name.eq_ignore_ascii_case("host");
                    }
                    let has_body = !request.body.is_empty() || !matches!(word, "GET" | "HEAD");
                    body = has_body.then(|| with_key(&request.body, key).into_bytes().into());
                }
                out.write_all(if has_host { b"" } else { b"Host: localhost\r\n" })?;
                body.iter()
                    .try_for_each(|body| write!(out, "Content-Length: {}\r\n", body.len()))?;
                out.write_all(b"\r\n").and(out.write_all(&body.unwrap_or_default()))
            }
        }
    }

    /// What the answer to a listed request must be.
    pub fn describe_expected(&self, position: usize, key: u64) -> String {
        let HttpRequest { status, contains, .. } = &self.listed[position];
        let status = status
            .map_or("a status from 200 to 299".into(), |status| format!("the status {status}"));
        if contains.is_empty() {
            status
        } else {
            format!("{status} and a body with {:?}", with_key(contains, key))
        }
    }

    /// Reads the answer to a command from the start of the bytes.
    pub(super) fn read<'a>(&self, command: Command, bytes: &'a [u8]) -> Parsed<Answer<'a>> {
        let is_delete = matches!(command, Command::Keyed(KeyVerb::Delete, _));
        let parsed = match (self.protocol, command) {
            (ServerProtocol::Redis, _) => read_redis(bytes, is_delete)?,
            (_, Command::Keyed(_, key)) if self.protocol == ServerProtocol::Memcached => {
                read_memcached(bytes, key, is_delete)?
            }
            (_, Command::Keyed(verb, _)) => {
                read_http(bytes, true)?.map(|((status, body), length)| match (status, verb) {
                    (200, KeyVerb::Read) => (Answer::Value(body), length),
                    (404, KeyVerb::Read) => (Answer::Missing, length),
                    (200..300, _) | (404, KeyVerb::Delete) => (Answer::Done, length),
                    _ => (Answer::Other, length),
                })
            }
            (_, Command::Listed(position, key)) => {
                let request = &self.listed[position];
                read_http(bytes, request.method() != "HEAD")?.map(|((status, body), length)| {
                    let is_right = request
                        .status
                        .map_or((200..300).contains(&status), |expected| status == expected)
                        && (request.contains.is_empty()
                            || String::from_utf8_lossy(&body)
                                .contains(&with_key(&request.contains, key)));
                    (if is_right { Answer::Done } else { Answer::Other }, length)
                })
            }
        };
        if parsed.is_none() && bytes.len() as u64 > 2 * VALUE_BYTES_MAX {
            return Err("it has no end".into());
        }
        Ok(parsed)
    }
}

fn read_redis(bytes: &[u8], is_delete: bool) -> Parsed<Answer<'_>> {
    // No command here is answered by an array, and the parser would follow nested ones to any depth.
    if bytes.starts_with(b"*") {
        return Ok(Some((Answer::Other, bytes.len())));
    }
    let frame = decode_range(bytes).map_err(|_| "it is not in Redis's protocol")?;
    let Some((frame, length)) = frame else { return Ok(None) };
    let answer = match frame {
        _ if !bytes[..length].ends_with(b"\r\n") => {
            return Err("it does not end where it says".into());
        }
        RangeFrame::BulkString((start, end)) => Answer::Value(bytes[start..end].into()),
        RangeFrame::Null => Answer::Missing,
        RangeFrame::SimpleString((start, end)) if !is_delete && &bytes[start..end] == b"OK" => {
            Answer::Done
        }
        RangeFrame::Integer(0 | 1) if is_delete => Answer::Done,
        _ => Answer::Other,
    };
    Ok(Some((answer, length)))
}

fn read_memcached(bytes: &[u8], key: u64, is_delete: bool) -> Parsed<Answer<'_>> {
    const END: &[u8] = b"\r\nEND\r\n";
    let broken = || "it is not in memcached's text protocol".to_owned();
    let Some(newline) = bytes.iter().take(HEAD_BYTES_MAX).position(|&byte| byte == b'\n') else {
        return if bytes.len() < HEAD_BYTES_MAX { Ok(None) } else { Err(broken()) };
    };
    let line = str::from_utf8(&bytes[..newline])
        .ok()
        .and_then(|line| line.strip_suffix('\r'))
        .ok_or_else(broken)?;
    let answer = match (&line.split(' ').collect::<Vec<_>>()[..], is_delete) {
        (["END"], _) => Answer::Missing,
        (["STORED"], false) | (["DELETED" | "NOT_FOUND"], true) => Answer::Done,
        (["VALUE", name, "0", length], _) if *name == name_of(key) => {
            let end = newline + 1 + length.parse::<u32>().map_err(|_| broken())? as usize;
            return match bytes.get(end..end + END.len()) {
                Some(END) => {
                    Ok(Some((Answer::Value(bytes[newline + 1..end].into()), end + END.len())))
                }
                Some(_) => Err("it does not end where it says".into()),
                None => Ok(None),
            };
        }
        _ => Answer::Other,
    };
    Ok(Some((answer, newline + 1)))
}

/// The status and the body of the first answer that is not provisional.
fn read_http(bytes: &[u8], may_have_body: bool) -> Parsed<(u16, Cow<'_, [u8]>)> {
    let mut start = 0;
    loop {
        let mut headers = [httparse::EMPTY_HEADER; HEADERS_MAX];
        let mut response = httparse::Response::new(&mut headers);
        match response
            .parse(&bytes[start..])
            .map_err(|error| format!("it is not in HTTP: {error}"))?
        {
            httparse::Status::Complete(length) => start += length,
            httparse::Status::Partial if bytes.len() < HEAD_BYTES_MAX => return Ok(None),
            httparse::Status::Partial => return Err("its head has no end".into()),
        }
        let header = |name: &str| {
            response.headers.iter().find(|it| it.name.eq_ignore_ascii_case(name)).map(|it| it.value)
        };
        let (status, rest) = (response.code.unwrap_or(0), &bytes[start..]);
        let body = match (header("transfer-encoding"), header("content-length")) {
            _ if status < 200 => continue,
            _ if !may_have_body || matches!(status, 204 | 304) => Some((Cow::default(), 0)),
            (Some(coding), _) if coding.to_ascii_lowercase().ends_with(b"chunked") => {
                read_chunks(rest)?
            }
            (_, Some(length)) => {
                let length = str::from_utf8(length).ok().and_then(|it| it.parse::<usize>().ok());
                let length = length.ok_or("its Content-Length is no number")?;
                rest.get(..length).map(|body| (body.into(), length))
            }
            _ => return Err("it has no length, so only closing the connection could end it".into()),
        };
        return Ok(body.map(|(body, length)| ((status, body), start + length)));
    }
}

fn read_chunks(bytes: &[u8]) -> Parsed<Cow<'_, [u8]>> {
    let (mut rest, mut chunks) = (bytes, Vec::<&[u8]>::new());
    loop {
        let head = httparse::parse_chunk_size(rest).map_err(|_| "a chunk of it has no size")?;
        let httparse::Status::Complete((head_bytes, size)) = head else { return Ok(None) };
        rest = &rest[head_bytes..];
        if size == 0 {
            let mut trailers = [httparse::EMPTY_HEADER; HEADERS_MAX];
            let end = httparse::parse_headers(rest, &mut trailers)
                .map_err(|error| format!("its trailer is broken: {error}"))?;
            let httparse::Status::Complete((trailer_bytes, _)) = end else { return Ok(None) };
            return Ok(Some((chunks.concat().into(), bytes.len() - rest.len() + trailer_bytes)));
        }
        let Some((chunk, after @ [_, _, ..])) = rest.split_at_checked(size as usize) else {
            return Ok(None);
        };
        rest = after.strip_prefix(b"\r\n").ok_or("a chunk of it does not end where it says")?;
        chunks.push(chunk);
    }
}

/// For fuzzers: the length of the first answer in these bytes, in each of the protocols.
pub fn read_any_answer(bytes: &[u8]) -> [Option<usize>; 3] {
    [ServerProtocol::Redis, ServerProtocol::Memcached, ServerProtocol::Http].map(|protocol| {
        let wire = Wire { protocol, listed: Vec::new(), path: String::new() };
        Some(wire.read(Command::Keyed(KeyVerb::Read, 1), bytes).ok()??.1)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use ServerProtocol::{Http, Memcached, Redis};

    fn read(protocol: ServerProtocol, bytes: &[u8]) -> Parsed<Answer<'_>> {
        Wire { protocol, listed: Vec::new(), path: String::new() }
            .read(Command::Keyed(KeyVerb::Read, 7), bytes)
    }

    #[test]
    fn a_value_is_read_once_its_last_byte_has_come_and_the_next_answer_is_left() {
        for (protocol, text) in [
            (Redis, "$4\r\na\r\nb\r\n"),
            (Memcached, "VALUE key:000000000007 0 4\r\na\r\nb\r\nEND\r\n"),
            (Http, "HTTP/1.1 200 OK\r\ncontent-length: 4\r\n\r\na\r\nb"),
            (
                Http,
                "HTTP/1.1 103 Hints\r\n\r\nHTTP/1.1 200 OK\r\nTransfer-Encoding: Chunked\r\n\r\n1;x\r\na\r\n3\r\n\r\nb\r\n0\r\nA: b\r\n\r\n",
            ),
        ] {
            (0..text.len()).for_each(|end| {
                assert_eq!(read(protocol, &text.as_bytes()[..end]), Ok(None), "{:?}", &text[..end])
            });
            let value = Answer::Value(b"a\r\nb".into());
            assert_eq!(read(protocol, text.repeat(2).as_bytes()), Ok(Some((value, text.len()))));
        }
    }

    #[test]
    fn a_broken_answer_is_refused_and_a_strange_one_is_no_value() {
        for (protocol, text) in [
            (Redis, "HTTP/1.1 400\r\n"),
            (Redis, "$1\r\nabc\r\n"),
            (Redis, "$-7\r\n"),
            (Memcached, "END\n"),
            (Memcached, "VALUE key:000000000007 0 1\r\nabc\r\nEND\r\n"),
            (Http, "-ERR\r\n"),
            (Http, "HTTP/1.1 200 OK\r\n\r\nbody"),
            (Http, "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nabc\r\n"),
        ] {
            assert!(read(protocol, text.as_bytes()).is_err(), "{text:?}");
        }
        for (protocol, text) in [
            (Redis, "*1\r\n".repeat(1 << 20)),
            (Memcached, "VALUE key:000000000008 0 0\r\n".into()),
        ] {
            assert_eq!(read(protocol, text.as_bytes()).unwrap().unwrap().0, Answer::Other);
        }
    }
}
