//! The one place that reads users' text files.

use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use crate::decode::{Decoded, decode};
use crate::{Size, foreign};

/// The longest line that is read.
pub const LINE_BYTES_MAX: usize = 1 << 20;

/// A file that cannot be read or understood.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{}{}: {message}", path.display(), line.map(|line| format!(":{line}")).unwrap_or_default())]
pub struct InputError {
    /// The file.
    pub path: PathBuf,
    /// The line at fault, counted from 1, if it is a single one.
    pub line: Option<u64>,
    /// What is wrong, and what was expected.
    pub message: String,
}

impl InputError {
    /// An error about the file as a whole.
    pub fn in_file(path: &Path, message: impl fmt::Display) -> Self {
        Self { path: path.into(), line: None, message: message.to_string() }
    }

    /// An error about one line.
    pub fn at_line(path: &Path, line: u64, message: impl fmt::Display) -> Self {
        Self { line: Some(line), ..Self::in_file(path, message) }
    }

    /// The error for a file that the system cannot open or read.
    pub fn unreadable(path: &Path, cause: &io::Error) -> Self {
        Self::in_file(path, format!("cannot read the file: {cause}"))
    }
}

/// One line of a file.
#[derive(Debug, Clone, Copy)]
pub struct Line<'a> {
    /// The text, without its line ending.
    pub text: &'a str,
    /// Counted from 1.
    pub number: u64,
    path: &'a Path,
}

impl Line<'_> {
    /// An error that names this line.
    pub fn error(&self, message: impl fmt::Display) -> InputError {
        InputError::at_line(self.path, self.number, message)
    }
}

/// A text file, streamed by line in constant memory. LF, CRLF and CR all end a line.
pub struct Lines {
    path: PathBuf,
    source: Decoded,
    line: Vec<u8>,
    number: u64,
    after_carriage_return: bool,
}

/// Opens a text file: plain, gzip or zstd, in UTF-8 or in UTF-16 with a byte-order mark.
pub fn open_text(path: impl AsRef<Path>) -> Result<Lines, InputError> {
    let path = path.as_ref();
    Lines::from_reader(
        path,
        File::open(path).map_err(|cause| InputError::unreadable(path, &cause))?,
    )
}

/// Reads a whole file as [`open_text`] does, ending every line with LF.
pub fn read_text(path: impl AsRef<Path>, limit_bytes: u64) -> Result<String, InputError> {
    read_commented_text(path, limit_bytes, b"")
}

/// The same, where a line that starts with one of `marks` is a comment. Only its ASCII is kept, so
/// the code page of a copyright header does not matter.
pub fn read_commented_text(
    path: impl AsRef<Path>,
    limit_bytes: u64,
    marks: &[u8],
) -> Result<String, InputError> {
    let mut lines = open_text(&path)?;
    let mut text = String::new();
    while lines.advance()? {
        if lines.line.trim_ascii_start().first().is_some_and(|first| marks.contains(first)) {
            lines.line.retain(u8::is_ascii);
        }
        text.push_str(lines.checked_line()?.text);
        if text.len() as u64 > limit_bytes {
            let message =
                format!("the file is larger than the limit of {}", Size { bytes: limit_bytes });
            return Err(InputError::in_file(path.as_ref(), message));
        }
        text.push('\n');
    }
    Ok(text)
}

impl Lines {
    /// Reads `source` as [`open_text`] reads a file. Errors name `path`.
    pub fn from_reader(
        path: impl AsRef<Path>,
        source: impl Read + Send + 'static,
    ) -> Result<Self, InputError> {
        let path = path.as_ref();
        let source = decode(source).map_err(|cause| InputError::unreadable(path, &cause))?;
        Ok(Self {
            path: path.into(),
            source,
            line: Vec::new(),
            number: 0,
            after_carriage_return: false,
        })
    }

    /// The file that errors name.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The next line, or `None` at the end of the file.
    pub fn next_line(&mut self) -> Result<Option<Line<'_>>, InputError> {
        if self.advance()? { self.checked_line().map(Some) } else { Ok(None) }
    }

    /// False at the end of the file.
    fn advance(&mut self) -> Result<bool, InputError> {
        let is_there =
            self.fill_line().map_err(|cause| InputError::unreadable(&self.path, &cause))?;
        self.number += u64::from(is_there);
        // A damaged key must not pass for another key.
        if self.source.was_utf16
            && str::from_utf8(&self.line).is_ok_and(|it| it.contains('\u{fffd}'))
        {
            let message = "the line's UTF-16 is damaged, or holds U+FFFD, which stands for \
                           damage; mend it, or save the file as UTF-8";
            return Err(InputError::at_line(&self.path, self.number, message));
        }
        Ok(is_there)
    }

    fn checked_line(&mut self) -> Result<Line<'_>, InputError> {
        let error = |message| InputError::at_line(&self.path, self.number, message);
        let text = str::from_utf8(&self.line);
        // A line of a binary file may be too short to judge by itself.
        let mut is_binary = || {
            let ahead = self.source.bytes.fill_buf().unwrap_or_default();
            let ahead = &ahead[..ahead.len().min(foreign::HEAD_BYTES as usize)];
            foreign::is_binary(&[&self.line, ahead].concat())
        };
        if self.line.contains(&0) || text.is_err() && is_binary() {
            return Err(error("expected text, found binary data".into()));
        }
        if self.line.len() > LINE_BYTES_MAX {
            return Err(error(format!(
                "the line is longer than the limit of {LINE_BYTES_MAX} bytes"
            )));
        }
        let advice = "it may be Latin-1 or Windows-1252, so save the file as UTF-8";
        let text = text.map_err(|_| error(format!("the line is not UTF-8; {advice}")))?;
        // Files joined with `cat` have byte-order marks on later lines too.
        Ok(Line {
            text: text.trim_start_matches('\u{feff}'),
            number: self.number,
            path: &self.path,
        })
    }

    /// Reads up to the next line ending or just past the limit. False at the end of the file.
    fn fill_line(&mut self) -> io::Result<bool> {
        self.line.clear();
        while self.line.len() <= LINE_BYTES_MAX {
            let bytes = self.source.bytes.fill_buf()?;
            if bytes.is_empty() {
                return Ok(!self.line.is_empty());
            }
            if std::mem::take(&mut self.after_carriage_return) && bytes[0] == b'\n' {
                self.source.bytes.consume(1);
                continue;
            }
            let ending = bytes.iter().position(|&byte| byte == b'\n' || byte == b'\r');
            let length = ending.unwrap_or(bytes.len());
            self.line.extend_from_slice(&bytes[..length]);
            self.after_carriage_return = bytes.get(length) == Some(&b'\r');
            self.source.bytes.consume(length + usize::from(ending.is_some()));
            if ending.is_some() {
                break;
            }
        }
        Ok(true)
    }
}
