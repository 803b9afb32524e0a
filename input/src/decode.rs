//! Turns a file's bytes into those of its text.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::foreign;

type Bytes = Box<dyn BufRead + Send>;

const BUFFER_BYTES: usize = 64 << 10;

/// What should be UTF-8, and has not been checked.
pub(crate) struct Decoded {
    pub bytes: Bytes,
    /// Damaged UTF-16 has become U+FFFD. In a file of UTF-8, that is a character like any other.
    pub was_utf16: bool,
}

/// Undoes gzip or zstd, and converts the UTF-16 that a byte-order mark announces.
pub(crate) fn decode(source: impl Read + Send + 'static) -> io::Result<Decoded> {
    let (magic, source) = peek(buffered(source))?;
    let plain = match magic[..] {
        [0x1f, 0x8b, ..] => buffered(flate2::bufread::MultiGzDecoder::new(source)),
        // The second pattern is a skippable frame, with which pzstd starts its files.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            buffered(zstd::Decoder::with_buffer(source)?)
        }
        _ => source,
    };
    let (head, plain) = peek(plain)?;
    if let Some(advice) = foreign::explain(&head) {
        return Err(io::Error::new(io::ErrorKind::InvalidData, advice));
    }
    let text = DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(plain);
    let was_utf16 = matches!(head[..], [0xff, 0xfe, ..] | [0xfe, 0xff, ..]);
    Ok(Decoded { bytes: buffered(text), was_utf16 })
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
