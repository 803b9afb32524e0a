//! Turns a file's bytes into UTF-8, going by what its first bytes say.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use crate::foreign;

pub(crate) type Bytes = Box<dyn BufRead + Send>;

const BUFFER_BYTES: usize = 64 << 10;

/// Undoes gzip or zstd and converts UTF-16. A byte-order mark is left at the start of the text.
pub(crate) fn to_utf8(source: impl Read + Send + 'static) -> io::Result<Bytes> {
    let (magic, source) = peek(buffered(source))?;
    let plain = match magic[..] {
        [0x1f, 0x8b, ..] => buffered(flate2::bufread::MultiGzDecoder::new(source)),
        // The second pattern is a skippable frame, with which pzstd starts its files.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            buffered(zstd::Decoder::with_buffer(source)?)
        }
        _ => source,
    };
    let (mark, text) = peek(plain)?;
    if let Some(advice) = foreign::explain(&mark) {
        return Err(invalid(advice));
    }
    let utf16 = |source, to_unit| buffered(Utf16 { source, to_unit, pending: Cursor::default() });
    Ok(match mark[..] {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, 1..=0x7f, 0, ..] => utf16(text, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, 0, 1..=0x7f, ..] => utf16(text, u16::from_be_bytes),
        _ => text,
    })
}

fn buffered(source: impl Read + Send + 'static) -> Bytes {
    Box::new(BufReader::with_capacity(BUFFER_BYTES, source))
}

/// The first bytes, and the source as if they had not been read.
fn peek(mut source: Bytes) -> io::Result<(Vec<u8>, Bytes)> {
    let mut head = Vec::new();
    source.by_ref().take(foreign::HEAD_BYTES).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(source))))
}

fn invalid(reason: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, reason)
}

/// Strict where the usual transcoders substitute: a damaged key must not pass for another key.
struct Utf16 {
    source: Bytes,
    to_unit: fn([u8; 2]) -> u16,
    pending: Cursor<Vec<u8>>,
}

impl Utf16 {
    fn refill(&mut self) -> io::Result<()> {
        let mut bytes = Vec::new();
        self.source.by_ref().take(BUFFER_BYTES as u64).read_to_end(&mut bytes)?;
        if bytes.last_chunk().is_some_and(|&pair| (0xd800..0xdc00).contains(&(self.to_unit)(pair)))
        {
            self.source.by_ref().take(2).read_to_end(&mut bytes)?;
        }
        let (pairs, odd_byte) = bytes.as_chunks();
        let characters = char::decode_utf16(pairs.iter().map(|&pair| (self.to_unit)(pair)));
        let text = characters.collect::<Result<String, _>>().ok().filter(|_| odd_byte.is_empty());
        self.pending =
            Cursor::new(text.ok_or_else(|| invalid("its UTF-16 is damaged"))?.into_bytes());
        Ok(())
    }
}

impl Read for Utf16 {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.pending.fill_buf()?.is_empty() {
            self.refill()?;
        }
        self.pending.read(buffer)
    }
}
