//! A file, a directory or a link, apart from its names.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use gutenberg_protocol::PAGE_BYTES;

use super::locks::Locks;
use crate::process::frames::{Frame, Frames};
use crate::process::timers::{SECOND_NS, START_NS};

/// The owner's permissions. The program owns every file.
pub(crate) const MAY_READ: u64 = 0o400;
pub(crate) const MAY_WRITE: u64 = 0o200;
pub(crate) const MAY_SEARCH: u64 = 0o100;

/// The bytes of a regular file.
#[derive(Clone, Debug, Default)]
pub(crate) struct Contents {
    pub bytes: u64,
    /// By page. The others hold zeros, or what the `original` has.
    pub frames: BTreeMap<u64, Frame>,
    /// All of a file that cannot change. Its pages get frames only when they are mapped.
    pub original: Option<Arc<[u8]>>,
    /// The file of the sysroot that the `original` has yet to be read from.
    pub unread: Option<PathBuf>,
    /// How many calls are copying to or from its frames.
    pub transfers: u32,
    /// The frames that it has lost, which are free once none of those calls can touch them.
    pub cut_frames: Vec<Frame>,
    /// Whether one of them changes its size. Others wait for that to end.
    pub is_resizing: bool,
    /// How far `fallocate` has promised room.
    pub promised_bytes: u64,
    /// Whether the program has made or changed it.
    pub was_written: bool,
}

impl Contents {
    pub fn unchangeable(original: Arc<[u8]>) -> Self {
        Self { bytes: original.len() as u64, original: Some(original), ..Self::default() }
    }

    pub fn frame_to_write(&mut self, page: u64, frames: &mut Frames) -> Option<Frame> {
        if let Some(&frame) = self.frames.get(&page) {
            return Some(frame);
        }
        Some(*self.frames.entry(page).or_insert(frames.allocate()?))
    }

    /// The part of the `original` that lies in a page.
    pub fn original_page(&self, page: u64) -> Option<&[u8]> {
        let mut pages = self.original.as_ref()?.chunks(PAGE_BYTES as usize);
        Some(pages.nth(page as usize).unwrap_or_default())
    }
}

/// Where a directory's entries come from, besides those that the program makes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) enum Source {
    #[default]
    Nowhere,
    /// A folder of the sysroot that has not been listed yet.
    Host(PathBuf),
    /// One for each descriptor, thread or processor.
    Descriptors,
    Threads,
    Processors,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Directory {
    /// By name: its position and its node.
    pub entries: BTreeMap<Vec<u8>, (u64, usize)>,
    /// The names by position. A position is never used again, so a listing survives any change.
    pub order: BTreeMap<u64, Vec<u8>>,
    pub positions_used: u64,
    pub source: Source,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Device {
    Null,
    Zero,
    Full,
    Random,
}

/// A link in `/proc`, which leads to a file and not to a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shortcut {
    Descriptor(u64),
    Executable,
    WorkingDirectory,
}

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Directory(Box<Directory>),
    Regular,
    Link(Vec<u8>),
    Shortcut(Shortcut),
    Device(Device),
    /// A file of `/proc` or `/sys`: its position in their table, and the thread or processor that it is about.
    Generated(usize, u64),
    /// The name of a Unix socket, with the address that the socket was bound to.
    Socket(Vec<u8>),
}

impl Kind {
    pub fn directory(source: Source) -> Self {
        Self::Directory(Box::new(Directory { source, ..Directory::default() }))
    }

    /// The type that `stat` gives in a mode.
    pub fn type_bits(&self) -> u64 {
        match self {
            Self::Device(_) => 0o020_000,
            Self::Directory(_) => 0o040_000,
            Self::Regular | Self::Generated(..) => 0o100_000,
            Self::Link(_) | Self::Shortcut(_) => 0o120_000,
            Self::Socket(_) => 0o140_000,
        }
    }
}

/// Seconds since 1970, and nanoseconds.
pub(crate) type Timestamp = (i64, u64);

/// The time of day so long after the program's start.
pub(crate) fn timestamp(now_ns: u64) -> Timestamp {
    (((START_NS + now_ns) / SECOND_NS) as i64, now_ns % SECOND_NS)
}

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub kind: Kind,
    pub contents: Contents,
    pub permissions: u64,
    /// It is a part of the sysroot, of the program itself, or of `/proc`, `/sys` or `/dev`.
    pub is_read_only: bool,
    pub accessed: Timestamp,
    pub modified: Timestamp,
    pub changed: Timestamp,
    pub locks: Locks,
    /// Its inode number, which no other node ever has.
    pub number: u64,
    /// How many names it has. A directory also counts one for itself and for each that it holds.
    pub links: u64,
    /// Its open files and mapped pages, and one if it is the working directory.
    pub(super) uses: u64,
    /// The directory of its first name, and that name. Once that is gone, the root and its old path.
    pub place: (usize, Vec<u8>),
}

impl Node {
    pub fn new(kind: Kind, permissions: u64, now_ns: u64) -> Self {
        let [accessed, modified, changed] = [timestamp(now_ns); 3];
        Self {
            kind,
            contents: Contents::default(),
            permissions,
            is_read_only: false,
            accessed,
            modified,
            changed,
            locks: Locks::default(),
            number: 0,
            links: 0,
            uses: 0,
            place: (0, Vec::new()),
        }
    }

    /// One that was there before the program, and that it cannot change.
    pub fn fixed(kind: Kind) -> Self {
        let permissions = match kind {
            Kind::Device(_) => 0o666,
            Kind::Generated(..) => 0o444,
            _ => 0o755,
        };
        Self { is_read_only: true, ..Self::new(kind, permissions, 0) }
    }

    /// A regular file of that kind. It goes by this name for as long as it is in no directory.
    pub fn unchangeable(name: &[u8], bytes: Arc<[u8]>) -> Self {
        Self {
            contents: Contents::unchangeable(bytes),
            place: (0, name.into()),
            ..Self::fixed(Kind::Regular)
        }
    }

    pub fn as_directory(&self) -> Option<&Directory> {
        let Kind::Directory(directory) = &self.kind else { return None };
        Some(directory)
    }

    pub fn is_directory(&self) -> bool {
        self.as_directory().is_some()
    }

    pub fn is_regular(&self) -> bool {
        matches!(self.kind, Kind::Regular)
    }

    pub fn note_write(&mut self, now_ns: u64) {
        (self.modified, self.changed) = (timestamp(now_ns), timestamp(now_ns));
        self.contents.was_written = true;
    }

    /// As under Linux's default, `relatime`.
    pub fn note_read(&mut self, now_ns: u64) {
        if !self.is_read_only && self.accessed <= self.modified.max(self.changed) {
            self.accessed = timestamp(now_ns);
        }
    }
}
